"""Events in order of time within each group, to count those of a group in any window."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, added, running_total
from torch_anomedge.checks.events import TICKS, Events

# The whole graph's activity is counted in steps of so many ticks.
_COARSE = 64


@dataclass(frozen=True, eq=False)
class Timeline:
    """Items by their keys, which are group · `TICKS` + tick.

    Attributes:
        keys: (n,) ascending.
        before: (n + 1,) the summed weight of the items before each place; None if each weighs 1.
    """

    keys: Tensor
    before: Tensor | None = None

    @classmethod
    def of(cls, keys: Tensor, weight: Tensor | None = None) -> "Timeline":
        """The timeline of ascending `keys`."""
        return cls(keys, None if weight is None or (weight == 1).all() else running_total(weight.double()))

    @classmethod
    def of_graph(cls, tick: Tensor) -> "Timeline":
        """All the ticks as one group, in coarse steps."""
        steps = Groups.by(tick[tick > 0] // _COARSE)
        return cls(steps.keys, running_total(steps.size.double()))

    def place(self, keys: Tensor) -> Tensor:
        """Where the items from each of `keys` on begin. Ascending keys are much the fastest."""
        return torch.searchsorted(self.keys, keys)

    def between(self, start: Tensor, stop: Tensor) -> Tensor:
        """The weight of the items between two places."""
        return (
            stop - start
            if self.before is None
            else self.before.index_select(0, stop) - self.before.index_select(0, start)
        ).float()

    def near(self, keys: Tensor, reach: int) -> Tensor:
        """The weight of the items within `reach` of each of `keys`."""
        return self.between(self.place(keys - reach), self.place(keys + (reach + 1)))

    def passed(self, ticks: Tensor) -> Tensor:
        """Of a timeline `of_graph`, the share of its events before each of `ticks`."""
        assert self.before is not None
        steps = Groups.by((ticks + (_COARSE - 1)) // _COARSE)
        return (self.before.index_select(0, self.place(steps.keys)) / self.before[-1]).float().take(steps.of)

    def of_group(self, keys: Tensor) -> Tensor:
        """The weight of all the items that have a time in the group of each of `keys`."""
        groups, of = (keys // TICKS).unique_consecutive(return_inverse=True)
        return self.between(self.place(groups * TICKS + 1), self.place((groups + 1) * TICKS)).index_select(
            0, of
        )


class Pace:
    """How many events the whole graph has around each of `tick`: the fitted ones, and any batch's."""

    def __init__(self, fitted: Timeline, events: Events, tick: Tensor) -> None:
        self._lines = [fitted] if events.batch is None else [fitted, Timeline.of_graph(events.batch.tick)]
        self._steps = Groups.by(tick // _COARSE)
        self.total = added(line.before[-1] for line in self._lines if line.before is not None)

    def share(self, reach: int, among: Tensor | None = None) -> Tensor:
        """The share of the events that lie within `reach` of each tick, or of those at the places `among`."""
        count = added(line.near(self._steps.keys, reach // _COARSE) for line in self._lines)
        return (
            (count / self.total)
            .float()
            .index_select(0, self._steps.of if among is None else self._steps.of[among])
        )
