"""The leading eigenvectors of a normalised adjacency, by products with it alone."""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer, row_blocks
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.adjacency import Adjacency

_DEGREE = 8
_ROWS_DRAWN = 1 << 14


def leading_subspace(matrix: Adjacency, sign: int, width: int, passes: int, random: Random) -> Tensor:
    """(N, width) an orthonormal basis that nearly holds the leading eigenvectors of `sign` · `matrix`.

    Subspace iteration, with a Chebyshev filter that damps the eigenvalues from −1 to 0: plain powers would
    favour the large negative ones too, which describe who is *not* alike. Later passes damp all that lies
    below the subspace found so far.
    """
    n, like = matrix.pattern.width, matrix.values
    if width >= n:
        return torch.eye(n, dtype=like.dtype, device=like.device)
    basis = new_buffer(like, n, width)
    for part in basis.split(_ROWS_DRAWN):
        part.copy_(random.normal(*part.shape, dtype=like.dtype))
    cut = like.new_zeros(())
    for done in range(passes):
        if done:
            # The last column is what the others leave over, so its eigenvalue is about the least one wanted.
            cut = (sign * projected(matrix, basis[:, -1:])[0, 0]).clamp(min=0).to(like.dtype)
        basis = _orthonormalise(_filter(matrix, sign, cut, basis))
    return basis


def projected(matrix: Adjacency, table: Tensor) -> Tensor:
    """tableᵀ · matrix · table, in double precision."""
    return torch.stack([table[rows].T @ block for rows, block in matrix.blocks(table)]).double().sum(0)


def _filter(matrix: Adjacency, sign: int, cut: Tensor, basis: Tensor) -> Tensor:
    """A Chebyshev polynomial of sign · matrix, small from −1 to `cut`, times `basis`, which is used up."""
    stretched, shift = (
        Adjacency(matrix.pattern, matrix.values * (2 * sign / (1 + cut))),
        (1 - cut) / (1 + cut),
    )
    previous, current = new_buffer(basis, *basis.shape), basis
    for degree in range(_DEGREE):
        for rows, block in stretched.blocks(current):
            step = torch.addcmul(block, current[rows], shift, out=block if degree else previous[rows])
            if degree:
                # The recurrence 2 · step − previous, in one pass.
                previous[rows].lerp_(step, 2)
        previous, current = current, previous
    return current


def _orthonormalise(basis: Tensor) -> Tensor:
    """Cholesky QR in place, which on a tall matrix is several times faster than Householder's."""
    parts = [basis[rows] for rows in row_blocks(len(basis), basis.shape[1], basis)]
    gram = torch.stack([part.T @ part for part in map(Tensor.double, parts)]).sum(0)
    identity = torch.eye(len(gram), dtype=gram.dtype, device=gram.device)
    factor = torch.linalg.cholesky_ex(gram + 1e-13 * gram.diagonal().max() * identity, upper=True).L
    inverse = torch.linalg.solve_triangular(factor, identity, upper=True).to(basis.dtype)
    for part in parts:
        part.copy_(part @ inverse)
    return basis
