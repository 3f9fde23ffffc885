from dataclasses import replace

import pytest
import torch
from sklearn.covariance import graphical_lasso
from torch.testing import assert_close

from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import ConvergenceWarning
from torch_anomedge.objectives import PrecisionObjective
from torch_anomedge.solvers import GraphicalLasso, Job, solve_batch


def graph_with(features, seed=0):
    data = sbm(3, features, nodes=15, anomalies=4, feature_kind="centres", seed=seed)
    return as_graph(data, x=data.x.double() / features**0.5)


@pytest.mark.parametrize(
    ("features", "beta"), [(40, 0.2), (3, 0.5), (40, 1.1)], ids=["full rank", "singular", "screened"]
)
@pytest.mark.parametrize("prox", ["eigh", "products"])
def test_it_agrees_with_scikit_learn(features, beta, prox):
    graph = graph_with(features)
    # scikit-learn leaves the diagonal unpenalised. It is positive, so its penalty is β·Tr Θ.
    covariance = graph.x @ graph.x.T + beta * torch.eye(15).double()
    _, expected = graphical_lasso(covariance.numpy(), beta, tol=1e-10, enet_tol=1e-13, max_iter=5000)
    expected = torch.from_numpy(expected)
    solution = GraphicalLasso(precision_sparsity=beta, tolerance=1e-9, prox=prox).solve(graph)
    assert ((expected != 0).sum(1) == 1).any() or beta < 1
    assert 15 < expected.count_nonzero() < 15**2
    assert_close(solution.state.precision, expected, atol=1e-6, rtol=0)
    assert torch.equal(solution.state.precision == 0, expected == 0)
    objective = PrecisionObjective(graph.x, precision_sparsity=beta)(expected)
    assert solution.convergence.objective == pytest.approx(float(objective), abs=1e-7)

    low, high = graph.edges
    correlation = -expected[low, high] / (expected[low, low] * expected[high, high]).sqrt()
    subgradient = (expected.inverse() - covariance)[low, high] / beta
    assert_close(solution.score, subgradient - correlation, atol=1e-5, rtol=0)


def test_a_large_penalty_gives_the_diagonal_optimum():
    graph = graph_with(5)
    solution = GraphicalLasso(precision_sparsity=100.0).solve(graph)
    assert_close(solution.state.precision, torch.diag(1 / (graph.x.square().sum(1) + 100)))


def test_a_batch_equals_its_members_alone():
    jobs = [
        Job(GraphicalLasso(precision_sparsity=b), graph_with(8, s)) for s, b in enumerate([0.02, 2.0, 0.3])
    ]
    for job, solution in zip(jobs, solve_batch(jobs), strict=True):
        alone = job.solver.solve(job.graph)
        assert solution.convergence.iterations == alone.convergence.iterations
        assert_close(solution.state.precision, alone.state.precision)


def test_an_early_stop_is_definite_and_can_be_resumed():
    graph, solver = graph_with(2), GraphicalLasso(precision_sparsity=0.01)
    with pytest.warns(ConvergenceWarning, match="did not converge in 2 iterations"):
        stopped = replace(solver, max_iterations=2).solve(graph)
    assert torch.linalg.eigvalsh(stopped.state.precision).min() > 0
    resumed = solver.solve(graph, start=stopped)
    assert resumed.convergence.objective < stopped.convergence.objective
    assert solver.solve(graph, start=resumed).convergence.iterations == 5


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_the_features_change_no_score(scale):
    graph = as_graph(sbm(3, 6, feature_kind="centres"))
    score = GraphicalLasso().solve(graph.with_features(graph.x * scale)).score
    assert_close(score, GraphicalLasso().solve(graph).score, atol=1e-3, rtol=0)
