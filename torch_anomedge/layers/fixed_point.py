"""Gradients through the end of an iteration, without going back through the iteration."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from torch_anomedge.errors import ConvergenceWarning
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.solvers.stopping import CHECK_EVERY

Step = Callable[..., Sequence[Tensor]]


def fixed_point(
    step: Step, point: Sequence[Tensor], *, tolerance: float, max_iterations: int, restart: int = 40
) -> tuple[Tensor, ...]:
    """`point`, made differentiable in every tensor that `step` reads.

    If z = T(z, θ), then a loss with gradient g at z has gradient (∂T/∂θ)ᵀa at θ, where (I − ∂T/∂z)ᵀa = g.
    The backward pass solves for a by restarted GMRES. It holds the graph of a single step and `restart`
    copies of z, however many iterations found z or are needed for a.

    Args:
        step: T. It takes the tensors of z as arguments and returns the next ones. θ is what it closes over.
        point: z, found by any means. The tensors share one dtype and device.
        tolerance: The residual that the backward pass aims for, as a share of ‖g‖ + ‖a‖. Give the tolerance
            that z was found to: ∂T/∂z is known no better, and a smaller residual may not exist.
        max_iterations: The most products with (∂T/∂z)ᵀ. The backward pass warns if they run out.
        restart: How many of them are made between restarts.

    >>> a = torch.tensor(9.0, requires_grad=True)
    >>> guess = [torch.tensor(3.0)]
    >>> (root,) = fixed_point(lambda z: [(z + a / z) / 2], guess, tolerance=1e-6, max_iterations=9)
    >>> torch.autograd.grad(root, a)
    (tensor(0.1667),)
    """
    point = tuple(part.detach() for part in point)
    if not torch.is_grad_enabled():
        return point

    @full_precision()
    def adjoint(gradients: Sequence[Tensor]) -> list[Tensor]:
        with torch.enable_grad():
            flat = _flatten(point).requires_grad_()
            image = _flatten(step(*_unflatten(flat, point)))

        def product(vector: Tensor) -> Tensor:
            return vector - torch.autograd.grad(image, flat, vector, retain_graph=True)[0]

        return _unflatten(_gmres(product, _flatten(gradients), tolerance, max_iterations, restart), point)

    return _Implicit.apply(adjoint, point, *step(*point))


class _Implicit(torch.autograd.Function):
    """Gives the value of the fixed point, and hands the adjoint back to one step taken from it."""

    @staticmethod
    def forward(ctx: Any, adjoint: Callable, point: Sequence[Tensor], *stepped: Tensor) -> tuple[Tensor, ...]:
        ctx.adjoint = adjoint
        return tuple(part.clone() for part in point)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        return None, None, *ctx.adjoint(gradients)


def _gmres(
    product: Callable[[Tensor], Tensor], target: Tensor, tolerance: float, max_iterations: int, restart: int
) -> Tensor:
    """The a with product(a) = target. A singular system is fine if it has a solution."""
    solution, size = torch.zeros_like(target), float(target.double().norm())
    if not 0 < size < torch.inf:
        return target
    # At unit length, no gradient is so small or so large that its square is lost.
    residual = target / size
    tolerance = max(tolerance, 16 * torch.finfo(target.dtype).eps)
    for done in range(0, max_iterations, restart):
        residual, error = _cycle(product, solution, residual, tolerance, min(restart, max_iterations - done))
        if error <= tolerance:
            break
    else:
        warnings.warn(
            f"The backward pass did not converge in {max_iterations} iterations: its residual is "
            f"{error:.1e}, not {tolerance:g}, so gradients are rough. Raise max_iterations, or tolerance.",
            ConvergenceWarning,
            stacklevel=1,
        )
    return solution * size


def _cycle(
    product: Callable[[Tensor], Tensor], solution: Tensor, residual: Tensor, tolerance: float, steps: int
) -> tuple[Tensor, float]:
    """Add to `solution` the best move within `steps` products. Return the new residual, and its share."""
    eps = torch.finfo(residual.dtype).eps
    length, reached = torch.stack([residual.norm(), solution.norm()]).tolist()
    basis, hessenberg = residual.new_empty(steps + 1, len(residual)), residual.new_zeros(steps + 1, steps)
    basis[0] = residual / length
    for k in range(1, steps + 1):
        vector = product(basis[k - 1])
        # One pass of Gram–Schmidt loses orthogonality; a second restores it.
        for _ in range(2):
            overlap = basis[:k] @ vector
            hessenberg[:k, k - 1] += overlap
            vector = vector - overlap @ basis[:k]
        hessenberg[k, k - 1] = norm = vector.norm()
        basis[k] = torch.where(norm > eps, vector / norm, 0)
        if k % CHECK_EVERY and k < steps:
            continue
        # On the host, since CUDA's least squares cannot take a matrix that lacks rank.
        small = hessenberg[: k + 1, :k].cpu().double().nan_to_num()
        goal = small.new_zeros(k + 1)
        goal[0] = length
        weights = torch.linalg.lstsq(small, goal, rcond=16 * eps, driver="gelsd").solution
        rest = goal - small @ weights
        if (error := float(rest.norm()) / (1 + max(reached, float(weights.norm())))) <= tolerance:
            break
    solution += weights.to(basis) @ basis[:k]
    return rest.to(basis) @ basis[: k + 1], error


def _flatten(parts: Sequence[Tensor]) -> Tensor:
    return torch.cat([part.flatten() for part in parts])


def _unflatten(flat: Tensor, like: Sequence[Tensor]) -> list[Tensor]:
    pieces = flat.split([part.numel() for part in like])
    return [piece.view(part.shape) for piece, part in zip(pieces, like, strict=True)]
