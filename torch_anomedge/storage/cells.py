"""Tables as CSV or Parquet, with the user's text kept as text."""

import io
import json
from collections.abc import Iterable
from typing import BinaryIO

import polars as pl

TABLE_FORMATS = ("csv", "parquet")

# A spreadsheet runs text that begins with one of these signs. Text that already has apostrophes before
# the sign gets one more, so that taking one off always gives back the original.
_FORMULA = r"^'*[=+\-@\t\r]"
_NUMBER = r"^[+-]([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?\s*$"
# Codes with leading zeros, and long ones, would not survive as numbers.
_PLAIN_NUMBER = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?$"
_ROWS_AT_ONCE = 500_000


def write_table(table: pl.DataFrame, table_format: str, file: BinaryIO) -> None:
    if table_format == "parquet":
        objects = (flat(column) for column in table if column.dtype == pl.Object)
        # Given the file itself, Polars would report a full disk as a fault in the format.
        content = io.BytesIO()
        table.with_columns(objects).write_parquet(content)
        file.write(content.getbuffer())
        return
    header = inert(pl.Series(table.columns))
    for start in range(0, max(1, table.height), _ROWS_AT_ONCE):
        rows = table.slice(start, _ROWS_AT_ONCE)
        cells = [inert(flat(column)).alias(name) for name, column in zip(header, rows, strict=True)]
        pl.DataFrame(cells).write_csv(file, include_header=start == 0)


def flat(column: pl.Series) -> pl.Series:
    """`column` in a type that a text file can hold."""
    dtype = column.dtype
    if dtype == pl.Binary:
        return column.bin.encode("hex")
    if dtype == pl.Duration:
        return column.dt.to_string()
    if dtype == pl.Object:
        return pl.Series(column.name, [None if v is None else str(v) for v in column], pl.String)
    if dtype.is_nested():
        texts = [
            None if v is None else json.dumps(v, default=str, ensure_ascii=False) for v in column.to_list()
        ]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String) if dtype in (pl.Categorical, pl.Enum, pl.Null) else column


def typed(column: pl.Series) -> pl.Series:
    """Text that is all plain numbers as numbers, which other programs can sort and filter."""
    if column.dtype != pl.String or not column.str.contains(_PLAIN_NUMBER).all():
        return column
    return column.cast(pl.Float64 if column.str.contains(".", literal=True).any() else pl.Int64)


def texts(values: Iterable[object]) -> pl.Series:
    """Python values as a column of text. None stays empty."""
    words = [None if value is None else str(value) for value in values]
    try:
        return pl.Series(words, dtype=pl.String)
    except UnicodeEncodeError:  # A name from a file system may hold halves of characters.
        return pl.Series([word and word.encode(errors="backslashreplace").decode() for word in words])


def free_names(wanted: list[str], ours: Iterable[str]) -> dict[str, str]:
    """New names for those of `wanted` that are ours too. Spreadsheets and databases ignore case."""
    reserved = {name.casefold() for name in ours}
    taken = reserved | {name.casefold() for name in wanted}
    renamed = {}
    for name in (name for name in wanted if name.casefold() in reserved):
        free = name
        while free.casefold() in taken:
            free = f"input_{free}"
        taken.add(free.casefold())
        renamed[name] = free
    return renamed


def inert(column: pl.Series) -> pl.Series:
    """`column` with an apostrophe before each text that a spreadsheet would take for a formula."""
    if column.dtype != pl.String:
        return column
    live = column.str.contains(_FORMULA)
    if not live.any():
        return column
    return (
        ("'" + column)
        .zip_with((live & ~column.str.contains(_NUMBER)).fill_null(False), column)
        .alias(column.name)
    )
