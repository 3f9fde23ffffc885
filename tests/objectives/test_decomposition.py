import numpy as np
import pytest
import torch
from support.decomposition_cases import random_graph
from torch import nn

from torch_anomedge.objectives import ConvexObjective, FactorizedObjective, LowRankObjective
from torch_anomedge.operators.residual import TILE_ELEMENTS
from torch_anomedge.solvers import ALS

PENALTIES = {"sparsity": 0.7, "shrinkage": 0.4, "smoothness": 0.5}
GRAPH = random_graph(6)


def draw(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


def test_terms_are_those_of_the_paper():
    u, v, s = draw(6, 2), draw(6, 2, seed=1), draw(6, 6, seed=2)
    laplacian, x, r = GRAPH.laplacian(), GRAPH.x, u @ v.T
    common = {"fit": np.linalg.norm(laplacian - s - r) ** 2, "sparsity": 0.7 * np.abs(s.numpy()).sum()}
    nuclear = {"shrinkage": 0.4 * np.linalg.norm(r, "nuc")}
    frobenius = {"shrinkage": 0.4 * (np.linalg.norm(u) ** 2 + np.linalg.norm(v) ** 2)}
    smooth = {"smoothness": 0.5 * np.trace(x.T @ r @ x)}
    for terms, expected in [
        (LowRankObjective(laplacian, sparsity=0.7, shrinkage=0.4).terms(r, s), common | nuclear),
        (ConvexObjective(laplacian, x, **PENALTIES).terms(r, s), common | nuclear | smooth),
        (FactorizedObjective(laplacian, x, **PENALTIES).terms(u, v, s), common | frobenius | smooth),
    ]:
        assert {name: float(value) for name, value in terms.items()} == pytest.approx(expected)


def test_a_sparse_laplacian_gives_the_dense_values_and_gradients(monkeypatch):
    monkeypatch.setitem(TILE_ELEMENTS, "cpu", 24)
    u, v = draw(6, 2).requires_grad_(), draw(6, 2, seed=1).requires_grad_()
    dense = FactorizedObjective(GRAPH.laplacian(), GRAPH.x, **PENALTIES)
    sparse = FactorizedObjective(GRAPH.laplacian().to_sparse(), GRAPH.x, **PENALTIES)
    s = draw(6, 6, seed=2).relu()
    for ours, plain in [(sparse(u, v), dense(u, v)), (sparse(u, v, s.to_sparse()), dense(u, v, s))]:
        torch.testing.assert_close(ours, plain)
        torch.testing.assert_close(torch.autograd.grad(ours, (u, v)), torch.autograd.grad(plain, (u, v)))


def test_gradcheck_in_variables_data_and_penalties():
    def value(u, v, laplacian, x, *penalties):
        named = dict(zip(PENALTIES, penalties, strict=True))
        full = u @ v.T + torch.eye(6)
        return FactorizedObjective(laplacian, x, **named)(u, v) + ConvexObjective(laplacian, x, **named)(full)

    penalties = torch.tensor(list(PENALTIES.values()), dtype=torch.float64)
    inputs = [draw(6, 2), draw(6, 2, seed=1), GRAPH.laplacian(), GRAPH.x, *penalties]
    assert torch.autograd.gradcheck(value, [t.clone().requires_grad_() for t in inputs], fast_mode=True)


def test_a_batch_of_penalties_and_a_change_of_dtype():
    u, sparsities = draw(6, 2), torch.tensor([0.2, 3.0], dtype=torch.float64)
    batch, *members = (
        FactorizedObjective(GRAPH.laplacian(), GRAPH.x, **PENALTIES | {"sparsity": sparsity})
        for sparsity in (sparsities, *sparsities)
    )
    expected = torch.stack([member(u, u) for member in members])
    torch.testing.assert_close(batch.to(torch.float32)(u.float(), u.float()), expected.float())


def test_an_optimiser_reaches_the_minimum_that_als_finds():
    objective = FactorizedObjective(GRAPH.laplacian(), GRAPH.x, **PENALTIES)
    u, v = nn.Parameter(draw(6, 6)), nn.Parameter(draw(6, 6, seed=1))
    optimizer = torch.optim.LBFGS([u, v], max_iter=200, line_search_fn="strong_wolfe")

    def closure():
        optimizer.zero_grad()
        (loss := objective(u, v)).backward()
        return loss

    optimizer.step(closure)
    found = ALS(**PENALTIES, rank=6, tolerance=1e-6).solve(GRAPH).convergence.objective
    assert objective(u, v).item() == pytest.approx(found, rel=1e-5)
