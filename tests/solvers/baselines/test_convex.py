import pytest
import torch
from support.decomposition_cases import cvxpy_optimum, random_graph
from support.device_probes import fake_cuda, host_waits, pretend_cuda

from torch_anomedge import detect
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import ConvergenceWarning, DivergenceError, InputError, TooLargeError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.metrics import auc
from torch_anomedge.solvers import ALS, Convex, Job, LowRank, solve_batch
from torch_anomedge.solvers.baselines.convex_step import Problem
from torch_anomedge.solvers.penalties import Penalties

SOLVERS = [Convex(sparsity=1.0, shrinkage=0.9, smoothness=0.8), LowRank(sparsity=1.5, shrinkage=1.8)]


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_reaches_the_optimum_of_cvxpy(solver):
    graph, settings = random_graph(), solver.settings()
    value, r = cvxpy_optimum(graph, *(settings.get(name, 0.0) for name in Penalties._fields))
    solution = type(solver)(**settings | {"tolerance": 1e-9}).solve(graph)
    assert solution.convergence.objective == pytest.approx(value, rel=1e-6)
    assert solution.convergence.history["objective"][-1] == pytest.approx(value, rel=1e-6)
    assert r.abs().max() > 0.1
    torch.testing.assert_close(solution.score, graph.weight + r[tuple(graph.edges)], atol=1e-3, rtol=0)


def test_agrees_with_als_at_full_rank_in_scores_reasons_and_embedding():
    graph = random_graph()
    convex = Convex(sparsity=1.0, shrinkage=0.9, smoothness=0.8, tolerance=1e-10).solve(graph)
    als = ALS(sparsity=1.0, shrinkage=0.45, smoothness=0.8, rank=9, tolerance=1e-8, max_iterations=5000)
    ours, theirs = ((s.score, s.reasons, s.embedding @ s.embedding.T) for s in (convex, als.solve(graph)))
    torch.testing.assert_close(ours, theirs, atol=1e-5, rtol=0)


def test_a_batch_equals_its_members_alone():
    jobs = [
        Job(Convex(sparsity=s, shrinkage=0.5), random_graph(seed=seed))
        for s in (0.2, 3.0)
        for seed in range(2)
    ]
    together = solve_batch(jobs)
    assert len({solution.convergence.iterations for solution in together}) > 1
    for job, solution in zip(jobs, together, strict=True):
        torch.testing.assert_close(solution.score, job.solver.solve(job.graph).score)


def test_a_warm_start_ends_at_the_first_check():
    graph, solver = random_graph(), Convex(sparsity=0.5, shrinkage=0.3, tolerance=1e-6)
    cold = solver.solve(graph)
    assert solver.solve(graph, start=cold).convergence.iterations == 5 < cold.convergence.iterations
    with pytest.raises(InputError, match="same nodes"):
        solver.solve(random_graph(5), start=cold)


def test_trouble_is_never_silent():
    graph = random_graph()
    with pytest.raises(DivergenceError, match="leave smoothness unset"):
        Convex(sparsity=1.0, shrinkage=0.5, smoothness=3.0).solve(graph)
    with pytest.warns(ConvergenceWarning, match="Raise max_iterations"):
        assert not Convex(shrinkage=0.1, max_iterations=2).solve(graph).convergence.converged
    with pytest.raises(TooLargeError, match="solver=als"):
        LowRank().solve(Graph(graph.edges, graph.weight, 10**6))


def test_a_failure_of_eigh_in_single_precision_is_mended(monkeypatch):
    graph, eigh = random_graph(dtype=torch.float32), torch.linalg.eigh
    expected = SOLVERS[0].solve(graph).score

    def failing(matrix):
        if matrix.dtype == torch.float32:
            raise torch.linalg.LinAlgError("The algorithm failed to converge")
        return eigh(matrix)

    monkeypatch.setattr(torch.linalg, "eigh", failing)
    torch.testing.assert_close(SOLVERS[0].solve(graph).score, expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("name", "least"), [("convex", 0.97), ("lowrank", 0.8)])
def test_finds_planted_edges_with_nothing_set_on_the_device_of_the_input(name, least):
    data = sbm(4, 4)
    with pretend_cuda():
        result = detect(data.to("cuda"), name)
        assert result.score.is_cuda
    assert auc(result.score, data.edge_anomalous) > least


def test_only_eigh_waits_in_a_step_which_runs_on_fake_cuda():
    problem = Problem.of([random_graph()], [Penalties(1.0, 0.9, 0.8)])
    with host_waits() as waits:
        problem.measure(problem.step(problem.laplacian), problem.laplacian)
    assert waits == ["_linalg_eigh"]
    with fake_cuda() as twin:
        problem = twin(problem)
        assert problem.measure(problem.step(problem.laplacian), problem.laplacian).is_cuda


@pytest.mark.cuda
@pytest.mark.parametrize("name", ["convex", "lowrank"])
def test_gpu_equals_cpu(name):
    cpu, gpu = (detect(sbm(4, 4), name, device=device, dtype=torch.float64) for device in ("cpu", "cuda"))
    torch.testing.assert_close(gpu.score.cpu(), cpu.score, atol=1e-6, rtol=0)
