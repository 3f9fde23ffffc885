"""Pairs of nodes to be judged, and what each end hears from its neighbours other than the far end.

An edge in the graph vouches for itself. A sum over a node's neighbours is therefore taken without the far
end of the pair. These sums are never stored, as there is one for each end of each edge: their inner products
are put together from those of tables with a row for each node.
"""

from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_blocks
from torch_anomedge.operators.sparse import Pattern

#: Named (pairs,) measurements, handed out as they are made so that few are held at once.
Measured = Iterator[tuple[str, Tensor]]


class Pairs:
    """A block of pairs, in ascending order.

    Values of shape (2, P) have a row for each end, so that `.flip(0)` gives those of the far end.

    Attributes:
        ends: (2, P) the nodes.
        weight: (P,) the weight of the edge between them; 0 for a decoy.
    """

    def __init__(self, ends: Tensor, weight: Tensor, nodes: int, *, whole: bool) -> None:
        self.ends, self.weight = ends, weight
        # A block among many spans few rows, and the rest need not be visited.
        self._rows = slice(0, nodes) if whole else slice(int(ends[0, 0]), int(ends[0, -1]) + 1)
        shape = self._rows.stop - self._rows.start, nodes
        self._pattern = Pattern.from_sorted(ends[0] - self._rows.start, ends[1], shape)

    def at(self, of_node: Tensor) -> Tensor:
        """(2, P) the value of each end."""
        return of_node.index_select(0, self.ends.flatten()).view(2, -1)

    def dot(self, first: Tensor, second: Tensor) -> Tensor:
        """(P,) ⟨first[i], second[j]⟩ for each pair (i, j)."""
        return self._pattern.sample(first[self._rows], second)

    def across(self, own: Tensor, far: Tensor) -> Tensor:
        """(2, P) the product of each end's row of `own` with the far end's row of `far`."""
        return torch.stack([self.dot(own, far), self.dot(far, own)])


class Fold:
    """Lists of pairs, each in ascending order, whose evidence is worked out a block at a time.

    Args:
        lists: The (2, P) ends and the (P,) weights of each list.
        nodes: N.
        dtype: That in which the evidence is handed out.
    """

    def __init__(self, lists: Sequence[tuple[Tensor, Tensor]], nodes: int, dtype: torch.dtype) -> None:
        self.dtype, self.blocks = dtype, []
        for ends, weight in (own for own in lists if len(own[1])):
            parts = row_blocks(len(weight), 4, weight)
            whole = len(parts) == 1
            self.blocks += [Pairs(ends[:, p].contiguous(), weight[p], nodes, whole=whole) for p in parts]

    def measure(self, work: Callable[[Pairs], dict[str, Tensor]]) -> Measured:
        """What `work` finds for each block, joined."""
        found = [{name: part.to(self.dtype) for name, part in work(pairs).items()} for pairs in self.blocks]
        for name in list(found[0]):
            yield name, torch.cat([parts.pop(name) for parts in found])


class Hearsay:
    """What each end of a pair hears from its other neighbours: total[i] − weight · said[j], at the end i.

    Args:
        total: (N, d) the weighted sum of what all of a node's neighbours say, plus anything of its own.
        said: (N, d) what each node says.
    """

    def __init__(self, total: Tensor, said: Tensor) -> None:
        self.total, self.said = total, said
        self._said_square, self._echo = row_products(said, said), row_products(total, said)
        # Where the far end was all that a node heard, what is left is rounding, and has no direction.
        floor = 1e-4 * self._said_square.mean() + 1e-20
        self._total_square = row_products(total, total).mul_(1 + 1e-5).add_(floor)

    def inverse_length(self, pairs: Pairs, across: Tensor | None = None) -> Tensor:
        """(2, P) one over the length at each end. `across` is `pairs.across(total, said)`, if at hand."""
        across = pairs.across(self.total, self.said) if across is None else across
        removed = pairs.weight * (2 * across - pairs.weight * pairs.at(self._said_square).flip(0))
        whole = pairs.at(self._total_square)
        return torch.maximum(whole - removed, 1e-6 * whole).rsqrt_()

    def product(self, pairs: Pairs) -> Tensor:
        """(P,) the inner product of what the two ends hear."""
        removed = pairs.at(self._echo).sum(0) - pairs.weight * pairs.dot(self.said, self.said)
        return pairs.dot(self.total, self.total) - pairs.weight * removed

    def cosine(self, pairs: Pairs) -> Tensor:
        """(P,) the cosine between what the two ends hear."""
        first, second = self.inverse_length(pairs)
        return self.product(pairs) * first * second


def row_products(first: Tensor, second: Tensor) -> Tensor:
    """(N,) the inner product of each row of `first` with that row of `second`."""
    blocks = row_blocks(len(first), first.shape[1], first)
    return torch.cat([(first[rows] * second[rows]).sum(1) for rows in blocks])
