from functools import partial

import cvxpy as cp
import pytest
import torch
from torch.autograd import gradcheck
from torch.testing import assert_close

from torch_anomedge.errors import InputError
from torch_anomedge.operators import (
    project_psd,
    project_row_sums,
    project_signs,
    project_trace,
    project_weights,
    repair_laplacian,
    sparse_laplacian,
)


def symmetric(seed, *shape):
    matrix = torch.randn(
        *shape, shape[-1], generator=torch.Generator().manual_seed(seed), dtype=torch.float64
    )
    return matrix + matrix.mT


def trace(matrix):
    return matrix.diagonal(dim1=-2, dim2=-1).sum(-1)


def off_diagonal(matrix):
    return matrix * (1 - torch.eye(matrix.shape[-1]))


# Each projection, by how much a matrix breaks its constraint, and the same constraint for CVXPY.
SETS = {
    "trace": (
        partial(project_trace, min_trace=9.0),
        lambda m: 9 - trace(m),
        lambda r: [cp.trace(r) >= 9],
    ),
    "row_sums": (project_row_sums, lambda m: m.sum(-1).abs(), lambda r: [cp.sum(r, axis=1) == 0]),
    "signs": (project_signs, off_diagonal, lambda r: [r - cp.diag(cp.diag(r)) <= 0]),
    "psd": (project_psd, lambda m: -torch.linalg.eigvalsh(m), lambda r: [r >> 0]),
    "trace_and_sums": (
        lambda m: project_trace(project_row_sums(m), 9.0, keep_sums=True),
        lambda m: torch.maximum(9 - trace(m), m.sum(-1).abs().amax(-1)),
        lambda r: [cp.trace(r) >= 9, cp.sum(r, axis=1) == 0],
    ),
}


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("n", [2, 3, 9])
def test_a_projection_is_feasible_symmetric_and_idempotent(name, n):
    project, violation, _ = SETS[name]
    matrices = 4 * symmetric(n, 50, n)
    given = matrices.clone()
    projected = project(matrices)
    assert violation(matrices).max() > 1
    assert violation(projected).max() < 1e-12
    assert_close(projected, projected.mT)
    assert_close(project(projected), projected)
    assert_close(project(matrices[7]), projected[7])
    assert torch.equal(matrices, given)


@pytest.mark.parametrize("name", SETS)
def test_a_projection_is_the_nearest_feasible_matrix(name):
    project, violation, constraints = SETS[name]
    matrix, nearest = symmetric(0, 5), cp.Variable((5, 5), symmetric=True)
    assert violation(matrix).max() > 0.1
    cp.Problem(cp.Minimize(cp.sum_squares(nearest - matrix.numpy())), constraints(nearest)).solve("CLARABEL")
    assert_close(project(matrix), torch.from_numpy(nearest.value), atol=1e-4, rtol=0)


@pytest.mark.parametrize("name", SETS)
def test_gradients(name):
    assert gradcheck(SETS[name][0], symmetric(1, 4).requires_grad_())


def test_psd_gradient_at_repeated_eigenvalues():
    eigenvalues_minus_1_3_3_3 = 3 * torch.eye(4, dtype=torch.float64) - 1
    assert gradcheck(project_psd, eigenvalues_minus_1_3_3_3.requires_grad_())


def test_psd_keeps_zero_eigenvalues_finite():
    matrix = torch.zeros(3, 3, requires_grad=True)
    projected = project_psd(matrix)
    projected.sum().backward()
    assert not projected.any()
    assert matrix.grad.isfinite().all()


def test_each_member_has_its_own_trace_bound():
    bounds = torch.tensor([-1.0, 6.0])[:, None, None]
    assert trace(project_trace(torch.zeros(2, 3, 3), bounds)).tolist() == [0, 6]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("min_trace", [0.0, 1234.567])
def test_repair_meets_every_constraint(dtype, min_trace):
    matrices = torch.cat([symmetric(2, 200, 7), torch.zeros(1, 7, 7), torch.ones(1, 7, 7)]).to(dtype)
    repaired = repair_laplacian(matrices, min_trace)
    assert torch.equal(repaired, repaired.mT)
    assert off_diagonal(repaired).max() <= 0
    assert (trace(repaired).double() >= min_trace).all()
    assert repaired.sum(-1).abs().max() <= 10 * torch.finfo(dtype).eps * repaired.abs().max()
    assert torch.equal(off_diagonal(repaired)[:200] < 0, off_diagonal(matrices)[:200] < 0)
    assert_close(repair_laplacian(repaired, min_trace), repaired)


@pytest.mark.parametrize("least", [0.0, 9.0, 60.0])
def test_the_projection_of_weights_is_the_nearest_point(least):
    given = symmetric(0, 7)[:2]
    for weight, found in zip(given, project_weights(given, least), strict=True):
        w = cp.Variable(7, nonneg=True)
        cp.Problem(cp.Minimize(cp.sum_squares(w - weight.numpy())), [2 * cp.sum(w) >= least]).solve()
        assert_close(found, torch.from_numpy(w.value), atol=1e-5, rtol=0)
    assert gradcheck(partial(project_weights, min_trace=least), given.requires_grad_())


def test_a_sparse_laplacian_takes_edges_in_any_order_but_only_once():
    edges, weight = torch.tensor([[3, 0, 2], [1, 1, 0]]), torch.tensor([1.0, 2.0, 4.0], dtype=torch.float64)
    incidence = torch.eye(5).double()[edges[0]] - torch.eye(5).double()[edges[1]]
    assert_close(sparse_laplacian(edges, weight, 5).to_dense(), incidence.T * weight @ incidence)
    assert gradcheck(lambda w: sparse_laplacian(edges, w, 5).to_dense(), weight.requires_grad_())
    for wrong in [[0, 1], [1, 0]], [[0, 1], [0, 2]], [[0, 1], [1, 5]]:
        with pytest.raises(InputError, match="list each pair once"):
            sparse_laplacian(torch.tensor(wrong), torch.ones(2), 5)
