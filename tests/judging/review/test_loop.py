import warnings
from dataclasses import replace
from functools import cache

import pytest
import torch
from scipy.stats import spearmanr
from support.graph_makers import from_pairs, generator
from support.row_makers import ratings
from torch_geometric.data import Data

from torch_anomedge import detect, load_result, recover
from torch_anomedge.datasets import metattack, sbm
from torch_anomedge.errors import InputError
from torch_anomedge.judging.review.subjects import SUBJECTS
from torch_anomedge.metrics import average_precision
from torch_anomedge.solvers.auto.evidence import EVIDENCE
from torch_anomedge.solvers.registry import SOLVERS

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@cache
def blocks():
    data = sbm(4, 8, nodes=400, p=0.2, q=0.002, anomalies=0.05)
    return data, detect(data)


@cache
def ledger(size=4000):
    """Rows with a type and an amount, none of which is unusual. The tests choose which are bad."""
    random = generator()
    index = torch.randint(150, (2, size), generator=random)
    index[1] += 150
    data = Data(edge_index=index, num_nodes=300, node_names=[f"n{node}" for node in range(300)])
    data.edge_type, data.edge_type_names = torch.randint(4, (size,), generator=random), tuple("ABCD")
    data.edge_weight = 1 + 9 * torch.rand(size, generator=random)
    return data, detect(data, "adamic_adar", use="all")


def answer(result, truth, rounds, count=10, among=None):
    for _ in range(rounds):
        columns = result.to_review(count, among=among)
        result = result.review(bad=columns[truth[columns]], fine=columns[~truth[columns]])
    return result


def open_rows(result):
    return (result.probability > 0) & (result.probability < 1)


def test_proposals_are_mostly_the_worst_edges_each_once_and_never_again():
    _, result = blocks()
    proposed, edge = result.propose(20), result.graph.column_edge
    assert list(proposed) == result.to_review(20).tolist()
    assert len(edge[list(proposed)].unique()) == 20
    assert sorted(proposed.values()) == [""] * 14 + ["flagged"] * 2 + ["random"] * 4
    assert set(result.ranking()[:10].edge.tolist()) <= set(edge[list(proposed)].tolist())
    rest = result.review(fine=list(proposed)).to_review(10**6)
    assert sorted(edge[[*proposed, *rest.tolist()]].tolist()) == list(range(result.graph.num_edges))


def test_among_limits_the_proposals_and_the_estimates_say_so():
    data, result = blocks()
    among = (data.edge_index[0] > data.edge_index[1]) & (data.edge_index[0] < 250)
    assert among[result.to_review(30, among=among)].all()
    assert sorted(result.to_review(among=[5, 7]).tolist()) == [5, 7]
    assert not len(result.to_review(among=[]))
    limited = answer(result, data.edge_anomalous, 3, among=among).verdicts
    assert list(limited.drawn.values()).count("random") == 6
    assert "not every row could be drawn" in str(limited.share)
    assert not answer(result, data.edge_anomalous, 3).verdicts.share.partial


@pytest.mark.parametrize("count", [1, 10, 30])
def test_the_random_rows_are_recognised_however_they_are_batched(count):
    (data, result), expected = blocks(), {}
    for _ in range(max(1, 10 // count)):
        expected |= {column: how for column, how in result.propose(count).items() if how}
        result = answer(result, data.edge_anomalous, 1, count)
    assert expected.items() <= result.verdicts.drawn.items()
    # A likely row that stands next in the random order is as good as drawn.
    assert len(result.verdicts.drawn) <= len(expected) + (count == 1)


def test_rows_that_the_user_picked_prove_nothing_about_the_rest():
    _, result = blocks()
    verdicts = result.review(bad=result.ranking()[:10].column).verdicts
    assert (verdicts.share, verdicts.precision) == (None, None)
    assert "not known" in verdicts.summary()[2]


def test_copies_of_a_row_are_asked_about_last():
    data, _ = ledger()
    result = detect(Data(edge_index=data.edge_index[:, :500].repeat(1, 3)), "svd", use="direction")
    likely = [column % 500 for column, how in result.propose(30).items() if not how]
    assert len(set(likely)) == len(likely)
    assert not set(likely) & {c % 500 for c, how in result.review(bad=likely).propose(30).items() if not how}
    assert len(result.to_review(2000)) == 1500


def test_one_type_does_not_take_all_the_likely_proposals():
    data, result = ledger(600)
    learnt = answer(result, data.edge_type == 2, 1, 40)
    likely = [column for column, how in learnt.propose(60).items() if not how]
    assert (data.edge_type[learnt.score.masked_fill(~open_rows(learnt), -9).topk(42).indices] == 2).sum() > 35
    assert 5 < (data.edge_type[likely] == 2).sum() < 32


def test_one_verdict_that_agrees_changes_little():
    _, result = blocks()
    ranking = result.ranking()
    for learnt in (result.review(bad=ranking.column[0]), result.review(fine=ranking.column[-1])):
        assert spearmanr(learnt.score, result.score).statistic > 0.97
        assert (learnt.flagged != result.flagged).sum() <= 0.25 * result.flagged.sum()
        assert learnt.verdicts.learnt == ()
    assert result.review() is result


def test_only_fine_verdicts_take_the_flags_away():
    data, result = blocks()
    learnt = answer(result, torch.zeros_like(data.edge_anomalous), 3)
    assert learnt.flagged.sum() < 0.05 * result.flagged.sum()
    assert learnt.share < result.share / 2
    assert any("are often fine here" in lesson for lesson in learnt.verdicts.learnt)


def test_rows_that_were_judged_bad_keep_their_order_and_one_draw_tests_the_flags():
    _, result = blocks()
    columns = result.flag(count=12).to_review(10)
    learnt = result.flag(count=12).review(bad=columns)
    assert learnt.score[columns].argsort().equal(result.score[columns].argsort())
    assert learnt.verdicts.precision.low >= 10 / learnt.edge_flagged.sum() - 1e-6


def test_verdicts_add_up_and_a_later_one_overrules():
    _, result = blocks()
    a, b, c = result.to_review(3).tolist()
    at_once = result.review(bad=[a, c], fine=[b])
    in_turn = result.review(bad=[a, b]).review(fine=b).review(bad={c})
    torch.testing.assert_close(in_turn.probability, at_once.probability)
    assert in_turn.probability[[a, b, c]].tolist() == [1, 0, 1]
    assert in_turn.verdicts.count == 3
    assert in_turn.without_verdicts().flagged.equal(result.flagged)
    assert in_turn.without_verdicts().probability.equal(result.probability)
    torch.testing.assert_close(sum(in_turn.reasons.values()), in_turn.score, atol=1e-4, rtol=0)


def test_verdicts_stand_under_every_rule_and_in_the_recovered_graph():
    data, result = blocks()
    worst, best = result.ranking().column[[0, -1]].tolist()
    learnt = result.review(bad=best, fine=worst)
    for rule in ({}, {"count": 0}, {"share": 1.0}, {"fdr": 0.1}):
        assert learnt.flag(**rule).flagged[[best, worst]].tolist() == [True, False]
    assert learnt.ranking().column[[0, -1]].tolist() == [best, worst]
    kept = recover(data, result=learnt, add_edges=False).edge_index.T.tolist()
    assert data.edge_index[:, worst].tolist() in kept
    assert data.edge_index[:, best].tolist() not in kept


@pytest.mark.parametrize(
    ("rule", "lesson"),
    [
        (lambda data: data.edge_weight > 8, "Rows with a high weight are much more suspect"),
        (lambda data: data.edge_type == 2, "Rows of type C are more suspect"),
    ],
)
def test_what_no_check_suspects_is_learnt_and_told(rule, lesson):
    data, result = ledger()
    learnt, truth = answer(result, rule(data), 6), rule(data)
    rest = open_rows(learnt)
    assert average_precision(result.score[rest], truth[rest]) < 0.35
    assert average_precision(learnt.score[rest], truth[rest]) > 0.75
    assert any(sentence.startswith(lesson) for sentence in learnt.verdicts.learnt)


def test_verdicts_spread_to_the_other_rows_of_a_node():
    data, result = ledger()
    own = (data.edge_index[0] == 7).nonzero()[:, 0]
    learnt = result.review(bad=own[:6], fine=(data.edge_index[0] != 7).nonzero()[:40, 0])
    truth, rest = data.edge_index[0] == 7, open_rows(learnt)
    assert average_precision(learnt.score[rest], truth[rest]) > 50 * truth[rest].float().mean()
    assert "Rows of n7 are more suspect: you marked 6 of 6 bad." in learnt.verdicts.learnt


def test_verdicts_by_a_coin_seldom_give_a_lesson_about_the_evidence():
    data, result = ledger()
    coins = (torch.rand(data.num_edges, generator=generator(seed)) < 0.3 for seed in range(1, 11))
    lessons = [result.review(bad=coin[:60].nonzero(), fine=(~coin[:60]).nonzero()) for coin in coins]
    assert sum("first seemed" in " ".join(each.verdicts.learnt) for each in lessons) <= 4


def test_the_packages_own_evidence_has_words():
    names = detect(ratings(), "adamic_adar", use="all")._cases.evidence.names
    names = {name.removeprefix("link ").removesuffix(" check") for name in names if name[:5] != "high "}
    assert names | {kind.name for kind in EVIDENCE} <= set(SUBJECTS)


def test_the_intervals_hold_the_truth_when_the_first_ranking_is_useless():
    data, result = ledger(600)
    truth, held = (data.edge_weight > 6) & (data.edge_type > 0), []
    for seed in range(10):
        learnt = answer(replace(result, seed=seed), truth, 2, 40)
        share, precision = learnt.verdicts.share, learnt.verdicts.precision
        held.append(share.low <= truth.double().mean() <= share.high)
        held.append(precision.low <= truth[learnt.flagged].double().mean() <= precision.high)
        assert share.high - share.low < 0.45
    assert sum(held) >= 17


def test_with_every_row_judged_the_estimates_are_exact():
    data, result = blocks()
    learnt = result.review(bad=data.edge_anomalous, fine=~data.edge_anomalous)
    assert learnt.flagged.equal(data.edge_anomalous)
    assert learnt.share == pytest.approx(float(data.edge_anomalous.float().mean()))
    assert (learnt.verdicts.precision.low, len(learnt.to_review())) == (1, 0)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solvers_result_learns(solver):
    data = sbm(2, 4, nodes=24, anomalies=3)
    with warnings.catch_warnings(action="ignore"):
        result = detect(data, solver)
    learnt = answer(result, data.edge_anomalous, 2)
    ordered = learnt.probability[learnt.score.argsort()]
    assert learnt.score.isfinite().all()
    assert (ordered.diff() >= -1e-4).all()
    assert average_precision(learnt.score, data.edge_anomalous) >= average_precision(
        result.score, data.edge_anomalous
    )


@pytest.mark.parametrize("make", [blocks, ledger])
def test_a_loaded_result_goes_on_as_the_saved_one_would(make, tmp_path):
    data, result = make()
    truth = data.edge_index.sum(0) % 3 == 0
    for name in ("before.npz", "after.npz"):
        result.save(tmp_path / name)
        result, loaded = (answer(each, truth, 1) for each in (result, load_result(tmp_path / name)))
        torch.testing.assert_close(loaded.probability, result.probability)
        assert (loaded.verdicts.drawn, loaded.verdicts.share) == (
            result.verdicts.drawn,
            result.verdicts.share,
        )


@pytest.mark.parametrize("use", [None, "direction"])
@pytest.mark.parametrize("pairs", [[(0, 1)], [(0, 1), (1, 2), (0, 2)], [(0, 1), (1, 1), (2, 3)]])
def test_tiny_graphs_take_verdicts(pairs, use):
    learnt = detect(from_pairs(pairs, 4), use=use).review(bad=[0])
    assert learnt.flagged[0]
    assert learnt.score.isfinite().all()
    assert learnt.score[0] == learnt.score.max()


@pytest.mark.parametrize(
    ("verdicts", "cause"),
    [
        ({"bad": [10**6]}, "has column 1000000"),
        ({"fine": [-1]}, "has column -1"),
        ({"bad": [0.5]}, "float64"),
        ({"bad": "yes"}, "does not hold column numbers"),
        ({"bad": [True, False]}, "mask of shape"),
        ({"bad": [3], "fine": [3]}, "both bad and fine"),
        ({"bad": [3], "drawn": {3: "luck"}}, "drawn must map"),
    ],
)
def test_verdicts_that_cannot_be_right_are_refused(verdicts, cause):
    with pytest.raises(InputError, match=cause):
        blocks()[1].review(**verdicts)


def test_a_hundred_verdicts_correct_the_share_under_an_attack(public_data):
    data = metattack("cora", 0.25)
    learnt = answer(detect(data), data.edge_anomalous, 10)
    assert learnt.share == pytest.approx(float(data.edge_anomalous.float().mean()), abs=0.05)
