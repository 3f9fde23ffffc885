"""Decide a table's shape before any cell is taken for a node, and refuse one that fits no shape."""

from dataclasses import replace

import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.headers import name_edge_columns
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.shapes.counts import below_counts
from torch_anomedge.readers.shapes.edge_list import check_edge_list
from torch_anomedge.readers.shapes.matrices import as_matrix
from torch_anomedge.readers.shapes.neighbours import as_neighbours
from torch_anomedge.readers.shapes.numbered_lists import as_metis, as_multiline
from torch_anomedge.readers.table import Table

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
    first, table = table, name_edge_columns(table, choices)
    check_edge_list(table, sure=shape == "edges")
    if not table.named and table.frame.height < first.frame.height:
        _warn_of_title(first, table)
    if table.bipartite:
        ids = (pl.Series([], dtype=pl.String),) * 2
    return Listing(replace(table, widths=None), ids=ids, shape="edges")


def _warn_of_title(whole: Table, body: Table) -> None:
    """Where the ids are words and no header follows, a title may be a line of names that occur only there."""
    if body.frame.to_series().head(100).str.contains(r"^\D+$").any():
        title = (whole.separator or " ").join(filter(None, whole.frame.row(0)))
        warn(
            f"{whole.origin}, {whole.place(0)}: {shown(title)} does not fit the lines below, and was skipped "
            "as a title. If it is an edge, write it as they are, with quotes around a name of several words."
        )
