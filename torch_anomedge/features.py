"""Bring features of any kind to one scale, which the solvers' parameters can rely on."""

import torch
from torch import Tensor

from torch_anomedge.operators.sparse import Pattern, Product
from torch_anomedge.runtime.context import Random

__all__ = ["scale_features"]


MAX_DIMENSIONS = 128
# A column whose range is over this many times the typical one is taken to be in other units.
_RANGE_LIMIT = 4.0
# Non-negative features of which at most this share is non-zero are taken for counts.
_COUNT_DENSITY = 0.25
# Measurements near the mean have no real direction, and must not be stretched to rival an outlier. So rows
# under half the longest stay short; these bound that length, as multiples of the typical one.
_FULL_LENGTH = 0.6, 2.0
# Enough for two seeds to find nearly the same subspace in the flat spectrum of word counts.
_POWER_STEPS = 8
_SPARE_DIMENSIONS = 48


def scale_features(x: Tensor | None, *, seed: int = 0) -> Tensor | None:
    """Dense, centred features with rows of unit length, in at most 128 dimensions.

    Counts are weighted by TF-IDF, and wide features are reduced by a truncated SVD. Constant columns are
    dropped; None is returned if nothing else is left. Empty rows of counts stay zero, and rows of
    measurements near the mean stay short. Multiplying `x` by a constant changes nothing.

    >>> scale_features(torch.tensor([[20.0, 1, 0], [25, 1, 0], [60, 0, 1], [65, 0, 1]])).norm(dim=1)
    tensor([1.0000, 1.0000, 1.0000, 1.0000])
    """
    if x is None or x.numel() == 0:
        return None
    values = x.values() if x.is_sparse else x
    filled = int(values.count_nonzero())
    if filled == 0:
        return None
    random = Random(seed, x.device)
    if filled <= _COUNT_DENSITY * x.numel() and values.min() >= 0:
        return _scale_counts(x.to_sparse_coo().coalesce(), random)
    return _scale_measurements(x.to_dense(), random)


def _scale_counts(x: Tensor, random: Random) -> Tensor | None:
    stored = x.values() > 0
    (row, column), count = x.indices()[:, stored], x.values()[stored]
    used, column, holders = column.unique(return_inverse=True, return_counts=True)
    n, width = len(x), len(used)
    rarity = ((n + 1) / holders.to(count.dtype)).log() + 1
    value = (count / count.median()).log1p() * rarity[column]
    length = value.new_zeros(n).index_add_(0, row, value**2).sqrt()
    value = value / length[row]
    present = (length > 0).to(value.dtype)[:, None]
    mean = value.new_zeros(width).index_add_(0, column, value) / present.sum()
    if width <= MAX_DIMENSIONS:
        return _unit_rows(value.new_zeros(n, width).index_put_((row, column), value) - present * mean)

    order = column.argsort(stable=True)
    by_row = Pattern.from_sorted(row, column, (n, width))
    by_column, transposed = Pattern.from_sorted(column[order], row[order], (width, n)), value[order]

    def forward(basis: Tensor) -> Tensor:
        return by_row.multiply(value, basis) - present * (mean @ basis)

    def backward(scores: Tensor) -> Tensor:
        return by_column.multiply(transposed, scores) - mean[:, None] * (present.T @ scores)

    return _unit_rows(_principal_scores(forward, backward, _start(width, random, value.dtype)))


def _scale_measurements(x: Tensor, random: Random) -> Tensor | None:
    low, high = x.aminmax(dim=0)
    # Differences within rounding, as in a computed constant eigenvector, are not variation.
    varies = high - low > 64 * torch.finfo(x.dtype).eps * torch.maximum(low.abs(), high.abs())
    if not varies.any():
        return None
    spread = (high - low)[varies]
    x = (x[:, varies] - low[varies]) / torch.maximum(spread / _RANGE_LIMIT, spread.median())
    x = x - x.mean(0)
    if x.shape[1] > MAX_DIMENSIONS:
        x = _principal_scores(x.matmul, x.T.matmul, _start(x.shape[1], random, x.dtype))
    return _unit_rows(x, keep_short=True)


def _start(width: int, random: Random, dtype: torch.dtype) -> Tensor:
    return random.normal(width, min(width, MAX_DIMENSIONS + _SPARE_DIMENSIONS), dtype=dtype)


def _principal_scores(forward: Product, backward: Product, basis: Tensor) -> Tensor:
    """The rows' coordinates on the leading right singular vectors, by subspace iteration."""
    for _ in range(_POWER_STEPS):
        basis = torch.linalg.qr(backward(forward(basis))).Q
    scores = forward(basis)
    axes = torch.linalg.eigh((scores.T @ scores).double()).eigenvectors.to(scores.dtype)
    return scores @ axes.flip(1)[:, :MAX_DIMENSIONS]


def _unit_rows(x: Tensor, *, keep_short: bool = False) -> Tensor | None:
    typical = x.square().sum(1).mean().sqrt()
    if typical < 1e-5:
        return None
    if x.shape[1] == 1:
        # One number on the unit sphere would keep only its sign, so it becomes an angle.
        angle = (x / typical).atan()
        return torch.cat([angle.cos(), angle.sin()], dim=1)
    length = x.norm(dim=1, keepdim=True) / typical
    return x / (typical * length.clamp(min=(length.max() / 2).clamp(*_FULL_LENGTH) if keep_short else 1e-3))
