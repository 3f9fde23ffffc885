"""The ranked edges as a workbook. A spreadsheet guesses types in a CSV file, and makes 7 of the id 007."""

import io
import math
import warnings
from typing import BinaryIO

import polars as pl
import xlsxwriter

from torch_anomedge.errors import InputWarning
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.cells import flat, typed

# Cells are written one at a time, so these keep the workbook to a few seconds. The table has every edge.
MAX_ROWS = 20_000
_MAX_CELLS = 400_000
_MAX_COLUMNS = 16_384
_WIDEST = 40
# Excel counts in UTF-16, where some characters take two places.
_MAX_TEXT = 32_767


def write_workbook(table: pl.DataFrame, total: int, file: BinaryIO) -> None:
    """The first rows of `table`, which begins with the two ends. `total` is the number of edges."""
    table = table[: min(MAX_ROWS, _MAX_CELLS // table.width), :_MAX_COLUMNS]
    # Built in memory, it needs no temporary folder, and a full disk is met in one place.
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Edges" if table.height == total else f"Worst {table.height} of {total}")
        bold, text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
        for place, column in enumerate(table):
            column = flat(column) if place < 2 else typed(flat(column))
            if column.dtype.is_float():
                # By way of its shortest text, a float32 of 0.1 does not become 0.100000001.
                column = column.cast(pl.String).cast(pl.Float64)
                column = column.fill_nan(None)
            words = _within_limit(column.cast(pl.String))
            _write_text(sheet, 0, place, _cut(column.name), bold)
            longest = max(len(column.name) + 2, *words.head(200).str.len_chars().drop_nulls(), 0)
            sheet.set_column(place, place, min(_WIDEST, longest + 2))
            for row, (value, word) in enumerate(zip(column, words, strict=True), start=1):
                if isinstance(value, bool):
                    sheet.write_boolean(row, place, value)
                # A spreadsheet keeps 15 digits of a number.
                elif isinstance(value, float | int) and abs(value) < (
                    math.inf if type(value) is float else 10**15
                ):
                    sheet.write_number(row, place, value)
                elif value is not None:
                    _write_text(sheet, row, place, word, text)
        sheet.freeze_panes(1, 2)
        sheet.autofilter(0, 0, table.height, table.width - 1)
    file.write(content.getbuffer())


def _within_limit(words: pl.Series) -> pl.Series:
    if not (words.str.len_bytes() > _MAX_TEXT).any():
        return words
    kept = pl.Series(words.name, [word and _cut(word) for word in words], pl.String)
    if count := int((kept != words).sum()):
        warnings.warn(
            f"edges.xlsx has {counted(count, 'cell')} of {words.name[:60]!r} cut short, as a spreadsheet "
            f"holds at most {_MAX_TEXT:,} characters in one. The table of edges has the whole text.",
            InputWarning,
            stacklevel=2,
        )
    return kept


def _cut(text: str) -> str:
    units = text.encode("utf-16-le")
    return (
        text
        if len(units) <= 2 * _MAX_TEXT
        else units[: 2 * _MAX_TEXT - 2].decode("utf-16-le", "ignore") + "…"
    )


def _write_text(
    sheet: "xlsxwriter.worksheet.Worksheet", row: int, column: int, text: str, look: object
) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a text for its own markup and leaves it unescaped, unless it comes in parts.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
    else:
        sheet.write_string(row, column, text, look)
