"""Bring features of any kind to one scale, which the solvers' parameters can rely on."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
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


@dataclass(frozen=True, eq=False)
class FeatureScaling:
    """The scaling that `fit_scaling` found. Call it on the raw features of any nodes, dense or sparse.

    Attributes:
        width: The number of raw columns.
        columns: (C,) those that are used, in ascending order.
        unit: (C,) what each is divided by; for counts, one over its rarity.
        low: (C,) the least value of each measurement; None for counts.
        typical_count: The median count; None for measurements.
        mean: (C,) the centre.
        axes: (C, 128) the principal axes of wide features, or None.
        typical: The root mean square of the rows' lengths, once centred and projected.
        shortest: Rows under this share of `typical` are not stretched to full length.
    """

    width: int
    columns: Tensor
    unit: Tensor
    low: Tensor | None
    typical_count: Tensor | None
    mean: Tensor
    axes: Tensor | None = None
    typical: float = 1.0
    shortest: float = 1e-3

    def __call__(self, x: Tensor) -> Tensor:
        if x.dim() != 2 or x.shape[1] != self.width:
            raise InputError(
                f"The features have the shape {tuple(x.shape)}, but the fitted ones had {self.width} "
                "columns. Give a row for each node, with the same columns."
            )
        x = x.to(self.mean)
        if self.low is not None:
            x = (x.to_dense()[:, self.columns] - self.low) / self.unit - self.mean
            return self.to_sphere(x if self.axes is None else x @ self.axes)
        row, column, value, present = self.weigh_counts(x.to_sparse_coo().coalesce())
        if self.axes is None:
            dense = value.new_zeros(len(x), len(self.columns)).index_put_((row, column), value)
            return self.to_sphere(dense - present * self.mean)
        projected = Pattern.from_sorted(row, column, (len(x), len(self.columns))).multiply(value, self.axes)
        return self.to_sphere(projected - present * (self.mean @ self.axes))

    def weigh_counts(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The rows, columns and values of the TF-IDF of sparse `x`, and (N, 1) whether a row has any."""
        assert self.typical_count is not None
        (row, raw), count = x.indices(), x.values()
        column = torch.searchsorted(self.columns, raw.contiguous()).clamp_(max=len(self.columns) - 1)
        (known,) = ((self.columns[column] == raw) & (count > 0)).nonzero(as_tuple=True)
        row, column = row[known], column[known]
        value = (count[known] / self.typical_count).log1p() / self.unit[column]
        length = value.new_zeros(len(x)).index_add_(0, row, value**2).sqrt()
        return row, column, value / length[row], (length > 0).to(value.dtype)[:, None]

    def to_sphere(self, x: Tensor) -> Tensor:
        """The centred and projected rows `x`, at unit length."""
        if x.shape[1] == 1:
            # One number on the unit sphere would keep only its sign, so it becomes an angle.
            angle = (x / self.typical).atan()
            return torch.cat([angle.cos(), angle.sin()], dim=1)
        return x / x.norm(dim=1, keepdim=True).clamp(min=self.typical * self.shortest)


def scale_features(x: Tensor | None, *, seed: int = 0) -> Tensor | None:
    """Dense, centred features with rows of unit length, in at most 128 dimensions.

    Counts are weighted by TF-IDF, and wide features are reduced by a truncated SVD. Constant columns are
    dropped; None is returned if nothing else is left. Empty rows of counts stay zero, and rows of
    measurements near the mean stay short. Multiplying `x` by a constant changes nothing.

    >>> scale_features(torch.tensor([[20.0, 1, 0], [25, 1, 0], [60, 0, 1], [65, 0, 1]])).norm(dim=1)
    tensor([1.0000, 1.0000, 1.0000, 1.0000])
    """
    return fit_scaling(x, seed=seed)[0]


def fit_scaling(x: Tensor | None, *, seed: int = 0) -> tuple[Tensor | None, FeatureScaling | None]:
    """What `scale_features` gives, and the scaling that does the same to the features of other nodes."""
    if x is None or x.numel() == 0:
        return None, None
    values = x.values() if x.is_sparse else x
    filled = int(values.count_nonzero())
    if filled == 0:
        return None, None
    random = Random(seed, x.device)
    counts = filled <= _COUNT_DENSITY * x.numel() and values.min() >= 0
    found = (
        _fit_counts(x.to_sparse_coo().coalesce(), random) if counts else _fit_measures(x.to_dense(), random)
    )
    if found is None:
        return None, None
    centred, scaling = found
    length = centred.norm(dim=1)
    if (typical := float(length.square().mean().sqrt())) < 1e-5:
        return None, None
    scaling = replace(scaling, typical=typical)
    if not counts:
        scaling = replace(scaling, shortest=float((length.max() / typical / 2).clamp(*_FULL_LENGTH)))
    return scaling.to_sphere(centred), scaling


def _fit_counts(x: Tensor, random: Random) -> tuple[Tensor, FeatureScaling]:
    stored = x.values() > 0
    used, holders = x.indices()[1, stored].unique(return_counts=True)
    n, width = len(x), len(used)
    unit = 1 / (((n + 1) / holders.to(x.dtype)).log() + 1)
    scaling = FeatureScaling(x.shape[1], used, unit, None, x.values()[stored].median(), unit)
    row, column, value, present = scaling.weigh_counts(x)
    mean = value.new_zeros(width).index_add_(0, column, value) / present.sum()
    if width <= MAX_DIMENSIONS:
        dense = value.new_zeros(n, width).index_put_((row, column), value)
        return dense - present * mean, replace(scaling, mean=mean)

    order = column.argsort(stable=True)
    by_row = Pattern.from_sorted(row, column, (n, width))
    by_column, transposed = Pattern.from_sorted(column[order], row[order], (width, n)), value[order]

    def forward(basis: Tensor) -> Tensor:
        return by_row.multiply(value, basis) - present * (mean @ basis)

    def backward(scores: Tensor) -> Tensor:
        return by_column.multiply(transposed, scores) - mean[:, None] * (present.T @ scores)

    scores, axes = _principal_scores(forward, backward, _start(width, random, value.dtype))
    return scores, replace(scaling, mean=mean, axes=axes)


def _fit_measures(x: Tensor, random: Random) -> tuple[Tensor, FeatureScaling] | None:
    low, high = x.aminmax(dim=0)
    # Differences within rounding, as in a computed constant eigenvector, are not variation.
    varies = high - low > 64 * torch.finfo(x.dtype).eps * torch.maximum(low.abs(), high.abs())
    (used,) = varies.nonzero(as_tuple=True)
    if not len(used):
        return None
    spread, width = (high - low)[used], x.shape[1]
    unit = torch.maximum(spread / _RANGE_LIMIT, spread.median())
    x = (x if len(used) == width else x[:, used]).sub(low[used]).div_(unit)
    mean, axes = x.mean(0), None
    x = x.sub_(mean)
    if len(used) > MAX_DIMENSIONS:
        x, axes = _principal_scores(x.matmul, x.T.matmul, _start(len(used), random, x.dtype))
    return x, FeatureScaling(width, used, unit, low[used], None, mean, axes)


def _start(width: int, random: Random, dtype: torch.dtype) -> Tensor:
    return random.normal(width, min(width, MAX_DIMENSIONS + _SPARE_DIMENSIONS), dtype=dtype)


def _principal_scores(forward: Product, backward: Product, basis: Tensor) -> tuple[Tensor, Tensor]:
    """The rows' coordinates on the leading right singular vectors, and those, by subspace iteration."""
    for _ in range(_POWER_STEPS):
        basis = torch.linalg.qr(backward(forward(basis))).Q
    scores = forward(basis)
    turn = torch.linalg.eigh((scores.T @ scores).double()).eigenvectors.to(scores.dtype)
    turn = turn.flip(1)[:, :MAX_DIMENSIONS]
    return scores @ turn, basis @ turn
