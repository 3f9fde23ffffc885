"""A fixed polynomial that stands in for the inverse of a matrix, to shorten a backward pass."""

from typing import Any

import torch
from torch import Tensor

from torch_anomedge.operators.sparse import Product

_DEGREE = 12
# The polynomial is fitted on this part of the spectrum. Smaller eigenvalues are raised, but not to 1.
_LOWEST, _HIGHEST = 0.02, 2.0


def rough_inverse(product: Product, diagonal: Tensor, target: Tensor) -> Tensor:
    """About A⁻¹ `target`, for a symmetric, diagonally dominant A. Gradients reach `target` alone.

    This is Chebyshev iteration. Unlike conjugate gradients it is linear in `target`, which GMRES needs.

    Args:
        product: Multiplication by A.
        diagonal: (..., N) the diagonal of A.
        target: (..., N, k).
    """
    return _SymmetricMap.apply(lambda values: _chebyshev(product, diagonal[..., None], values), target)


def _chebyshev(product: Product, diagonal: Tensor, target: Tensor) -> Tensor:
    centre, radius = (_HIGHEST + _LOWEST) / 2, (_HIGHEST - _LOWEST) / 2
    residual, ratio = target / diagonal, radius / centre
    move = residual / centre
    solution = move.clone()
    for _ in range(_DEGREE):
        residual.addcdiv_(product(move), diagonal, value=-1)
        before, ratio = ratio, 1 / (2 * centre / radius - ratio)
        solution += move.mul_(before * ratio).add_(residual, alpha=2 * ratio / radius)
    return solution


class _SymmetricMap(torch.autograd.Function):
    """A linear map that is its own transpose, so that nothing is kept for the backward pass."""

    @staticmethod
    def forward(ctx: Any, apply: Product, values: Tensor) -> Tensor:
        ctx.map = apply
        return apply(values)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, ctx.map(gradient)
