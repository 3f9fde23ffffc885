"""The leading eigenvectors of a normalised adjacency, by products with it alone."""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer, row_blocks, take_rows
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.adjacency import Adjacency

_DEGREE = 8
_ROWS_DRAWN = 1 << 14


def leading_subspace(matrix: Adjacency, sign: int, width: int, passes: int, random: Random) -> Tensor:
    """(B, N, width) orthonormal bases that nearly hold the leading eigenvectors of `sign` · `matrix`.

    Subspace iteration, with a Chebyshev filter that damps the eigenvalues from −1 to 0: plain powers would
    favour the large negative ones too, which describe who is *not* alike. Later passes damp all that lies
    below the subspace found so far. Every copy has the same start, so none depends on the rest of its batch.
    """
    n, like = matrix.nodes, matrix.values
    if width >= n:
        return torch.eye(n, dtype=like.dtype, device=like.device).repeat(matrix.copies, 1, 1)
    basis = new_buffer(like, matrix.copies, n, width)
    for part in basis.split(_ROWS_DRAWN, dim=1):
        part.copy_(random.uniform(*part.shape[1:]).sub_(0.5))
    cut, values = like.new_zeros(matrix.copies, 1, 1), matrix.values * (2 * sign)
    for done in range(passes):
        if done:
            # The last column is what the others leave over, so its eigenvalue is about the least one wanted.
            cut = (sign * projected(matrix, basis[..., -1:])).clamp(min=0).to(like.dtype)
            stretch = (2 * sign / (1 + cut)).expand(-1, n, 1).flatten()
            values = take_rows(stretch, matrix.pattern.columns).mul_(matrix.values)
        stretched = Adjacency(matrix.pattern, values, matrix.copies)
        basis = _orthonormalise(_filter(stretched, (1 - cut) / (1 + cut), basis))
    return basis


def projected(matrix: Adjacency, table: Tensor) -> Tensor:
    """tableᵀ · matrix · table for each copy, in double precision."""
    return torch.stack([table[:, rows].mT @ block for rows, block in matrix.blocks(table)]).double().sum(0)


def _filter(matrix: Adjacency, shift: Tensor, basis: Tensor) -> Tensor:
    """A Chebyshev polynomial of `matrix` + `shift` · I, times `basis`, which is used up."""
    previous, current = new_buffer(basis, *basis.shape), basis
    for degree in range(_DEGREE):
        for rows, block in matrix.blocks(current):
            step = torch.addcmul(block, current[:, rows], shift, out=block if degree else previous[:, rows])
            if degree:
                # The recurrence 2 · step − previous, in one pass.
                previous[:, rows].lerp_(step, 2)
        previous, current = current, previous
    return current


def _orthonormalise(basis: Tensor) -> Tensor:
    """Cholesky QR in place, which on a tall matrix is several times faster than Householder's."""
    parts = [basis[:, rows] for rows in row_blocks(basis.shape[1], basis.shape[2], basis)]
    gram = torch.stack([part.mT @ part for part in map(Tensor.double, parts)]).sum(0)
    identity = torch.eye(gram.shape[1], dtype=gram.dtype, device=gram.device)
    gram += 1e-13 * gram.amax((1, 2), keepdim=True) * identity
    factor = torch.linalg.cholesky_ex(gram, upper=True).L
    inverse = torch.linalg.solve_triangular(factor, identity, upper=True).to(basis.dtype)
    for part in parts:
        part.copy_(part @ inverse)
    return basis
