"""Decide a table's shape before any cell is taken for a node, and refuse one that fits no shape."""

from dataclasses import replace

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.headers import name_edge_columns
from torch_anomedge.readers.columns.names import named_ends
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.shapes.counts import below_counts
from torch_anomedge.readers.shapes.matrices import as_matrix
from torch_anomedge.readers.shapes.neighbours import as_neighbours
from torch_anomedge.readers.shapes.numbered_lists import as_metis, as_multiline
from torch_anomedge.readers.table import Table

_NUMBER = r"^[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?$|^\{.*\}$|^(?i:na|nan)$"
_BY_SUFFIX = {".sif": "sif", ".adjlist": "neighbours"}


def shaped(table: Table, choices: Choices, suffix: str = "") -> Listing:
    """The edges of a text file, a sheet or a data frame.

    Each other shape is taken only if it accounts for every line. What is left must be one table of edges.
    """
    named = choices.source is not None or choices.target is not None
    shape = choices.shape or ("edges" if named else choices.like and choices.like.shape)
    shape = shape or _BY_SUFFIX.get(suffix)
    may_be_lists = shape in (None, "neighbours") and not table.named
    if may_be_lists and (listing := as_metis(table, sure=suffix == ".metis") or as_multiline(table)):
        return listing
    ids: tuple[pl.Series, ...] = ()
    if not table.named and choices.header is None:
        table, ids = below_counts(table)
    if shape in (None, "matrix") and (listing := as_matrix(table, choices, sure=shape is not None)):
        return listing
    if shape != "edges" and (listing := as_neighbours(table, choices, shape)):
        return listing
    table = name_edge_columns(table, choices)
    if not table.named:
        _check_one_table(table, lenient=shape == "edges")
    if shape is None and table.frame.width > 6 and table.frame.height <= 2:
        _refuse_transposed(table)
    if table.bipartite:
        ids = (pl.Series([], dtype=pl.String),) * 2
    return Listing(replace(table, widths=None), ids=ids, shape="edges")


def _check_one_table(table: Table, lenient: bool) -> None:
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
    if not shifted and (len(lengths) == 2 or frame.width <= lengths[0]):
        return
    row, other = (short[0], long[0]) if 4 * len(short) < len(long) else (long[0], short[0])
    cells = (table.separator or " ").join(filter(None, frame.row(row)))
    problem = f"{shown(cells)} has {widths[row]} cells, but {table.place(other)} has {widths[other]}"
    if lenient or (shifted and all(end.str.contains(r"^\d+$").all() for end in frame[:, :2])):
        warn(f"{table.origin}, {table.place(row)}: {problem}. Each line was read as one edge.")
        return
    mark = "a space" if table.separator == " " else repr(table.separator)
    raise table.error(
        row,
        f"{problem}. Put quotes around a name that holds {mark}. If each line gives a node and then its "
        "neighbours, say shape=neighbours; if it gives one edge, shape=edges.",
    )


def _refuse_transposed(table: Table) -> None:
    cells = table.frame.select(pl.selectors.numeric() | pl.selectors.string()).cast(pl.String)
    whole = cells.width == table.frame.width and all(cell.str.contains(r"^\d+$").all() for cell in cells)
    if whole and not named_ends(table.frame.columns):
        raise InputError(
            f"{table.origin} looks like a row of sources and a row of targets. Save it with a row for each "
            "edge. If it is a list of edges, name its columns with source= and target=."
        )
