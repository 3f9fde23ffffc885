"""Give each distinct id a number. Ids are text: `007`, `7` and `7.0` are three nodes."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from torch_anomedge.readers.columns.factorization import factorize
from torch_anomedge.readers.threads import by_blocks

# Spreadsheets run a cell that starts with one of these, so tables written for them put an apostrophe first.
_ESCAPED = r"^'('*[=+\-@\t\r])"


def as_text(column: pl.Series) -> pl.Series:
    """Any column as text. Whole floats lose their ".0": to pandas, integers with gaps are floats."""
    if column.dtype.is_float():
        column = column.fill_nan(None)
        whole = column.cast(pl.Int64, strict=False)
        return whole.cast(pl.String).zip_with(whole.eq_missing(column), column.cast(pl.String))
    if column.dtype == pl.Binary:
        # Hive and Impala write text to Parquet without marking it as text.
        with suppress(pl.exceptions.PolarsError):
            return column.cast(pl.String)
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series(column.name, [v if v is None else str(v) for v in column.to_list()], pl.String)
    return column if column.dtype == pl.String else column.cast(pl.String)


def tidy_ids(ids: pl.Series) -> pl.Series:
    """Ids without what nobody sees: padding, the form of an accent, a spreadsheet's escape. Empty is null."""
    ids = as_text(ids)
    if ids.str.contains(r"^[^!-&(-~]|[^ -~]| $|^$").any():
        ids = ids.str.replace_all("[\u200b\ufeff]", "").str.replace_all("\u00a0", " ").str.strip_chars()
        ids = ids.str.normalize("NFC").str.replace(_ESCAPED, "$1").replace("", None)
    return ids


def without_float_form(ids: pl.Series, others: pl.Series) -> pl.Series:
    """Whole numbers again, if a program wrote a whole column of them as floats.

    NumPy's `savetxt` does so to every column. pandas does so to one with a gap, unlike the `others`.

    >>> without_float_form(pl.Series(["1.0", "2.0"]), pl.Series(["2", "3"])).to_list()
    ['1', '2']
    """

    def all_match(column: pl.Series, form: str) -> bool:
        return all(as_text(part).str.contains(form).all() for part in (column.head(10), column))

    if ids.dtype != pl.String:
        return ids
    if all_match(ids, r"^\d\.\d{18}e\+\d\d$"):
        return as_text(ids.cast(pl.Float64))
    if all_match(ids, r"^\d+\.0$") and len(ids) > 1 and all_match(others, r"^\d+$"):
        return ids.str.strip_suffix(".0")
    return ids


def number_ids(columns: Sequence[pl.Series]) -> tuple[pl.Series, np.ndarray]:
    """The distinct ids in order, and for each cell its id's place among them, or -1 if it is empty.

    The order is that of the ids, not of the rows, so shuffling a file changes no result.

    >>> names, index = number_ids([pl.Series(["10", " 9"]), pl.Series(["9", None])])
    >>> names.to_list(), index.tolist()
    (['9', '10'], [1, 0, 0, -1])
    """
    if len({column.dtype for column in columns}) > 1 or not columns[0].dtype.is_integer():
        columns = [as_text(column) for column in columns]
    cells = pl.concat([column.alias("id") for column in columns])
    rows, index = factorize(cells)
    distinct = cells.gather(rows)
    tidy = tidy_ids(distinct)
    names = in_order(tidy.drop_nulls() if tidy is distinct else tidy.drop_nulls().unique())
    place = index_in(tidy, names).astype(np.int32)
    by_blocks(lambda block: np.copyto(index[block], place.take(index[block], mode="clip")), len(index))
    return names, index


def in_order(names: pl.Series) -> pl.Series:
    """Sorted: by value if all are whole numbers, so that the ids 0 to N - 1 keep their places."""
    numbers = names.cast(pl.Int64, strict=False)
    if numbers.has_nulls():
        return names.sort()
    if numbers.cast(pl.String).equals(names):
        return numbers.sort().cast(pl.String)
    return pl.DataFrame({"number": numbers, "id": names}).sort("number", "id")["id"]


def index_in(ids: pl.Series, names: pl.Series) -> np.ndarray:
    """The place of each of `ids` among the distinct `names`; -1 where it has none."""
    rows, codes = factorize(pl.concat([names.alias("id"), ids.alias("id")]))
    place = np.full(len(rows), -1)
    place[codes[: len(names)]] = np.arange(len(names))
    return place[codes[len(names) :]]
