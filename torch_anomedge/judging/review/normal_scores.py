"""Put any measurement on one scale, without sorting it."""

import math

import torch
from torch import Tensor

#: Normal scores are kept in one byte, as multiples of this.
STEP = 1 / 32
_SAMPLE = 8192
_HALF_WAY = 1 << 15


def even_sample(values: Tensor, size: int = _SAMPLE) -> Tensor:
    """About `size` evenly spaced entries along the last dimension."""
    # An odd step, lest the sample hold only one direction of each edge.
    return values[..., :: values.shape[-1] // size | 1]


def standardised(values: Tensor, like: Tensor | None = None) -> Tensor:
    """`values` less their median, over their typical distance from it, and far out on a logarithmic scale.

    With `like`, the median and the distance are those of that sample.
    """
    values = values if values.dtype == torch.float64 else values.float()
    sample = (even_sample(values) if like is None else like.to(values)).nan_to_num(
        torch.nan, torch.nan, torch.nan
    )
    centre = sample.nanmedian()
    distance = (sample - centre).abs()
    unit = torch.where(distance > 0, distance, torch.nan).nanmedian().nan_to_num(1.0)
    plain = (values - centre).div_(unit)
    return plain.abs().log1p_().copysign_(plain).float()


def normal_codes(values: Tensor, like: Tensor | None = None) -> Tensor:
    """(n,) int8: the standard normal quantile of each value's rank, in `STEP`s. Ties share one; NaN gets 0.

    Ranks are those in the sample `like`, or in one of `values`. Each value is rounded to half precision, and
    its 16 bits index a table, which is many times faster than a search.

    >>> (normal_codes(torch.tensor([5.0, torch.nan, 1e9, -2.0])) * STEP).tolist()
    [0.0, 0.0, 0.96875, -0.96875]
    """
    like = even_sample(values) if like is None else like.to(values)
    halves = (
        part if part.dtype == torch.float16 else standardised(part, like).half() for part in (values, like)
    )
    bits, sample = (part.view(torch.int16).int().bitwise_and_(0xFFFF) for part in halves)
    counts = bits.new_zeros(2 * _HALF_WAY).index_add_(0, sample, torch.ones_like(sample))
    # Row 0 has the positive values by size and row 1 the negative ones. Past infinity come the NaNs.
    counts, numbers = counts.view(2, _HALF_WAY).float(), 0x7C01
    counts[:, numbers:] = 0
    counts[:, 0] = counts[:, 0].sum() / 2
    nearer = counts.cumsum(1) - counts / 2
    nearer[:, 0] = 0
    total = counts.sum().clamp(min=1)
    below = counts[1].sum() + torch.stack([nearer[0], -nearer[1]])
    table = (2 * below.clamp(min=0.5).minimum(total - 0.5) / total - 1).erfinv_()
    table[:, numbers:] = 0
    return table.mul_(math.sqrt(2) / STEP).round_().clamp_(-127, 127).char().flatten().index_select(0, bits)
