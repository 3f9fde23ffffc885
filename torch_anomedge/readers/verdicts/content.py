"""What names the rows of a graph in a file: their ends, and their other cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.graph.rows import Column, Rows
from torch_anomedge.readers.alignment import tables_of
from torch_anomedge.result import Result


@dataclass(frozen=True, eq=False)
class Content:
    """What names the rows of a graph.

    Attributes:
        ids: Each node's id, as text.
        index: (2, C) the ends of each row.
        own: The rows' other columns. Without checks it has none, as the ends alone name an edge.
        checked: Whether a verdict is on a row, and not on an undirected edge.
        directed: Whether the order of the ends matters.
        lines: Each row's line in its file, if it came from one.
    """

    ids: pl.Series
    index: np.ndarray
    own: pl.DataFrame
    checked: bool
    directed: bool
    lines: np.ndarray | None


def content_of(data: Any, result: Result | None) -> Content:
    """The content of `data`, as far as `result` was made from it. One of the two may be None."""
    rows = result.rows if result is not None and result.use else None
    if data is None and result is not None:
        index = _index_of(result)
    else:
        data = as_data(data)
        index = as_tensor(data.edge_index, "edge_index").reshape(2, -1).long()
    if result is None:
        names, count = getattr(data, "node_names", None), data.num_nodes
    elif result.graph.was_made_from(index):
        names, count = result.graph.node_names, result.graph.num_nodes
    else:
        raise InputError("data has other edges than the result. Pass the graph that went to detect.")
    if result is not None and result.relations and names is not None:
        # The nodes of a HeteroData are named (kind, id).
        names = [name[1] if isinstance(name, tuple) else name for name in names]
    tables = None if data is None else tables_of(data)
    own = pl.DataFrame() if rows is None else tables.edges if tables else checked_columns(rows)
    lines = None if tables is None else tables.lines
    return Content(
        ids=_texts(range(count) if names is None else names),
        index=index.numpy(force=True),
        own=own,
        checked=rows is not None,
        directed=rows is not None and "direction" in rows.use,
        lines=None if lines is None else np.asarray(lines),
    )


def _texts(names: Sequence[object]) -> pl.Series:
    try:
        return pl.Series([str(name) for name in names], dtype=pl.String)
    except UnicodeEncodeError:  # A name from a file system may hold halves of characters.
        return pl.Series([str(name).encode(errors="backslashreplace").decode() for name in names])


def _index_of(result: Result) -> Tensor:
    """The ends of each column. Without checks a result keeps no direction, and no node for a self-loop."""
    graph, rows = result.graph, result.rows
    if rows is not None:
        return rows.index[:, rows.past :]
    if graph.column_edge is None:
        return graph.edges
    return torch.cat([graph.edges, graph.edges.new_zeros(2, 1)], dim=1)[:, graph.column_edge]


def checked_columns(rows: Rows) -> pl.DataFrame:
    """What the checks read of each scored row, for a graph that came from no table."""
    columns = {} if rows.time is None else {"time": Column("time", rows.time)}
    columns |= {} if rows.edge_type is None else {"edge_type": rows.edge_type}
    columns |= {column.name: column for column in rows.values}
    return pl.DataFrame({name: _cells(column)[rows.past :] for name, column in columns.items()})


def _cells(column: Column) -> pl.Series:
    values = column.values.numpy(force=True)
    if column.categories is not None:
        return pl.Series([*column.categories, None], dtype=pl.String).gather(values)
    known, numbers = column.values[~column.values.isnan()], pl.Series(values, nan_to_null=True)
    if torch.equal(known, known.round()) and (known.abs() < 2**53).all():
        return numbers.cast(pl.Int64)
    # What was float32 is written with its own few digits.
    return numbers.cast(pl.Float32) if torch.equal(known, known.float().double()) else numbers
