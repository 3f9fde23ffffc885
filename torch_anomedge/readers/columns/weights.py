"""Find the weights of an edge table. Times, row numbers and labels are never taken for them."""

import numpy as np
import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.aliases import repeated_end
from torch_anomedge.readers.columns.names import LIKELY_WEIGHTS, WEIGHTS, first_named, look_up
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled, parse_numbers
from torch_anomedge.runtime.phrases import counted

WEIGHT_RULE = (
    "Weights are finite numbers, and not negative: mend it, or read the graph without them with weight=false."
)


def find_weight(
    table: Table, others: list[str], ends: tuple[str, str], choices: Choices
) -> tuple[str | None, np.ndarray | None, str]:
    """The weight's column and values; or neither, and why a likely column was passed over."""
    if choices.weight is False:
        return None, None, ""
    name = (
        first_named(others, WEIGHTS) if choices.weight is None else look_up(table, choices.weight, "weight")
    )
    if name is not None:
        return name, _checked_weight(table, name, parse_numbers(table, name, choices)), ""
    name = first_named(others, LIKELY_WEIGHTS) if table.named else next(iter(others), None)
    if name is None:
        return None, None, ""
    numbers = parse_numbers(table, name, choices)
    if numbers.count() == 0:
        return None, None, ""
    likeness = unlike_weights(numbers, table.frame[name])
    if not likeness and not table.named and (end := repeated_end(table, name, ends)):
        likeness = f"looks like another id of {shown(end)}"
    if likeness:
        return None, None, f" ({shown(name)} {likeness}; weight={name} would use it)"
    if not table.named and table.frame.width < 5 and counts_from_zero(numbers):
        warn(
            f"{table.origin}: {shown(name)} was read as the weight, but counts from 0 as the numbers of "
            f"relations do. If it holds those, say type={name}. If not, say weight={name}."
        )
    return name, _checked_weight(table, name, numbers), ""


def counts_from_zero(column: pl.Series) -> bool:
    """Whether the cells are 0, 1, 2 and so on with hardly a gap, and each recurs. A weight is seldom 0."""
    codes = column.cast(pl.Float64, strict=False)
    if codes.min() != 0 or (codes != codes.round()).any():
        return False
    used = codes.drop_nulls().unique().sort()
    return 1 < len(used) <= len(codes) / 2 and len(used) > 0.8 * used[-1]


def unlike_weights(numbers: pl.Series, column: pl.Series) -> str | None:
    """What a column that is not called the weight looks like, if not like weights."""
    if numbers.has_nulls() and numbers.count() < filled(column).count():
        return "is not all numbers"
    values = numbers.drop_nulls().to_numpy()
    low, high, whole = values.min(), values.max(), bool((values == values.round()).all())
    if low < 0:
        return "has negative values"
    if whole and low == 0 and high <= 1:
        return "looks like labels"
    if whole and low <= 1 and high - low + 1 == len(values) > 1 and numbers.n_unique() == len(values):
        return "looks like row numbers"
    steps = np.diff(values)
    if whole and len(values) > 2 and (steps == 1).all():
        return "looks like row numbers"
    rising = len(values) >= 10 and (steps >= 0).all() and np.count_nonzero(steps) >= 5
    # Years, days and seconds are large and evenly spread, whereas large counts have a long tail.
    middle = np.median(values)
    if rising or middle >= 1e6 or (whole and middle >= 1000 and high <= 4 * middle):
        return "looks like times"
    return None


def _checked_weight(table: Table, name: str, numbers: pl.Series) -> np.ndarray:
    wrong = ~numbers.is_between(0, float(np.finfo(np.float32).max)).fill_null(True)
    if numbers.has_nulls():
        wrong |= numbers.is_null() & filled(table.frame[name]).is_not_null()
    if wrong.any():
        row = wrong.arg_true()[0]
        cell = shown(table.frame[name][row])
        raise table.error(row, f"the weight in column {shown(name)} is {cell}. {WEIGHT_RULE}")
    if numbers.has_nulls():
        first = table.place(numbers.is_null().arg_true()[0])
        edges = counted(numbers.null_count(), "edge")
        warn(f"{table.origin}: weight 1 was given to {edges} with none, from {first}.")
    return numbers.fill_null(1).cast(pl.Float32).to_numpy(writable=True)
