"""What is learnt from a graph as a whole: its low-rank fit, and the features on which linked nodes agree."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer, row_blocks
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.adjacency import Adjacency, Links
from torch_anomedge.solvers.auto.spectrum import leading_subspace, projected

# How strongly the directions of feature space are weighted by their smoothness on the graph.
_FOCUS = 0.4
_OPPOSED_RANK = 6
_SPARE_VECTORS = 6
# Up to so many edges, a second pass of the eigensolver costs little, and steadies the weaker eigenvectors.
_TWO_PASSES = 50_000
# Past so many edges, tables of the focused features set the peak of memory, and keep only the best axes.
_HUGE_EDGES, _FEW_AXES = 2_000_000, 56


@dataclass(frozen=True)
class LowRank:
    """A positive semidefinite fit for each copy of the graph: `factor` times its transpose.

    Attributes:
        factor: (B, N, rank) the eigenvectors, each times the root of its eigenvalue.
        values: (B, 1, rank + 1) the eigenvalues, largest first, and none below 0. The last was left out.
        loadings: (B, F, rank) such that (Â + γXXᵀ/‖X‖₂²) @ factor = Â @ factor + X @ loadings, or None.
    """

    factor: Tensor
    values: Tensor
    loadings: Tensor | None


class Spectra:
    """The eigenproblems of `adjacency`, whose copies may each lack some of the edges of `links`."""

    def __init__(self, links: Links, adjacency: Adjacency, smoothness: float, random: Random) -> None:
        self._links, self._smoothness, self._random = links, smoothness, random
        self._normalised = adjacency.normalised()
        #: (B, N, 1) the factors that normalised the adjacency.
        self.scale = adjacency.scale

    def low_rank(self, rank: int) -> LowRank:
        """The positive semidefinite R of this rank that minimises ‖Â − R‖² − 2γ·Tr(XᵀRX)/‖X‖₂².

        That is the paper's trade of fit against smoothness, in the directions where linked nodes are alike.
        The leading eigenpairs of Â + γXXᵀ/‖X‖₂² solve it. They are sought in the leading subspace of Â.
        """
        return self._fit(1, rank, smooth=self._links.features is not None and self._smoothness > 0)

    def opposition(self, rank: int) -> LowRank:
        """The like of `low_rank` for −Â, which holds the sides of a graph that is nearly bipartite."""
        return self._fit(-1, min(rank, _OPPOSED_RANK), smooth=False)

    def feature_axes(self) -> tuple[Tensor, Tensor]:
        """Two linear maps of the features.

        The first, (B, F, at most F), has orthogonal columns, as long as linked nodes agree on them. The
        second, (B, F, at most 6), picks those on which linked nodes differ, as buyers do from sellers.
        """
        x = self._links.x().expand(len(self.scale), -1, -1).contiguous()
        agreement, axes = _spectrum(projected(self._normalised, x))
        opposed = (axes * (-agreement).clamp(min=0).sqrt())[..., :_OPPOSED_RANK]
        if self._links.bipartite:
            # The sides may have no features in common: it is nodes two steps apart that agree.
            spread = self._normalised @ x
            agreement, axes = _spectrum(spread.mT @ spread)
        most = focused_axes(self._links.edges.shape[1], axes.shape[2])
        focus = (axes * agreement.clamp(min=0) ** _FOCUS)[..., -most:]
        return focus.to(x.dtype), opposed.to(x.dtype)

    def _fit(self, sign: int, rank: int, *, smooth: bool) -> LowRank:
        passes = 2 if self._links.edges.shape[1] <= _TWO_PASSES else 1
        basis = leading_subspace(self._normalised, sign, rank + _SPARE_VECTORS, passes, self._random)
        small, pull = sign * projected(self._normalised, basis), None
        if smooth:
            x = self._links.features
            assert x is not None
            parts = row_blocks(len(x), x.shape[1], x)
            seen = torch.stack([self._links.x(p).T.expand(len(basis), -1, -1) @ basis[:, p] for p in parts])
            seen = seen.double().sum(0)
            pull = seen * self._smoothness / torch.linalg.eigvalsh((x.T @ x).double())[-1].clamp(min=1e-12)
            small += seen.mT @ pull
        values, axes = torch.linalg.eigh(small)
        rank = min(rank, axes.shape[1])
        values = torch.nn.functional.pad(values.flip(1).clamp(min=0), (0, 1))[:, None, : rank + 1].to(
            basis.dtype
        )
        axes = axes.flip(2)[..., :rank].to(basis.dtype) * values[..., :rank].sqrt()
        factor = torch.bmm(basis, axes, out=new_buffer(basis, *basis.shape[:2], rank))
        return LowRank(factor, values, None if pull is None else pull.to(axes) @ axes)


def focused_axes(edges: int, width: int) -> int:
    """How many dimensions the focused features have."""
    return min(width, _FEW_AXES) if edges > _HUGE_EDGES else width


def mapped(x: Callable[[slice], Tensor], nodes: int, axes: Tensor) -> Tensor:
    """The table of the features under each of the (B, F, d) maps `axes`. `x` gives their rows."""
    table = new_buffer(axes, len(axes), nodes, axes.shape[2])
    for rows in row_blocks(nodes, axes.shape[1], axes):
        torch.bmm(x(rows).expand(len(axes), -1, -1), axes, out=table[:, rows])
    return table


def to_unit_rows(table: Tensor) -> Tensor:
    """`table` with each row scaled to unit length, in place. Empty rows stay empty."""
    for rows in row_blocks(table.shape[-2], table.shape[-1], table):
        part = table[..., rows, :]
        part.div_(torch.linalg.vector_norm(part, dim=-1, keepdim=True).clamp_(min=1e-18))
    return table


def _spectrum(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """The (B, 1, F) eigenvalues, as shares of the largest in size, and the eigenvectors."""
    values, axes = torch.linalg.eigh(matrix.double())
    return (values / values.abs().amax(1, keepdim=True).clamp(min=1e-30))[:, None], axes
