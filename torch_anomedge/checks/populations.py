"""Whether a measurement shows two populations of rows, the weaker of which is taken to be wrong."""

import torch
from torch import Tensor

from torch_anomedge.judging.constants import CONSTANTS

BINS = 8
_SLOPE = 4.0


def weaker_population(values: Tensor, low: float, high: float) -> float:
    """The share of `values` under the clearest valley in their histogram from `low` to `high`; 0 if none.

    >>> round(weaker_population(torch.tensor([0.1] * 30 + [0.9] * 70), 0, 1), 2)
    0.3
    """
    # Each bin is tried at two offsets, so that no valley is lost between bins.
    halves = ((values - low) / (high - low) * 2 * BINS).clamp(0, 2 * BINS).long()
    counts = halves.bincount(minlength=2 * BINS + 1)[:-1].double()
    height = counts[:-1] + counts[1:]
    rim = height.cummax(0).values.minimum(height.flip(0).cummax(0).values.flip(0))
    depth, valley = (((1 - CONSTANTS.least_effect) * rim - height) / (rim + height).sqrt().clamp(min=1)).max(
        0
    )
    return float((halves <= valley).double().mean()) if depth > CONSTANTS.clear - 1 else 0.0


def in_the_weaker(normal: Tensor, share: float) -> Tensor:
    """The log-odds of being among the highest `share` of the rows, at these normal scores."""
    return _SLOPE * (normal + float(torch.special.ndtri(torch.tensor(share))))
