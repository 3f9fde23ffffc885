"""Check that a table with no other shape is a list of edges: one on each line, with whole names."""

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.columns.names import named_ends
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.table import Table

_NUMBER = r"^[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?$|^\{.*\}$|^(?i:na|nan)$"
_SAMPLE = 2000


def check_edge_list(table: Table, sure: bool) -> None:
    """Refuse the first line that speaks against it. If the user is `sure`, it gets a warning at most."""
    if not table.named:
        _check_lengths(table, sure)
    if sure:
        return
    if table.separator and not table.named:
        _check_brackets(table)
    if table.separator == " " and not table.named:
        _check_words(table)
    if table.frame.width > 6 and table.frame.height <= 2:
        _check_transposed(table)


def _line(table: Table, row: int) -> str:
    return shown((table.separator or " ").join(filter(None, table.frame.row(row))))


def _check_lengths(table: Table, sure: bool) -> None:
    """Without a header, only their places tell what cells are, so a line of another length may be misread."""
    frame = table.frame
    if (widths := table.uneven_widths()) is None:
        return
    # A line with one cell is an edge without an end, or a footer, which are told apart later.
    lengths = widths.filter(widths > 1).unique().sort()
    if len(lengths) < 2:
        return
    short, long = ((widths == lengths[0]).arg_true(), (widths > lengths[0]).arg_true())
    numeric = frame.select(pl.all().str.contains(_NUMBER))
    shifted = any(cells.gather(short).all() and not cells.gather(long).all() for cells in numeric[:, 2:])
    # One more number on some lines is an optional weight, and more empty cells are nothing.
    if not shifted and frame.width <= lengths[0] + 1:
        return
    row, other = (short[0], long[0]) if 4 * len(short) < len(long) else (long[0], short[0])
    problem = f"{_line(table, row)} has {widths[row]} cells, but {table.place(other)} has {widths[other]}"
    # Whatever follows two numbers cannot be the rest of a name.
    if sure or (shifted and all(end.str.contains(r"^\d+$").all() for end in frame[:, :2])):
        warn(f"{table.origin}, {table.place(row)}: {problem}. Each line was read as one edge.")
        return
    mark = "a space" if table.separator == " " else repr(table.separator)
    raise table.error(
        row,
        f"{problem}. Put quotes around a name that holds {mark}. If each line gives a node and then its "
        "neighbours, say shape=neighbours, or shape=sif with a relation between; if one edge, shape=edges.",
    )


def _check_brackets(table: Table) -> None:
    """Printed tuples and lists fall apart at their commas."""
    first = table.frame.to_series().head(_SAMPLE)
    if first.count() and first.str.contains(r"^(\([^)]*|\[[^\]]*)$").all():
        raise table.error(
            0,
            f"{_line(table, 0)} falls apart inside its brackets, at {shown(first[0])}. Remove the brackets, "
            "or put quotes around a name that has them.",
        )


def _check_words(table: Table) -> None:
    """Where every name has two words, the lines are of one length, but the same words keep together."""
    frame = table.frame.head(_SAMPLE)
    if frame.width < 3:
        return
    for starts in ((0, 2), (0,), (1,)):
        if starts[-1] + 2 > frame.width:
            continue
        pairs = pl.concat(frame.select(first=pl.nth(i), second=pl.nth(i + 1)) for i in starts).drop_nulls()
        names = pairs.select(pl.concat_str("first", "second", separator=" ")).to_series()
        # A relation or a category is seldom written as the name beside it is.
        alike = names.str.contains(r"^(\p{Lu}\D* \p{Lu}|\p{Ll}\D* \p{Ll})\D*$").all()
        distinct = names.n_unique()
        together = 1 < distinct <= 1.25 * min(words.n_unique() for words in pairs)
        # The two ends of an edge draw on one stock of words, as first and last names seldom do.
        apart = 2 * pairs["first"].is_in(pairs["second"].implode()).sum() < len(pairs)
        if alike and together and apart and 3 * distinct <= 2 * len(names):
            raise table.error(
                0,
                f"{shown(names[0])} looks like one name, as its words always stand together. Put quotes "
                "around each name, or tabs between them. If each word is a cell, say shape=edges.",
            )


def _check_transposed(table: Table) -> None:
    cells = table.frame.select(pl.selectors.numeric() | pl.selectors.string()).cast(pl.String)
    whole = cells.width == table.frame.width and all(cell.str.contains(r"^\d+$").all() for cell in cells)
    if whole and not named_ends(table.frame.columns):
        raise InputError(
            f"{table.origin} looks like a row of sources and a row of targets. Save it with a row for each "
            "edge. If it is a list of edges, name its columns with source= and target=."
        )
