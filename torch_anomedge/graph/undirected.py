"""The one graph type that everything after the input works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.graph.sides import find_sides
from torch_anomedge.operators.buffers import new_buffer, row_blocks
from torch_anomedge.operators.sparse import Pattern

__all__ = ["Graph"]


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph without self-loops, already checked. Make one with `as_graph`.

    Attributes:
        edges: (2, E) each edge once as (low, high), in ascending order.
        weight: (E,) non-negative, float32 or float64. It sets the precision and device of the work.
        num_nodes: N.
        x: (N, F) features, or None. They may be sparse until `scale_features` has run.
        column_edge: For each column of the caller's edge list, its place in `edges`; -1 for a self-loop.
        node_names: The caller's names of the nodes, if they have any.
    """

    edges: Tensor
    weight: Tensor
    num_nodes: int
    x: Tensor | None = None
    column_edge: Tensor | None = None
    node_names: Sequence[object] | None = None

    @property
    def num_edges(self) -> int:
        return self.edges.shape[1]

    @property
    def device(self) -> torch.device:
        return self.weight.device

    @property
    def dtype(self) -> torch.dtype:
        return self.weight.dtype

    @property
    def features(self) -> Tensor:
        """`x`, or an N × 0 matrix where there is none."""
        return self.weight.new_zeros(self.num_nodes, 0) if self.x is None else self.x

    @property
    def typical_weight(self) -> Tensor:
        """The median of the weights above zero; 1 if there are none."""
        return torch.where(self.weight > 0, self.weight, torch.nan).nanmedian().nan_to_num(1.0)

    @cached_property
    def keys(self) -> Tensor:
        """(E,) low · N + high of each edge, ascending."""
        return self.edges[0] * self.num_nodes + self.edges[1]

    @cached_property
    def arcs(self) -> tuple[Pattern, Tensor]:
        """The pattern of the symmetric adjacency, and the edge that each of its 2E entries belongs to."""
        n, count = self.num_nodes, self.num_edges
        index = torch.int32 if max(2 * count, n) < 2**31 else torch.int64
        low, high = self.edges.to(index)
        # A row lists its lower neighbours, then its higher ones. Only the former are not yet in order.
        rows, order = high.sort(stable=True)
        order = order.to(index)
        nodes = torch.arange(n + 1, dtype=index, device=self.device)
        lower, higher = (torch.searchsorted(ends.contiguous(), nodes).to(index) for ends in (rows, low))
        steps = torch.arange(count, dtype=index, device=self.device)
        columns, edge = new_buffer(low, 2 * count), new_buffer(low, 2 * count)
        for before, column, own in (
            (higher.index_select(0, rows), low.index_select(0, order), order),
            (lower[1:].index_select(0, low), high, steps),
        ):
            place = before.add_(steps).long()
            columns.scatter_(0, place, column)
            edge.scatter_(0, place, own)
        return Pattern(lower + higher, columns, n), edge

    @cached_property
    def sides(self) -> Tensor | None:
        """(N,) ±1 for each node's side if the graph is bipartite; see `find_sides`."""
        return find_sides(self.arcs[0])

    def degree(self, weight: Tensor | None = None) -> Tensor:
        """(N,) the sum at each node of its edges' weights, or of `weight` in their place."""
        weight = self.weight if weight is None else weight
        total = weight.new_zeros(self.num_nodes)
        return total.index_add(0, self.edges[0], weight).index_add(0, self.edges[1], weight)

    def adjacency(self) -> Tensor:
        """The dense N × N adjacency."""
        upper = self.weight.new_zeros(self.num_nodes, self.num_nodes).index_put(
            tuple(self.edges), self.weight
        )
        return upper + upper.T

    def laplacian(self) -> Tensor:
        """The dense N × N Laplacian (equation 1)."""
        return torch.diag(self.degree()) - self.adjacency()

    def contains(self, pairs: Tensor) -> Tensor:
        """Whether each column of `pairs`, in either direction, is an edge."""
        keys = pair_keys(pairs, self.num_nodes)
        if self.num_edges == 0:
            return torch.zeros_like(keys, dtype=torch.bool)
        return self.keys[torch.searchsorted(self.keys, keys).clamp_(max=self.num_edges - 1)] == keys

    def was_made_from(self, index: Tensor) -> bool:
        """Whether `index` is the caller's edge list; without a `column_edge`, whether it is `edges`."""
        index = index.to(self.edges)
        if (edge := self.column_edge) is None:
            return index.equal(self.edges)
        if len(edge) != index.shape[1]:
            return False
        if self.num_edges == 0:
            return True
        # In blocks, or the ends of every column would be copied several times over.
        for part in row_blocks(len(edge), 2, edge):
            own, ends = edge[part], index[:, part]
            low, high = self.edges[:, own]
            if ((own >= 0) & ((low != torch.minimum(*ends)) | (high != torch.maximum(*ends)))).any():
                return False
        return True

    def select(self, keep: Tensor) -> "Graph":
        """The graph with only the edges where the mask `keep` is true."""
        return Graph(self.edges[:, keep], self.weight[keep], self.num_nodes, self.x)

    def extend(self, pairs: Tensor, weight: Tensor) -> tuple["Graph", Tensor]:
        """The graph with the distinct non-edges `pairs` added, and the mask of the added edges in it."""
        keys, order = torch.cat([self.keys, pair_keys(pairs, self.num_nodes)]).sort()
        weight = torch.cat([self.weight, weight])[order]
        return Graph(key_pairs(keys, self.num_nodes), weight, self.num_nodes, self.x), order >= self.num_edges

    def subgraph(self, keep: Tensor) -> "Graph":
        """The graph among the nodes where the mask `keep` is true, numbered afresh in the same order."""
        inside = keep[self.edges[0]] & keep[self.edges[1]]
        edges = (keep.cumsum(0) - 1)[self.edges[:, inside]]
        nodes = keep.nonzero()[:, 0]
        x = None if self.x is None else self.x.index_select(0, nodes)
        return Graph(edges, self.weight[inside], len(nodes), x)

    def with_features(self, x: Tensor | None) -> "Graph":
        return replace(self, x=x)


def pair_keys(pairs: Tensor, num_nodes: int) -> Tensor:
    """One integer for each column of `pairs`, the same for both directions."""
    keys = torch.minimum(pairs[0], pairs[1]).long()
    return keys.mul_(num_nodes).add_(torch.maximum(pairs[0], pairs[1]))


def key_pairs(keys: Tensor, num_nodes: int) -> Tensor:
    """The (low, high) pairs that `pair_keys` made `keys` from."""
    pairs = new_buffer(keys, 2, *keys.shape)
    torch.floor_divide(keys, max(1, num_nodes), out=pairs[0])
    torch.sub(keys, pairs[0], alpha=num_nodes, out=pairs[1])
    return pairs
