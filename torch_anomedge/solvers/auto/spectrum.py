"""The leading eigenpairs of a symmetric operator, by products with it alone."""

import torch
from torch import Tensor

from torch_anomedge.operators.sparse import Product

_DEGREE = 4


def leading_eigenpairs(product: Product, basis: Tensor, passes: int) -> tuple[Tensor, Tensor]:
    """Eigenvalues, largest first, and eigenvectors, of an operator whose spectrum lies above −1.

    Subspace iteration from `basis`, with a Chebyshev filter that damps [−1, 0]: plain powers would
    favour the large negative eigenvalues too, which describe who is *not* alike.
    """
    if basis.shape[1] >= len(basis):
        basis, passes = torch.eye(len(basis), dtype=basis.dtype, device=basis.device), 0
    for _ in range(passes):
        basis = _orthonormal(_filtered(product, basis))
    values, axes = torch.linalg.eigh((basis.T @ product(basis)).double())
    return values.flip(0).to(basis.dtype), basis @ axes.flip(1).to(basis.dtype)


def _filtered(product: Product, basis: Tensor) -> Tensor:
    """T(2A + I) @ basis, for the Chebyshev polynomial T."""
    previous, current = basis, product(basis).mul_(2).add_(basis)
    for _ in range(_DEGREE - 1):
        previous, current = current, product(current).mul_(4).add_(current, alpha=2).sub_(previous)
    return current


def _orthonormal(basis: Tensor) -> Tensor:
    """Cholesky QR, which on a tall matrix is several times faster than Householder's."""
    gram = sum(part.T @ part for part in map(Tensor.double, basis.split(1 << 15)))
    assert isinstance(gram, Tensor)
    identity = torch.eye(len(gram), dtype=gram.dtype, device=gram.device)
    factor = torch.linalg.cholesky_ex(gram + 1e-12 * gram.diagonal().max() * identity, upper=True).L
    return basis @ torch.linalg.solve_triangular(factor, identity, upper=True).to(basis.dtype)
