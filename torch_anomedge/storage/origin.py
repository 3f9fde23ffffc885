"""What the caller's graph holds that a result does not: directions, columns of their own, and the truth."""

from dataclasses import dataclass, replace
from typing import Any

import polars as pl
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.explanations.nodes import Nodes, nodes_of
from torch_anomedge.explanations.sentences import edge_index_of
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.readers import tables_of
from torch_anomedge.result import Ranking, Result
from torch_anomedge.storage.verdicts import checked_columns


@dataclass(frozen=True, eq=False)
class Origin:
    """The parts of the graph that went to `detect`. Any but `nodes` may be absent.

    Attributes:
        nodes: Their ids, labels, kinds and attributes.
        data: The graph itself.
        edge_index: (2, C) the caller's own columns.
        truth: (C,) whether each column is anomalous. Without checks, the columns of an edge agree.
        edge_truth: (E,) whether any column of each edge is.
        edges: A row of the caller's other values for each column.
        own: The same; but for a graph from no file, what the checks read, if any were made.
        lines: The line of each column in its file.
        headers: What the file calls the two ends.
        x: (N, F) the features before any scaling.
        y: The labels.
        summary: What the reader said of the files.
    """

    nodes: Nodes
    data: Data | None = None
    edge_index: Tensor | None = None
    truth: Tensor | None = None
    edge_truth: Tensor | None = None
    edges: pl.DataFrame | None = None
    own: pl.DataFrame | None = None
    lines: pl.Series | None = None
    headers: tuple[str, str] | None = None
    x: Tensor | None = None
    y: Any = None
    summary: tuple[str, ...] = ()

    def own_cells(self, columns: Tensor) -> pl.DataFrame:
        """The rows of `own` for `columns`."""
        return pl.DataFrame() if self.own is None or not self.own.width else self.own[columns.cpu().numpy()]

    def ends(self, ranking: Ranking) -> Tensor:
        """(2, K) on the host: the ranked edges, each in the direction of its column."""
        if self.edge_index is None:
            return ranking.edge_index.cpu()
        return self.edge_index[:, ranking.column.cpu()]


def origin_of(result: Result, data: Any) -> Origin:
    """The origin of `result`, on the host. `data` is what went to `detect`, or None."""
    data, graph, rows = None if data is None else as_data(data), result.graph, result.rows
    if data is None or (index := edge_index_of(result, data)) is None:
        scored = None if rows is None else rows.index[:, rows.past :].cpu()
        return Origin(nodes_of(result, None), edge_index=scored, own=_checked(result))
    tables, truth = tables_of(data), data.get("edge_anomalous")
    truth = data.get("edge_row_anomalous", truth) if result.use and truth is not None else truth
    edges = None if tables is None else tables.edges
    if tables is None and data.edge_weight is not None:
        weight = as_tensor(data.edge_weight, "edge_weight").to(graph.dtype).flatten()
        edges = pl.DataFrame({"weight": weight.numpy(force=True)})
    edges = edges if edges is not None and edges.width else None
    origin = Origin(
        nodes=nodes_of(result, data),
        data=data,
        edge_index=index,
        truth=None if truth is None else as_tensor(truth, "edge_anomalous").cpu().bool().flatten(),
        edges=edges,
        own=_checked(result) if tables is None and result.use else edges,
        lines=None if tables is None else tables.lines,
        headers=None if tables is None else tables.ends,
        x=None if data.x is None else as_tensor(data.x, "x").detach().cpu(),
        y=data.y,
        summary=() if tables is None else tables.summary,
    )
    for name, given, wanted in (
        ("edge_anomalous", origin.truth, index.shape[1]),
        ("tables.edges", origin.edges, index.shape[1]),
        ("tables.nodes", origin.nodes.table, graph.num_nodes),
    ):
        if given is not None and len(given) != wanted:
            raise InputError(
                f"data.{name} has {len(given):,} rows, but the graph needs {wanted:,}. It was left behind "
                "when the graph changed: bring it up to date, or delete it."
            )
    return origin if origin.truth is None else _with_edge_truth(origin, origin.truth, result)


def _checked(result: Result) -> pl.DataFrame | None:
    return checked_columns(result.rows) if result.rows is not None and result.use else None


def _with_edge_truth(origin: Origin, truth: Tensor, result: Result) -> Origin:
    if result.graph.column_edge is None:
        return replace(origin, edge_truth=truth)
    # Self-loops have edge −1, and fall into a last place of their own.
    edge, marked = result.graph.column_edge.cpu(), truth.new_zeros(result.graph.num_edges + 1)
    marked[edge[truth]] = True
    shared = truth if result.use else marked[edge].where(edge >= 0, truth)
    return replace(origin, truth=shared, edge_truth=marked[:-1])
