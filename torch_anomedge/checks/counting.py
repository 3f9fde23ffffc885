"""Counts and sums by group, which is most of what the checks do."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

# Quantiles and small models are known well enough from this many values.
_SAMPLE = 50_000


@dataclass(frozen=True, eq=False)
class Groups:
    """Items grouped by a key.

    Attributes:
        keys: (G,) the distinct keys, ascending.
        of: Each item's place in `keys`.
        size: (G,) how many items each group has.

    >>> groups = Groups.by(torch.tensor([7, 3, 7]))
    >>> groups.others(torch.tensor([1.0, 2.0, 4.0])).tolist(), groups.count(torch.tensor([7, 5])).tolist()
    ([4.0, 0.0, 1.0], [2, 0])
    """

    keys: Tensor
    of: Tensor
    size: Tensor

    @classmethod
    def by(cls, keys: Tensor) -> "Groups":
        if keys.numel() > _SAMPLE and not keys.is_floating_point():
            low, high = torch.stack(keys.aminmax()).tolist()
            if high - low < 2 * keys.numel():
                # Keys that lie close together are counted in a table, which needs no sort.
                places = (keys - low).flatten()
                size = places.bincount()
                (used,) = size.nonzero(as_tuple=True)
                of = ((size > 0).cumsum(0) - 1).index_select(0, places)
                return cls(used + low, of.view(keys.shape), size[used])
        return cls(*keys.unique(return_inverse=True, return_counts=True))

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def first(self) -> Tensor:
        """(G,) the first item of each group."""
        items = torch.arange(len(self.of), device=self.of.device)
        return torch.full_like(self.size, len(items)).scatter_reduce_(0, self.of, items, "amin")

    @cached_property
    def _in_order(self) -> tuple[Tensor, Tensor]:
        return self.of.argsort(stable=True), running_total(self.size)

    def companions(self, item: int) -> Tensor:
        """The other items of its group; a sample of them, if they are many."""
        (order, start), group = self._in_order, int(self.of[item])
        items = thinned(order[int(start[group]) : int(start[group + 1])], 1000)
        return items[items != item]

    def total(self, values: Tensor) -> Tensor:
        """(G,) the sum of `values` in each group."""
        return totals(self.of, values, len(self))

    def each(self, values: Tensor) -> Tensor:
        """For each item, its group's entry of the (G,) `values`."""
        return values.index_select(0, self.of)

    def others(self, values: Tensor) -> Tensor:
        """For each item, the sum of `values` over the rest of its group."""
        return self.each(self.total(values)) - values

    def look_up(self, values: Tensor, keys: Tensor) -> Tensor:
        """The entry of the (G,) `values` for each of `keys`; 0 for a key of no group."""
        if not len(self):
            return values.new_zeros(keys.shape)
        place = torch.searchsorted(self.keys, keys.contiguous()).clamp_(max=len(self) - 1)
        return values.take(place) * (self.keys.take(place) == keys)

    def count(self, keys: Tensor) -> Tensor:
        """How many items have each of `keys`."""
        return self.look_up(self.size, keys)


def totals(group: Tensor, values: Tensor, count: int) -> Tensor:
    """(count,) the sum of `values` for each number in `group`."""
    return values.new_zeros(count).index_add_(0, group, values)


def running_total(values: Tensor) -> Tensor:
    """The sum of the values before each place, and last that of them all."""
    return torch.cat([values.new_zeros(1), values.cumsum(0)])


def thinned(values: Tensor, count: int = _SAMPLE) -> Tensor:
    """Evenly spaced rows of `values`, few enough to sort or to fit a model to."""
    if len(values) <= count:
        return values
    return values[torch.arange(count, device=values.device) * len(values) // count]


def share_below(values: Tensor) -> Tensor:
    """The share of `values` under each one, where a tie counts half. It lies strictly between 0 and 1."""
    ties = Groups.by(values)
    return ((ties.size.cumsum(0) - ties.size.double() / 2) / len(values))[ties.of]


def normal_scores(values: Tensor) -> Tensor:
    """Standard normal values in the same order as `values`."""
    return torch.special.ndtri(share_below(values)).float()
