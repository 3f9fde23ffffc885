"""All that `detect`, `fit` or `Model.score` is given, checked once: the undirected graph and the rows."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.conversion import as_data, is_networkx
from torch_anomedge.graph.heterogeneous import relation_sizes
from torch_anomedge.graph.history import Roll, aligned, stacked
from torch_anomedge.graph.networks import with_row_attributes
from torch_anomedge.graph.row_reading import as_rows, checks_for
from torch_anomedge.graph.rows import Rows
from torch_anomedge.graph.undirected import Graph


@dataclass(frozen=True, eq=False)
class Prepared:
    """A `graph`, the `data` that it was made from unless it was given as it is, and the checks to `use`.

    Attributes:
        home: The caller's device, if the work could not be done there.
    """

    graph: Graph
    data: Data | None = None
    use: tuple[str, ...] = ()
    relations: dict[tuple[str, str, str], int] = field(default_factory=dict)
    home: torch.device | None = None

    @cached_property
    def rows(self) -> Rows:
        graph = self.graph
        if self.data is None:
            index = graph.edges
            if graph.column_edge is not None:
                # Which node a self-loop was at is no longer known.
                index = torch.cat([index, index.new_zeros(2, 1)], dim=1)[:, graph.column_edge]
            return Rows(index, graph.num_nodes, node_names=graph.node_names)
        return as_rows(self.data, self.use, graph.num_nodes, graph.device)

    @property
    def row_weight(self) -> Tensor:
        """The weight of each row's edge."""
        weight, edge = self.graph.weight, self.graph.column_edge
        return weight if edge is None else torch.cat([weight, weight.new_zeros(1)])[edge]

    @property
    def weighted(self) -> bool:
        return self.data is None or self.data.edge_weight is not None


def prepare(
    source: Any,
    x: Any,
    use: str | Sequence[str] | None,
    *,
    device: str | torch.device | None,
    dtype: torch.dtype | None,
) -> Prepared:
    """The arguments are those of `detect`."""
    if use is None:
        use = "all" if isinstance(source, HeteroData | TemporalData) else ()
    if isinstance(source, Graph):
        if use:
            raise InputError("use and history need the rows, which as_graph has merged. Leave as_graph out.")
        return Prepared(as_graph(source, x, device=device, dtype=dtype))
    data = as_data(source, x)
    data = with_row_attributes(data, source) if use and is_networkx(source) else data
    graph = as_graph(data, device=device, dtype=dtype)
    checks = checks_for(data, use, directed=not is_networkx(source) or source.is_directed())
    relations = relation_sizes(source) if isinstance(source, HeteroData) else {}
    home = data.edge_index.device if device is None and isinstance(data.edge_index, torch.Tensor) else None
    # The result keeps this, and must not see the caller's later changes.
    return Prepared(graph, copy(data), checks, relations, None if home == graph.device else home)


def prepare_history(history: Any, given: Prepared) -> Prepared:
    """The earlier rows of `given`, which must have what its checks read."""
    if given.data is None or isinstance(history, Graph):
        raise InputError("use and history need the rows, which as_graph has merged. Leave as_graph out.")
    try:
        earlier = prepare(history, None, given.use, device=given.graph.device, dtype=given.graph.dtype)
        earlier.rows  # noqa: B018 (its errors belong here)
    except InputError as error:
        raise type(error)(f"In history: {error}") from None
    widths = [side.graph.x.shape[1] for side in (given, earlier) if side.graph.x is not None]
    if len(set(widths)) > 1:
        raise InputError(
            f"The graph has {widths[0]} features, and its history {widths[1]}. Give both the same ones."
        )
    return earlier


def together(given: Prepared, earlier: Prepared) -> tuple[Graph, Rows]:
    """The graph and the rows of both. The nodes of `given` keep their numbers, and their features count."""
    number = Roll(given.rows).number(earlier.rows)
    past = aligned(earlier.rows, number, given.rows)
    rows = stacked(past, aligned(given.rows, torch.arange(given.graph.num_nodes).to(number), past))
    weight = (
        torch.cat([earlier.row_weight, given.row_weight]) if given.weighted and earlier.weighted else None
    )
    x = _features(given.graph, earlier.graph, number, rows.num_nodes)
    return graph_of(rows.index, rows.num_nodes, weight, x, given.graph.dtype), rows


def graph_of(index: Tensor, nodes: int, weight: Tensor | None, x: Tensor | None, dtype: torch.dtype) -> Graph:
    return as_graph(Data(x=x, edge_index=index, edge_weight=weight, num_nodes=nodes), dtype=dtype)


def _features(graph: Graph, earlier: Graph, number: Tensor, count: int) -> Tensor | None:
    """Each node's features from the scored graph, or else from the history, or else zeros."""
    if (model := earlier.x if graph.x is None else graph.x) is None:
        return None
    if graph.x is not None and count == graph.num_nodes:
        return graph.x
    blocks, source = (
        [torch.zeros(1, model.shape[1], dtype=model.dtype, device=model.device)],
        number.new_zeros(count),
    )
    for x, nodes in ((earlier.x, number), (graph.x, torch.arange(graph.num_nodes, device=graph.device))):
        if x is not None:
            source[nodes] = sum(map(len, blocks)) + torch.arange(len(x), device=graph.device)
            blocks.append(x)
    joined = torch.cat([block.to_sparse_coo() if model.is_sparse else block.to_dense() for block in blocks])
    return joined.index_select(0, source)
