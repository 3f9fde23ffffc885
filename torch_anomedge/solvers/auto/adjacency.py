"""The graph in the compact form that `auto` works on, and its adjacency under a round's weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.buffers import take_rows
from torch_anomedge.operators.sparse import Pattern
from torch_anomedge.runtime.context import Random

# This share of the mean degree is added to each degree, lest the eigenvectors settle on dangling trees.
_REGULARISER = 0.5
# Features that the caller left unscaled are shrunk to this length, so that evidence fits half precision.
_LONGEST_ROW = 64


@dataclass(frozen=True, eq=False)
class Adjacency:
    """A symmetric sparse matrix: `values` at the entries of `pattern`."""

    pattern: Pattern
    values: Tensor

    def __matmul__(self, dense: Tensor) -> Tensor:
        return self.pattern.multiply(self.values, dense)

    def blocks(self, dense: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """The rows of `self @ dense`, a block at a time."""
        return self.pattern.multiply_blocks(self.values, dense)

    @cached_property
    def degree(self) -> Tensor:
        """(N,) the sum of each row."""
        return (self @ self.values.new_ones(self.pattern.width, 1))[:, 0]

    @cached_property
    def scale(self) -> Tensor:
        """(N,) `scale_at` each node's degree."""
        return self.scale_at(self.degree)

    def scale_at(self, degree: Tensor) -> Tensor:
        """The factor by which normalising multiplies the row and the column of a node of this degree."""
        return (degree + _REGULARISER * self.degree.mean()).clamp_(min=1e-12).rsqrt_()

    def normalised(self) -> "Adjacency":
        """Â, whose eigenvalues lie between −1 and 1."""
        lengths, size = self.pattern.offsets.diff(), len(self.values)
        values = take_rows(self.scale, self.pattern.columns).mul_(self.values)
        return Adjacency(self.pattern, values.mul_(self.scale.repeat_interleave(lengths, output_size=size)))


@dataclass(frozen=True, eq=False)
class Links:
    """What `auto` keeps of a graph while it works.

    Attributes:
        edges: (2, E) as in `Graph`, in 32 bits where they suffice.
        pattern: That of the symmetric adjacency.
        edge: (2E,) the edge that each of its entries belongs to.
        features: (N, F) as the caller numbered the nodes, or None.
        order: (N,) the row of `features` for each node, or None if the numbering is the caller's.
        bipartite: Whether the graph has two sides by its nature.
        signatures: (2, N) a hash of each node's set of neighbours: without the node itself, and with it.
    """

    edges: Tensor
    pattern: Pattern
    edge: Tensor
    features: Tensor | None
    order: Tensor | None
    bipartite: bool
    signatures: Tensor

    @classmethod
    def of(cls, graph: Graph, random: Random, order: Tensor | None = None) -> "Links":
        (pattern, edge), x = graph.arcs, graph.x
        if x is not None and (longest := float(torch.linalg.vector_norm(x, dim=1).max())) > _LONGEST_ROW:
            x = x * (_LONGEST_ROW / longest)
        own, (low, high) = random.integers(1 << 32, graph.num_nodes), graph.edges
        around = torch.zeros_like(own).index_add_(0, low, own[high]).index_add_(0, high, own[low])
        signatures = torch.stack([around, around + own])
        return cls(graph.edges.to(edge.dtype), pattern, edge, x, order, graph.sides is not None, signatures)

    def x(self) -> Tensor:
        """(N, F) the features. They are put in order at each use, as a lasting copy would add to the peak."""
        assert self.features is not None
        return self.features if self.order is None else take_rows(self.features, self.order)

    def adjacency(self, weight: Tensor, keep: Tensor | None = None) -> Adjacency:
        """The adjacency with the (E,) `weight`: of all the edges, or of those where `keep` is true."""
        if keep is None:
            return Adjacency(self.pattern, take_rows(weight, self.edge))
        pattern, places = self.pattern.select(take_rows(keep, self.edge))
        return Adjacency(pattern, take_rows(weight, take_rows(self.edge, places)))
