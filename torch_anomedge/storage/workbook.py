"""The ranked edges as a workbook. A spreadsheet guesses types in a CSV file, and makes 7 of the id 007."""

import io
import re
import warnings
import zipfile
from typing import BinaryIO

import polars as pl
import xlsxwriter

from torch_anomedge.errors import InputWarning
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.cells import flat, typed

# More would be slow to open. The table has every edge.
MAX_ROWS = 20_000
_MAX_CELLS = 400_000
_MAX_COLUMNS = 16_384
_WIDEST = 40
# Excel counts in UTF-16, where some characters take two places.
_MAX_TEXT = 32_767
# A spreadsheet keeps 15 digits of a number.
_LARGEST_WHOLE = 10**15
_SHEET, _STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
_ESCAPES = {chr(code): f"_x{code:04X}_" for code in (*range(9), *range(11, 32), 0xFFFE, 0xFFFF)}
_ESCAPES |= {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def write_workbook(table: pl.DataFrame, total: int, file: BinaryIO) -> None:
    """The first rows of `table`, which begins with the two ends. `total` is the number of edges.

    XlsxWriter takes ten microseconds a cell. So it makes the book and the header, and the cells are put in a
    column at a time.
    """
    table = table[: min(MAX_ROWS, _MAX_CELLS // table.width), :_MAX_COLUMNS]
    columns = [flat(column) if place < 2 else typed(flat(column)) for place, column in enumerate(table)]
    words = [_within_limit(column.cast(pl.String)) for column in columns]
    parts = _frame(words, "Edges" if table.height == total else f"Worst {table.height} of {total}")
    before, style, after = re.split(r'<row r="2".*? s="(\d+)".*?</row>', parts[_SHEET])

    cells, strings, count = [], [], parts[_STRINGS].count("<si>")
    line = pl.int_range(2, table.height + 2, eager=True).cast(pl.String)
    for place, (column, text) in enumerate(zip(columns, words, strict=True)):
        start = f'<c r="{xlsxwriter.utility.xl_col_to_name(place)}' + line
        if column.dtype == pl.Boolean:
            cells.append(start + '" t="b"><v>' + column.cast(pl.UInt8).cast(pl.String) + "</v></c>")
            continue
        is_number = _fits_a_number(column)
        is_text = ~is_number & (column.fill_nan(None) if column.dtype.is_float() else column).is_not_null()
        entry = (is_text.cum_sum().cast(pl.Int64) + (count - 1)).cast(pl.String)
        value = ('"><v>' + text).zip_with(is_number, f'" s="{style}" t="s"><v>' + entry)
        cells.append((start + value + "</v></c>").set(~(is_number | is_text), None))
        strings.append(text.filter(is_text))
        count += len(strings[-1])

    rows = pl.DataFrame({str(place): cell for place, cell in enumerate(['<row r="' + line + '">', *cells])})
    body = rows.select(pl.concat_str(pl.all(), pl.lit("</row>"), ignore_nulls=True).str.join()).item()
    size = f'<dimension ref="A1:{xlsxwriter.utility.xl_rowcol_to_cell(table.height, table.width - 1)}"/>'
    parts[_SHEET] = re.sub("<dimension .*?/>", size, before) + body + after
    escaped = (
        pl.concat(strings).str.replace_all("_(x[0-9a-fA-F]{4}_)", "_x005F_$1").str.replace_many(_ESCAPES)
    )
    entries = ('<si><t xml:space="preserve">' + escaped + "</t></si>").str.join().item()
    known = re.sub(r' count="\d+" uniqueCount="\d+"', "", parts[_STRINGS], count=1)
    parts[_STRINGS] = f"{known.rpartition('</sst>')[0]}{entries}</sst>"

    # Built in memory, it meets a full disk in one place.
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name, part in parts.items():
            book.writestr(name, part)
    file.write(content.getbuffer())


def _frame(words: list[pl.Series], title: str) -> dict[str, str]:
    """The parts of a workbook with the header, and below it one cell in the style for text."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet, bold = book.add_worksheet(title), book.add_format({"bold": True})
        for place, column in enumerate(words):
            name = _cut(column.name)
            if name.startswith("<r>") and name.endswith("</r>"):
                # XlsxWriter takes such a text for its own markup, unless it comes in parts.
                sheet.write_rich_string(0, place, name[:1], name[1:2], name[2:], bold)
            else:
                sheet.write_string(0, place, name, bold)
            longest = max(len(name) + 2, *column.head(200).str.len_chars().drop_nulls(), 0)
            sheet.set_column(place, place, min(_WIDEST, longest + 2))
        sheet.write_blank(1, 0, None, book.add_format({"num_format": "@"}))
        sheet.freeze_panes(1, 2)
        sheet.autofilter(0, 0, len(words[0]), len(words) - 1)
    with zipfile.ZipFile(content) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def _fits_a_number(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.is_finite().fill_null(False)
    if column.dtype.is_integer():
        return (column.cast(pl.Float64).abs() < _LARGEST_WHOLE).fill_null(False)
    return pl.repeat(False, len(column), eager=True)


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
