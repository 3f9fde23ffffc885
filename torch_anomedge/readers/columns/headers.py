"""Find the header of a text file or a sheet, if it has one, below any titles."""

import re
from collections import Counter
from collections.abc import Callable, Container, Sequence
from dataclasses import replace

import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import tidy_ids
from torch_anomedge.readers.columns.margins import FIGURES, Row, above_notes, past_the_header, without_repeats
from torch_anomedge.readers.columns.names import (
    IDS,
    named_ends,
    names_ids,
    names_measure,
    names_superior,
    plain,
    words,
)
from torch_anomedge.readers.quoting import listed, shown, warn
from torch_anomedge.readers.table import Table, unnamed, without_empty_columns
from torch_anomedge.readers.text.splitting import split
from torch_anomedge.runtime.phrases import counted

_TITLE_ROWS = 20
_SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")


def name_edge_columns(table: Table, choices: Choices) -> Table:
    if table.named:
        return table
    like = choices.like
    named = (choices.source, choices.target, *(like.ends if like and like.ends and like.header else ()))
    asked = {plain(name) for name in named if isinstance(name, str)}

    def is_header(row: Row) -> bool:
        cells = [cell for cell in row if cell]
        if ends := named_ends(cells):
            # In a file without a header, `u` and `v` or `node1` and `node2` may be nodes.
            if plain(ends[0]) in ("source", "from"):
                return True
            return not (_recurs(table, ends, but=row) or _like_others(table, ends))
        return any(plain(cell) in asked and not _NUMBER.fullmatch(cell) for cell in cells)

    table, header = (table, False) if choices.header is False else below_titles(table, is_header)
    if choices.header is None and not header:
        if names := _commented_header(table, named_ends):
            return _with_names(table, names)
        header = (like is None or like.ends is None or like.header) and _has_edge_header(table)
    return _take_header(table) if header or choices.header else above_notes(table)


def _commented_header(table: Table, has_usual_names: Callable[[list[str]], object]) -> Row | None:
    """The comment that names the columns: by a tag such as `#fields`, by its names, or by its separators."""
    width = table.frame.width
    for place, line in enumerate(reversed(table.comments)):
        tag = re.match(r"(?i)(fields|columns|header)\b:?[\s,;|]*", line)
        line = line[tag.end() if tag else 0 :]
        separator = table.separator if table.separator and table.separator in line else " "
        cells = [cell.strip() for cell in split(line, separator)]
        worded = len(cells) == width and not any(_NUMBER.fullmatch(cell) for cell in cells)
        if worded and (tag or (separator != " " and width > 3 and len(set(cells)) == width and not place)):
            return cells
        if len(cells) <= width and (worded or not place) and cells and has_usual_names(cells):
            return cells
    return None


def name_node_columns(table: Table, choices: Choices, names: pl.Series) -> Table:
    """`names` are the ids in the edge table: a row that starts with one of them is no header."""
    if table.named:
        return table
    usual = {*IDS, plain(choices.id)} if isinstance(choices.id, str) else set(IDS)

    def starts_with_node(row: Row) -> bool:
        return row[0] is not None and tidy_ids(pl.Series([row[0]]))[0] in names

    def is_header(row: Row) -> bool:
        return any(plain(cell) in usual for cell in row) and not starts_with_node(row)

    first = table.frame.head(_TITLE_ROWS).rows()
    above_nodes = next((i for i, row in enumerate(first) if starts_with_node(row)), _TITLE_ROWS)
    table, header = below_titles(table, is_header, above_nodes)
    row = table.frame.row(0)
    if not header and (
        starts_with_node(row) or _NUMBER.fullmatch(row[0] or "") or _like_others(table, row[:1])
    ):
        found = _commented_header(
            table, lambda cells: len(cells) == len(row) and plain(cells[0]) in {*usual, "index"}
        )
        return _with_names(table, found) if found else table
    return _take_header(table, names)


def below_titles(
    table: Table, is_header: Callable[[Row], bool], most: int = _TITLE_ROWS
) -> tuple[Table, bool]:
    """The table from its first real row, and whether that row is known to be the header."""
    rows = table.frame.head(_SAMPLE_ROWS if table.frame.width < 1000 else _TITLE_ROWS).rows()
    filled = [sum(cell is not None for cell in row) for row in rows]
    usual = Counter(reversed(filled)).most_common(1)[0][0]
    wide_enough = [i for i in range(min(most, len(rows))) if filled[i] >= min(2, usual)]
    # Below a few full rows, a usual name is only a value: ID is Idaho too.
    headers = [i for i in wide_enough if filled[:i].count(usual) < 3 and is_header(rows[i])]
    # A title may happen to hold a usual name, but seldom has the table's own width as well.
    start = next((i for i in headers if filled[i] == usual), (headers or wide_enough or [0])[0])
    if not headers and table.separator == " ":
        # A title splits into words, and so may be wider than the rows.
        fitting = (i for i in wide_enough if filled[i] <= usual or filled[i] in filled[i + 1 :])
        start = next(fitting, start)
    if not headers:
        start = next((i for i in range(start) if _holds_ids(table, i)), start)
    if start:
        title = next(cell for cell in rows[0] if cell is not None)
        table = table.skip(start).noting(f"Skipped {counted(start, 'title row')}, from {shown(title)}.")
        if headers and usual > 2:
            # Each printed page begins with the same titles.
            again = table.frame.to_series().is_in([row[0] for row in rows[:start] if row[0]])
            table = table.without((again & table.frame[:, usual - 1].is_null()).fill_null(False))
    return without_empty_columns(table), bool(headers)


def _holds_ids(table: Table, row: int) -> bool:
    """Whether a row's cells are ids of the graph, so that it is no title."""
    cells = [cell for cell in table.frame.row(row) if cell]
    if len(cells) > 1 and all(_NUMBER.fullmatch(cell) for cell in cells[:2]):
        return True
    below = table.frame[row + 1 :]
    met = {cell for column in below for cell in column.filter(column.is_in(cells)).unique()}
    # A longer line may be a sentence that happens to end in a name.
    ends = (cells[0], cells[-1]) if len(cells) <= 4 else cells[:1]
    outer = any(cell in met and not _NUMBER.fullmatch(cell) for cell in ends)
    return outer or 2 * len(met) > len(set(cells))


def _has_edge_header(table: Table) -> bool:
    """Judge a first row whose names are not the usual ones by how it differs from the rows below."""
    first, below = table.frame.row(0), above_notes(table).frame[1:_SAMPLE_ROWS]
    ends = [cell for cell in first[:2] if cell]
    if below.height == 0 or len(first) < 2:
        return len(first) > 2 and any(names_measure(words(cell or "")) for cell in first)
    if first[0] is None:
        return True
    if list(first) == [str(i) for i in range(len(first))] and not _recurs(table, ends):
        # These are the names that pandas gives to columns without any.
        return len(first) > 2 or not below.to_series().str.contains(r"^\d+$").any()
    if any(_NUMBER.fullmatch(cell) for cell in first if cell) or _recurs(table, first[:3], but=first):
        return False
    for cell, column in zip(first, below, strict=True):
        # A word above figures. The header may come again below.
        figures = [re.match(FIGURES, text) for text in column.drop_nulls()[:20] if plain(text) != plain(cell)]
        plainly = column.str.contains(r"^[-+]?\d[\d.,:/eE+ -]*$").drop_nulls().mean() == 1
        if cell and (plainly or (len(figures) > 2 and all(figures) and not re.search(r"\d", cell))):
            return True
    repeated = _recurs(table, first[:3])
    if any(map(names_superior, first[:3])) or (repeated and all(names_ids(words(end)) for end in ends)):
        return True
    if repeated and below.height < _TITLE_ROWS // 2:
        return False
    if _like_others(table, ends):
        return False
    ids = pl.concat([below.to_series(0), below.to_series(1)])
    if len(ids) >= 20 and ids.str.contains(r"\d").all() and not re.search(r"\d", "".join(ends)):
        return True
    header = bool(ids.is_duplicated().any()) and not repeated
    warn(
        f"{table.origin}, {table.place(0)}: {listed(ends)} could be a header or an edge, and was read as "
        f"{'a header' if header else 'an edge'}. Say which with header=true or header=false."
    )
    return header


def _recurs(table: Table, cells: Row, but: Row | None = None) -> bool:
    """Whether any of `cells` is met below in the first three columns, as a node is. Copies of `but` aside."""
    below = table.frame[1:, :3]
    met = below.filter(pl.any_horizontal(pl.all().is_in([cell for cell in cells if cell])))
    return any(but is None or {*map(plain, row)} - {*map(plain, but), ""} for row in met.iter_rows())


def _like_others(table: Table, cells: Row) -> bool:
    """Whether `cells` follow the pattern of the ids below them, as `user_7` does that of `user_31`."""

    def pattern(cell: str | None) -> str:
        return re.sub(r"\d+", "0", re.sub(r"^[A-Z]$", "A", re.sub(r"^[a-z]$", "a", cell or "")))

    below = [pattern(cell) for cell in table.frame.to_series()[1:_SAMPLE_ROWS]]
    return all(below.count(pattern(cell)) > len(below) / 2 for cell in cells)


def _take_header(table: Table, nodes: Container[str] = ()) -> Table:
    header: Row = table.frame.row(0)
    table = without_repeats(table.skip(1), header)
    table = above_notes(table, nodes)
    frame = table.frame
    one_short = header[-1] is None and frame.height and not frame[:, -1].has_nulls()
    counts = (pl.int_range(first, first + frame.height, eager=True).cast(pl.String) for first in (0, 1))
    if one_short and any(map(frame.to_series().equals, counts)):
        # R's write.table gives the row numbers no place in the header, nor does pandas between spaces.
        header = (None, *header[:-1])
    return _with_names(*(past_the_header(table, header) if table.unit == "line" else (table, header)))


def _with_names(table: Table, header: Row) -> Table:
    frame = table.frame.clone()
    frame.columns = distinct_names([*header, *[None] * (frame.width - len(header))])
    return replace(table, frame=frame, named=True)


def distinct_names(header: Sequence[object]) -> list[str]:
    """
    >>> distinct_names([None, "age ", "age"])
    ['column_1', 'age', 'age_3']
    """
    names: dict[str, None] = {}
    for place, cell in enumerate(header, 1):
        name = ("" if cell is None else str(cell).strip()) or unnamed(place)
        while name in names:
            name += f"_{place}"
        names[name] = None
    return list(names)
