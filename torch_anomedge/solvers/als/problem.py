"""Equation 6 for a batch, and the sweep of Algorithm 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.objectives.base import trace
from torch_anomedge.operators.buffers import buffered, new_buffer
from torch_anomedge.operators.residual import (
    TILE_ELEMENTS,
    Entries,
    FusedResidual,
    SparseResidual,
    TiledResidual,
)
from torch_anomedge.operators.threshold import soft_threshold
from torch_anomedge.solvers.als.shard import Shard

RESIDUALS: dict[str, type[TiledResidual] | type[SparseResidual]] = {
    "exact": TiledResidual,
    "fused": FusedResidual,
    "linear": SparseResidual,
}


class Factors(NamedTuple):
    """U and V, with R = UVᵀ. S follows from them."""

    u: Tensor
    v: Tensor


class Measures(NamedTuple):
    """(B,) each, in the units of `Problem`.

    Attributes:
        fit, outliers, size, roughness: The four norms of equation 6, before their penalties.
        change: The length of the last sweep's step, as a share of the size of R.
    """

    fit: Tensor
    outliers: Tensor
    size: Tensor
    roughness: Tensor
    change: Tensor


def plain_sweep(
    laplacian: Tensor, x: Tensor, factors: Factors, sparsity: float, shrinkage: float, smoothness: float
) -> Factors:
    """One sweep as the paper writes it, with dense N × N matrices: the reference for `Problem.sweep`."""
    u, v = factors
    ridge = shrinkage * torch.eye(u.shape[1], dtype=u.dtype, device=u.device)
    s = soft_threshold(laplacian - u @ v.T, sparsity / 2)
    m = torch.addmm(laplacian - s, x, x.T, alpha=-smoothness / 2)
    u = torch.linalg.solve(v.T @ v + ridge, m @ v, left=False)
    v = torch.linalg.solve(u.T @ u + ridge, m.T @ u, left=False)
    return Factors(u, v)


@dataclass(frozen=True)
class Problem:
    """A batch of problems, each with L̃, R, μ and γ in units of its λ/2, so that all clip at ±1.

    U and X have the shard's n rows. V has all N.

    Attributes:
        residual: Makes Z = L̃ − S − UVᵀ at the best S.
        x: (B, n, F) X.
        shrinkage: (B, 1, 1) μ.
        pull: (B, 1, 1) γ/2.
    """

    residual: TiledResidual | SparseResidual
    x: Tensor
    shrinkage: Tensor
    pull: Tensor
    shard: Shard

    @classmethod
    def of(
        cls, laplacians: Sequence[Entries], x: Sequence[Tensor], penalties: Tensor, step: str, shard: Shard
    ) -> "Problem":
        """From each member's own rows of L̃ and of X, and its row (λ, μ, γ) of `penalties`.

        `step` is a key of `RESIDUALS`.
        """
        sparsity, shrinkage, smoothness = penalties.T[..., None, None]
        units = (penalties[:, 0] / 2).unbind()
        scaled = [Entries(*own[:2], own.values / unit) for own, unit in zip(laplacians, units, strict=True)]
        shared = all(other is x[0] for other in x)
        own = x[0].expand(len(x), -1, -1) if shared else torch.stack(list(x))
        residual = RESIDUALS[step].of(scaled, shard.shape)
        return cls(residual, own, 2 * shrinkage / sparsity, smoothness / sparsity, shard)

    def sweep(self, factors: Factors) -> Factors:
        """With M = L̃ − S − (γ/2)XXᵀ, U ← MV(VᵀV + μI)⁻¹ and then V ← MᵀU(UᵀU + μI)⁻¹.

        M is never formed: L̃ − S is UVᵀ + Z. Each update is written as a correction to the old factor, so
        that rounding in the inverse cannot move the fixed point.
        """
        (u, v), shard = factors, self.shard
        inverse = self._inverse(v.mT @ v)
        force = buffered(u).mul_(-self.shrinkage).baddbmm_(self.x, self._feature_force(v[:, shard.rows]))
        force_on_v, parts = new_buffer(v, *v.shape).zero_(), []
        # A row of the new U needs only that row of Z, so one pass over Z serves both updates.
        for z in self.residual.blocks(u, v):
            parts.append(buffered(u[:, z.rows]).baddbmm_(z.multiply(v).add_(force[:, z.rows]), inverse))
            z.add_transposed(force_on_v, parts[-1])
        new_u = torch.cat(parts, dim=1) if len(parts) > 1 else parts[0]
        force_on_v[:, shard.rows].baddbmm_(self.x, self._feature_force(new_u))
        force = shard.sum(force_on_v).baddbmm_(v, shard.sum(buffered(u).sub_(new_u).mT @ new_u))
        force = force.addcmul_(v, self.shrinkage, value=-1)
        return Factors(new_u, buffered(v).baddbmm_(force, self._inverse(shard.sum(new_u.mT @ new_u))))

    def multiply(self, factors: Factors, dense: Tensor) -> Tensor:
        """The own rows of M @ dense, with S at its best for `factors`."""
        u, v = factors
        parts = [z.multiply(dense) for z in self.residual.blocks(u, v)]
        product = torch.cat(parts, dim=1) if len(parts) > 1 else parts[0]
        return product.baddbmm_(u, v.mT @ dense).baddbmm_(
            self.x, self._feature_force(dense[:, self.shard.rows])
        )

    def measure(self, factors: Factors, previous: Factors) -> Measures:
        """Where the solve stands after a sweep from `previous` to `factors`."""
        (u, v), shard = factors, self.shard
        own_v, old_v = v[:, shard.rows], previous.v[:, shard.rows]
        fit, outliers = shard.sum(torch.stack(self.residual.norms(u, v)))
        steps = buffered(u).sub_(previous.u), buffered(own_v).sub_(old_v)
        grams = torch.stack([m.mT @ m for m in (u, own_v, *steps)])
        uu, vv, step_u, step_v = shard.sum(grams)
        xu, xv = shard.sum(torch.stack([self.x.mT @ u, self.x.mT @ own_v]))
        shrinkage = self.shrinkage.flatten()
        size, roughness = trace(uu + vv), (xu * xv).sum((1, 2))
        moved = (step_u * vv + step_v * uu).sum((1, 2)) + shrinkage * trace(step_u + step_v)
        # The 1, an entry as large as the threshold, lets a solve whose answer is R = 0 come to an end.
        change = (moved / ((uu * vv).sum((1, 2)) + 1)).sqrt()
        return Measures(fit, outliers, size, roughness, change)

    def slope(self, factors: Factors, nodes: int) -> Tensor:
        """(B,) an upper bound on the slope of equation 6 far out along R, cut down to its `nodes` strongest.

        Far out, S takes up all of R. So a negative slope proves that the objective has no minimum.
        """
        shard, strength = self.shard, factors.v.square().sum(2, keepdim=True)
        chosen = strength.topk(min(nodes, shard.size), dim=1).indices
        mask = torch.zeros_like(strength).scatter_(1, chosen, 1)[:, shard.rows]
        own = factors.u, factors.v[:, shard.rows]
        xu, xv = shard.sum(torch.stack([self.x.mT @ (m * mask) for m in own]))
        u, v = (m.take_along_dim(chosen, 1) for m in (shard.gather(factors.u), factors.v))
        height = max(1, TILE_ELEMENTS[u.device.type] // chosen.numel())
        outliers = torch.stack([(rows @ v.mT).abs_().sum((1, 2)) for rows in u.split(height, dim=1)]).sum(0)
        size = (u.square() + v.square()).sum((1, 2))
        return 2 * outliers + self.shrinkage.flatten() * size + 2 * (self.pull * xu * xv).sum((1, 2))

    def _feature_force(self, own: Tensor) -> Tensor:
        """−(γ/2)Xᵀ times a factor, from its own rows."""
        return self.shard.sum(self.x.mT @ own) * -self.pull

    def _inverse(self, gram: Tensor) -> Tensor:
        """(gram + μI)⁻¹. A μ lost in the rounding of `gram` is raised, which only shortens the step."""
        diagonal = gram.diagonal(dim1=1, dim2=2)
        rounding = 8 * torch.finfo(gram.dtype).eps * diagonal.detach().sum(1, keepdim=True)
        diagonal += torch.maximum(self.shrinkage[:, 0], rounding)
        identity = torch.eye(gram.shape[1], dtype=gram.dtype, device=gram.device)
        root = torch.linalg.solve_triangular(torch.linalg.cholesky_ex(gram).L, identity, upper=False)
        return torch.bmm(root.mT, root)
