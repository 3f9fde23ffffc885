"""Exports of particular programs whose rows are not simply edges with a source and a target."""

from dataclasses import replace

import polars as pl

from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import named_ends
from torch_anomedge.readers.table import Table

_CYTOSCAPE_EDGE = r"^(?<source>.+?) \([^()]*\) (?<target>.+)$"


def as_edge_rows(table: Table) -> tuple[Table, Table | None]:
    """The table with a row for each edge and a column for each end, and any rows of nodes that it held."""
    columns = table.frame.columns
    if {"_id", "_start", "_end"} <= set(columns):
        return _split_neo4j(table)
    if "Type" in columns and as_text(table.frame["Type"]).is_in(["Directed", "Undirected"]).all():
        # Gephi says so of each edge.
        table = replace(table, directed=bool((as_text(table.frame["Type"]) == "Directed").any()))
    name = next((name for name in ("shared name", "name") if name in columns), None)
    if name and table.frame[name].dtype == pl.String and not named_ends(columns):
        # Cytoscape's edge table gives the ends only within the name, as `a (binds) b`.
        ends = table.frame[name].str.extract_groups(_CYTOSCAPE_EDGE).struct.unnest()
        if not ends["source"].has_nulls() and not {"source", "target"} & set(columns):
            return replace(table, frame=ends.hstack(table.frame)), None
    return table, None


def _split_neo4j(table: Table) -> tuple[Table, Table | None]:
    """APOC writes nodes and then relationships in one file, each under their own columns."""
    frame = table.frame
    is_node = frame["_id"].cast(pl.String).fill_null("") != ""
    start = frame.get_column_index("_start")
    if not is_node.any() or frame["_start"].filter(is_node).cast(pl.String).str.len_bytes().sum():
        return table, None
    edges, nodes = replace(table, frame=frame[:, start:]), replace(table, frame=frame[:, :start], notes=())
    return edges.without(is_node), nodes.without(~is_node)
