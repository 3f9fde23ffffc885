from dataclasses import replace

import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Data

from benchmarks.equation_8 import equation_8
from torch_anomedge import as_graph, detect
from torch_anomedge.datasets import aarhus, sbm
from torch_anomedge.errors import ConvergenceWarning, DivergenceError, InputError, TooLargeError
from torch_anomedge.features import scale_features
from torch_anomedge.metrics import auc, hit_at_k
from torch_anomedge.objectives import RecoveryObjective
from torch_anomedge.solvers import ADMM, GraphicalLasso, Job, solve_batch

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")

PENALTIES = {"sparsity": 0.6, "shrinkage": 0.4, "likelihood": 0.3, "precision_sparsity": 0.1, "coupling": 1.5}
EXACT = ADMM(**PENALTIES, min_trace=0.0, feature_weight=1.0, tolerance=1e-9, max_iterations=5000)


def small(seed=0, nodes=9):
    """A weighted graph in float64."""
    graph = as_graph(
        sbm(2, 3, nodes=nodes, anomalies=2, feature_kind="centres", seed=seed), dtype=torch.float64
    )
    return replace(graph, weight=torch.linspace(0.5, 1.5, graph.num_edges).double(), x=graph.x / 2)


def scaled(data):
    graph = as_graph(data)
    return graph.with_features(scale_features(graph.x))


def assert_laplacian(matrix, min_trace=0.0):
    assert torch.equal(matrix, matrix.T)
    assert matrix.triu(1).max() <= 0
    assert matrix.sum(1).abs().max() <= 1e-6 * matrix.abs().max()
    assert matrix.trace() >= min_trace


@pytest.mark.parametrize(
    "changes",
    [
        {"min_trace": 1.0},
        {"min_trace": 45.0},
        {"min_trace": 45.0, "prox": "products"},
        {"sparsity": 0.5, "likelihood": 0.06, "coupling": 6.0, "feature_weight": 10.0},
        {"shrinkage": 0.0, "precision_sparsity": 0.0, "coupling": 0.05},
    ],
    ids=["slack", "active", "products", "tight", "loose"],
)
def test_it_reaches_the_optimum_of_equation_8(changes):
    graph, solver = small(), replace(EXACT, **changes)
    problem = equation_8(graph, solver)
    problem.solve("SCS", eps=1e-9)
    r, s, theta = (torch.from_numpy(problem.var_dict[name].value) for name in ("R", "S", "Theta"))
    assert (r.trace() < solver.min_trace + 1e-4) == (solver.min_trace == 45)

    solution = solver.solve(graph)
    assert solution.convergence.objective == pytest.approx(problem.value, abs=1e-5)
    assert_close(solution.laplacian, r, atol=1e-5, rtol=0)
    assert_close(solution.state.precision, theta, atol=1e-5, rtol=0)
    assert_laplacian(solution.laplacian, solver.min_trace)
    low, high = graph.edges
    assert torch.equal(solution.candidates, s[low, high] < -1e-6)
    kept, taken = r[low, high] < -1e-6, graph.weight + r[low, high]
    assert_close(solution.score[kept], taken[kept], atol=1e-5, rtol=0)
    assert (solution.score[~kept] >= graph.weight[~kept] - 1e-6).all()


def test_the_reported_terms_are_the_objective_modules():
    graph = small()
    solution = ADMM(**PENALTIES).solve(graph)
    assert (solution.parameters["feature_weight"], solution.parameters["min_trace"]) == (1, 0)
    sparse = torch.nn.functional.softshrink(graph.laplacian() - solution.laplacian, 0.3)
    objective = RecoveryObjective(graph.laplacian(), graph.x, **PENALTIES)
    terms = objective.terms(solution.laplacian, sparse, solution.state.precision)
    assert solution.convergence.terms == pytest.approx({name: float(value) for name, value in terms.items()})


def test_a_batch_equals_its_members_alone():
    solver = replace(EXACT, tolerance=1e-4)
    jobs = [
        Job(solver, small(0)),
        Job(replace(solver, coupling=9.0, min_trace=50.0), small(1)),
        Job(replace(solver, tolerance=1e-2), small(2).with_features(None)),
        Job(solver, small(3, nodes=8)),
        Job(replace(solver, sparsity=0.1), small(4)),
    ]
    together = solve_batch(jobs)
    assert len({solution.convergence.iterations for solution in together}) > 2
    for job, solution in zip(jobs, together, strict=True):
        alone = job.solver.solve(job.graph)
        assert solution.convergence.iterations == alone.convergence.iterations
        assert_close((solution.score, solution.laplacian), (alone.score, alone.laplacian))


def test_a_warm_start_saves_iterations_and_is_left_unchanged():
    graph, solver = small(), replace(EXACT, tolerance=1e-5)
    start, nearby = solver.solve(graph), replace(solver, sparsity=0.601)
    before = [tensor.clone() for tensor in start.state.iterate.tensors()]
    cold, warm = nearby.solve(graph), nearby.solve(graph, start=start)
    assert solver.solve(graph, start=start).convergence.iterations == 5
    assert warm.convergence.iterations < cold.convergence.iterations
    assert_close(warm.laplacian, cold.laplacian, atol=1e-3, rtol=0)
    assert_close(start.state.iterate.tensors(), before, atol=0, rtol=0)


def test_a_start_of_another_shape_or_solver_is_refused():
    for start in ADMM().solve(small(nodes=8)), GraphicalLasso().solve(small()):
        with pytest.raises(InputError, match="not a solution of solver 'admm' on 9 nodes"):
            ADMM().solve(small(), start=start)


def test_two_iterations_give_a_valid_laplacian_and_one_warning():
    with pytest.warns(ConvergenceWarning, match="raise max_iterations") as caught:
        result = detect(sbm(), ADMM(max_iterations=2, min_trace=400.0))
    assert [warning.category for warning in caught].count(ConvergenceWarning) == 1
    assert (result.converged, result.convergence.iterations) == (False, 2)
    assert_laplacian(result.solution.laplacian, 400)
    assert torch.linalg.eigvalsh(result.solution.state.precision).min() > 0


@pytest.mark.parametrize("solver", [ADMM(**PENALTIES), GraphicalLasso(precision_sparsity=0.1)])
@pytest.mark.parametrize("prox", ["eigh", "products"])
def test_overflow_is_reported(solver, prox):
    graph = as_graph(sbm(2, 2, anomalies=1))
    with pytest.raises(DivergenceError, match="overflowed"):
        replace(solver, prox=prox).solve(graph.with_features(graph.x * 1e25))


@pytest.mark.parametrize("solver", ["admm", "glasso"])
@pytest.mark.parametrize("scale", [True, False])
def test_two_equal_rows_give_a_positive_definite_precision(solver, scale):
    data = sbm(2, 2, nodes=10, anomalies=1, feature_kind="centres")
    data.x[1] = data.x[0]
    result = detect(data, solver, scale_features=scale)
    assert result.converged
    assert torch.linalg.eigvalsh(result.solution.state.precision.double()).min() > 0


@pytest.mark.parametrize("solver", [ADMM(step="exact"), "glasso"], ids=["admm", "glasso"])
def test_a_long_path_is_refused_with_the_memory_and_the_solvers_that_fit(solver):
    path = Data(edge_index=torch.stack([torch.arange(199_999), torch.arange(1, 200_000)]), num_nodes=200_000)
    with pytest.raises(TooLargeError, match=r"needs \d,\d{3}\.\d GiB for 200,000 nodes.*solver=als"):
        detect(path, solver)


@pytest.mark.parametrize("solver", ["admm", "glasso"])
def test_the_one_bad_edge_of_a_hub_ranks_first(solver):
    x = 1 + 0.1 * torch.randn(20, 4, generator=torch.Generator().manual_seed(0))
    x[7] = torch.tensor([-1.0, 2, -1, 0])
    star = torch.stack([torch.zeros(19, dtype=torch.long), torch.arange(1, 20)])
    first, second = detect(Data(x=x, edge_index=star), solver).ranking()[:2]
    assert (first.source, first.target) == (0, 7)
    assert first.score > second.score


AWKWARD = {
    "one edge": Data(edge_index=torch.tensor([[0], [1]]), num_nodes=2),
    "complete": Data(edge_index=(1 - torch.eye(5)).nonzero().T, x=torch.ones(5, 2)),
    "components": Data(edge_index=torch.tensor([[0, 1, 3], [1, 2, 4]]), x=torch.eye(6, 2).half()),
    "zero weights": Data(edge_index=torch.tensor([[0, 1], [1, 2]]), edge_weight=torch.zeros(2), num_nodes=4),
}


@pytest.mark.parametrize("solver", ["admm", "glasso"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_graphs_converge_to_finite_scores(solver, name):
    result = detect(AWKWARD[name], solver)
    assert result.converged
    assert result.score.isfinite().all()
    assert len(result.solution.state.precision) == AWKWARD[name].num_nodes


@pytest.mark.parametrize("solver", [ADMM(), GraphicalLasso()], ids=["admm", "glasso"])
@pytest.mark.parametrize("nodes", [40, 260])
def test_structure_stands_in_for_missing_features(solver, nodes):
    data = sbm(nodes // 10, 0, q=0.0, anomalies=5)
    graph = as_graph(data)
    score = solver.solve(graph).score[graph.column_edge]
    assert auc(score, data.edge_anomalous) > 0.99


@pytest.mark.parametrize(("weights", "features"), [(1e-9, 1), (1e9, 1), (1, 1e-6), (1e3, 1e6)])
def test_the_units_of_weights_and_features_change_no_ranking(weights, features):
    graph = scaled(sbm(3, 3))
    other = replace(graph, weight=graph.weight * weights, x=graph.x * features)
    assert_close(ADMM().solve(other).score / weights, ADMM().solve(graph).score, atol=2e-3, rtol=0)


def test_a_shrinkage_that_empties_the_graph_converges():
    graph = as_graph(sbm(2, 4, feature_kind="centres", anomalies=3))
    solver = ADMM(sparsity=0.26, shrinkage=5.1, likelihood=0.51, precision_sparsity=0.53, coupling=0.065)
    solution = solver.solve(graph)
    assert solution.convergence.converged
    assert solution.laplacian.abs().max() < 1e-3


def test_given_penalties_are_kept_in_every_candidate():
    candidates = ADMM(coupling=2.0, min_trace=0).candidates(small())
    assert len(set(candidates)) > 1
    assert {(candidate.coupling, candidate.min_trace) for candidate in candidates} == {(2, 0)}


@pytest.mark.parametrize(
    "setting",
    [{"sparsity": 0}, {"coupling": -1}, {"min_trace": float("nan")}, {"max_iterations": 0}, {"prox": "x"}],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=f"{next(iter(setting))} of solver 'admm'"):
        ADMM(**setting)


def label_free_hits(draws):
    # The truth has both directions of each edge, so the first 20 columns are the first 10 edges.
    hits = [hit_at_k(detect(data, "admm").score, data.edge_anomalous, 20) for data in draws]
    return 100 * sum(hits) / len(hits)


def test_label_free_beats_the_papers_figure_on_a_block_model():
    assert label_free_hits(sbm(6, 3, seed=seed) for seed in range(2)) >= 42.6


def test_label_free_beats_the_papers_figure_on_aarhus(public_data):
    assert label_free_hits(aarhus(seed=seed) for seed in range(5)) >= 66


def test_the_recovered_graph_is_nearer_the_clean_one():
    data = sbm(4, 4)
    graph, clean = (
        scaled(data),
        as_graph(Data(edge_index=data.edge_index[:, ~data.edge_anomalous], num_nodes=40)),
    )
    before = (graph.adjacency() - clean.adjacency()).norm()
    after = (ADMM().solve(graph).laplacian.neg().clamp(min=0) - clean.adjacency()).norm()
    assert after < 0.7 * before
