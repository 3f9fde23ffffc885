"""What a check gives: named evidence, each piece with a surprise and a sentence for every event."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.checks.events import Events, Probes

# The shares of the events whose surprise shows how heavy its tail is. Faults are taken to be rarer.
_TAILS = 0.1, 0.03
#: The allowance for evidence on which about one ordinary event in a hundred stands out.
RARE = 4.5


@dataclass(frozen=True, eq=False)
class Evidence:
    """One thing that a check measures. A piece that counts in none of these ways serves verdicts alone.

    Attributes:
        name: Its key in `RowScores.evidence`.
        surprise: (n,) about −log of the chance that an ordinary event is as odd.
        say: The sentence for an event.
        allowance: Any surprise beyond this speaks of a fault in itself. None if no surprise does.
        signs: (P,) measurements of the probes that may be higher for a random pair. Decoys weigh them.
        context: (P,) measurements that say how to read `signs`, and may count either way.
        support: Its weight in ordering the links, if it says how well each is supported.
        last_resort: Whether that weight holds only as far as the link check fails in this graph.
        log_odds: (n,) what it adds to the log-odds that each link is false.
    """

    name: str
    surprise: Tensor
    say: Callable[[int], str]
    allowance: float | None = None
    signs: tuple[Tensor, ...] = ()
    context: tuple[Tensor, ...] = ()
    support: float = 0.0
    last_resort: bool = False
    log_odds: Tensor | None = None

    @cached_property
    def extreme(self) -> bool:
        """Whether any event passes the allowance."""
        return self.allowance is not None and bool(self.surprise.max() > self.allowance)

    @property
    def counts(self) -> bool:
        return self.extreme or bool(self.signs) or self.support > 0 or self.log_odds is not None


Check = Callable[[Events, Probes], list[Evidence]]


def deflated(surprise: Tensor, events: Events) -> Tensor:
    """`surprise`, scaled down as far as high values are more common in this graph than it claims.

    Real rows come in clumps and have heavy tails, which no simple model of chance expects.
    """
    tails = surprise.new_tensor(_TAILS)
    found = surprise[events.usual].quantile(1 - tails)
    (near, far), (near_due, far_due) = found, found.minimum(-tails.log())
    # Linear up to each quantile, and on from there with the slope between the two. It never rises.
    slope = ((tails[0] / tails[1]).log() / (far - near).clamp(min=1e-9)).clamp(max=1)
    low = surprise.minimum(near) * near_due / near.clamp(min=1e-9)
    middle = (surprise.clamp(near, far) - near) * (far_due - near_due) / (far - near).clamp(min=1e-9)
    return (low + middle + (surprise - far).clamp(min=0) * slope).float()


def by_chance(events: Events) -> float:
    """An allowance that chance alone would pass about once among so many events."""
    return min(max(RARE, math.log(len(events)) - 1), 2 * RARE)


def tells_apart(real: Tensor, changed: Tensor) -> bool:
    """Whether a measurement is clearly higher for events that were changed at random than for real ones."""
    gain, spread = (changed - real).mean(), torch.cat([real, changed]).std()
    return bool(gain > spread * max(0.1, 4 / math.sqrt(len(real))))


def scrambled(values: Tensor) -> Tensor:
    """`values` in an order that has nothing to do with theirs, and is the same each time."""
    return values[hashed(torch.arange(len(values), device=values.device)).argsort(stable=True)]


def hashed(keys: Tensor) -> Tensor:
    """A number under 2³¹ for each key, with no pattern that a graph would share."""
    prime = 2**31 - 1
    mixed = (keys % prime * 1_103_515_245 + 12_345) % prime
    return (mixed * mixed + mixed) % prime
