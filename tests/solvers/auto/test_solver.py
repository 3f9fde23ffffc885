import cvxpy as cp
import networkx as nx
import pytest
import torch
from support.device_probes import fake_cuda, host_waits
from support.graph_makers import from_pairs, generator, noisy_blocks

from torch_anomedge import as_graph, detect
from torch_anomedge.datasets import metattack, plant_anomalies
from torch_anomedge.errors import InputError
from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.metrics import auc, average_precision
from torch_anomedge.operators import buffers
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers import Auto
from torch_anomedge.solvers.auto import combination
from torch_anomedge.solvers.auto.mixture import DecoyMixture

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def samples():
    """Three kinds of evidence: one for edges, one of noise, and one that speaks for decoys."""
    edges, decoys = torch.randn(2, 300, 3, generator=generator(), dtype=torch.float64)
    weight = torch.full((300,), 1 / 300, dtype=torch.float64)
    return edges + torch.tensor([2.0, 0, -1]), decoys, weight, torch.ones(3, dtype=torch.bool), torch.zeros(3)


def test_the_plain_logistic_fit_reaches_cvxpys_optimum(monkeypatch):
    monkeypatch.setattr(combination, "_PLAIN_STEPS", 10)
    edges, decoys, weight, used, floor = samples()
    (found,) = combination.fit(edges, decoys, weight, used[None], floor)
    spread = torch.cat([edges, decoys]).std(0, correction=0)
    weights, baseline = cp.Variable(3, nonneg=True), cp.Variable()
    edge_odds, decoy_odds = (
        ((edges.mean(0) - e) / spread).numpy() @ weights + baseline for e in (edges, decoys)
    )
    loss = cp.sum(cp.logistic(edge_odds) + cp.logistic(-decoy_odds)) / 300 + 0.005 * cp.sum_squares(weights)
    cp.Problem(cp.Minimize(loss)).solve(cp.CLARABEL)
    assert (found.slope * spread).tolist() == pytest.approx(weights.value.tolist(), abs=1e-3)
    assert found.slope[2] == 0


def test_weighing_the_evidence_never_waits_for_the_device():
    given = (*samples(), torch.zeros((), dtype=torch.float64))
    with host_waits() as waits:
        combination.combine(*given)
    assert waits == []
    with fake_cuda() as twin:
        assert combination.combine(*twin(given)).slope.is_cuda


@pytest.mark.parametrize("kind", [0, 2])
def test_the_mixture_learns_the_kind_of_the_suspect_edges(kind):
    graph = as_graph(nx.barabasi_albert_graph(600, 3, seed=0))
    graph, planted = graph.extend(draw_decoys(graph, 300, Random(1), by_degree=kind), torch.ones(300))
    mixture = DecoyMixture(graph, 3000, Random(0))
    mixture.learn(graph.edges, planted * 4.0 - 2, torch.randn(3000, generator=generator()), torch.zeros(()))
    assert mixture.shares.argmax() == kind


@pytest.mark.parametrize(
    ("graph", "least"),
    [
        (nx.convert_node_labels_to_integers(nx.grid_2d_graph(25, 25)), 0.9),
        (nx.watts_strogatz_graph(400, 6, 0.02, seed=0), 0.95),
        (nx.complete_bipartite_graph(20, 30), 0.99),
    ],
    ids=["grid", "small world", "bipartite"],
)
def test_structure_alone_finds_random_edges(graph, least):
    data = plant_anomalies(from_pairs(list(graph.edges), len(graph)), share=0.05, kind="uniform")
    assert auc(detect(data).score, data.edge_anomalous) > least


@pytest.mark.parametrize("described", [False, True])
def test_wrong_purchases_are_found_among_customers_and_products(described):
    draws = generator()
    customer, shelf = torch.arange(200).repeat(8), torch.randint(15, (1600,), generator=draws)
    wrong = torch.arange(1600) < 20
    product = 200 + 15 * ((customer + wrong) % 4) + shelf
    data = from_pairs(torch.stack([customer, product], 1).tolist(), 260)
    if described:
        data.x = torch.cat([torch.zeros(200, 4), torch.eye(4).repeat_interleave(15, 0)])
    result = detect(data)
    assert auc(result.score, wrong) > 0.99
    assert 10 <= result.flagged.sum() <= 30


def test_the_evidence_is_kept_in_half_precision_and_accounts_for_the_score():
    solution = detect(noisy_blocks(), Auto(folds=3)).solution
    assert {part.dtype for part in solution.evidence.values()} == {torch.float16}
    design = torch.stack([*solution.evidence.values(), torch.ones_like(solution.score)], dim=1).double()
    weights = torch.linalg.lstsq(design, solution.score.double()[:, None], driver="gelsd").solution
    torch.testing.assert_close((design @ weights)[:, 0].float(), solution.score, atol=0.02, rtol=0)


def test_the_unit_of_the_weights_changes_nothing():
    data = noisy_blocks()
    weight = 1 + (data.edge_index.sum(0) % 3).double()
    scores = [detect(data.update({"edge_weight": weight * unit}), Auto(folds=3)).score for unit in (1, 1e-6)]
    torch.testing.assert_close(*scores, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("name", "floors"), [("cora", (0.91, 0.70)), ("polblogs", (0.83, 0.53))])
def test_a_heavy_attack_is_found(public_data, name, floors):
    data = metattack(name, 0.25)
    score = detect(data).score
    assert auc(score, data.edge_anomalous) >= floors[0]
    assert average_precision(score, data.edge_anomalous) >= floors[1]


@pytest.mark.parametrize("setting", [{"folds": 1}, {"rounds": 0}, {"rank": 2.5}, {"smoothness": -1}])
def test_a_wrong_setting_is_refused(setting):
    with pytest.raises(InputError, match=f"{next(iter(setting))} of solver 'auto'"):
        Auto(**setting)


def test_cutting_the_work_into_blocks_changes_nothing(monkeypatch):
    data = noisy_blocks(nodes=120)
    whole = detect(data, Auto(folds=2, rank=8), dtype=torch.float64).solution
    monkeypatch.setitem(buffers._BLOCK_ELEMENTS, "cpu", 400)
    monkeypatch.setitem(buffers._BATCH_ELEMENTS, "cpu", 1)
    monkeypatch.setattr("torch_anomedge.operators.sparse.LARGE_BYTES", 0)
    cut = detect(data, Auto(folds=2, rank=8), dtype=torch.float64).solution
    torch.testing.assert_close((cut.score, cut.embedding), (whole.score, whole.embedding), atol=1e-5, rtol=0)


def test_the_way_of_a_large_graph_gives_its_answers_in_the_callers_order(monkeypatch):
    data = noisy_blocks(nodes=300)
    small = detect(data).solution
    monkeypatch.setattr("torch_anomedge.graph.locality.LEAST_NODES", 0)
    monkeypatch.setattr("torch_anomedge.solvers.auto.cross_fit._HALF_PRECISION_EDGES", 0)
    monkeypatch.setattr("torch_anomedge.solvers.auto.cross_fit._MANY_EDGES", 0)
    large = detect(data).solution
    torch.testing.assert_close(large.evidence["smoothness"], small.evidence["smoothness"])
    torch.testing.assert_close(sum(large.reasons.values()), large.score, atol=1e-4, rtol=0)
    assert torch.stack([small.score, large.score]).corrcoef()[0, 1] > 0.98
    likeness = [(solution.embedding @ solution.embedding.T).flatten() for solution in (small, large)]
    assert torch.stack(likeness).corrcoef()[0, 1] > 0.98
