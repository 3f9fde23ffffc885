"""Pairs of nodes to be judged, and the sums over each end's neighbours other than the far end.

An edge in the graph vouches for itself. A sum over a node's neighbours is therefore taken without the far
end of the pair. These sums are never stored, as there is one for each end of each edge: their inner products
are put together from those of tables with a row for each node.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_products
from torch_anomedge.operators.sparse import Pattern

#: Named measurements of one block of pairs after another, with the `Pairs.places` of each block.
Measured = Iterator[tuple[Tensor | slice, dict[str, Tensor]]]
#: Gives the rows of a table for nodes that came after the fit, from their (1, n, F) features.
LateRows = Callable[[Tensor], Tensor]


class Pairs:
    """A block of distinct pairs, in ascending order.

    Values of shape (2, P) have a row for each end, so that `.flip(0)` gives those of the far end.

    Attributes:
        ends: (2, P) the ends, as rows of a table whose copies are laid end to end.
        weight: (P,) the weight of the edge between them; 0 where there is none.
        places: Where their evidence is to be filed.
    """

    def __init__(
        self, ends: Tensor, weight: Tensor, places: Tensor | slice, nodes: int, *, whole: bool
    ) -> None:
        self.ends, self.weight, self.places = ends.contiguous(), weight, places
        # A block among many spans few rows, and the rest need not be visited.
        self._rows = slice(0, nodes) if whole else slice(int(ends[0, 0]), int(ends[0, -1]) + 1)
        shape = self._rows.stop - self._rows.start, nodes
        self._pattern = Pattern.from_sorted(self.ends[0] - self._rows.start, self.ends[1], shape)

    def at(self, of_node: Tensor) -> Tensor:
        """(2, P) the value of each end."""
        return of_node.flatten().index_select(0, self.ends.flatten()).view(2, -1)

    def dot(self, first: Tensor, second: Tensor) -> Tensor:
        """(P,) ⟨first[i], second[j]⟩ for each pair (i, j)."""
        return self._pattern.sample(first.flatten(0, 1)[self._rows], second.flatten(0, 1))

    def across(self, own: Tensor, far: Tensor) -> Tensor:
        """(2, P) the product of each end's row of `own` with the far end's row of `far`."""
        return torch.stack([self.dot(own, far), self.dot(far, own)])


class Site(ABC):
    """Some pairs, and the part of the graph around them. Evidence is worked out alike on any site.

    In the fit a site has all the nodes. For a few pairs it has their ends alone, numbered afresh.
    """

    #: (B, n, 1) the weighted degree of each of its nodes.
    degree: Tensor
    #: What normalising adds to a degree, as in `Adjacency`.
    slack: Tensor
    #: The number of nodes of the fitted graph.
    fitted_nodes: int

    @abstractmethod
    def blocks(self) -> Iterator[Pairs]:
        """The pairs."""

    @abstractmethod
    def x(self, rows: slice) -> Tensor:
        """The features of those of its nodes."""

    @abstractmethod
    def own(self, table: Tensor, late: LateRows | None = None) -> Tensor:
        """(B, n, d) the rows of its nodes. Those of late nodes are zero, unless `late` gives them."""

    @abstractmethod
    def around(self, table: Tensor, late: LateRows | None = None) -> Tensor:
        """(B, n, d) the weighted sum of the rows of each node's neighbours."""

    @abstractmethod
    def signatures(self) -> Tensor:
        """(2, n) a hash of each node's set of neighbours: without the node itself, and with it."""

    @abstractmethod
    def neighbours(self) -> tuple[Pattern, Tensor]:
        """A row of neighbours for each node, and the weight of each entry, times the neighbour's `rarity`."""

    def other_degrees(self, pairs: Pairs) -> Tensor:
        """(2, P) each end's degree without the pair."""
        return (pairs.at(self.degree) - pairs.weight).clamp_(min=0)

    def measure(self, work: Callable[[Pairs], dict[str, Tensor]]) -> Measured:
        return ((pairs.places, work(pairs)) for pairs in self.blocks())


def rarity(degree: Tensor) -> Tensor:
    """The root of what a common neighbour of this degree counts for."""
    return (degree + 2).log_().rsqrt_()


class OtherSums:
    """The sum over each end's other neighbours: total[i] − weight · rows[j], at the end i of a pair (i, j).

    Args:
        total: A table of the weighted sum of `rows` over each node's neighbours, plus anything of its own.
        rows: A table.
        typical: (B, 1) the mean square length of `rows` over the whole graph, if lengths will be asked for.
    """

    def __init__(self, total: Tensor, rows: Tensor, typical: Tensor | None = None) -> None:
        self.total, self.rows = total, rows
        self._echo = row_products(total, rows)
        if typical is not None:
            self._square = row_products(rows, rows)
            # Where the far end was a node's only neighbour, what is left is rounding, and has no direction.
            self._total_square = row_products(total, total).mul_(1 + 1e-5).add_(1e-4 * typical + 1e-20)

    def reference(self, pairs: Pairs) -> Tensor:
        """(2, P, d) the sums themselves, whose lengths and products the other methods give."""
        return (
            self.total.flatten(0, 1)[pairs.ends]
            - pairs.weight[:, None] * self.rows.flatten(0, 1)[pairs.ends.flip(0)]
        )

    def inverse_length(self, pairs: Pairs, across: Tensor | None = None) -> Tensor:
        """(2, P) one over the length at each end. `across` is `pairs.across(total, rows)`, if at hand."""
        across = pairs.across(self.total, self.rows) if across is None else across
        removed = pairs.weight * (2 * across - pairs.weight * pairs.at(self._square).flip(0))
        whole = pairs.at(self._total_square)
        return torch.maximum(whole - removed, 1e-6 * whole).rsqrt_()

    def product(self, pairs: Pairs) -> Tensor:
        """(P,) the inner product of the two ends' sums."""
        removed = pairs.at(self._echo).sum(0) - pairs.weight * pairs.dot(self.rows, self.rows)
        return pairs.dot(self.total, self.total) - pairs.weight * removed

    def cosine(self, pairs: Pairs) -> Tensor:
        """(P,) the cosine between the two ends' sums."""
        first, second = self.inverse_length(pairs)
        return self.product(pairs) * first * second
