"""The sweep, against the paper's dense formula."""

import pytest
import torch
from support.decomposition_cases import random_graph

from torch_anomedge.objectives import FactorizedObjective
from torch_anomedge.operators import residual, soft_threshold
from torch_anomedge.solvers.als.problem import Factors, Problem, plain_sweep
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.penalties import Penalties

N = 23
GRAPHS = [random_graph(N, seed=seed) for seed in range(2)]
# With λ = 2, the problem's units are the graph's.
PENALTIES = [Penalties(2.0, 0.7, 1.5), Penalties(2.0, 2.0, 0.3)]


def problem_of(step):
    shard, penalties = Shard(0, N, N), torch.tensor(PENALTIES, dtype=torch.float64)
    return Problem.of([shard.laplacian(g) for g in GRAPHS], [g.x for g in GRAPHS], penalties, step, shard)


def draw_factors(scale):
    draws = torch.randn(2, 2, N, 4, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    return Factors(*draws * scale)


def best_s(graph, u, v, step):
    s = soft_threshold(graph.laplacian() - u @ v.T, 1.0)
    return s if step == "exact" else s * (graph.laplacian() != 0)


@pytest.mark.parametrize("height", [1, 5, N])
@pytest.mark.parametrize("narrow", [1, 16])
def test_the_tiled_sweep_equals_the_plain_formula(height, narrow, monkeypatch):
    monkeypatch.setattr(residual, "_NARROW", narrow)
    monkeypatch.setitem(residual.TILE_ELEMENTS, "cpu", 1)
    monkeypatch.setattr(residual, "_MIN_TILE_ROWS", height)
    start = draw_factors(1.0)
    u, v = problem_of("exact").sweep(start)
    for i, graph in enumerate(GRAPHS):
        plain = plain_sweep(graph.laplacian(), graph.x, Factors(start.u[i], start.v[i]), *PENALTIES[i])
        torch.testing.assert_close((u[i], v[i]), tuple(plain))


@pytest.mark.parametrize("threads", [2, 3, 7, 1000])
@pytest.mark.parametrize("narrow", [1, 16])
@torch.no_grad()
def test_tiles_cut_into_panels_for_threads_give_the_same_sweep(threads, narrow, monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads)
    monkeypatch.setattr(residual, "_NARROW", narrow)
    monkeypatch.setitem(residual.TILE_ELEMENTS, "cpu", 1)
    monkeypatch.setattr(residual, "_MIN_TILE_ROWS", 5)
    graph, shard, (u, v) = GRAPHS[0], Shard(0, N, N), draw_factors(1.0)
    penalties = graph.weight.new_tensor(PENALTIES[:1])
    problem = Problem.of([shard.laplacian(graph)], [graph.x], penalties, "exact", shard)
    swept = problem.sweep(Factors(u[:1], v[:1]))
    plain = plain_sweep(graph.laplacian(), graph.x, Factors(u[0], v[0]), *PENALTIES[0])
    torch.testing.assert_close((swept.u[0], swept.v[0]), tuple(plain))


def test_the_linear_sweep_is_the_plain_one_with_s_confined_to_the_laplacian():
    start = draw_factors(1.0)
    u, v = problem_of("linear").sweep(start)
    for i, graph in enumerate(GRAPHS):
        kept = graph.laplacian() - best_s(graph, start.u[i], start.v[i], "linear")
        plain = plain_sweep(kept, graph.x, Factors(start.u[i], start.v[i]), 1e9, *PENALTIES[i][1:])
        torch.testing.assert_close((u[i], v[i]), tuple(plain))


def test_the_steps_agree_while_r_is_within_the_threshold_and_not_beyond():
    exact, linear = problem_of("exact"), problem_of("linear")
    torch.testing.assert_close(linear.sweep(draw_factors(0.2)), exact.sweep(draw_factors(0.2)))
    assert not torch.allclose(linear.sweep(draw_factors(1.0)).u, exact.sweep(draw_factors(1.0)).u, atol=1e-2)


@pytest.mark.parametrize("step", ["exact", "linear"])
def test_no_sweep_raises_the_objective(step):
    problem, factors = problem_of(step), draw_factors(1.0)
    objective = FactorizedObjective(GRAPHS[0].laplacian(), GRAPHS[0].x, **PENALTIES[0]._asdict())
    values = []
    for _ in range(40):
        u, v = factors.u[0], factors.v[0]
        values.append(objective(u, v, best_s(GRAPHS[0], u, v, step)))
        factors = problem.sweep(factors)
    assert (torch.stack(values).diff() <= 1e-10).all()
    assert values[-1] < 0.9 * values[0]


def test_the_slope_is_that_of_the_objective_far_out():
    factors, far = draw_factors(1.0), 1e8
    objective = FactorizedObjective(GRAPHS[0].laplacian(), GRAPHS[0].x, **PENALTIES[0]._asdict())
    expected = objective(factors.u[0] * far**0.5, factors.v[0] * far**0.5) / far
    assert float(problem_of("exact").slope(factors, N)[0]) == pytest.approx(float(expected), rel=1e-6)
