"""Equations 2, 4 and 6: the observed Laplacian as a low-rank part R plus a sparse part S."""

import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from torch_anomedge.objectives.base import Objective, Penalty, total, weighted
from torch_anomedge.operators.residual import TILE_ELEMENTS
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.operators.threshold import soft_threshold


class LowRankObjective(Objective):
    """Equation 2: ‖L̃ − S − R‖² + λ‖S‖₁ + μ‖R‖⁎.

    Args:
        laplacian: (..., N, N) L̃.
        sparsity: λ.
        shrinkage: μ.

    >>> objective = LowRankObjective(torch.tensor([[1.0, -1], [-1, 1]]), sparsity=1.0, shrinkage=0.5)
    >>> objective.terms(torch.eye(2))
    {'fit': tensor(0.5000), 'sparsity': tensor(1.), 'shrinkage': tensor(1.)}
    """

    laplacian: Tensor
    sparsity: Tensor
    shrinkage: Tensor

    def __init__(self, laplacian: Tensor, *, sparsity: Penalty, shrinkage: Penalty) -> None:
        super().__init__(laplacian=laplacian, sparsity=sparsity, shrinkage=shrinkage)

    def terms(self, nominal: Tensor, sparse: Tensor | None = None) -> dict[str, Tensor]:
        """The terms at R = `nominal` and S = `sparse`, both (..., N, N). By default S is the best for R."""
        fit, outliers = _dense_norms(self.laplacian - nominal, sparse, self.sparsity)
        return _weigh(self, fit, outliers, torch.linalg.svdvals(nominal).sum(-1))


class _SmoothObjective(Objective):
    """What equations 4 and 6 both hold."""

    laplacian: Tensor
    x: Tensor
    sparsity: Tensor
    shrinkage: Tensor
    smoothness: Tensor

    def __init__(
        self, laplacian: Tensor, x: Tensor, *, sparsity: Penalty, shrinkage: Penalty, smoothness: Penalty
    ) -> None:
        super().__init__(
            laplacian=laplacian, x=x, sparsity=sparsity, shrinkage=shrinkage, smoothness=smoothness
        )


class ConvexObjective(_SmoothObjective):
    """Equation 4: ‖L̃ − S − R‖² + λ‖S‖₁ + μ‖R‖⁎ + γ Tr(XᵀRX).

    Args:
        laplacian: (..., N, N) L̃.
        x: (..., N, F) X.
        sparsity: λ.
        shrinkage: μ.
        smoothness: γ.

    >>> laplacian, x = torch.tensor([[1.0, -1], [-1, 1]]), torch.tensor([[1.0], [0.0]])
    >>> ConvexObjective(laplacian, x, sparsity=1.0, shrinkage=0.5, smoothness=0.25)(laplacian)
    tensor(1.2500)
    """

    def terms(self, nominal: Tensor, sparse: Tensor | None = None) -> dict[str, Tensor]:
        """The terms at R = `nominal` and S = `sparse`, both (..., N, N). By default S is the best for R."""
        fit, outliers = _dense_norms(self.laplacian - nominal, sparse, self.sparsity)
        size, roughness = torch.linalg.svdvals(nominal).sum(-1), total(self.x * (nominal @ self.x))
        return _weigh(self, fit, outliers, size, roughness)


class FactorizedObjective(_SmoothObjective):
    """Equation 6: ‖L̃ − S − UVᵀ‖² + λ‖S‖₁ + μ(‖U‖² + ‖V‖²) + γ Tr(XᵀUVᵀX).

    At full rank its minimum is that of equation 4 with 2μ, since min ‖U‖² + ‖V‖² is twice ‖UVᵀ‖⁎.

    Args:
        laplacian: (..., N, N) L̃. If it is a sparse COO matrix there is no batch, and nothing N × N is
            stored, by the backward pass either.
        x: (..., N, F) X.
        sparsity: λ.
        shrinkage: μ.
        smoothness: γ.

    >>> laplacian, x = torch.tensor([[1.0, -1], [-1, 1]]), torch.tensor([[1.0], [0.0]])
    >>> objective = FactorizedObjective(laplacian, x, sparsity=1.0, shrinkage=0.5, smoothness=0.25)
    >>> u = torch.tensor([[1.0], [-1.0]])
    >>> objective(u, u)
    tensor(2.2500)
    """

    def terms(self, u: Tensor, v: Tensor, sparse: Tensor | None = None) -> dict[str, Tensor]:
        """The terms at U and V, both (..., N, r), and S = `sparse`, laid out as L̃ is, or else the best S."""
        if not self.laplacian.is_sparse:
            fit, outliers = _dense_norms(self.laplacian - u @ v.mT, sparse, self.sparsity)
        elif sparse is None:
            fit, outliers = _tiled_norms(self.laplacian.coalesce(), u, v, self.sparsity)
        else:
            fit, outliers = _sparse_norms(self.laplacian, u, v, sparse)
        size, roughness = total(u.square()) + total(v.square()), total((self.x.mT @ u) * (self.x.mT @ v))
        return self.weigh(fit, outliers, size, roughness)

    def weigh(self, fit: Tensor, outliers: Tensor, size: Tensor, roughness: Tensor) -> dict[str, Tensor]:
        """The terms, for a caller that already has ‖L̃ − S − UVᵀ‖², ‖S‖₁, ‖U‖² + ‖V‖² and Tr(XᵀUVᵀX)."""
        return _weigh(self, fit, outliers, size, roughness)


def _weigh(objective: Objective, fit: Tensor, *norms: Tensor) -> dict[str, Tensor]:
    penalised = zip(("sparsity", "shrinkage", "smoothness"), norms, strict=False)
    return {"fit": fit} | {name: weighted(getattr(objective, name), norm) for name, norm in penalised}


def _dense_norms(residual: Tensor, sparse: Tensor | None, sparsity: Tensor) -> Tensor:
    """‖residual − S‖² and ‖S‖₁."""
    if sparse is None:
        sparse = soft_threshold(residual, sparsity.to(residual.dtype)[..., None, None] / 2)
    return torch.stack(torch.broadcast_tensors(total((residual - sparse).square()), total(sparse.abs())))


def _tiled_norms(laplacian: Tensor, u: Tensor, v: Tensor, sparsity: Tensor) -> Tensor:
    """Both norms at the best S: as if L̃ were zero, a tile at a time, and then corrected at its entries."""

    def tile_norms(rows: Tensor, v: Tensor, sparsity: Tensor) -> Tensor:
        return _dense_norms(rows @ v.mT, None, sparsity)

    model = pair_products(u, v, laplacian.indices())[None]
    norms = _dense_norms(laplacian.values() - model, None, sparsity) - _dense_norms(model, None, sparsity)
    for rows in u.split(max(1, TILE_ELEMENTS[u.device.type] // len(v))):
        norms = norms + checkpoint(tile_norms, rows, v, sparsity, use_reentrant=False)
    return norms


def _sparse_norms(laplacian: Tensor, u: Tensor, v: Tensor, sparse: Tensor) -> Tensor:
    """Both norms at a sparse S, with ‖UVᵀ‖² taken from the two r × r Gram matrices."""
    kept = (laplacian - sparse).coalesce()
    values, model = kept.values(), pair_products(u, v, kept.indices())
    fit = (values * (values - 2 * model)).sum() + total((u.mT @ u) * (v.mT @ v))
    return torch.stack([fit, sparse.coalesce().values().abs().sum()])
