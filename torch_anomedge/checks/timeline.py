"""Events in order of time within each group, to count those of a group in any window."""

import torch
from torch import Tensor

from torch_anomedge.checks.counting import running_total


class Timeline:
    """The events of each `group` by their `tick`, which is under `ticks`.

    Attributes:
        order: The events, by group and then by time.
        group, tick: Theirs, in that order.
    """

    def __init__(self, group: Tensor, tick: Tensor, ticks: int) -> None:
        self._keys, self.order = (group * ticks + tick).sort(stable=True)
        self._ticks = ticks
        self.group, self.tick = group[self.order], tick[self.order]

    def place(self, group: Tensor, tick: Tensor | int) -> Tensor:
        """Where the events of each `group` from `tick` on begin. Sorted questions are much the fastest."""
        return torch.searchsorted(self._keys, group * self._ticks + tick)

    def running(self, values: Tensor) -> Tensor:
        """The sum of the events' `values` before each place."""
        return running_total(values[self.order])

    def unsorted(self, values: Tensor) -> Tensor:
        """`values`, from the order of the timeline to that of the events."""
        return torch.empty_like(values).scatter_(0, self.order, values)


def windows(moments: Tensor, reach: float, centres: Tensor) -> tuple[Tensor, Tensor]:
    """For each centre, the first of the ascending `moments` within `reach`, and the first beyond."""
    first = torch.searchsorted(moments, centres - reach)
    return first, torch.searchsorted(moments, centres + reach, right=True)
