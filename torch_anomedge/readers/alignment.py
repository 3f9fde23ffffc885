"""Line the user's own columns up with a graph that was sorted, filtered or added to after it was read."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.readers.tables import Tables


def tables_of(data: Any) -> Tables | None:
    """`data.tables`, with a row for each edge and node that `data` has now, in its present order.

    PyG reorders and filters tensors, but not tables. So `read_graph` numbers the rows in `data.edge_row` and
    `data.node_row`, and this function follows those numbers. An edge that the file lacks gets an empty row,
    and one that was merged from several rows gets one of them.

    Args:
        data: A graph from `read_graph`, or one that was made from it.

    Returns:
        None if `data` has no tables.

    >>> from torch_anomedge import read_graph
    >>> data = read_graph({"from": ["Cy", "Ann"], "to": ["Bo", "Bo"], "note": ["lunch", "tennis"]})
    >>> tables_of(data.sort()).edges["note"].to_list()
    ['tennis', 'lunch']
    """
    tables = getattr(data, "tables", None)
    if not isinstance(tables, Tables):
        return None
    read, index = tables.edge_index, getattr(data, "edge_index", None)
    if read is None or not isinstance(index, Tensor):
        return tables
    if tables.edges.width and tables.edges.height != read.shape[1]:
        # The caller has brought the table up to date, and its rows no longer go by the numbers.
        return replace(tables, lines=None, edge_index=None)
    index = index.as_subclass(Tensor).cpu().long()
    nodes = _numbers(data, "node_row", data.num_nodes)
    rows = _rows(read.numpy(), nodes[index.numpy()], _numbers(data, "edge_row", index.shape[1]))
    lines = None if tables.lines is None else _taken(tables.lines.to_frame(), rows).to_series()
    return replace(
        tables,
        edges=_taken(tables.edges, rows),
        nodes=None if tables.nodes is None else _taken(tables.nodes, nodes),
        lines=lines,
        edge_index=None,
    )


def _numbers(data: Any, key: str, count: int) -> np.ndarray:
    """`count` row numbers. Transforms that add to a graph leave them too few, and add at the end."""
    given = getattr(data, key, None)
    if not isinstance(given, Tensor) or len(given) > count:
        return np.arange(count)
    return torch.nn.functional.pad(given.cpu().long().flatten(), (0, count - len(given)), value=-1).numpy()


def _rows(read: np.ndarray, ends: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`rows` where a row joins its edge's `ends`; elsewhere the first row that does, or −1.

    The numbers alone cannot be trusted, since `coalesce` and `ToUndirected` add up those of merged edges.
    """
    if not read.size:
        return np.full_like(rows, -1)
    size = int(max(read.max(), ends.max(initial=0))) + 1
    had, wanted = (pairs.min(axis=0) * size + pairs.max(axis=0) for pairs in (read, ends))
    lost = np.flatnonzero((rows < 0) | (rows >= len(had)) | (had.take(rows, mode="clip") != wanted))
    if len(lost):
        keys, first = np.unique(had, return_index=True)
        place = np.searchsorted(keys, wanted[lost]).clip(max=len(keys) - 1)
        rows = rows.copy()
        rows[lost] = np.where(keys[place] == wanted[lost], first[place], -1)
    return rows


def _taken(frame: pl.DataFrame, rows: np.ndarray) -> pl.DataFrame:
    if not frame.width or np.array_equal(rows, np.arange(frame.height)):
        return frame
    places = pl.Series(rows)
    return frame.select(pl.all().gather(places.set(~places.is_between(0, frame.height - 1), None)))
