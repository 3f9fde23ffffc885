"""All that `detect` is given, checked once: the undirected graph, the rows and the history."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.conversion import as_data, is_networkx
from torch_anomedge.graph.heterogeneous import relation_sizes
from torch_anomedge.graph.history import with_history
from torch_anomedge.graph.networks import with_row_attributes
from torch_anomedge.graph.row_reading import as_rows, checks_for
from torch_anomedge.graph.rows import Rows
from torch_anomedge.graph.undirected import Graph


@dataclass(frozen=True, eq=False)
class Prepared:
    """`graph` is the one to score, and `whole` has its history too. Only checks or a history need `rows`."""

    graph: Graph
    whole: Graph
    rows: Rows | None = None
    relations: dict[tuple[str, str, str], int] = field(default_factory=dict)
    #: The caller's device, if the work could not be done there.
    home: torch.device | None = None


def prepare(
    source: Any,
    x: Any,
    use: str | Sequence[str] | None,
    history: Any,
    *,
    device: str | torch.device | None,
    dtype: torch.dtype | None,
) -> Prepared:
    """The arguments are those of `detect`."""
    if use is None:
        use = "all" if isinstance(source, HeteroData | TemporalData) else ()
    if isinstance(source, Graph) or isinstance(history, Graph):
        if use or history is not None:
            raise InputError("use and history need the rows, which as_graph has merged. Leave as_graph out.")
        graph = as_graph(source, x, device=device, dtype=dtype)
        return Prepared(graph, graph)
    data = _with_rows(source, x, bool(use))
    graph = whole = as_graph(data, device=device, dtype=dtype)
    checks = checks_for(data, use, directed=not is_networkx(source) or source.is_directed())
    relations = relation_sizes(source) if isinstance(source, HeteroData) else {}
    home = data.edge_index.device if device is None and isinstance(data.edge_index, torch.Tensor) else None
    home = None if home == graph.device else home
    if not checks and history is None:
        return Prepared(graph, graph, None, relations, home)
    rows = as_rows(data, checks, graph.num_nodes, graph.device)
    if history is not None:
        whole, rows = with_history(data, graph, rows, _with_rows(history, None, bool(checks)))
    return Prepared(graph, whole, rows, relations, home)


def _with_rows(source: Any, x: Any, checked: bool) -> Data:
    data = as_data(source, x)
    return with_row_attributes(data, source) if checked and is_networkx(source) else data
