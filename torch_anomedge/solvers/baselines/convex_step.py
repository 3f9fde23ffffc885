"""Equations 2 and 4 for a batch, and the proximal gradient step."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.base import total
from torch_anomedge.operators.threshold import soft_threshold
from torch_anomedge.solvers.penalties import Penalties


class Estimate(NamedTuple):
    """R, and the eigenvalues before shrinking and eigenvectors that it was made from."""

    r: Tensor
    spectrum: Tensor
    axes: Tensor


@dataclass(frozen=True)
class Problem:
    """A batch of problems, each in units of its λ/2, so that all clip at ±1.

    Attributes:
        unit: (B, 1, 1) λ/2.
        laplacian: (B, N, N) L̃.
        pull: (B, N, N) (γ/2)XXᵀ.
        threshold: (B, 1) μ/2.
    """

    unit: Tensor
    laplacian: Tensor
    pull: Tensor
    threshold: Tensor

    @classmethod
    def of(cls, graphs: Sequence[Graph], penalties: Sequence[Penalties]) -> "Problem":
        scalars = graphs[0].weight.new_tensor([[p.sparsity / 2, p.shrinkage / p.sparsity] for p in penalties])
        unit = scalars[:, :1, None]
        x = [g.features * (p.smoothness / p.sparsity) ** 0.5 for g, p in zip(graphs, penalties, strict=True)]
        laplacian = torch.stack([graph.laplacian() for graph in graphs]).div_(unit)
        return cls(unit, laplacian, torch.stack([m @ m.T for m in x]), scalars[:, 1:])

    def step(self, r: Tensor) -> Estimate:
        """R ← M with its eigenvalues soft-thresholded by μ/2, where M = L̃ − S − (γ/2)XXᵀ at the best S."""
        m = (self.laplacian - r).clamp_(-1, 1).add_(r).sub_(self.pull)
        # Overflow is for the next check to report; here it must not make `eigh` raise.
        m.nan_to_num_(0, 0, 0)
        try:
            spectrum, axes = torch.linalg.eigh(m)
        except torch.linalg.LinAlgError:
            # Single precision can fail where many eigenvalues are equal, above all on CUDA.
            spectrum, axes = (part.to(m.dtype) for part in torch.linalg.eigh(m.double()))
        return Estimate((axes * soft_threshold(spectrum, self.threshold)[:, None]) @ axes.mT, spectrum, axes)

    def measure(self, estimate: Estimate, move: Tensor) -> Tensor:
        """(B, 6) the four terms in the graph's units, the step's share of R, and the far slope along R."""
        r, size = estimate.r, (self.laplacian - estimate.r).abs_()
        clipped = size.clamp(max=1)
        outliers = 2 * total(size.sub_(clipped))
        shrinkage = 2 * (self.threshold * soft_threshold(estimate.spectrum, self.threshold).abs()).sum(1)
        smoothness = 2 * total(self.pull * r)
        terms = torch.stack([total(clipped.square_()), outliers, shrinkage, smoothness], dim=1)
        # The 1, an entry as large as the threshold, lets a solve whose answer is R = 0 come to an end.
        change = (total(move.square()) / (total(r.square()) + 1)).sqrt()
        # The margin keeps rounding from condemning a problem on the very edge of the bounded region.
        slope = 2 * total(r.abs()) + shrinkage + (1 - 1e-4) * smoothness
        return torch.column_stack([terms.double() * self.unit[:, 0].double() ** 2, change, slope])
