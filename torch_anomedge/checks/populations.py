"""Whether a measurement shows two populations of rows, the weaker of which is taken to be wrong."""

import math

from torch import Tensor

from torch_anomedge.judging.constants import CONSTANTS

BINS = 8


def valley(values: Tensor, low: float, high: float) -> float:
    """Where the histogram of `values` from `low` to `high` has its clearest valley; −∞ if it has none.

    >>> import torch
    >>> 0.1 < valley(torch.tensor([0.1] * 30 + [0.9] * 70), 0, 1) < 0.9
    True
    """
    # Each bin is tried at two offsets, so that no valley is lost between bins.
    halves = ((values - low) / (high - low) * 2 * BINS).clamp(0, 2 * BINS).long()
    counts = halves.bincount(minlength=2 * BINS + 1)[:-1].double()
    height = counts[:-1] + counts[1:]
    rim = height.cummax(0).values.minimum(height.flip(0).cummax(0).values.flip(0))
    depth = ((1 - CONSTANTS.least_effect) * rim - height) / (rim + height).sqrt().clamp(min=1)
    # The middle of the valley, if it has a flat floor.
    middle = float((depth == depth.max()).nonzero().median())
    return low + (high - low) * (middle + 1) / (2 * BINS) if depth.max() > CONSTANTS.clear - 1 else -math.inf


def weaker_share(values: Tensor, low: float, high: float) -> float:
    """The share of `values` under their `valley`."""
    return float((values < valley(values, low, high)).double().mean())
