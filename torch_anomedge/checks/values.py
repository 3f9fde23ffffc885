"""The values check: a number or a category that is unusual for its pair, its ends or the graph."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.amounts import Amount
from torch_anomedge.checks.counting import Table
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence, Measure
from torch_anomedge.checks.usual import Frequencies

# More columns than this make one piece of evidence together, since one of many is always odd by chance.
_MOST_APART = 4


def fit_values(events: Events) -> list[Measure]:
    found = [measure for column in range(len(events.rows.values)) for measure in _fit_column(column, events)]
    return [Oddest(tuple(found))] if found and len(events.rows.values) > _MOST_APART else found


def _fit_column(place: int, events: Events) -> list[Measure]:
    column = events.rows.values[place]
    if column.categories is not None:
        return [Category.fit(place, events)] if (column.values >= 0).any() else []
    if len(known := column.values[~column.values.isnan()]) <= 2:
        return []
    low, high = known.aminmax()
    lows, highs = torch.stack([known == low, known == high]).sum(1).tolist()
    if lows + highs == len(known) and (min(lows, highs) > 1 or low == 0):
        # A column of two values is a flag, with no spread to measure a distance in.
        return [Category.fit(place, events, (float(low), float(high)))]
    return [Amount.fit(place, events), Sign.fit(place, events)] if low or high else []


@dataclass(frozen=True, eq=False)
class Category:
    """A category that is rare here. `numbers` are the two values of a column that is a flag."""

    column: int
    frequencies: Frequencies
    numbers: tuple[float, float] | None = None

    @classmethod
    def fit(cls, column: int, events: Events, numbers: tuple[float, float] | None = None) -> "Category":
        return cls(column, Frequencies.fit(events, _codes(column, events, numbers)), numbers)

    def judge(self, events: Events) -> list[Evidence]:
        surprise = self.frequencies.surprise(events, _codes(self.column, events, self.numbers))
        return [Evidence(f"unusual {events.rows.values[self.column].name}", surprise)]

    def say(self, name: str, events: Events) -> list[str]:
        column = events.rows.values[self.column]
        texts = (
            f"{value:g}" if column.categories is None else column.categories[value]
            for value in column.values[events.row].tolist()
        )
        often = self.frequencies.how_often(events, _codes(self.column, events, self.numbers))
        return [
            f"this row's {column.name} is {text}, {words}" for text, words in zip(texts, often, strict=True)
        ]


def _codes(column: int, events: Events, numbers: tuple[float, float] | None) -> Tensor:
    values = events.rows.values[column].values.index_select(0, events.row)
    if numbers is None:
        return values
    return ((values != numbers[0]) * (1 + (values != numbers[1]))).masked_fill_(values.isnan(), -1)


@dataclass(frozen=True, eq=False)
class Sign:
    """A zero or a sign that is rare in its column. It is often a refund or a blank, so it counts half."""

    column: int
    counts: Table

    @classmethod
    def fit(cls, column: int, events: Events) -> "Sign":
        return cls(column, Table.of(_signs(column, events).bincount(minlength=4)[:3].float()))

    def _others(self, events: Events) -> tuple[Tensor, Tensor]:
        signs, own = _signs(self.column, events), int(events.own)
        total = self.counts.values.sum() - own
        return torch.where(signs < 3, self.counts[signs] - own, total), total

    def judge(self, events: Events) -> list[Evidence]:
        same, total = self._others(events)
        name = f"sign of {events.rows.values[self.column].name}"
        return [Evidence(name, ((total + 1) / (same + 1)).log(), weight=1 / 2)]

    def say(self, name: str, events: Events) -> list[str]:
        (same, total), column = self._others(events), events.rows.values[self.column].name
        return [
            f"the {column} is {('negative', 'zero', 'positive', 'missing')[sign]}, "
            f"{f'like only {count:,} of the' if count else 'unlike all'} {int(total):,} others"
            for sign, count in zip(_signs(self.column, events).tolist(), same.long().tolist(), strict=True)
        ]


def _signs(column: int, events: Events) -> Tensor:
    """0, 1 and 2 for a negative, a zero and a positive value, and 3 for none."""
    values = events.rows.values[column].values.index_select(0, events.row)
    return (values.sign() + 1).long().masked_fill_(values.isnan(), 3)


@dataclass(frozen=True, eq=False)
class Oddest:
    """The most surprising of many columns."""

    columns: tuple[Measure, ...]

    def _measure(self, events: Events) -> tuple[Tensor, Tensor]:
        highest, which = torch.zeros_like(events.link), torch.zeros_like(events.row)
        for place, column in enumerate(self.columns):
            surprise = column.judge(events)[0].surprise
            highest, which = highest.maximum(surprise), which.masked_fill_(surprise > highest, place)
        return highest, which

    def judge(self, events: Events) -> list[Evidence]:
        return [
            Evidence("unusual_value", (self._measure(events)[0] - math.log(len(self.columns))).clamp_(min=0))
        ]

    def say(self, name: str, events: Events) -> list[str]:
        which = self._measure(events)[1]
        said: dict[int, str] = {}
        for place in which.unique().tolist():
            (chosen,) = (which == place).nonzero(as_tuple=True)
            said |= dict(zip(chosen.tolist(), self.columns[place].say(name, events[chosen]), strict=True))
        return [said[event] for event in range(len(events))]
