"""A *slot* is a relation and a side of it, such as the target of born_in."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Table
from torch_anomedge.checks.events import Events


@dataclass(frozen=True, eq=False)
class Slots:
    """The `count` of slots. If every row is listed `both_ways`, the two sides of a relation are one."""

    count: int
    both_ways: bool

    @classmethod
    def fit(cls, events: Events) -> tuple["Slots", Events]:
        """The slots, and one event for each distinct fact."""
        facts = events[Groups.by(events.pair).first]
        both_ways = bool((facts.back < len(events.index.pairs)).all())
        # Each row would vouch for its own mirror image.
        facts = facts[(facts.ends[0] <= facts.ends[1]).nonzero()[:, 0]] if both_ways else facts
        return cls(2 * events.index.relations, both_ways), facts

    def of(self, events: Events) -> Tensor:
        """(2, P) the slot of each end."""
        return 2 * events.relation + torch.arange(2, device=events.row.device)[:, None] * (not self.both_ways)

    def mean(self, events: Events, values: Tensor) -> Table:
        """The mean in each slot of the (2, P) `values`."""
        slot = self.of(events)
        total, size = Table.count(slot, values), Table.count(slot)
        return Table(total.keys, total.values / size.values.clamp(min=1))


def is_known(events: Events) -> Tensor:
    """1 for an event whose fact is among the fitted ones, and so must be taken out of their counts."""
    return (events.pair < len(events.index.pairs)).float()
