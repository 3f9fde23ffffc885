"""Tables whose columns already have names and types: data frames, Parquet and Arrow."""

import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.columns.headers import distinct_names
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import named_ends
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.opening import File, parsing

_SAMPLE_ROWS = 64


def frame_table(frame: Any, role: str) -> Table:
    """A Polars or pandas data frame, an Arrow table or a dictionary of columns. Rows count from 0."""
    origin = f"the {role} data frame"
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    elif (pandas := sys.modules.get("pandas")) and isinstance(frame, pandas.DataFrame):
        frame = _from_pandas(frame, role)
    elif isinstance(frame, dict) or (
        hasattr(frame, "__arrow_c_stream__") and not isinstance(frame, pl.DataFrame)
    ):
        try:
            frame = pl.DataFrame(frame, strict=False)
        except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
            raise InputError(f"The {role} columns do not make a table. Give lists of one length.") from error
    if not isinstance(frame, pl.DataFrame):
        raise InputError(
            f"Cannot read {role}s from a {type(frame).__name__}. Give a path, or a Polars or pandas data "
            "frame. Graphs and matrices in memory go straight to detect()."
        )
    limits.check_shape(origin, *frame.shape)
    return Table(frame.with_columns(as_text(c) for c in frame if c.dtype == pl.Object), origin, places=0)


def kept_frame(given: Any, table: Table) -> Any:
    """The caller's frame as it is now, for handing back. The copy shares its cells."""
    if isinstance(given, pl.DataFrame):
        return given.clone()
    if isinstance(given, pl.LazyFrame):
        return table.frame.lazy()
    pandas = sys.modules.get("pandas")
    return given.copy(deep=False) if pandas and isinstance(given, pandas.DataFrame) else table.frame


def _from_pandas(frame: Any, role: str) -> pl.DataFrame:
    """Column by column, which needs no PyArrow and survives columns of mixed types."""
    index = frame.index
    named = any(name is not None and name not in frame.columns for name in index.names)
    # An unnamed index may hold the nodes' ids, but for edges it only numbers the rows.
    own = not np.array_equal(index, np.arange(len(index)))
    matrix = (
        frame.shape[1] > 2 and set(index) == set(frame.columns) if len(index) == frame.shape[1] else False
    )
    unnamed = index.names == [None] and ((role == "node" and own) or matrix or _is_two_mode(frame))
    if named or unnamed:
        frame = frame.reset_index(allow_duplicates=True)
    columns = []
    for name, (_, column) in zip(distinct_names(list(frame.columns)), frame.items(), strict=True):
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            columns.append(pl.Series(name, column.to_numpy(), nan_to_null=True))
        elif isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
            columns.append(pl.Series(name, column.to_numpy().astype("datetime64[us]")))
        else:
            cells = column.astype(object).where(column.notna(), None).tolist()
            series = series_of(name, cells)
            columns.append(
                series.cast(pl.String).cast(pl.Categorical) if column.dtype == "category" else series
            )
    return pl.DataFrame(columns)


def _is_two_mode(frame: Any) -> bool:
    """Whether named rows hold only numbers, under names that are not those of an edge's ends."""
    numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    return (
        numeric
        and frame.index.inferred_type == "string"
        and frame.shape[1] > 3
        and not named_ends(list(map(str, frame.columns)))
    )


def series_of(name: str, cells: Sequence[Any]) -> pl.Series:
    """Python values as a column of their type; as text if they have no one type."""
    arrays = np.ndarray | np.generic | Tensor
    if any(issubclass(kind, arrays) for kind in set(map(type, cells))):
        cells = [cell.tolist() if isinstance(cell, arrays) else cell for cell in cells]
    types = set(map(type, cells)) - {type(None)}
    if len(types) == 1 or types == {int, float}:
        try:
            series = pl.Series(name, cells, pl.Float64 if float in types else None)
        except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
            pass
        else:
            # Polars turns a time with a fixed offset into UTC, whereas text keeps the clock as it was.
            shifted = getattr(series.dtype, "time_zone", None) == "UTC" and any(
                cell and cell.utcoffset() for cell in cells
            )
            if series.dtype not in (pl.Object, pl.Struct) and not shifted:
                return series
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)


def read_parquet(file: File) -> Table:
    with parsing(file, "Parquet"):
        return _collect(file, pl.scan_parquet(file.content, glob=False))


def read_arrow(file: File) -> Table:
    with parsing(file, "Arrow"):
        # Older versions of Polars take a path for a pattern, with no way to say otherwise.
        return _collect(file, pl.scan_ipc(io.BytesIO(file.read())))


def _collect(file: File, scan: pl.LazyFrame) -> Table:
    schema = scan.collect_schema()
    rows = scan.select(pl.len()).collect().item()
    limits.check_shape(file.origin, rows, len(schema))
    # Repeated values take next to no room in the file, but each row needs at least its ids in memory.
    limits.check_unpacked(file.origin, 16 * rows, file.size)
    head = scan.head(_SAMPLE_ROWS).collect()
    cells = sum(len(leaf) * (8 if leaf.dtype.is_numeric() else 16) for leaf in _leaves(head))
    limits.check_table(file.origin, 0, cells * rows // max(1, head.height))
    frame = scan.collect()
    # Rows may share one text in memory as in the file, but every output would write it out for each.
    limits.check_unpacked(file.origin, sum(map(_text_bytes, _leaves(frame))), file.size)
    return Table(frame, file.origin)


def _leaves(columns: Iterable[pl.Series]) -> Iterator[pl.Series]:
    """The columns, with their lists and records taken apart."""
    for column in columns:
        if column.dtype.is_nested():
            yield from _leaves(column.struct.unnest() if column.dtype == pl.Struct else [column.explode()])
        else:
            yield column


def _text_bytes(column: pl.Series) -> int:
    if column.dtype not in (pl.String, pl.Binary, pl.Categorical, pl.Enum):
        return 0
    lengths = (
        column.cat.len_bytes()
        if column.dtype in (pl.Categorical, pl.Enum)
        else column.cast(pl.Binary).bin.size()
    )
    return int(lengths.cast(pl.Int64).sum())
