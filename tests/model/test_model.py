"""A fitted model scores new rows against what it knows, and remembers verdicts."""

import pickle
from functools import cache

import pytest
import torch
from support import row_makers
from support.device_probes import pretend_cuda
from support.row_makers import DAY, faults, places
from torch_geometric.data import Data

from torch_anomedge import detect, fit, load_model, load_result, read_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError, InputWarning, ReliabilityWarning
from torch_anomedge.metrics import auc

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@cache
def fitted(solver="auto"):
    return fit(row_makers.payments(wrong=()), solver)


def day(number=70, wrong=("amount", "reversed", "payee")):
    return row_makers.payments(0, wrong, [number])


def some(data, rows, later=0):
    """These rows of the payments, so many days later."""
    rows = torch.as_tensor(rows).reshape(-1)
    part = {"edge_index": data.edge_index[:, rows], "edge_attr": data.edge_attr[rows]}
    same = {key: data[key] for key in ("x", "edge_attr_names", "node_names")}
    return Data(time=data.time[rows] + later * DAY, **part, **same)


def test_the_fitted_result_is_that_of_detect():
    assert fitted().use == ("direction", "time", "values")
    assert fitted().result.score.equal(detect(row_makers.payments(wrong=()), use="all").score)


@pytest.mark.parametrize("solver", ["auto", "cosine"])
def test_the_wrong_rows_of_a_new_day_are_flagged_though_none_was_fitted(solver):
    result = fitted(solver).score(today := day())
    assert places(result.score, faults(today)) == [1, 2, 3]
    assert result.flagged.equal(faults(today))
    assert "times this pair's usual" in result.explain(faults(today, "amount"))[0]


def test_history_is_a_model_of_the_history():
    result = detect(day(), history=row_makers.payments(wrong=()), use="all")
    assert result.score.equal(fitted().score(day()).score)
    assert result.rows.past == len(fitted().result.score)


def test_a_row_has_the_same_probability_alone_as_in_its_batch():
    today = day()
    together = fitted().score(today).probability
    rows = [*faults(today).nonzero()[:, 0].tolist(), *range(0, today.num_edges, 6)]
    alone = torch.cat([fitted().score(some(today, row)).probability for row in rows])
    assert (alone - together[rows]).abs().max() < 0.05


def test_bursts_and_copies_are_seen_in_the_batch_and_against_the_past():
    today, past = day(wrong=("burst",)), row_makers.payments(wrong=())
    evidence = fitted().score(today).row_scores.evidence
    assert evidence["pair_burst"][faults(today)].min() > 5 > evidence["pair_burst"][~faults(today)].max()
    for batch in (some(day(wrong=()), [3, 3]), some(past, -1)):
        result = fitted().score(batch)
        assert result.flagged.all()
        assert "exact copy" in result.explain([0])[0]


def test_new_nodes_types_and_categories_are_scored():
    def table(rows):
        return dict(zip(("payer", "payee", "type", "office"), zip(*rows, strict=True), strict=True))

    rows = [(f"u{n % 40}", f"r{n % 40 % 4}{n % 7}", "ab"[n % 2], "xy"[n % 40 < 20]) for n in range(280)]
    model = fit(read_graph(table(rows)))
    new = table(
        [("u0", "r00", "a", "y"), ("new", "r00", "a", "x"), ("u0", "r00", "c", "z"), ("p", "q", "a", "x")]
    )
    result = model.score(read_graph(new, like=model.recipe))
    assert result.score.isfinite().all()
    assert "office is z" in result.explain([2])[0]
    later = model.update(result)
    assert later.rows.num_nodes == model.rows.num_nodes + 3
    assert later.score(read_graph(new, like=model.recipe)).score.isfinite().all()


@pytest.mark.parametrize("solver", ["auto", "cosine"])
def test_an_empty_batch_is_a_success(solver):
    result = fitted(solver).score(some(day(), torch.arange(0)))
    assert result.score.shape == result.flagged.shape == (0,)
    assert result.share == 0
    assert len(fitted(solver).update(result).rows) == len(fitted(solver).rows)


def test_hidden_edges_score_low_whatever_else_is_asked():
    graph = detect(sbm(nodes=300, degree=10), "jaccard").graph
    hidden, x = torch.arange(graph.num_edges) % 10 == 0, sbm(nodes=300, degree=10).x
    model = fit(Data(x=x, edge_index=graph.edges[:, ~hidden]), use=())
    others = torch.randint(300, (2, 2000), generator=torch.Generator().manual_seed(0))
    score, count = model.score_pairs(torch.cat([graph.edges[:, hidden], others], dim=1)), int(hidden.sum())
    assert auc(score, torch.arange(len(score)) >= count) > 0.8
    torch.testing.assert_close(model.score_pairs(graph.edges[:, hidden]), score[:count])


@pytest.mark.parametrize("pairs", [[[0], [84]], [[0.5], [1.0]], [0, 1]])
def test_wrong_pairs_are_refused(pairs):
    with pytest.raises(InputError, match="pairs"):
        fitted().score_pairs(torch.tensor(pairs))


@pytest.mark.parametrize("solver", ["auto", "cosine"])
def test_a_row_like_a_fine_one_is_not_flagged_again_and_one_like_a_bad_one_is(solver):
    today = day(wrong=("amount", "reversed", "payee") * 2)
    (wrong,) = faults(today).nonzero(as_tuple=True)
    fine = torch.stack([faults(today, kind).nonzero()[0, 0] for kind in ("amount", "reversed", "payee")])
    bad = wrong[~torch.isin(wrong, fine)]
    model = fitted(solver).update(fitted(solver).score(today).review(bad=bad, fine=fine))
    again = model.score(some(today, torch.arange(today.num_edges), later=1))
    assert again.flagged.nonzero()[:, 0].tolist() == bad.tolist()
    torch.testing.assert_close(sum(again.reasons.values()), again.score, atol=1e-4, rtol=0)
    # A pardon is for what was judged, and not for anything that the pair does.
    larger = some(today, fine[2], later=2)
    larger.edge_attr = 1000 * larger.edge_attr
    assert model.score(larger).flagged.all()


def test_without_checks_a_fine_pair_is_not_flagged_again_either_way_round():
    data = sbm(nodes=300, degree=10, anomalies=0.05)
    model = fit(data, use=())
    first, second = model.result.ranking().column[:2].tolist()
    later = model.update(model.result.review(fine=first, bad=second))
    rows = Data(edge_index=data.edge_index[:, [first, second]].flip(0), num_nodes=300)
    assert model.score(rows).flagged.tolist() == [True, True]
    assert later.score(rows).flagged.tolist() == [False, True]
    assert later.result.verdicts.count == 2


def test_what_verdicts_taught_applies_to_later_rows():
    past, today = row_makers.payments(wrong=()), day(wrong=())
    bar, asked = past.edge_attr.quantile(0.85), torch.arange(0, past.num_edges, 12)
    large = past.edge_attr[asked, 0] > bar
    model = fitted().update(fitted().result.review(bad=asked[large], fine=asked[~large]))
    truth = today.edge_attr[:, 0] > bar
    assert auc(fitted().score(today).score, truth) < 0.75
    assert auc(model.score(today).score, truth) > 0.9
    assert model.weights["verdicts"]["high amount"] > 0


def test_rows_count_once_and_a_later_verdict_overrules():
    result = fitted().score(today := day())
    (row,) = faults(today, "amount").nonzero()[:, 0].tolist()
    first = fitted().update(result.review(fine=row))
    second = first.update(result.review(bad=row))
    assert len(second.rows) == len(first.rows) == len(fitted().rows) + today.num_edges
    assert [bool(model.score(some(today, row, 1)).flagged) for model in (first, second)] == [False, True]


def test_rows_that_were_taken_in_become_usual():
    today = day()
    rows = [some(today, faults(today, "reversed").nonzero(), later) for later in range(9)]
    model = fitted()
    for batch in rows[:-1]:
        model = model.update(model.score(batch))
    before, after = (each.score(rows[-1]).reasons["direction"] for each in (fitted(), model))
    assert after < before / 4


def test_rows_unlike_the_fitted_ones_call_for_a_refit():
    week = row_makers.payments(0, (), range(70, 75))
    assert not fitted().score(week).doubts
    week.edge_attr = 30 * week.edge_attr
    with pytest.warns(ReliabilityWarning, match="refit is due"):
        assert [doubt.kind for doubt in fitted().score(week).doubts] == ["drift"]


def test_a_scored_batch_is_saved_pickled_and_taken_in_again(tmp_path):
    result = fitted().score(today := day())
    result.save(tmp_path / "day.npz")
    for other in (load_result(tmp_path / "day.npz"), pickle.loads(pickle.dumps(result))):
        assert other.score.equal(result.score)
        assert "usual" in other.explain(faults(today, "amount"))[0]
        model = fitted().update(other.review(fine=faults(today, "amount")))
        assert not model.score(some(today, faults(today, "amount").nonzero(), 1)).flagged.any()


def test_a_result_of_other_checks_is_refused():
    with pytest.raises(InputError, match="result of this model"):
        fitted().update(detect(day(), "jaccard"))


def test_detect_says_when_it_leaves_a_table_s_columns_unchecked():
    data = read_graph({"payer": list("abc"), "payee": list("bca"), "amount": [1.5, 2.5, 4.0]})
    with pytest.warns(InputWarning, match='use="all"'):
        assert detect(data, "jaccard").row_scores is None


def test_a_model_loads_on_a_gpu_and_works_there(tmp_path, monkeypatch):
    monkeypatch.setattr("torch_anomedge.storage.models.resolve_device", torch.device)
    monkeypatch.setattr("torch_anomedge.graph.canonical.resolve_device", torch.device)
    fitted().save(tmp_path / "model.npz")
    today = day()
    with pretend_cuda():
        model = load_model(tmp_path / "model.npz", device="cuda")
        result = model.score(today).review(fine=faults(today, "amount"))
        assert model.update(result).score(day(71)).score.is_cuda
        assert model.score_pairs([[0], [70]]).is_cuda


@pytest.mark.cuda
def test_a_gpu_scores_as_the_cpu_does(tmp_path):
    fitted().save(tmp_path / "model.npz")
    found = load_model(tmp_path / "model.npz", device="cuda").score(day().to("cuda")).probability
    assert (found.cpu() - fitted().score(day()).probability).abs().max() < 0.01


def test_a_first_payment_of_a_usual_size_to_a_likely_payee_is_not_flagged():
    past, today = row_makers.payments(wrong=()), day(wrong=())
    # The next supplier of the same sector.
    today.edge_index[1] = 60 + (today.edge_index[1] - 56) % 24
    new = ~torch.isin(
        84 * today.edge_index[0] + today.edge_index[1], 84 * past.edge_index[0] + past.edge_index[1]
    )
    assert new.sum() > 8
    assert fitted().score(today).probability[new].max() < 0.25


def test_a_pardon_is_for_amounts_of_about_that_size():
    today = day()
    row = faults(today, "amount").nonzero()
    model = fitted().update(fitted().score(some(today, row)).review(fine=0))
    later = [some(today, row, 1) for _ in range(2)]
    later[0].edge_attr, later[1].edge_attr = 1.2 * later[0].edge_attr, 10 * later[1].edge_attr
    assert [bool(model.score(rows).flagged) for rows in later] == [False, True]


def test_a_row_like_a_bad_one_is_flagged_though_nothing_else_is_against_it():
    today = day(wrong=())
    model = fitted().update(fitted().score(today).review(bad=[4]))
    again = model.score(some(today, torch.arange(today.num_edges), later=1))
    assert again.flagged.nonzero()[:, 0].tolist() == [4]


def test_rows_that_the_model_knows_are_no_copies_of_themselves():
    first = fitted().score(today := day())
    model = fitted().update(first.review(fine=faults(today, "amount")))
    assert model.score(today).flagged.equal(faults(today, "reversed", "payee"))
    assert fitted().score(row_makers.payments(wrong=())).score.equal(fitted().result.score)


def test_a_first_negative_amount_comes_first():
    today = day(wrong=())
    today.edge_attr[5] *= -1
    result = fitted().score(today)
    assert result.score.argmax() == 5
    assert "amount is negative, unlike all" in result.explain([5])[0]


def test_sparse_features_are_explained_for_a_solver_that_solves_again():
    data = sbm(nodes=100, degree=8)
    data.x = (data.x > 0.5).float().to_sparse()
    batch = Data(x=data.x, edge_index=torch.tensor([[0, 1], [99, 98]]))
    assert len(fit(data, "jaccard").score(batch).explain([0, 1])) == 2
