"""The model of one graph, from which pairs of nodes are judged."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.sparse import Product
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.spectrum import leading_eigenpairs

# This share of the mean degree is added to each degree, lest the eigenvectors settle on dangling trees.
_REGULARISER = 0.5
# How strongly the directions of feature space are weighted by their smoothness on the graph.
_FOCUS = 0.4
_OPPOSED_RANK = 6
_SPARE_VECTORS = 6
_PASSES = 2


@dataclass(frozen=True)
class FeatureModel:
    """Views of each node's features.

    Attributes:
        own: As given.
        focused: With each direction weighted by how well linked nodes agree on it; unit rows.
        opposed: The directions on which linked nodes differ, as buyers do from sellers.
        near: The neighbours' focused features; unit rows.
        far: Those of the nodes two steps away; unit rows.
        surprise: The direction in which the node's features depart from its neighbours' mean.
        likeness: (N,) the mean product of the node's features with its neighbours'.
    """

    own: Tensor
    focused: Tensor
    opposed: Tensor
    near: Tensor
    far: Tensor
    surprise: Tensor
    likeness: Tensor


class Model:
    """The low-rank and smoothness model of `graph` with the edge weights `weight`; 0 leaves an edge out.

    With Â the normalised adjacency, `factor` times its transpose is the positive semidefinite R of the given
    rank that minimises ‖Â − R‖² − 2γ·Tr(XᵀRX)/‖X‖₂². That is the paper's trade of fit against smoothness,
    in the directions where linked nodes are alike, and the leading eigenpairs of Â + γXXᵀ/‖X‖₂² solve it.
    """

    def __init__(self, graph: Graph, weight: Tensor, rank: int, smoothness: float, random: Random) -> None:
        self._rank, self._random = rank, random
        self.pattern, edge = graph.arcs
        self.values = weight.index_select(0, edge)
        self.degree = self.pattern.multiply(self.values, weight.new_ones(graph.num_nodes, 1))[:, 0]
        scale = (self.degree + _REGULARISER * self.degree.mean()).clamp(min=1e-12).rsqrt()
        self._normalised = (weight * scale[graph.edges[0]] * scale[graph.edges[1]]).index_select(0, edge)
        self.factor = self._leading(self._smoothed(graph.x, smoothness), rank)
        self.features = None if graph.x is None else self._feature_model(graph.x, graph.sides is not None)

    def opposition(self) -> Tensor:
        """The like of `factor` for −Â, which holds the sides of a graph that is nearly bipartite."""
        return self._leading(lambda v: self._spread(v).neg_(), min(self._rank, _OPPOSED_RANK))

    def embedding(self) -> Tensor:
        """A row for each node; rows at a small angle are likely to be linked."""
        # The weaker eigenvectors describe single neighbourhoods, and are damped as by a longer diffusion.
        place = normalize(self.factor * self.factor.square().sum(0) ** 3, dim=1, eps=1e-30)
        if (features := self.features) is None:
            return place
        kind = normalize(features.focused + (features.near + features.far) / 2, dim=1)
        return normalize(torch.cat([kind, place / 2], dim=1), dim=1)

    def _spread(self, values: Tensor) -> Tensor:
        return self.pattern.multiply(self._normalised, values)

    def _smoothed(self, x: Tensor | None, smoothness: float) -> Product:
        if x is None or not smoothness:
            return self._spread
        pull = smoothness / torch.linalg.eigvalsh((x.T @ x).double())[-1].clamp(min=1e-12).to(x.dtype)
        return lambda values: self._spread(values).addmm_(x, (x.T @ values) * pull)

    def _leading(self, product: Product, rank: int) -> Tensor:
        n = len(self.degree)
        start = self._random.normal(n, min(n, rank + _SPARE_VECTORS), dtype=self.degree.dtype)
        values, vectors = leading_eigenpairs(product, start, _PASSES)
        return vectors[:, :rank] * values[:rank].clamp(min=0).sqrt()

    def _feature_model(self, x: Tensor, bipartite: bool) -> FeatureModel:
        spread = self._spread(x)
        agreement, axes = _spectrum(x.T @ spread)
        opposed = x @ (axes * (-agreement).clamp(min=0).sqrt())[:, :_OPPOSED_RANK].to(x.dtype)
        if bipartite:
            # The sides may have no features in common: it is nodes two steps apart that agree.
            agreement, axes = _spectrum(spread.T @ spread)
        # Turning back from the axes keeps their arbitrary signs out of the embedding.
        focused = normalize(x @ ((axes * agreement.clamp(min=0) ** _FOCUS) @ axes.T).to(x.dtype), dim=1)
        near = self._spread(focused)
        far = self._spread(near)
        degree = self.degree[:, None]
        around = self.pattern.multiply(self.values, x)
        surprise = (degree * x - around) / (degree + 1e-3)
        # Half an average edge is added to each node's own, which may be none.
        total = torch.linalg.vecdot(x, around)
        likeness = (total + total.sum() / self.degree.sum().clamp(min=1e-12) / 2) / (self.degree + 0.5)
        near, far, surprise = (
            normalize(near, dim=1),
            normalize(far, dim=1),
            normalize(surprise, dim=1, eps=1e-4),
        )
        return FeatureModel(x, focused, opposed, near, far, surprise, likeness)


def _spectrum(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """The eigenvalues, as shares of the largest in size, and the eigenvectors."""
    values, axes = torch.linalg.eigh(matrix.double())
    return values / values.abs().max().clamp(min=1e-30), axes
