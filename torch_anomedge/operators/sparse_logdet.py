"""The log-determinant of a sparse matrix and its gradient, estimated in time linear in the entries."""

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.operators.krylov import conjugate_gradients, lanczos_logdet
from torch_anomedge.operators.sparse import Pattern
from torch_anomedge.runtime.context import Random


def sparse_logdet(matrix: Tensor, *, probes: int = 32, steps: int = 30, seed: int = 0) -> Tensor:
    """An estimate of log det for a sparse symmetric positive definite matrix. It is differentiable.

    The value is found by stochastic Lanczos quadrature. The gradient, which is the inverse at the stored
    entries, is found by conjugate gradients on the same probes. The random error of both falls as
    1/√probes, and is gone once there are as many probes as rows.

    Args:
        matrix: (..., N, N) in a sparse layout, with both triangles stored. Leading dimensions are a batch.
        probes: The number of random vectors.
        steps: The products with the matrix, for the value and again for the gradient. A badly conditioned
            matrix needs more.
        seed: Fixes the probes.

    Returns:
        The estimate for each matrix; −∞ for one that proves not to be positive definite.

    >>> sparse_logdet(torch.tensor([[2.0, -1.0], [-1.0, 2.0]]).to_sparse()).exp().round(decimals=4)
    tensor(3.)
    """
    if matrix.dim() < 2 or matrix.shape[-1] != matrix.shape[-2] or min(probes, steps) < 1:
        raise InputError(
            f"sparse_logdet got shape {tuple(matrix.shape)}, probes={probes} and steps={steps}. Give square "
            "matrices, and at least 1 of each."
        )
    matrix, batch, n = matrix.to_sparse_coo().coalesce(), matrix.shape[:-2], matrix.shape[-1]
    *members, row, column = matrix.indices()
    first = torch.zeros_like(row)
    for member, size in zip(members, batch, strict=True):
        first = first * size + member * n
    row, column, size = row + first, column + first, batch.numel() * n
    pattern, values = Pattern.from_sorted(row, column, (size, size)), matrix.values()
    fixed = values.detach()
    diagonal = fixed.new_zeros(size).index_add_(0, row, fixed * (row == column)).view(*batch, n)

    def product(x: Tensor) -> Tensor:
        return pattern.multiply(fixed, x.flatten(0, -2)).view(x.shape)

    vectors = deal(random_signs(n, Random(seed, matrix.device)).to(fixed).expand(*batch, n), min(probes, n))
    value = lanczos_logdet(product, diagonal, vectors, steps)
    if not (values.requires_grad and torch.is_grad_enabled()):
        return value
    root = diagonal.sqrt()[..., None]
    left = conjugate_gradients(product, diagonal, vectors * root, steps).flatten(0, -2)
    right = (vectors / root).flatten(0, -2)
    inverse = ((pattern.sample(left, right) + pattern.sample(right, left)) / 2).nan_to_num(0, 0, 0)
    # This is zero, and has the gradient of the logdet.
    change = fixed.new_zeros(size).index_add(0, row, inverse * (values - fixed))
    return value + change.view(*batch, n).sum(-1)


def random_signs(count: int, random: Random) -> Tensor:
    """(count,) ±1, in one byte each."""
    return (random.uniform(count) < 0.5).to(torch.int8) * 2 - 1


def deal(values: Tensor, probes: int, first: int = 0) -> Tensor:
    """(..., N, probes) the (..., N) values dealt out to the columns in turn, starting at column `first`.

    Signs dealt so make probes G with GGᵀ = I on average, and exactly if no column gets two.
    """
    turn = torch.arange(first, first + values.shape[-1], device=values.device) % probes
    return values[..., None] * (turn[:, None] == torch.arange(probes, device=values.device))
