"""A row that is an exact copy of another, in a graph where copies are rare."""

import math
from dataclasses import dataclass

from torch import Tensor

from torch_anomedge.checks.counting import Table, hashed
from torch_anomedge.checks.events import Events, fingerprints
from torch_anomedge.checks.evidence import Evidence, Measure
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.runtime.phrases import counted


def fit_copies(events: Events) -> list[Measure]:
    """The check of values looks for copies, or without it that of time."""
    share = (float((events.repeats > 1).sum()) + 1) / (len(events) + 1)
    if share > CONSTANTS.tails[1] + CONSTANTS.fewest_events / len(events):
        return []
    keys, order = _keys(events).sort()
    return [Copies(Table.of(events.repeats[order], keys), share)]


def _keys(events: Events) -> Tensor:
    return hashed(fingerprints(events.rows, events.row) + events.pair)


@dataclass(frozen=True, eq=False)
class Copies:
    """The fitted `rows` of each content, and the `share` of the contents that have several."""

    rows: Table
    share: float

    def _others(self, events: Events) -> Tensor:
        return events.repeats - 1 + (0 if events.own else self.rows[_keys(events)])

    def judge(self, events: Events) -> list[Evidence]:
        surprise = (self._others(events) > 0) * (CONSTANTS.allowance - math.log(self.share))
        # With no times, the same again may as well be the next month's.
        return [Evidence("copy", surprise, weight=1 / 2 if events.rows.time is None else 1.0)]

    def say(self, name: str, events: Events) -> list[str]:
        return [
            f"this row may be a duplicate: it is an exact copy of {counted(others, 'other row')}"
            for others in self._others(events).long().tolist()
        ]
