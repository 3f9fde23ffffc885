"""What a check is made of: measures, each of which is fitted once and then gives evidence on any event."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from torch_anomedge.checks.events import Events
from torch_anomedge.judging.constants import CONSTANTS


@dataclass(frozen=True, eq=False)
class Evidence:
    """One thing that a measure finds of P events. `mixture.py` has the ways in which it counts.

    Attributes:
        name: Its key in `RowScores.evidence`.
        surprise: (P,) about −log of the chance that an ordinary event is as odd. Verdicts reweigh it, and it
            chooses the sentence.
        extreme: Whether a high surprise is a fault in itself.
        signs: (P,) measurements that may be higher for a random pair. Decoys weigh them.
        context: (P,) measurements that say how to read `signs`, and may count either way.
        odds: (P,) the odds of a fault that the measure can count by itself, with no decoys.
        covers_links: Whether `odds` already allows for false links, so that they must not count again.
        excuse: (P,) what it takes off the log-odds of a false link.
        widespread: Whether the graph has borne this fault out, so that even a small surprise orders the rows.
        weight: How much an extreme surprise counts.
    """

    name: str
    surprise: Tensor
    extreme: bool = True
    signs: tuple[Tensor, ...] = ()
    context: tuple[Tensor, ...] = ()
    odds: Tensor | None = None
    covers_links: bool = False
    excuse: Tensor | None = None
    widespread: bool = False
    weight: float = 1.0

    def __getitem__(self, places: Tensor) -> "Evidence":
        """What decoys are weighed against, for some of the events."""
        signs, context = (tuple(part[places] for part in parts) for parts in (self.signs, self.context))
        return Evidence(self.name, self.surprise[places], self.extreme, signs, context)


class Measure(Protocol):
    """A frozen dataclass of tensors, plain values and other such dataclasses, so that a model can save it.

    Its work on P events depends on P, and not on the number of fitted rows. What it gives for one event does
    not depend on the others, but through `Events.batch`.
    """

    def judge(self, events: Events) -> list[Evidence]:
        """The same pieces of evidence, with the same fields set, whatever the events."""

    def say(self, name: str, events: Events) -> list[str]:
        """For each event, what the evidence `name` holds against it, with no capital and no full stop."""


#: Fits a check's measures to the events, and leaves out those for which the graph has no use.
Check = Callable[[Events], list[Measure]]


def tells_apart(real: Tensor, changed: Tensor) -> bool:
    """Whether a measurement is clearly higher for events that were changed at random than for real ones."""
    gain, spread = (changed - real).mean(), torch.cat([real, changed]).std()
    return bool(gain > spread * max(CONSTANTS.least_effect, CONSTANTS.clear / math.sqrt(len(real))))


@dataclass(frozen=True, eq=False)
class Tail:
    """Scales a surprise down as far as high values are more common in this graph than it claims.

    Real rows come in clumps and have heavy tails, which no simple model of chance expects.

    Attributes:
        found: The surprises that a near and a far share of the usual events pass.
        due: What those two should be.
    """

    found: tuple[float, float]
    due: tuple[float, float]

    @classmethod
    def of(cls, usual: Tensor) -> "Tail":
        near, far = CONSTANTS.tails
        # In a small graph even a few faults are a large share.
        wider = min(max(1.0, CONSTANTS.fewest_events / len(usual) / far), 1 / (2 * near))
        shares = wider * near, min(max(far, CONSTANTS.fewest_events / len(usual)), 1 / 4)
        low, high = usual.float().quantile(1 - usual.new_tensor(shares, dtype=torch.float32)).tolist()
        return cls((low, high), (-math.log(shares[0]), -math.log(shares[1])))

    @property
    def slope(self) -> float:
        """The factor on whatever is beyond the far one."""
        return min(1.0, (self.due[1] - self.due[0]) / max(self.found[1] - self.found[0], 1e-9))

    def __call__(self, surprise: Tensor) -> Tensor:
        """Linear up to each of `found`, and on from there with the slope between the two. It never rises."""
        near, far = self.found
        near_due, far_due = map(min, self.found, self.due)
        width = max(far - near, 1e-9)
        slopes = near_due / max(near, 1e-9), (far_due - near_due) / width
        scaled = surprise.float().clamp(max=near).mul_(slopes[0])
        scaled.add_((surprise - near).clamp_(0, width), alpha=slopes[1])
        return scaled.add_((surprise - far).clamp_(min=0), alpha=self.slope)
