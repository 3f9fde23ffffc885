"""Put what was learnt on the scale of the label-free score, so that the reasons stay comparable."""

import torch
from torch import Tensor

from torch_anomedge.judging.review.normal_scores import even_sample

_GRID = 4096
_TOP = 256
# This share of the scores' spread, for each unit of probit, keeps the order where the old scores tie.
_SLOPE = 0.01


class Rescaling:
    """The rising function that gives `probit` about the distribution of `score`.

    A case that keeps its rank keeps its score, so the difference of the two is what the verdicts did.

    Attributes:
        unit: A step that is small beside the spread of the scores, yet is not lost in rounding.
    """

    def __init__(self, probit: Tensor, score: Tensor) -> None:
        knots, values = _quantiles(probit), _quantiles(score)
        self._low, self._step = knots[0], (knots[-1] - knots[0]).clamp(min=1e-6) / _GRID
        grid = self._low + self._step * torch.arange(_GRID + 2, device=knots.device)
        right = torch.searchsorted(knots, grid).clamp_(max=len(knots) - 1)
        left = (right - 1).clamp_(min=0)
        part = ((grid - knots[left]) / (knots[right] - knots[left]).clamp(min=1e-30)).clamp_(0, 1)
        spread = even_sample(score).std(correction=0).maximum(0.01 * values.abs().mean())
        self.unit = _SLOPE * torch.where(spread > 0, spread, 1)
        self._table = values[left].lerp(values[right], part.to(values)) + self.unit * (grid - knots.median())

    def __call__(self, probit: Tensor) -> Tensor:
        place = (probit - self._low).div_(self._step)
        cell = place.clamp(0, _GRID).int()
        rise = self._table.diff().index_select(0, cell)
        return self._table.index_select(0, cell).addcmul_(rise, place.sub_(cell).to(rise))


def _quantiles(values: Tensor) -> Tensor:
    """An even sample, and each of the highest values, which are the ones that people look at."""
    sample = even_sample(values)
    count = min(_TOP, len(sample))
    top = values.masked_select(values >= sample.topk(count).values[-1]).topk(count).values
    return torch.cat([values.amin(0, keepdim=True), sample, top]).sort().values
