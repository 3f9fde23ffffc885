"""The share of bad rows in a set, with an interval from the rows that were drawn from it at random."""

import math
from dataclasses import dataclass

from torch import Tensor

from torch_anomedge.runtime.phrases import counted

# The normal quantile of a two-sided 95% interval.
_Z = 1.96
# Within an interval that is wider than this, a best guess would be read as a finding.
_VAGUE = 0.5


@dataclass(frozen=True)
class Estimate:
    """A share, from 0 to 1.

    Attributes:
        value: The best guess, from all verdicts. It lies within the interval.
        low: The lower end of the 95% interval.
        high: Its upper end.
        sample: How many random rows the interval rests on; 0 if every row has a verdict, so that it is exact.
        partial: Whether the random rows may come from only some of the rows: those in `among`, those that
            were not skipped, or those of an earlier export. The interval then holds for those alone.
    """

    value: float
    low: float
    high: float
    sample: int
    partial: bool = False

    def __str__(self) -> str:
        if not self.sample:
            return f"{_percent(self.value)} (all of them have a verdict)"
        ends = f"{_percent(self.low)} to {_percent(self.high)}"
        source = f"from {counted(self.sample, 'random row')}"
        source += "; not every row could be drawn, and the rest may differ" * self.partial
        guess = "not well known yet" if self.high - self.low > _VAGUE else f"about {_percent(self.value)}"
        return f"{guess} (95% interval {ends}, {source})"


def estimate(
    known: Tensor, unknown: int, expected: float, sample: Tensor, partial: bool = False
) -> Estimate | None:
    """The share of bad rows in a set, or None if nothing measures it.

    Args:
        known: Whether each judged row of the set is bad.
        unknown: How many other rows it has.
        expected: The sum of their probabilities.
        sample: Whether each row that was drawn at random from those others is bad.
        partial: See `Estimate`.
    """
    total, bad = len(known) + unknown, int(known.sum())
    if not total or (unknown and not len(sample)):
        return None
    if not unknown:
        return Estimate(bad / total, bad / total, bad / total, 0)
    low, high = wilson_interval(int(sample.sum()), len(sample))
    guess = min(max(expected / unknown, low), high)
    # The count of bad rows is whole, which matters when few rows are left.
    counts = guess * unknown, math.floor(low * unknown), math.ceil(high * unknown)
    value, low, high = ((bad + count) / total for count in counts)
    return Estimate(value, low, high, len(sample), partial)


def wilson_interval(hits: int, trials: int) -> tuple[float, float]:
    """Wilson's score interval for a proportion, with the continuity correction that a few trials need.

    >>> [round(end, 2) for end in wilson_interval(2, 20)]
    [0.02, 0.33]
    """

    def lowest(count: int) -> float:
        if not count:
            return 0.0
        less = count - 0.5
        reach = _Z * math.sqrt(less * (trials - less) / trials + _Z**2 / 4)
        return (less + _Z**2 / 2 - reach) / (trials + _Z**2)

    return lowest(hits), 1 - lowest(trials - hits)


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"
