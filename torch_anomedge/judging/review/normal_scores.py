"""Put any measurement on one scale, without sorting it."""

import torch
from torch import Tensor

_SAMPLE = 8192


def normal_scores(values: Tensor) -> Tensor:
    """(n,) the standard normal quantile of each value's rank, in float32. Ties share one; NaN gets 0.

    Ranks are those in an even sample. Each value is rounded to half precision, around the sample's median,
    and its 16 bits index a table: many times faster than a search.

    >>> normal_scores(torch.tensor([5.0, torch.nan, 1e9, -2.0])).double().round(decimals=2).tolist()
    [0.0, 0.0, 0.97, -0.97]
    """
    values = values if values.dtype == torch.float64 else values.float()
    # An odd step, lest the sample hold only one direction of each edge.
    sample = values[:: len(values) // _SAMPLE | 1]
    sample = sample[sample.isfinite()]
    if not len(sample):
        return torch.zeros_like(values, dtype=torch.float32)
    centre = sample.median()
    distance = (sample - centre).abs()
    unit = torch.where(distance > 0, distance, torch.nan).nanmedian().nan_to_num(1.0)
    ordered = ((sample - centre) / unit).half().float().sort().values
    halves = torch.arange(-(2**15), 2**15, device=values.device).short().view(torch.float16).float()
    below, upto = (torch.searchsorted(ordered, halves, right=side) for side in (False, True))
    rank = (below + upto).clamp(1, 2 * len(ordered) - 1) / (2 * len(ordered))
    table = torch.where(halves.isnan(), 0, torch.special.ndtri(rank))
    return table.index_select(0, (values - centre).div_(unit).half().view(torch.int16).int().add_(2**15))
