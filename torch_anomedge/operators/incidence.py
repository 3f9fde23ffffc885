"""A graph's edges as linear maps between values on edges and values on nodes. Each is differentiable."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_products, take_rows
from torch_anomedge.operators.sparse import Pattern, Product


@dataclass(frozen=True, eq=False)
class Incidence:
    """The edges of one graph, or of a batch of graphs of equal size, laid side by side as one.

    Values on edges have shape (..., E), values on nodes (..., N) and vectors on nodes (..., N, k).

    Attributes:
        edges: (..., 2, E) each edge once as (low, high), in ascending order.
        num_nodes: N, of each graph.
    """

    edges: Tensor
    num_nodes: int

    @property
    def _batch(self) -> torch.Size:
        return self.edges.shape[:-2]

    @property
    def _size(self) -> int:
        return self._batch.numel() * self.num_nodes

    @cached_property
    def ends(self) -> Tensor:
        """(2, all edges) the low and the high ends, with the nodes numbered through the batch."""
        edges = self.edges.reshape(self._batch.numel(), 2, -1)
        first = self.num_nodes * torch.arange(len(edges), device=edges.device)
        index = torch.int32 if max(self._size, edges.numel()) < 2**31 else torch.int64
        return (edges.to(index) + first.to(index)[:, None, None]).transpose(0, 1).reshape(2, -1)

    @cached_property
    def _upper(self) -> Pattern:
        return Pattern.from_sorted(self.ends[0], self.ends[1], (self._size, self._size))

    @cached_property
    def _lower(self) -> tuple[Pattern, Tensor]:
        """The pattern below the diagonal, and the edge of each of its entries."""
        rows, order = self.ends[1].sort(stable=True)
        columns = self.ends[0].index_select(0, order)
        return Pattern.from_sorted(rows, columns, (self._size, self._size)), order.to(rows.dtype)

    def batched(self) -> "Incidence":
        """A single graph as a batch of one, which keeps the indices that have been built."""
        batch = Incidence(self.edges[None], self.num_nodes)
        vars(batch).update(vars(self) | vars(batch))
        return batch

    def at(self, end: int, values: Tensor) -> Tensor:
        """For each edge, the value of its low (0) or high (1) end."""
        return take_rows(values.flatten(), self.ends[end]).view(*self._batch, -1)

    def onto(self, end: int, values: Tensor) -> Tensor:
        """For each node, the sum of the values of the edges whose low (0) or high (1) end it is."""
        total = values.new_zeros(self._size).index_add_(0, self.ends[end], values.flatten())
        return total.view(*self._batch, -1)

    def end_sums(self, values: Tensor) -> Tensor:
        """For each edge, the sum of the values of its two ends."""
        return self.at(0, values).add_(self.at(1, values))

    def degrees(self, values: Tensor) -> Tensor:
        """For each node, the sum of the values of its edges."""
        return self.onto(0, values).add_(self.onto(1, values))

    def towards(self, end: int, weight: Tensor) -> Product:
        """The map that adds up, at that end of each edge, `weight` times the vector at its other end."""
        pattern, values = self._upper, weight.flatten()
        if end:
            pattern, order = self._lower
            values = take_rows(values, order)
        return lambda x: pattern.multiply(values, x.flatten(0, -2)).view(x.shape)

    def adjacency(self, weight: Tensor) -> Product:
        """Multiplication by the symmetric matrix that has `weight` on the edges."""
        down, up = self.towards(0, weight), self.towards(1, weight)
        return lambda x: down(x).add_(up(x))

    def products(self, low: Tensor, high: Tensor) -> Tensor:
        """For each edge, the inner product of its low end's row of `low` and its high end's of `high`."""
        return self._upper.sample(low.flatten(0, -2), high.flatten(0, -2)).view(*self._batch, -1)

    def distances(self, x: Tensor) -> Tensor:
        """For each edge, ‖xᵢ − xⱼ‖²."""
        return self.end_sums(row_products(x, x)).sub_(self.products(x, x), alpha=2).clamp(min=0)

    def matrix(self, off_diagonal: Tensor, diagonal: Tensor) -> Tensor:
        """For one graph, the symmetric coalesced COO matrix with these (E,) and (N,) entries."""
        (lower, order), upper = self._lower, self._upper
        nodes = torch.arange(self.num_nodes, device=self.edges.device)
        steps = torch.arange(len(order), device=self.edges.device)
        # A row holds its entries below the diagonal, the diagonal, and then those above it.
        before, through = upper.offsets[:-1] + nodes, lower.offsets[1:] + nodes
        indices = nodes.new_empty(2, 2 * len(steps) + len(nodes))
        values = diagonal.new_empty(indices.shape[1])

        def put(place: Tensor, rows: Tensor, columns: Tensor, entries: Tensor) -> None:
            indices[0, place], indices[1, place], values[place] = rows.long(), columns.long(), entries

        low, high = self.ends
        rows = high.index_select(0, order)
        put(before.index_select(0, rows) + steps, rows, lower.columns, off_diagonal.index_select(0, order))
        put(before + lower.offsets[1:], nodes, nodes, diagonal)
        put(through.index_select(0, low) + steps + 1, low, high, off_diagonal)
        shape = self.num_nodes, self.num_nodes
        return torch.sparse_coo_tensor(indices, values, shape, is_coalesced=True, check_invariants=False)


def laplacian_edges(laplacian: Tensor, above: Tensor | float = 0.0) -> tuple[Tensor, Tensor]:
    """The ascending keys low · N + high of the edges that weigh over `above`, and their weights.

    `laplacian` is dense, or coalesced COO.
    """
    if laplacian.is_sparse:
        (row, column), values = laplacian.indices(), laplacian.values()
        (entries,) = ((row < column) & (values < -above)).nonzero(as_tuple=True)
        return row[entries] * len(laplacian) + column[entries], -values[entries]
    row, column = (laplacian < -above).triu(1).nonzero(as_tuple=True)
    return row * len(laplacian) + column, -laplacian[row, column]
