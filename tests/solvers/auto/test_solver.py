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
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers import Auto
from torch_anomedge.solvers.auto import combination, evidence
from torch_anomedge.solvers.auto.mixture import DecoyMixture
from torch_anomedge.solvers.auto.model import Model
from torch_anomedge.solvers.auto.spectrum import leading_eigenpairs

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def test_the_filter_finds_the_largest_eigenvalues_and_not_the_most_negative():
    axes = torch.linalg.qr(torch.randn(80, 80, generator=generator(), dtype=torch.float64)).Q
    values = torch.cat([torch.tensor([0.8, 0.7, 0.6]), torch.linspace(0.2, -1, 77)]).double()
    found, vectors = leading_eigenpairs((axes * values @ axes.T).matmul, Random(0).normal(80, 8).double(), 3)
    torch.testing.assert_close(found[:3], values[:3], atol=1e-5, rtol=0)
    assert (vectors[:, :3] * axes[:, :3]).sum(0).abs().min() > 0.999


def test_the_factor_solves_the_problem_in_its_docstring():
    graph = as_graph(noisy_blocks(nodes=16, degree=3), dtype=torch.float64)
    scale = (graph.degree() + graph.degree().mean() / 2).rsqrt()
    normalised, x = (scale[:, None] * graph.adjacency() * scale).numpy(), graph.x.numpy()
    fit = cp.Variable((16, 16), PSD=True)
    smoothness = cp.trace(x.T @ fit @ x) / float(torch.linalg.matrix_norm(graph.x, 2)) ** 2
    cp.Problem(cp.Minimize(cp.sum_squares(normalised - fit) - 0.6 * smoothness)).solve(cp.CLARABEL)
    factor = Model(graph, graph.weight, 16, 0.3, Random(0)).factor
    torch.testing.assert_close(factor @ factor.T, torch.from_numpy(fit.value), atol=1e-4, rtol=0)


def test_evidence_follows_its_formulas_for_edges_and_decoys_alike():
    graph = as_graph(noisy_blocks(), dtype=torch.float64)
    model, kinds = Model(graph, graph.weight, 8, 0.3, Random(0)), evidence.available(True)
    decoys = draw_decoys(graph, 30, Random(0)).flip(1)
    rows = evidence.measure(model, graph.edges, decoys, kinds, coarse_only=False)
    found = dict(zip((kind.name for kind in kinds), rows.T, strict=True))
    i, j = torch.cat([graph.edges, decoys], dim=1)
    step, surprise = graph.x[j] - graph.x[i], model.features.surprise
    pull = ((surprise[i] - surprise[j]) * step).sum(1) / step.norm(dim=1).clamp(min=1)
    torch.testing.assert_close(found["pull"], pull)
    torch.testing.assert_close(found["smoothness"], -step.square().sum(1) / 2)
    torch.testing.assert_close(found["angle_all"], torch.cosine_similarity(model.factor[i], model.factor[j]))


def samples():
    """Three kinds of evidence: one for edges, one of noise, and one that speaks for decoys."""
    edges, decoys = torch.randn(2, 300, 3, generator=generator(), dtype=torch.float64)
    weight = torch.full((300,), 1 / 300, dtype=torch.float64)
    return edges + torch.tensor([2.0, 0, -1]), decoys, weight, torch.ones(3, dtype=torch.bool), torch.zeros(3)


def test_the_plain_logistic_fit_reaches_cvxpys_optimum(monkeypatch):
    monkeypatch.setattr(combination, "_PLAIN_STEPS", 99)
    edges, decoys, *rest = samples()
    found = combination.fit(edges, decoys, *rest)
    spread = torch.cat([edges, decoys]).std(0, correction=0)
    weights, baseline = cp.Variable(3, nonneg=True), cp.Variable()
    edge_odds, decoy_odds = (
        ((edges.mean(0) - e) / spread).numpy() @ weights + baseline for e in (edges, decoys)
    )
    loss = cp.sum(cp.logistic(edge_odds) + cp.logistic(-decoy_odds)) / 300 + 0.01 * cp.sum_squares(weights)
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


def test_a_model_and_its_evidence_run_on_fake_cuda_tensors():
    graph = as_graph(noisy_blocks())
    kinds, arcs = evidence.available(True), graph.arcs
    with fake_cuda() as twin:
        fake = twin(graph)
        # These two read values on the host, once for each graph.
        vars(fake).update(arcs=twin(arcs), sides=None)
        model = Model(fake, fake.weight, 8, 0.3, Random(0, fake.device))
        assert evidence.measure(model, fake.edges, fake.edges, kinds, coarse_only=True).is_cuda
        assert model.embedding().is_cuda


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
