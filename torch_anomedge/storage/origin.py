"""What the caller's graph holds that a result does not: directions, columns of their own, and the truth."""

from dataclasses import dataclass
from typing import Any

import polars as pl
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.result import Ranking, Result


@dataclass(frozen=True, eq=False)
class Origin:
    """The parts of the graph that went to `detect`. Any of them may be absent.

    Attributes:
        edge_index: (2, C) the caller's own columns.
        truth: (C,) whether each column is anomalous.
        edges: A row of the caller's other values for each column.
        nodes: A row of attributes for each node.
        x: (N, F) the features before any scaling.
        y: The labels.
        summary: What the reader said of the files.
    """

    edge_index: Tensor | None = None
    truth: Tensor | None = None
    edges: pl.DataFrame | None = None
    nodes: pl.DataFrame | None = None
    x: Tensor | None = None
    y: Any = None
    summary: tuple[str, ...] = ()

    def ends(self, ranking: Ranking) -> Tensor:
        """(2, K) on the host: the ranked edges, each in the direction of its first column."""
        if self.edge_index is None:
            return ranking.edge_index.cpu()
        return self.edge_index[:, ranking.column.cpu()]


def origin_of(result: Result, data: Any) -> Origin:
    """The origin of `result`, on the host. `data` is what went to `detect`, or None."""
    if data is None:
        return Origin()
    data, graph = as_data(data), result.graph
    if data.edge_index is None:
        return Origin()
    index = as_tensor(data.edge_index, "edge_index").cpu().long().reshape(2, -1)
    index = index.as_tensor() if hasattr(index, "as_tensor") else index
    _check_edges(result, index)
    tables, truth = getattr(data, "tables", None), getattr(data, "edge_anomalous", None)
    edges, nodes = (None, None) if tables is None else (tables.edges, tables.nodes)
    if tables is None and data.edge_weight is not None:
        weight = as_tensor(data.edge_weight, "edge_weight").to(graph.dtype).flatten()
        edges = pl.DataFrame({"weight": weight.numpy(force=True)})
    origin = Origin(
        edge_index=index,
        truth=None if truth is None else as_tensor(truth, "edge_anomalous").cpu().bool().flatten(),
        edges=edges if edges is not None and edges.width else None,
        nodes=nodes,
        x=None if data.x is None else as_tensor(data.x, "x").detach().cpu(),
        y=data.y,
        summary=() if tables is None else tables.summary,
    )
    for name, rows, wanted in (
        ("edge_anomalous", origin.truth, index.shape[1]),
        ("tables.edges", origin.edges, index.shape[1]),
        ("tables.nodes", origin.nodes, graph.num_nodes),
    ):
        if rows is not None and len(rows) != wanted:
            raise InputError(
                f"data.{name} has {len(rows):,} rows, but the graph needs {wanted:,}. It was left behind "
                "when the graph changed: bring it up to date, or delete it."
            )
    return origin


def _check_edges(result: Result, index: Tensor) -> None:
    """With another graph's columns, the output would put scores beside the wrong names and values."""
    if not result.graph.was_made_from(index):
        raise InputError("data has other edges than the result. Pass the graph that went to detect.")
