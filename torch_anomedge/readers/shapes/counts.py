"""The line that many files begin with, which counts their nodes and edges and is no edge itself."""

from dataclasses import replace

import polars as pl

from torch_anomedge.readers import limits
from torch_anomedge.readers.columns.weights import counts_from_zero
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.table import Table, filled_widths, without_empty_columns

# With fewer nodes than this, a first edge may give their number by chance.
_ENOUGH = 5


def whole_numbers(row: tuple[str | None, ...]) -> list[int]:
    """The filled cells as numbers, if all are whole and not negative."""
    cells = [cell for cell in row if cell is not None]
    return [int(cell) for cell in cells] if all(c.isdecimal() and len(c) < 19 for c in cells) else []


def below_counts(table: Table) -> tuple[Table, tuple[pl.Series, ...]]:
    """The table without its counts, and the ids that they promise.

    The counts are nodes and edges, on one line or two; the rows, columns and entries of a matrix; or one
    of these alone.
    """
    head = [whole_numbers(row) for row in table.frame.head(2).rows()]
    lines = 2 if [len(row) for row in head] == [1, 1] else 1
    counts = [count for row in head[:lines] for count in row]
    if not 1 <= len(counts) <= 3 or table.frame.height <= lines or table.frame.width < 2:
        return table, ()
    body = table.skip(lines)
    rows, nodes, edges = body.frame.height, counts[0], counts[-1]
    narrow = len(counts) < (filled_widths(body.frame.head(100)).min() or 0)  # type: ignore[operator]
    # Finding the ids takes a pass over the file, which a first line like any other is spared.
    if not (
        narrow or len(counts) == 1 or rows in (nodes, edges, 2 * edges) or (edges > nodes and rows < 10**5)
    ):
        return table, ()
    ids = pl.concat([body.frame.to_series(end).alias("id") for end in (0, 1)]).drop_nulls().unique()
    numbers = ids.cast(pl.Int64, strict=False)
    highest = int(numbers.to_numpy().max()) if len(ids) and not numbers.has_nulls() else 0
    if len(counts) == 2 and edges != rows == nodes > highest:
        nodes, edges = edges, nodes
    most = max(nodes, *counts[1:-1], 0)
    holds = len(ids) <= most >= highest
    tight = nodes in (len(ids), highest, highest + 1)
    # As an edge, the line would bring a node that has no other, to a graph whose nodes have several.
    apart = str(nodes) not in ids and len(ids) <= most and len(ids) < 2 * rows > 4
    oblong = len(counts) == 3 and nodes != counts[1] and edges == rows and _spans(body, counts[:2])
    if len(counts) == 1:
        fits: object = nodes == rows or tight
    elif len(counts) == 3:
        fits = oblong or (holds and edges == rows and (nodes == counts[1] or narrow))
    else:
        square = nodes == rows and edges == body.frame.width > 2
        counted = rows == edges and (apart or (holds and (tight or narrow or rows > 20)))
        fits = square or counted or (holds and tight and rows == 2 * edges)
    text = shown(" ".join(map(str, counts)))
    if not fits:
        if len(counts) != 2 or not (holds and tight and (narrow or edges > highest >= _ENOUGH)):
            return table, ()
        warn(
            f"{table.origin}, {table.place(0)}: {text} was taken to count the nodes and the edges, but "
            f"{rows:,} rows follow. The file may be cut short. If that line is an edge, say header=false."
        )
    body = without_empty_columns(body).noting(
        f"Skipped {table.place(0)}, {text}, which counts what follows; header=false would read it as an edge."
    )
    # OpenKE counts its triples, and numbers their relations.
    triples = counts == [rows] and body.frame.width == 3
    if triples and ("2id" in table.origin or counts_from_zero(body.frame[:, 2])):
        frame = body.frame.rename(dict(zip(body.frame.columns, ("head", "tail", "relation"), strict=True)))
        return replace(body, frame=frame, named=True), ()
    if oblong:
        return replace(body, bipartite=True), ()
    first = 0 if "0" in ids else 1 if highest == nodes else None
    if len(counts) == 1 or first is None or not highest < first + nodes <= limits.FREE_NODES:
        return body, ()
    return body, (pl.int_range(first, first + nodes, eager=True).cast(pl.String),)


def _spans(body: Table, sizes: list[int]) -> bool:
    """Whether each end's numbers reach just as far as the rows and the columns of a matrix of these sizes."""
    ends = body.frame[:, :2].cast(pl.Int64, strict=False)
    return list(ends.max().row(0)) == sizes
