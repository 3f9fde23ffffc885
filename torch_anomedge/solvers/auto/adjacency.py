"""The graph in the compact form that `auto` works on, and its adjacency under a round's weights.

A **table** is a (B, N, d) tensor: a row for each node, in each of B copies of the graph. The copies differ in
the fold of edges that they lack, and are worked on together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.buffers import row_blocks, take_rows
from torch_anomedge.operators.sparse import Pattern

# This share of the mean degree is added to each degree, lest the eigenvectors settle on dangling trees.
_REGULARISER = 0.5
# Features that the caller left unscaled are shrunk to this length, so that evidence fits half precision.
_LONGEST_ROW = 64
EVERY = slice(None)


@dataclass(frozen=True, eq=False)
class Adjacency:
    """A symmetric sparse matrix: `values` at the entries of `pattern`, in `copies` diagonal blocks."""

    pattern: Pattern
    values: Tensor
    copies: int = 1

    @property
    def nodes(self) -> int:
        return self.pattern.width // self.copies

    def __matmul__(self, table: Tensor) -> Tensor:
        return self.pattern.multiply(self.values, table.flatten(0, 1)).view(table.shape)

    def blocks(self, table: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """`(self @ table)[:, rows]`, a block of rows at a time."""
        if self.copies > 1:
            yield EVERY, self @ table
        else:
            yield from (
                (rows, part[None]) for rows, part in self.pattern.multiply_blocks(self.values, table[0])
            )

    @cached_property
    def degree(self) -> Tensor:
        """(B, N, 1) the sum of each row."""
        return self @ self.values.new_ones(self.copies, self.nodes, 1)

    @cached_property
    def slack(self) -> Tensor:
        """(B, 1, 1) what is added to each degree in normalising."""
        return (_REGULARISER * self.degree.mean(1, keepdim=True)).clamp_(min=1e-12)

    @cached_property
    def scale(self) -> Tensor:
        """(B, N, 1) the factor by which normalising multiplies the row and the column of each node."""
        return (self.degree + self.slack).rsqrt_()

    def normalised(self) -> "Adjacency":
        """Â, whose eigenvalues lie between −1 and 1."""
        scale, lengths = self.scale.flatten(), self.pattern.offsets.diff()
        values = take_rows(scale, self.pattern.columns).mul_(self.values)
        values.mul_(scale.repeat_interleave(lengths, output_size=len(values)))
        return Adjacency(self.pattern, values, self.copies)

    def tiled(self, copies: int) -> "Adjacency":
        return (
            self if copies == 1 else Adjacency(self.pattern.tiled(copies), self.values.repeat(copies), copies)
        )

    def select(self, keep: Tensor) -> "Adjacency":
        """The matrix with only the entries where the mask `keep` is true."""
        pattern, places = self.pattern.select(keep)
        return Adjacency(pattern, take_rows(self.values, places), self.copies)


@dataclass(frozen=True, eq=False)
class Links:
    """What `auto` keeps of a graph while it works.

    Attributes:
        edges: (2, E) as in `Graph`, in 32 bits where they suffice.
        pattern: That of the symmetric adjacency.
        edge: (2E,) the edge that each of its entries belongs to.
        features: (N, F) as the caller numbered the nodes, or None.
        order: (N,) the row of `features` for each node, or None if the numbering is the caller's.
        shrink: The factor that the features were multiplied by.
        bipartite: Whether the graph has two sides by its nature.
        signature: (N,) the sum of `node_hash` over each node's neighbours.
    """

    edges: Tensor
    pattern: Pattern
    edge: Tensor
    features: Tensor | None
    order: Tensor | None
    shrink: float
    bipartite: bool
    signature: Tensor

    @classmethod
    def of(cls, graph: Graph, x: Tensor | None, order: Tensor | None = None) -> "Links":
        (pattern, edge), shrink = graph.arcs, 1.0
        if x is not None and (longest := float(torch.linalg.vector_norm(x, dim=1).max())) > _LONGEST_ROW:
            x = x * (shrink := _LONGEST_ROW / longest)
        own = node_hash(torch.arange(graph.num_nodes, device=graph.device))
        around = torch.zeros_like(own)
        for part in row_blocks(graph.num_edges, 1, own):
            low, high = graph.edges[:, part]
            around.index_add_(0, low, own[high]).index_add_(0, high, own[low])
        return cls(
            graph.edges.to(edge.dtype), pattern, edge, x, order, shrink, graph.sides is not None, around
        )

    def x(self, rows: slice = EVERY) -> Tensor:
        """Those rows of the features. They are put in order at each use, as a copy would add to the peak."""
        assert self.features is not None
        return self.features[rows] if self.order is None else take_rows(self.features, self.order[rows])

    def adjacency(self, weight: Tensor) -> Adjacency:
        """The adjacency with the (E,) `weight`."""
        return Adjacency(self.pattern, take_rows(weight, self.edge))


def node_hash(nodes: Tensor) -> Tensor:
    """A number that looks random for each node, so that a sum of them stands for a set of nodes."""
    mixed = (nodes.long() + 1) * 0x2545F4914F6CDD1D
    mixed = (mixed ^ (mixed >> 29)) * 0x1CE4E5B9BF58476D
    return mixed ^ (mixed >> 32)
