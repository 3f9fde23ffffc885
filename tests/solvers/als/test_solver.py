from dataclasses import replace

import pytest
import torch
from support.decomposition_cases import cvxpy_optimum, random_graph
from torch.utils._python_dispatch import TorchDispatchMode

from torch_anomedge.errors import ConvergenceWarning, DivergenceError, InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives import FactorizedObjective
from torch_anomedge.operators import soft_threshold
from torch_anomedge.operators.residual import TILE_ELEMENTS
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers import ALS, Job, solve_batch

PENALTIES = {"sparsity": 1.0, "shrinkage": 0.45, "smoothness": 0.8}
STEPS = ["exact", "linear"]


@pytest.mark.parametrize("penalties", [(1.0, 0.45, 0.8), (4.0, 1.5, 4.4)])
def test_full_rank_reaches_the_optimum_of_equation_4_with_twice_the_shrinkage(penalties):
    graph, (sparsity, shrinkage, smoothness) = random_graph(), penalties
    value, r = cvxpy_optimum(graph, sparsity, 2 * shrinkage, smoothness)
    solver = ALS(**dict(zip(PENALTIES, penalties, strict=True)), rank=9, tolerance=1e-7, max_iterations=5000)
    solution = solver.solve(graph)
    assert solution.convergence.objective == pytest.approx(value, rel=1e-6)
    assert r.abs().max() > 0.1
    torch.testing.assert_close(solution.score, graph.weight + r[tuple(graph.edges)], atol=1e-3, rtol=0)


@pytest.mark.parametrize("step", STEPS)
def test_the_solution_reports_the_objective_module_and_the_papers_candidates(step):
    graph = random_graph(20)
    solution = ALS(**PENALTIES | {"sparsity": 2.0}, rank=5, step=step).solve(graph)
    (u, v), laplacian, record = solution.state, graph.laplacian(), solution.convergence
    s = soft_threshold(laplacian - u @ v.T, 1.0) * ((laplacian != 0) | (step == "exact"))
    terms = FactorizedObjective(laplacian, graph.x, **PENALTIES | {"sparsity": 2.0}).terms(u, v, s)
    assert record.terms == pytest.approx({name: float(value) for name, value in terms.items()})
    assert record.history["objective"] == sorted(record.history["objective"], reverse=True)
    assert 0 < solution.candidates.sum() < graph.num_edges
    assert torch.equal(solution.candidates, s[tuple(graph.edges)] < 0)
    torch.testing.assert_close(sum(solution.reasons.values()), solution.score)


@pytest.mark.parametrize("step", STEPS)
def test_a_batch_of_settings_seeds_and_graphs_equals_its_members_alone(step):
    graphs = [random_graph(12), random_graph(12, seed=1), random_graph(7, features=0)]
    jobs = [
        Job(ALS(sparsity=sparsity, shrinkage=0.8, rank=3, step=step), graph, seed)
        for sparsity, seed in [(0.5, 0), (0.5, 1), (4.0, 0)]
        for graph in graphs
    ]
    jobs.append(replace(jobs[0], start=jobs[0].solver.solve(graphs[0])))
    together = solve_batch(jobs)
    assert len({solution.convergence.iterations for solution in together}) > 2
    for job, solution in zip(jobs, together, strict=True):
        alone = job.solver.solve(job.graph, Runtime(job.seed), start=job.start)
        assert solution.convergence.iterations == alone.convergence.iterations
        torch.testing.assert_close((solution.score, solution.reasons), (alone.score, alone.reasons))


def test_a_diverging_member_spoils_no_other(monkeypatch):
    monkeypatch.setitem(TILE_ELEMENTS, "cpu", 2 * 81)
    graph = random_graph()
    jobs = [Job(ALS(**PENALTIES | {"smoothness": smoothness}), graph) for smoothness in (1e200, 0.8, 5.0)]
    solutions = solve_batch(jobs, report=False)
    assert [s.convergence.status for s in solutions] == ["diverged", "converged", "diverged"]
    torch.testing.assert_close(solutions[1].score, jobs[1].solver.solve(graph).score)


@pytest.mark.parametrize("step", STEPS)
def test_an_unbounded_problem_is_reported_with_its_remedy(step):
    graph = random_graph()
    assert cvxpy_optimum(graph, 1.0, 0.9, 2.0)[0] == -torch.inf
    with pytest.raises(DivergenceError, match=r"no minimum.*leave smoothness unset"):
        ALS(**PENALTIES | {"smoothness": 2.0}, step=step).solve(graph)


def test_the_linear_step_proves_a_divergence_that_a_small_cluster_causes():
    graph = random_graph(600, features=40, density=0.01)
    x = graph.x.clone()
    x[:60] = x[0]
    with pytest.raises(DivergenceError):
        ALS(sparsity=1.0, shrinkage=3.0, smoothness=1.5, rank=16, step="linear").solve(graph.with_features(x))


def test_running_out_of_sweeps_warns_once():
    with pytest.warns(ConvergenceWarning, match="Raise max_iterations") as caught:
        solution = ALS(**PENALTIES, max_iterations=2).solve(random_graph())
    assert (len(caught), solution.convergence.status, solution.convergence.iterations) == (1, "stopped", 2)


def test_a_warm_start_resumes_and_may_come_from_other_settings():
    graph, solver = random_graph(12), ALS(**PENALTIES, rank=12, tolerance=1e-5, max_iterations=2000)
    cold = solver.solve(graph)
    assert solver.solve(graph, start=cold).convergence.iterations == 2 < cold.convergence.iterations
    # Neither the columns that this start lacks nor those that its μ has emptied may stay empty.
    other = replace(solver, shrinkage=3.0, rank=4).solve(graph)
    assert solver.solve(graph, start=other).convergence.objective == pytest.approx(cold.convergence.objective)
    assert replace(solver, rank=2).solve(graph, start=cold).embedding.shape == (12, 2)
    with pytest.raises(InputError, match="same nodes"):
        solver.solve(random_graph(5), start=cold)


@pytest.mark.parametrize(("nodes", "step"), [(512, "exact"), (513, "linear")])
def test_the_step_is_chosen_by_size_and_reported(nodes, step):
    graph = random_graph(features=0)
    assert ALS(rank=2).solve(Graph(graph.edges, graph.weight, nodes)).parameters["step"] == step


@pytest.mark.parametrize("step", STEPS)
def test_nothing_n_by_n_is_made(step):
    sizes = []

    class Sizes(TorchDispatchMode):
        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            result = func(*args, **(kwargs or {}))
            if isinstance(result, torch.Tensor) and result.layout == torch.strided:
                sizes.append(result.numel())
            return result

    nodes = torch.arange(3000)
    path = Graph(torch.stack([nodes[:-1], nodes[1:]]), torch.ones(2999), 3000, torch.ones(3000, 1))
    with Sizes():
        ALS(rank=2, step=step, max_iterations=1, tolerance=1e9).solve(path)
    assert max(sizes) <= TILE_ELEMENTS["cpu"] < 3000**2 / 10


@pytest.mark.parametrize(
    "given", [{}, {"sparsity": 0.01}, {"smoothness": 50.0}, {"shrinkage": 2.0, "rank": 3}]
)
def test_every_candidate_is_complete_bounded_and_keeps_what_was_given(given):
    graph = random_graph()
    graph = graph.with_features(graph.x * torch.arange(9)[:, None])
    for candidate in ALS(**given).candidates(graph):
        assert None not in candidate.settings().values()
        assert given.items() <= candidate.settings().items()
        assert candidate.smoothness * 8**2 <= candidate.sparsity


@pytest.mark.parametrize(
    "setting", [{"sparsity": 0}, {"smoothness": -1.0}, {"rank": 2.5}, {"tolerance": None}, {"step": "lineer"}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        ALS(**setting)
