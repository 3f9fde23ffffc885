"""The time check: bursts, ends that are not active, an odd hour or weekday, and a date far from the rest."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.activity import fit_activity
from torch_anomedge.checks.bursts import Bursts
from torch_anomedge.checks.events import PERIOD, Events
from torch_anomedge.checks.evidence import Evidence, Measure
from torch_anomedge.checks.timeline import Timeline
from torch_anomedge.checks.usual import Frequencies
from torch_anomedge.checks.wording import duration
from torch_anomedge.judging.constants import CONSTANTS

_DAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
# The hours in each step of a cycle, and its steps. One node's rows are too few to fill the hours one by one.
_CYCLES = {"odd_hour": (1, 24), "far_hour": (6, 4), "odd_weekday": (24, 7)}
_YEAR = 365 * 86_400


def fit_time(events: Events) -> list[Measure]:
    if not events.index.period:
        return []
    pace = Timeline.of_graph(events.tick)
    found: list[Measure] = [Bursts.fit(whose, events, pace) for whose in ("pair", "source", "target")]
    found += [*fit_activity(events, pace), StrayTime()]
    if (per_second := events.index.per_second) is not None:
        hours = events.index.period / per_second / 3600
        found += [
            Calendar.fit(name, events) for name, (size, steps) in _CYCLES.items() if hours >= 3 * size * steps
        ]
    return found


@dataclass(frozen=True, eq=False)
class Calendar:
    """An hour or a weekday, by the written clock, that is rare for the pair, a node or the graph."""

    name: str
    frequencies: Frequencies

    @classmethod
    def fit(cls, name: str, events: Events) -> "Calendar":
        step = _steps(name, events)
        # A pair's rows in one step of one day count once, so that they do not vouch for one another.
        first = torch.ones_like(step, dtype=torch.bool)
        first[1:] = (events.pair.diff() != 0) | (step.diff() != 0)
        return cls(name, Frequencies.fit(events, _codes(name, events, step), first))

    def judge(self, events: Events) -> list[Evidence]:
        codes = _codes(self.name, events, _steps(self.name, events))
        surprise = self.frequencies.surprise(events, codes)
        if (size := _CYCLES[self.name][0]) < 24:
            # A row just past the usual hours is nearly in them.
            (odd,) = (surprise > 1).nonzero(as_tuple=True)
            some, slack = events[odd], min(1, size / 2)
            near = (_codes(self.name, some, _steps(self.name, some, by)) for by in (-slack, slack))
            surprise[odd] = (
                surprise[odd]
                .lerp(torch.minimum(*(self.frequencies.surprise(some, c) for c in near)), 1 / 2)
                .minimum(surprise[odd])
            )
        return [Evidence(self.name, surprise)]

    def say(self, name: str, events: Events) -> list[str]:
        codes, (size, _) = _codes(name, events, _steps(name, events)), _CYCLES[name]
        whens = (
            f"on a {_DAYS[code]}"
            if size == 24
            else f"between {size * code:02}:00 and {size * (code + 1) - 1:02}:59"
            for code in codes.tolist()
        )
        often = self.frequencies.how_often(events, codes, "{} on other occasions")
        return [f"this row is {when}, {words}" for when, words in zip(whens, often, strict=True)]


def _steps(name: str, events: Events, later: float = 0) -> Tensor:
    """How many steps of the cycle have passed since a Monday's midnight, so many hours `later`."""
    rows = events.rows
    assert rows.time is not None
    seconds = rows.time.index_select(0, events.row) / (events.index.per_second or 1)
    if rows.time_offset is not None:
        seconds += rows.time_offset.index_select(0, events.row).nan_to_num(0)
    # The first day of Unix time was a Thursday.
    return (
        seconds.add_(3 * 86_400 + 3600 * later)
        .div_(3600 * _CYCLES[name][0])
        .nan_to_num_(0)
        .clamp_(-1e15, 1e15)
        .floor_()
        .long()
    )


def _codes(name: str, events: Events, step: Tensor) -> Tensor:
    return (step % _CYCLES[name][1]).masked_fill_(events.tick == 0, -1)


@dataclass(frozen=True, eq=False)
class StrayTime:
    """A time far outside the period of the other rows, such as a mistyped year."""

    def _beyond(self, events: Events) -> Tensor:
        """By how many periods each event comes after the fitted ones, or if negative before them."""
        assert events.rows.time is not None
        place = (
            (events.rows.time.index_select(0, events.row) - events.index.start) / events.index.period
        ).nan_to_num_(0)
        return place - place.clamp(0, 1)

    def judge(self, events: Events) -> list[Evidence]:
        beyond, index = self._beyond(events), events.index
        if not events.own:
            # New rows are meant to be later. Only by years, if the times are dates, are they too late.
            years = 0 if index.per_second is None else min(1.0, index.period / index.per_second / _YEAR)
            beyond = beyond.where(beyond < 0, beyond * years)
        return [Evidence("stray_time", CONSTANTS.burst_power * beyond.abs().log1p().float())]

    def say(self, name: str, events: Events) -> list[str]:
        index = events.index
        rest = f"the {duration(PERIOD, index)} in which nearly all the other rows lie"
        return [
            f"this row's time is {duration(abs(by) * PERIOD, index)} {'after' if by > 0 else 'before'} {rest}"
            for by in self._beyond(events).tolist()
        ]
