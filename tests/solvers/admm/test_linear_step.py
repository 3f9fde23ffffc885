"""The step of Algorithm 2 that is linear in the edges."""

from dataclasses import replace

import pytest
import torch
from support.cuda_kernels import lacking_cuda_kernels, operations
from support.device_probes import host_waits, pretend_cuda
from torch.testing import assert_close
from torch_geometric.data import Data

from benchmarks.equation_8 import equation_8
from benchmarks.peak_memory import peak_bytes
from torch_anomedge import as_graph, detect
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import ConvergenceWarning, DivergenceError
from torch_anomedge.features import scale_features
from torch_anomedge.solvers import ADMM, Job, solve_batch
from torch_anomedge.solvers.stopping import CHECK_EVERY

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")

PAPER = ADMM(sparsity=0.6, shrinkage=0.4, likelihood=0.3, precision_sparsity=0.1, coupling=1.5)
# With a probe for each edge and node, the gradient of the logdet is exact.
LINEAR = replace(PAPER, step="linear", probes=48, pairs=0, tolerance=1e-7, max_iterations=5000)


def small(seed=0):
    graph = as_graph(sbm(2, 3, nodes=9, anomalies=2, feature_kind="centres", seed=seed), dtype=torch.float64)
    return replace(graph, weight=torch.linspace(0.5, 1.5, graph.num_edges).double(), x=graph.x / 2)


def blocks(nodes, degree=10):
    shape = {"degree": degree, "q": 0, "anomalies": 0.05, "feature_kind": "centres", "noise": 0.5}
    graph = as_graph(sbm(4, 16, nodes=nodes, **shape))
    return graph.with_features(scale_features(graph.x))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"min_trace": 45.0},
        {"sparsity": 0.1, "shrinkage": 0.1, "likelihood": 0.01, "feature_weight": 10.0},
        {"pairs": 2, "min_trace": 45.0},
        {"pairs": 3, "sparsity": 0.1, "shrinkage": 0.0, "likelihood": 3.0},
    ],
    ids=["slack", "active", "dropping", "open", "gaining"],
)
def test_it_reaches_the_optimum_of_its_own_problem(changes):
    graph = small()
    solver = replace(LINEAR, **changes).candidate(graph, 0)
    problem = equation_8(graph, solver, literal=False, confined=True)
    problem.solve("SCS", eps=1e-9)
    r, s, theta = (torch.from_numpy(problem.var_dict[name].value) for name in ("R", "S", "Theta"))
    solution = solver.solve(graph)
    assert solution.convergence.objective == pytest.approx(problem.value, abs=1e-5)
    assert_close((solution.laplacian, solution.state.precision), (r, theta), atol=1e-4, rtol=0)
    assert torch.equal(solution.candidates, s[tuple(graph.edges)] < -1e-5)
    if changes.get("pairs") == 3:
        assert (solution.laplacian[graph.laplacian() == 0] < -0.01).any()
    history = solution.convergence.history
    assert max(history["primal_residual"][-1], history["dual_residual"][-1]) <= solver.tolerance
    assert solution.convergence.objective >= replace(solver, step="exact").solve(graph).convergence.objective


def test_with_nothing_set_it_is_near_equation_8():
    graph = blocks(60, degree=6)
    solver = ADMM(hops=0, step="exact", tolerance=1e-4, max_iterations=2000).candidate(graph, 0)
    exact, linear = solver.solve(graph), replace(solver, step="linear").solve(graph)
    assert linear.convergence.objective == pytest.approx(exact.convergence.objective, rel=0.02)
    assert (linear.laplacian - exact.laplacian).norm() < 0.03 * exact.laplacian.norm()


def test_size_chooses_the_step_unless_the_problem_is_the_papers(monkeypatch):
    few, many = blocks(128), blocks(129)
    assert [ADMM().step_on(graph) for graph in (few, many)] == ["exact", "linear"]
    assert (ADMM(step="linear").step_on(few), ADMM(step="exact").step_on(many)) == ("linear", "exact")
    assert PAPER.step_on(many) == "exact"
    monkeypatch.setattr("torch_anomedge.solvers.admm.solver.free_memory", lambda device: 1000)
    assert PAPER.step_on(many) == "linear"


def test_a_batch_equals_its_members_alone():
    graph, solver = small(), replace(LINEAR, tolerance=1e-3, probes=8)
    shifted = replace(graph, x=graph.x.roll(1, 0))
    jobs = [Job(solver, graph), Job(replace(solver, min_trace=50.0), shifted, seed=1)]
    jobs += [Job(replace(solver, tolerance=0.1), graph), Job(solver, small(1))]
    together = solve_batch(jobs)
    assert len({solution.convergence.iterations for solution in together[:3]}) > 1
    for job, solution in zip(jobs, together, strict=True):
        (alone,) = solve_batch([job])
        assert solution.convergence.iterations == alone.convergence.iterations
        assert_close((solution.score, solution.laplacian), (alone.score, alone.laplacian))


def test_a_warm_start_saves_iterations_and_may_come_from_other_edges_or_the_exact_step():
    graph, solver = small(), replace(LINEAR, tolerance=1e-5)
    cold = solver.solve(graph)
    before = [tensor.clone() for tensor in cold.state.iterate.tensors()]
    assert solver.solve(graph, start=cold).convergence.iterations == CHECK_EVERY < cold.convergence.iterations
    assert_close(cold.state.iterate.tensors(), before, atol=0, rtol=0)
    for start in solver.solve(small(1)), PAPER.solve(graph):
        assert_close(solver.solve(graph, start=start).laplacian, cold.laplacian, atol=1e-3, rtol=0)


def test_the_matrices_are_dense_on_access_unless_they_could_not_fit(monkeypatch):
    solution = ADMM().solve(blocks(200))
    assert solution.stored_laplacian.is_sparse
    assert solution.laplacian.layout == solution.state.precision.layout == torch.strided
    assert torch.linalg.eigvalsh(solution.state.precision.double()).min() > 0
    monkeypatch.setattr("torch_anomedge.solvers.solution.total_memory", lambda device: 1000)
    assert solution.laplacian.is_sparse


def test_the_objective_of_a_large_graph_is_estimated_well():
    solution = ADMM().solve(blocks(600))
    exact = -solution.parameters["likelihood"] * float(solution.state.precision.double().logdet())
    assert solution.convergence.terms["logdet"] == pytest.approx(exact, rel=0.02)


def test_running_out_of_iterations_leaves_a_valid_laplacian():
    with pytest.warns(ConvergenceWarning, match="raise max_iterations"):
        nominal = replace(LINEAR, max_iterations=2, min_trace=80.0).solve(small()).laplacian
    assert nominal.triu(1).max() <= 0
    assert nominal.sum(1).abs().max() < 1e-12
    assert nominal.trace() >= 80


def test_overflow_is_reported():
    graph = as_graph(sbm(2, 2, anomalies=1))
    with pytest.raises(DivergenceError, match="overflowed"):
        LINEAR.solve(graph.with_features(graph.x * 1e25))


@pytest.mark.parametrize(
    "data",
    [
        Data(edge_index=torch.tensor([[0], [1]]), num_nodes=2),
        Data(edge_index=(1 - torch.eye(5)).nonzero().T, x=torch.ones(5, 2)),
        Data(edge_index=torch.tensor([[0, 1], [1, 2]]), edge_weight=torch.zeros(2), num_nodes=4),
        Data(edge_index=torch.stack([torch.zeros(39).long(), torch.arange(1, 40)]), num_nodes=40),
    ],
    ids=["one edge", "complete", "zero weights", "star"],
)
def test_awkward_graphs_converge_to_finite_scores(data):
    result = detect(data, ADMM(step="linear"))
    assert result.converged
    assert result.score.isfinite().all()


def test_the_loop_waits_once_a_check():
    def waits(iterations):
        job = Job(replace(LINEAR, tolerance=0.0, max_iterations=iterations), small())
        with host_waits() as found:
            solve_batch([job, job], report=False)
        return len(found)

    assert waits(3 * CHECK_EVERY) - waits(CHECK_EVERY) == 2


def test_it_keeps_to_its_device_and_to_kernels_that_cuda_has():
    graph, solver = blocks(40, degree=5), ADMM(step="linear", hops=1)
    with operations() as used:
        expected = solver.solve(graph)
    assert lacking_cuda_kernels(used) == []
    with pretend_cuda() as move:
        found = solver.solve(move(graph))
        assert found.score.is_cuda
        assert found.stored_laplacian.is_cuda
        score = found.score.cpu()
    assert_close(score, expected.score)


def test_the_stated_memory_bounds_the_peak():
    graph, solver = blocks(4000), ADMM(hops=3, max_iterations=CHECK_EVERY + 1)
    peak = peak_bytes(lambda: solve_batch([Job(solver, graph)], report=False), "cpu")
    assert 0.5 * solver.memory(graph) < peak <= solver.memory(graph)


@pytest.mark.cuda
def test_the_gpu_gives_the_scores_of_the_cpu():
    found, expected = (LINEAR.solve(as_graph(small(), device=device)).score for device in ("cuda", "cpu"))
    assert found.is_cuda
    assert_close(found.cpu(), expected, atol=1e-5, rtol=0)
