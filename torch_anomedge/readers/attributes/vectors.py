"""Find the numbers in a node table that are one matrix, such as an embedding or a bag of words.

A gap in such a matrix is NaN.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled, may_group_by_points, parse_booleans, parse_numbers

#: How many columns make one matrix: numbered ones (`emb_0`, `emb_1`), counts or flags, and any numbers.
NUMBERED_RUN, _COUNT_RUN, _ANY_RUN = 16, 32, 100
# Numbers in brackets, or too many of them to be one number, a date or a telephone's.
_LIST = r"^\[[-+\d\s.,eE]+\]$|^[-+\d.eE]+([,;| ] ?[-+\d.eE]+){7,}$"


def find_runs(table: Table, names: list[str], choices: Choices) -> list[tuple[list[str], Tensor]]:
    """The runs of numeric columns that are one thing together, and whose scales are to be kept."""
    if len(names) < NUMBERED_RUN:
        return []
    numbers = _numeric_columns(table, names, choices)
    by_stem = defaultdict(list)
    for name in numbers:
        by_stem[re.sub(r"\d+", "0", name)].append(name)
    runs = [run for run in by_stem.values() if len(run) >= NUMBERED_RUN]
    rest = [name for run in by_stem.values() if len(run) < NUMBERED_RUN for name in run]
    counts = {name: None for name in rest if _is_count(numbers[name])}
    if len(counts) >= _COUNT_RUN:
        runs.append(list(counts))
        rest = [name for name in rest if name not in counts]
    # Columns in different units are separate attributes, however many there are.
    if len(rest) >= _ANY_RUN:
        low, high = np.quantile([np.nanstd(numbers[name]) for name in rest], [0.1, 0.9])
        runs += [rest] if high <= 10 * low else []
    return [(run, torch.tensor(np.stack([numbers[name] for name in run], axis=1))) for run in runs]


def as_matrix(table: Table, run: Sequence[str], choices: Choices) -> Tensor:
    """A run that an earlier table had. A column that is not numbers now is a gap throughout."""
    numbers, gaps = _numeric_columns(table, run, choices), np.full(table.frame.height, np.nan, np.float32)
    return torch.tensor(np.stack([numbers.get(name, gaps) for name in run], axis=1))


def _numeric_columns(table: Table, names: Sequence[str], choices: Choices) -> dict[str, np.ndarray]:
    frame = table.frame[[name for name in names if not table.frame[name].dtype.is_nested()]]
    frame = frame.select(pl.selectors.numeric() | pl.selectors.string() | pl.selectors.boolean())
    numbers = {}
    for column, cast in zip(frame, frame.cast(pl.Float32, strict=False), strict=True):
        if cast.count() < column.count() or may_group_by_points(table, choices):
            count = filled(column).count()
            cast = parse_numbers(table, column.name, choices)
            cast = cast if cast.count() == count else parse_booleans(column)
            if cast.count() < count:
                continue
        if cast.count():
            numbers[column.name] = cast.cast(pl.Float32).to_numpy()
    return numbers


def _is_count(values: np.ndarray) -> bool:
    return bool(np.nanmin(values) >= 0 and (np.nanmax(values) <= 1 or np.mean(values > 0) <= 0.5))


def gap_values(x: Tensor) -> Tensor:
    """What stands in for a gap in each column: 0 among counts, which are mostly 0, and else the mean."""
    known = x.isfinite()
    x = x.where(known, 0)
    return x.sum(0) / known.sum(0).clamp(min=1) * (4 * x.count_nonzero() > known.sum())


def as_vectors(table: Table, column: pl.Series) -> Tensor | None:
    """A column whose cells are lists of numbers, all of one length, as a matrix."""
    if column.dtype == pl.String and column.count() and column.str.contains(_LIST).all():
        column = column.str.extract_all(r"[-+\d.eE]+").cast(pl.List(pl.Float32), strict=False)
    if not isinstance(column.dtype, pl.List | pl.Array) or not column.dtype.inner.is_numeric():
        return None
    column = column.cast(pl.List(pl.Float32))
    widths = column.list.len().drop_nulls().unique()
    if len(widths) != 1 or widths[0] == 0:
        return None
    limits.check_shape(table.origin, len(column), widths[0])
    matrix = np.full((len(column), widths[0]), np.nan, np.float32)
    matrix[column.is_not_null().to_numpy()] = column.drop_nulls().list.to_array(widths[0]).to_numpy()
    return torch.from_numpy(matrix)
