"""Neighbour lists that state their own lengths: METIS, and NetworkX's multiline adjacency list."""

from dataclasses import replace

import polars as pl

from torch_anomedge.readers import limits
from torch_anomedge.readers.listing import Listing, without_unit_weights
from torch_anomedge.readers.shapes.counts import whole_numbers
from torch_anomedge.readers.table import Table


def as_metis(table: Table, sure: bool) -> Listing | None:
    """A line of counts, and then the neighbours of node 1, node 2 and so on. An empty line has none."""
    counts, body = whole_numbers(table.frame.row(0)), table.skip(1)
    if not 2 <= len(counts) <= 4 or not 0 < body.frame.height <= counts[0] <= limits.MAX_NODES:
        return None
    nodes, edges, form, weights = [*counts, *(0, 1)[len(counts) - 2 :]]
    lines = body.lines - table.lines[0]
    if form not in (0, 1, 10, 11, 100, 101, 110, 111) or (body.frame.height < nodes and lines[-1] > nodes):
        return None
    # The digits of `form` say whether a node's size, its weights and its edges' weights are given.
    lead, step = form // 100 + weights * (form // 10 % 10), 1 + form % 10
    cells = body.frame[:, lead:]
    entries = cells.height * cells.width - sum(column.null_count() for column in cells)
    if entries != 2 * edges * step or not entries:
        if sure or (body.frame.height == nodes and cells.width > 3 and cells[:, -1].has_nulls()):
            raise table.error(
                0,
                f"this line promises {edges:,} edges, each listed at both its ends as METIS does, but "
                f"{entries // step:,} neighbours follow. Mend it, or say shape=edges.",
            )
        return None
    node = pl.int_range(1, nodes + 1, eager=True) if body.frame.height == nodes else lines
    row = pl.concat_list(pl.all()).list.drop_nulls().list
    rows = cells.select(
        source=node,
        target=row.gather_every(step),
        weight=row.gather_every(step, step - 1),
        line=body.lines,
    ).explode("target", "weight")
    rows = rows.drop_nulls("target").with_columns(pl.col("target").cast(pl.Int64, strict=False))
    unanswered = rows.join(rows, left_on=["source", "target"], right_on=["target", "source"], how="anti")
    if unanswered.height:
        if not sure:
            return None
        source, target, _, line = unanswered.row(0)
        raise replace(table, places=line).error(0, f"node {source} lists {target}, which does not list it.")
    rows = rows.filter(pl.col("source") <= pl.col("target"))
    frame = rows.drop("line") if step == 2 else rows.select("source", "target")
    listed = replace(body, frame=frame, places=rows["line"], named=True, directed=False)
    ids = pl.int_range(1, nodes + 1, eager=True) if nodes <= max(limits.FREE_NODES, entries) else node
    note = "Read a METIS file: after the counts, each line lists the neighbours of the next node from 1 up."
    return Listing(without_unit_weights(listed).noting(note), ids=(ids,), shape="neighbours")


def as_multiline(table: Table) -> Listing | None:
    """A node and its number of neighbours, and then a line for each with the edge's attributes."""
    if table.frame.width != 2:
        return None
    names, values = table.frame
    head = values.head(1000)
    if not (head[0] or "").isdecimal() or not head.str.starts_with("{").any():
        return None
    rows = pl.DataFrame({"target": names, "attributes": values, "line": table.lines})
    rows = rows.with_columns(count=pl.col("attributes").cast(pl.Int64, strict=False))
    opens = pl.col("count").is_not_null()
    rows = rows.with_columns(source=pl.when(opens).then("target").forward_fill(), block=opens.cum_sum())
    if len(
        wrong := rows.select(opens & (pl.col("count") != pl.len().over("block") - 1)).to_series().arg_true()
    ):
        raise table.error(wrong[0], f"another number of neighbours than {values[wrong[0]]} follows. Mend it.")
    arcs = rows.filter(~opens)
    edges = replace(
        table, frame=arcs.select("source", "target", "attributes"), places=arcs["line"], named=True
    )
    note = "Read each node's neighbours from the lines below it."
    return Listing(edges.noting(note), ids=(names,), shape="neighbours")
