"""Counts and sums by key, which is most of what the checks do."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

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

    >>> Groups.by(torch.tensor([7, 3, 7])).others(torch.tensor([1.0, 2.0, 4.0])).tolist()
    [4.0, 0.0, 1.0]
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

    def total(self, values: Tensor) -> Tensor:
        """(G,) the sum of `values` in each group."""
        return totals(self.of, values, len(self))

    def each(self, values: Tensor) -> Tensor:
        """For each item, its group's entry of the (G,) `values`."""
        return values.index_select(0, self.of)

    def others(self, values: Tensor) -> Tensor:
        """For each item, the sum of `values` over the rest of its group."""
        return self.each(self.total(values)) - values


@dataclass(frozen=True, eq=False)
class Table:
    """A value for each of some keys, which are not negative. Any other key has the value 0.

    Attributes:
        keys: (G,) ascending; None if they are the numbers from 0 to G − 1.
        values: (G + 1,) theirs, and last a 0.

    >>> Table.count(torch.tensor([7, 3, 7]))[torch.tensor([7, 5, 99])].tolist()
    [2.0, 0.0, 0.0]
    """

    keys: Tensor | None
    values: Tensor

    @classmethod
    def of(cls, values: Tensor, keys: Tensor | None = None) -> "Table":
        return cls(keys, torch.cat([values, values.new_zeros(1)]))

    @classmethod
    def count(cls, keys: Tensor, weight: Tensor | None = None) -> "Table":
        """How often each key occurs, or the sum of its `weight`."""
        keys = keys.flatten()
        weight = torch.ones(len(keys), device=keys.device) if weight is None else weight.flatten()
        if (size := int(keys.max()) + 1 if len(keys) else 0) <= 8 * len(keys):
            return cls(None, totals(keys, weight, size + 1))
        groups = Groups.by(keys)
        return cls(groups.keys, totals(groups.of, weight, len(groups) + 1))

    def __getitem__(self, keys: Tensor) -> Tensor:
        places = keys.clamp(max=len(self.values) - 1) if self.keys is None else find(self.keys, keys)
        return self.values.index_select(0, places.flatten()).view(keys.shape)


def find(known: Tensor, keys: Tensor) -> Tensor:
    """The place of each of `keys` in the ascending `known`; their number for one that is not there."""
    if not len(known):
        return torch.zeros_like(keys)
    place = torch.searchsorted(known, keys.contiguous())
    return place.masked_fill_(known.take(place.clamp(max=len(known) - 1)) != keys, len(known))


def totals(group: Tensor, values: Tensor, count: int) -> Tensor:
    """(count,) the sum of `values` for each number in `group`."""
    return values.new_zeros(count).scatter_add_(0, group, values)


def added(parts: Iterable[Tensor]) -> Tensor:
    """The sum of one tensor or more."""
    return reduce(torch.add, parts)


def running_total(values: Tensor) -> Tensor:
    """The sum of the values before each place, and last that of them all."""
    return torch.cat([values.new_zeros(1), values.cumsum(0)])


def thinned(values: Tensor, count: int = _SAMPLE) -> Tensor:
    """Evenly spaced rows of `values`, few enough to sort or to fit a model to."""
    if len(values) <= count:
        return values
    return values[torch.arange(count, device=values.device) * len(values) // count]


@dataclass(frozen=True, eq=False)
class Ranks:
    """A sorted sample of a measurement, which places any value among the fitted ones.

    >>> Ranks.of(torch.tensor([1.0, 2.0, 3.0])).below(torch.tensor([2.0, 9.0])).tolist()
    [0.5, 0.875]
    """

    sample: Tensor

    @classmethod
    def of(cls, values: Tensor) -> "Ranks":
        return cls(thinned(values).sort().values)

    def below(self, values: Tensor) -> Tensor:
        """The share of the sample under each value, where a tie counts half. It is never 0 or 1."""
        values = values.to(self.sample.dtype).contiguous()
        under, upto = (torch.searchsorted(self.sample, values, right=side) for side in (False, True))
        return (under + upto + 1) / (2 * len(self.sample) + 2)

    def surprise(self, values: Tensor) -> Tensor:
        """−log of the share of the sample that is as high."""
        return -(-self.below(values)).log1p()

    def normal(self, values: Tensor) -> Tensor:
        """The standard normal value of the same rank."""
        return torch.special.ndtri(self.below(values))


def hashed(keys: Tensor) -> Tensor:
    """A number under 2⁶² for each whole number, with no pattern that a graph would share."""
    for factor in (0x2545F4914F6CDD1D, 0x369DEA0F31A53F85):
        keys = (keys ^ (keys >> 29)) * factor
    return (keys ^ (keys >> 32)) & (2**62 - 1)


def scrambled(values: Tensor) -> Tensor:
    """`values` in an order that has nothing to do with theirs, and is the same each time."""
    return values[hashed(torch.arange(len(values), device=values.device)).argsort(stable=True)]
