"""Solves and log-determinants for matrices that are known only by their products. The host never waits.

Right-hand sides and probes have shape (..., N, k), and each of the k columns is treated on its own.
"""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import buffered, new_buffer
from torch_anomedge.operators.sparse import Product


@torch.no_grad()
def conjugate_gradients(
    product: Product, diagonal: Tensor, target: Tensor, steps: int, start: Tensor | None = None
) -> Tensor:
    """The Z with product(Z) ≈ `target` after `steps` steps, preconditioned by the (..., N) `diagonal`."""
    solution, residual = buffered(target if start is None else start), buffered(target)
    if start is None:
        solution.zero_()
    else:
        residual.sub_(product(solution))
    inverse = diagonal.reciprocal()[..., None]
    direction = buffered(residual).mul_(inverse)
    size, scaled = _dots(residual, direction), new_buffer(target, *target.shape)
    for _ in range(steps):
        image = product(direction)
        length = _ratio(size, _dots(direction, image))
        solution.addcmul_(direction, length)
        residual.addcmul_(image, -length)
        previous, size = size, _dots(residual, torch.mul(residual, inverse, out=scaled))
        torch.addcmul(scaled, direction, _ratio(size, previous), out=direction)
    return solution


@torch.no_grad()
def lanczos_logdet(product: Product, diagonal: Tensor, probes: Tensor, steps: int) -> Tensor:
    """An estimate of log det by Lanczos quadrature; −∞ if the matrix proves not to be positive definite.

    It is Σ log Dᵢ plus the sum over the probes g of gᵀ log(A) g, where A is the matrix scaled to a unit
    diagonal. So the probes G must have GGᵀ = I on average.
    """
    scale, mass = diagonal.rsqrt()[..., None], _dots(probes, probes)
    vector, before, link = probes * _ratio(mass.sqrt(), mass), probes, torch.zeros_like(mass)
    floor = torch.finfo(probes.dtype).eps ** 0.5
    entries: list[Tensor] = []
    links: list[Tensor] = []
    for _ in range(steps):
        image = product(buffered(vector).mul_(scale)).mul_(scale).addcmul_(before, -link)
        entry = _dots(vector, image)
        # A probe that has run out of directions adds entries of 1, whose logarithm is nothing.
        entries.append(torch.where(link > 0 if links else mass > 0, entry, 1))
        link = _dots(image.addcmul_(vector, -entry), image).sqrt()
        links.append(link := torch.where(link > floor, link, 0))
        before, vector = vector, image.mul_(_ratio(torch.ones_like(link), link))
    centre, side = (torch.cat(part, -2).mT.double().nan_to_num(-1) for part in (entries, links))
    values, vectors = torch.linalg.eigh(centre.diag_embed() + side[..., :-1].diag_embed(-1))
    weights = mass.mT * vectors[..., 0, :].square()
    total = (weights * values.log()).sum((-2, -1)) + diagonal.log().sum(-1, dtype=torch.float64)
    return torch.where(total.isnan(), -torch.inf, total).to(probes.dtype)


def _dots(left: Tensor, right: Tensor) -> Tensor:
    return torch.mul(left, right, out=new_buffer(left, *left.shape)).sum(-2, keepdim=True)


def _ratio(top: Tensor, bottom: Tensor) -> Tensor:
    """top / bottom, or 0 for a column that has converged."""
    return torch.where(bottom > torch.finfo(bottom.dtype).tiny, top / bottom, 0)
