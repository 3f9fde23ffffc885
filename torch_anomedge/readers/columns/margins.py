"""What stands around the rows of a table: notes below it, its header again, and cells past the header."""

from collections.abc import Container, Sequence
from dataclasses import replace

import polars as pl

from torch_anomedge.readers.columns.names import FOOTER, plain
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.table import Table, without_empty_columns
from torch_anomedge.runtime.phrases import counted

Row = Sequence[str | None]

#: Numbers, amounts, dates and times all begin so.
FIGURES = r"^\W{0,3}\d"
_NOTE_ROWS, _SAMPLE_ROWS = 30, 200


def above_notes(table: Table, nodes: Container[str] = ()) -> Table:
    """Without the totals and remarks at its end. These are unlike the rows, and begin with words or a gap."""
    frame = table.frame[:, :50]
    tail = min(_NOTE_ROWS, (frame.height + 1) // 2, frame.height - 2)
    if tail < 1 or frame.width < 2:
        return table
    body, last = frame[1:-tail].tail(_SAMPLE_ROWS).cast(pl.String), frame.tail(tail).cast(pl.String)
    length, figures = pl.all().str.count_matches(r"\S+"), pl.all().str.contains(FIGURES)
    longest, typed = body.select(length.max()).row(0), body.select(figures.all() & figures.any()).row(0)
    full = [not column.has_nulls() for column in body]
    lines = table.skip(frame.height - tail - 1).lines.to_list()
    start = None
    for row in reversed(range(tail)):
        cells, lengths, numeric = (
            last.row(row),
            last[row].select(length).row(0),
            last[row].select(figures).row(0),
        )
        lacking = sum(needed and cell is None for needed, cell in zip(full, cells, strict=True))
        worded = sum(
            is_typed and is_figure is False for is_typed, is_figure in zip(typed, numeric, strict=True)
        )
        wordy = any((own or 0) > max(4, (most or 0) + 2) for own, most in zip(lengths, longest, strict=True))
        text = next((cell for cell in cells if cell), "")
        summed = FOOTER.search(text) and (lacking or lines[row + 1] > lines[row] + 1)
        if not (lacking or worded or wordy or summed) or text in nodes:
            break
        apart = lines[row + 1] > lines[row] + 1 and (worded or lacking > 1 or " " in text)
        if summed or apart or text.endswith(":") or (wordy and (lacking or worded)):
            above = frame[: row - tail, :3].cast(pl.String)
            met = any(column.is_in([cell for cell in cells[:3] if cell]).any() for column in above)
            start = row if summed or not met else start
    if start is None:
        return table
    text, count = next((cell for cell in last.row(start) if cell), ""), tail - start
    if count == 1:
        return table.without_footer(text)
    note = f"Skipped the last {count} rows, from {table.place(frame.height - count)}, {shown(text)}."
    return table.head(frame.height - count).noting(note)


def without_repeats(table: Table, header: Row) -> Table:
    """Files joined end to end, and printed pages, repeat their header."""
    names = [cell for cell in header if cell]
    if len(names) < 2:
        return table
    columns = [table.frame.to_series(header.index(name)) for name in names[:2]]
    spellings = [spell(name) for name in names for spell in (str, str.lower, str.upper, "\ufeff{}".format)]
    if not (first := columns[0].is_in(spellings[:40])).any():
        return table
    again = (first & columns[1].is_in(spellings[:40])).fill_null(False)
    for row in again.arg_true():
        cells = [plain(cell) for cell in table.frame.row(row) if cell]
        if sorted(cells) != sorted(map(plain, names)):
            again[row] = cells[:2] == [plain(name) for name in names[:2]]
        elif cells != [plain(name) for name in names]:
            raise table.error(
                row, "the header comes again, in another order. Give all rows one order of columns."
            )
    note = f"Skipped {counted(int(again.sum()), 'repeat')} of the header."
    return table.without(again).noting(note) if again.any() else table


def past_the_header(table: Table, header: Row) -> tuple[Table, Row]:
    """Take cells that have no name for more of the last column, if nothing before them can have shifted."""
    width = max((place for place, cell in enumerate(header, 1) if cell), default=0)
    extra = without_empty_columns(replace(table, frame=table.frame[:, width:])).frame
    if not extra.width or not width:
        return table, header
    rows = extra.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    long = table.frame.filter(rows).head(_SAMPLE_ROWS)
    *before, last, more = (column.str.contains(FIGURES).all() for column in long[:, : width + 1])
    if more and 2 * rows.sum() > len(rows):
        # One more cell may be the cents after a decimal comma, or show that R has put the rows' names first.
        cut = last and long[:, width - 1].str.contains(r"^\W?\d+$").all()
        cut = cut and long[:, width].str.contains(r"^\d+$|^\d{3}\.\d+$").all() and extra.width < 3
        named_rows = extra.width == 1 and long.to_series().is_unique().all()
        linked = width == 2 and long.to_series().is_in(long.to_series(1).implode()).any()
        if (last or linked) and not cut and not named_rows:
            names = [f"{header[width - 1]}_{n}" if last else None for n in range(2, len(header) - width + 2)]
            note = f"Read {counted(extra.width, 'column')} past the header, after {shown(header[width - 1])}."
            return table.noting(note), (*header[:width], *names)
    elif width > 2 and not last and ((width > 3 and before[-1]) or _is_in_place(table, rows, width - 2)):
        name = table.frame.columns[width - 1]
        joined = pl.concat_str(
            name, *extra.columns, separator=f"{table.separator} ".lstrip() or " ", ignore_nulls=True
        )
        frame = table.frame.with_columns(joined.replace("", None))[:, :width]
        longer, owner = counted(int(rows.sum()), "row"), shown(header[width - 1])
        note = f"Read the cells past the header, in {longer}, as part of {owner}."
        return replace(table, frame=frame).noting(note), header[:width]
    row = rows.arg_true()[0]
    raise table.error(
        row,
        f"{shown(next(filter(None, extra.row(row))))} is past the header's {counted(width, 'column')}. "
        f"Put quotes around a cell that holds {table.separator!r}, or name every column.",
    )


def _is_in_place(table: Table, long: pl.Series, place: int) -> bool:
    """Whether the long rows have values in this column that other rows have there too."""
    column = table.frame.to_series(place)
    return column.filter(long).is_in(column.filter(~long).implode()).sum() > 0.7 * int(long.sum())
