"""An adjacency matrix in a text file, a sheet or a data frame, with or without the names of its nodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text, tidy_ids
from torch_anomedge.readers.columns.names import FOOTER, named_ends
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.shapes.entries import entries, matrix_listing
from torch_anomedge.readers.table import Table, filled_widths, unnamed
from torch_anomedge.runtime.phrases import counted

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
_TITLE_ROWS = 20
_SAMPLE = 200
# A square of numbers this wide is no list of edges, whatever the numbers.
_WIDE = 8
_OR_EDGES = "If it is a list of edges, name its columns with source= and target=."


@dataclass(frozen=True, eq=False)
class _Layout:
    """One way to part a table into the names of its columns, those of its rows, and its entries."""

    body: Table
    header: list[str] | None
    labelled: bool
    corner: str | None = None

    @property
    def cells(self) -> Table:
        return replace(self.body, frame=self.body.frame[:, int(self.labelled) :])

    @property
    def labels(self) -> list[str] | None:
        return tidy_ids(self.body.frame.to_series()).fill_null("").to_list() if self.labelled else None


def as_matrix(table: Table, choices: Choices, sure: bool) -> Listing | None:
    """None if the table is no matrix. `sure` says that it is one."""
    if table.frame.width < 3 and not sure:
        return None
    layouts = _layouts(_names_first(_trimmed(table)), choices)
    for layout in layouts:
        if _names_agree(layout):
            return _read(layout, choices, one_kind=True)
    for layout in layouts:
        if _is_square(layout, choices, sure):
            return _read(layout, choices, one_kind=True)
    for layout in layouts:
        if _is_two_mode(layout, choices, sure):
            return _read(layout, choices, one_kind=False)
    if sure:
        return _read(layouts[-1], choices, one_kind=False)
    _refuse_other_grids(layouts[-1], choices)
    return None


def _trimmed(table: Table) -> Table:
    """Without the titles above, the margin at either side, and a last row of totals."""
    frame = table.frame
    if table.named:
        return table
    counts = frame.head(_TITLE_ROWS).select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    lead = filled_widths(frame.head(_TITLE_ROWS))
    start = 0
    for row, cells in enumerate(frame.head(_TITLE_ROWS).rows()[:-1]):
        worded = not any(_NUMBER.fullmatch(cell) for cell in cells if cell) or counts[row] < 2
        if not (worded and counts[row] < min(counts[-1], lead[-1] - 1)) or _NUMBER.fullmatch(cells[0] or ""):
            break
        start = row + 1
    if start:
        table = table.skip(start).noting(f"Skipped {counted(start, 'title row')}.")
    used = [place for place, column in enumerate(table.frame) if column.null_count() < len(column)]
    table = replace(table, frame=table.frame[:, used[0] : used[-1] + 1])
    last = table.frame[-1, 0]
    return table.without_footer(last) if last and table.frame.height > 1 and FOOTER.search(last) else table


def _names_first(table: Table) -> Table:
    """With the column that names the rows at the front. Polars, for one, adds it at the end."""
    frame, top = table.frame, int(not table.named)
    if frame.width < 3 or frame.height - top != frame.width - 1:
        return table
    header = frame.columns if table.named else frame.row(0)
    names = set(header)
    for place, cell in enumerate(frame.row(top)):
        column = frame.to_series(place)
        worded = isinstance(cell, str) and cell in names and not _NUMBER.fullmatch(cell)
        if worded and set(column[top:]) == names - {header[place]}:
            return replace(table, frame=frame.drop(column.name).insert_column(0, column))
    return table


def _layouts(table: Table, choices: Choices) -> list[_Layout]:
    """Those with a header first, and the bare one last."""
    if table.named:
        names = table.frame.columns
        corner = None if names[0] in (unnamed(1), "index") else names[0]
        return [_Layout(table, names[1:], True, corner), _Layout(table, names, False)]
    first, below = [cell and cell.strip() for cell in table.frame.row(0)], table.skip(1)
    layouts = []
    if choices.header is not False and below.frame.height:
        if first[-1] and FOOTER.search(first[-1]):
            first, below = first[:-1], replace(below, frame=below.frame[:, :-1])
        # R's write.table, and any table parted by spaces, leaves no cell above the names of the rows.
        for names, labelled, corner in ((first[1:], True, first[0]), (first, False, None)):
            layouts += [_Layout(below, names, labelled, corner)] if all(names) else []
        layouts += [_Layout(below, first[:-1], True)] if all(first[:-1]) and not first[-1] else []
    if choices.header and layouts:
        return layouts
    return [*layouts, _Layout(table, None, True), _Layout(table, None, False)]


def _folded(names: Sequence[str]) -> list[str]:
    """R turns the name `New York` of a column into `New.York`, and `1` into `X1` or `V1`."""
    return [re.sub(r"^[xv](?=\d)|[\W_]", "", name.casefold()) or name for name in names]


def _names_agree(layout: _Layout) -> bool:
    """Whether the columns are named after the rows, which settles it whatever the entries are."""
    header, height = layout.header, layout.body.frame.height
    if header is None or not layout.labelled or not 1 < len(header) <= 2 * height <= 4 * len(header):
        return False
    if _are_numbers(header) and any(re.search(r"[.,]\d*[1-9]", name) for name in header):
        return False
    rows, columns = set(_folded(layout.labels or ())), set(_folded(header))
    numbers = entries(layout.cells.sample(_SAMPLE), Choices())
    if _NUMBER.fullmatch(layout.corner or "") or (layout.corner and _are_numbers(header)):
        # The first row of any symmetric matrix is also its first column.
        worded = not _NUMBER.fullmatch(layout.corner or "")
        plain = len(header) > 3 and bool(np.isin(numbers, (0, 1)).all())
        return rows == columns and len(rows) == height and (worded or plain)
    if all(name.isdecimal() for name in columns):
        return rows == columns and len(rows) == height > 2
    # Neighbour lists also begin with the names that come below, but go on with names and not numbers.
    filled = sum(column.count() for column in layout.cells.sample(_SAMPLE).frame)
    return 2 * len(rows & columns) > max(height, len(header)) and 2 * np.isnan(numbers).sum() < filled


def _is_square(layout: _Layout, choices: Choices, sure: bool) -> bool:
    """Whether the entries are a square that two columns of ids and their values would not make."""
    size, header = layout.body.frame.height, layout.header
    if layout.cells.frame.width != size or size < (2 if sure else 3) or (header and layout.labelled):
        return False
    for names in (header, layout.labels):
        if names and (len(set(names)) < size or (_are_numbers(names) and not _are_places(names))):
            return False
    if (
        header
        and named_ends(header)
        and len({re.sub(r"\d+", "", name) for name in header}) > 1
        and size < _WIDE
    ):
        return False
    if (
        not (header or layout.labelled)
        and _are_places(layout.body.frame.row(0)[1:])
        and layout.body.frame[0, 0] is None
    ):
        return False
    numbers = entries(layout.cells, choices)
    known = np.nan_to_num(numbers)
    if np.isnan(numbers).sum() > (size > 3):
        return False
    widths = filled_widths(layout.cells.frame).to_numpy()
    ragged = widths.min() < size and not np.array_equal(widths, np.arange(1, size + 1))
    if sure or np.isin(known, (0, 1)).all():
        return True
    if (
        ragged
        and (layout.body.separator == " " or (known == known.round()).all())
        and (known == 0).mean() < 0.9
    ):
        return (widths == size).mean() > 0.7 and size >= _WIDE
    fractions = bool((known[:, :2] != known[:, :2].round()).any())
    diagonal = np.diag(known)
    level = (diagonal == 0).all() or (size > 3 and (diagonal == diagonal[0]).all())
    return bool(
        size >= _WIDE or fractions or level or (np.array_equal(known, known.T) and (known == 0).any())
    )


def _are_numbers(names: Sequence[str]) -> bool:
    return all(_NUMBER.fullmatch(name) for name in names)


def _are_places(names: Sequence[str]) -> bool:
    return any(list(names) == [str(first + place) for place in range(len(names))] for first in (0, 1))


def _is_two_mode(layout: _Layout, choices: Choices, sure: bool) -> bool:
    """Whether named rows meet columns of other names, as people do the events that they went to."""
    header = layout.header
    if header is None or not layout.labelled or len(set(header)) < len(header):
        return False
    if layout.body.uneven_widths() is not None and not sure:
        return False
    if sure:
        return not _NUMBER.fullmatch(layout.corner or "")
    names = [layout.corner or "", *header]
    if _NUMBER.fullmatch(names[0]):
        return False
    if named_ends(names) and len({re.sub(r"\d+", "", name) for name in header}) > 1:
        return False
    labels = as_text(layout.body.frame.to_series().head(_SAMPLE))
    # One row without a name is a slip, which the reading then points out.
    if labels.count() < 2 or not labels.is_unique().all():
        return False
    labels = labels.drop_nulls()
    numbers = entries(replace(layout.cells, frame=layout.cells.frame.head(_SAMPLE)), choices)
    if (stray := np.isnan(numbers)).any():
        # A few words among zeros and ones are slips, which the reading then points out.
        return (
            stray.mean() < 0.3
            and len(header) > 3
            and bool(np.isin(numbers[~stray], (0, 1)).all())
            and not stray[:, 0].all()
        )
    if layout.corner is None and not _are_numbers(labels.to_list()):
        return len(header) > 3 or bool((numbers == 0).any(axis=0).all())
    # As ids, the zeros would be one node with most of the edges.
    zeros = numbers == 0
    spread = zeros.any(axis=0).all() or (len(header) > 3 and zeros[:, 0].any())
    sparse = spread and zeros.mean() >= 0.25 and zeros[:, :2].mean() >= 0.25
    if len(header) > 2 and (sparse or (np.isin(numbers, (0, 1)).all() and numbers.size > 6)):
        return True
    # Were these the columns of an edge table, they would not all be of one size.
    sizes = np.abs(numbers).max(axis=0)
    worded = not any(_NUMBER.fullmatch(name) for name in (*header, *labels))
    if len(header) > 2 and worded and sizes.max() <= 5 * sizes.min():
        warn(
            f"{layout.body.origin} was read as a list of edges, but may be a matrix whose rows and columns "
            "are two kinds of node. Say which with shape=matrix or shape=edges."
        )
    return False


def _refuse_other_grids(layout: _Layout, choices: Choices) -> None:
    """Numbers whose first columns cannot be ids are a matrix that lacks a row, a column or its names."""
    height, width = layout.cells.frame.shape
    if layout.header or width < 4 or height < 3:
        return
    numbers = entries(layout.cells.sample(_SAMPLE), choices)
    ends = numbers[:, :2]
    mostly_zero = (numbers == 0).mean() > 0.5 and (ends == 0).mean(axis=0).min() > 0.3
    if not np.isnan(numbers).any() and (
        (np.isin(ends, (0, 1)).all() and np.isin(numbers, (0, 1)).all())
        or mostly_zero
        or (ends != ends.round()).any(axis=0).all()
    ):
        _check_lengths(layout)
        raise InputError(
            f"{layout.body.origin} looks like a matrix, but has {counted(height, 'row')} and {width:,} "
            f"columns. If they are two kinds of node, say shape=matrix. {_OR_EDGES}"
        )


def _check_lengths(layout: _Layout) -> None:
    """Between spaces an empty cell cannot be seen, so only a lower triangle may have short lines."""
    cells = layout.cells
    widths = filled_widths(cells.frame)
    if cells.separator == " " and not widths.equals(pl.int_range(1, len(widths) + 1, eager=True)):
        usual = len(layout.header) if layout.header else widths.mode().max()
        if len(odd := (widths != usual).arg_true()):
            problem = f"this row of the matrix has {widths[odd[0]]} entries, and not {usual!s}"
            raise cells.error(odd[0], f"{problem}. Give each row all its entries. {_OR_EDGES}")


def _read(layout: _Layout, choices: Choices, one_kind: bool) -> Listing:
    cells, rows, columns = layout.cells, layout.labels, layout.header
    _check_lengths(layout)
    numbers = entries(cells, choices)
    if len(wrong := np.argwhere(np.isnan(numbers))):
        row, column = wrong[0].tolist()
        raise cells.error(row, f"{shown(cells.frame[row, column])} in the matrix is not a number. Mend it.")
    if rows and len(again := (~pl.Series(rows).is_first_distinct() | (pl.Series(rows) == "")).arg_true()):
        raise cells.error(
            again[0], f"this row of the matrix needs a name of its own, not {shown(rows[again[0]])}."
        )
    if one_kind and rows and columns:
        spelling = dict(zip(_folded(rows), rows, strict=True))
        columns = [
            name if name in rows else spelling.get(key, name)
            for name, key in zip(columns, _folded(columns), strict=True)
        ]
        if odd := sorted(set(rows) ^ set(columns)):
            warn(f"{cells.origin}: {shown(odd[0])} names a row or a column of the matrix, but not both.")
    elif one_kind:
        rows = columns = rows or columns
    return matrix_listing(cells, numbers, rows, columns, one_kind and not choices.bipartite)
