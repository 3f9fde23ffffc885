"""Where the sweeps begin."""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import buffered
from torch_anomedge.solvers.als.problem import Factors, Problem

_POWER_STEPS = 2
# A column of zeros would stay zero for ever, so even a direction that μ would remove keeps this share.
_LEAST_SHARE = 0.05


def spectral_start(problem: Problem, around: Factors, basis: Tensor) -> Factors:
    """Balanced factors of the leading directions of M, shrunk by μ, with S at its best for `around`.

    From random factors, the sweeps would spend long on evening out the sizes of U and V.

    Args:
        around: Zero, or the factors of a related problem.
        basis: (B, N, r) a first guess of the directions.
    """
    shard = problem.shard
    for _ in range(_POWER_STEPS):
        basis = buffered(torch.linalg.qr(shard.gather(problem.multiply(around, basis))).Q)
    image = problem.multiply(around, basis)
    # Overflow is for the first check to report; here it must not make `eigh` raise.
    squares, axes = torch.linalg.eigh(shard.sum(image.mT @ image).double().nan_to_num(0, 0, 0))
    floor = torch.finfo(basis.dtype).eps * squares[:, -1:] + torch.finfo(basis.dtype).tiny
    singular, axes = torch.maximum(squares, floor).sqrt().to(basis.dtype)[:, None], axes.to(basis.dtype)
    root = torch.maximum(singular - problem.shrinkage, _LEAST_SHARE * singular).sqrt()
    return Factors(buffered(image @ (axes * (root / singular))), buffered(basis @ (axes * root)))
