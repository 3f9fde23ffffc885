"""Join the rows to be scored to the earlier ones that they are judged against."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.row_reading import as_rows, checks_for
from torch_anomedge.graph.rows import Column, Rows
from torch_anomedge.graph.undirected import Graph


def with_history(data: Data, graph: Graph, rows: Rows, history: Data) -> tuple[Graph, Rows]:
    """The graph and the rows of both together. The nodes of `data` keep their numbers."""
    try:
        earlier = as_graph(history, device=graph.device, dtype=graph.dtype)
        checks_for(history, rows.use)
        past = as_rows(history, rows.use, earlier.num_nodes, graph.device)
    except InputError as error:
        raise type(error)(f"In history: {error}") from None
    number = _numbers(data, graph, history, earlier)
    (others,) = (number >= graph.num_nodes).nonzero(as_tuple=True)
    count, places = graph.num_nodes + len(others), others.tolist()

    def listed(own: Sequence[Any] | None, old: Sequence[Any] | None) -> list[Any] | None:
        if own is None and old is None:
            return None
        first = list(own) if own is not None else [None] * graph.num_nodes
        return first + [None if old is None else old[place] for place in places]

    node_type = _joined(rows.node_type, _taken(past.node_type, others), graph.num_nodes, len(others))
    old, new = ({column.name: column for column in side.values} for side in (past, rows))
    values = (_joined(old.get(name), column, len(past), len(rows)) for name, column in new.items())
    joined = Rows(
        index=torch.cat([number[past.index], rows.index], dim=1),
        num_nodes=count,
        use=rows.use,
        past=len(past),
        time=None if rows.time is None or past.time is None else torch.cat([past.time, rows.time]),
        edge_type=_joined(past.edge_type, rows.edge_type, len(past), len(rows)),
        node_type=node_type,
        values=tuple(column for column in values if column is not None),
        node_names=listed(rows.node_names, past.node_names),
        node_labels=listed(rows.node_labels, past.node_labels),
        confidence=rows.confidence,
    )
    weight = None
    if data.edge_weight is not None and history.edge_weight is not None:
        weight = torch.cat([_row_weights(earlier), _row_weights(graph)])
    x = _features(graph, earlier, number, count)
    whole = Data(x=x, edge_index=joined.index, edge_weight=weight, num_nodes=count)
    return as_graph(whole, dtype=graph.dtype), joined


def _numbers(data: Data, graph: Graph, history: Data, earlier: Graph) -> Tensor:
    """The joint number of each node of the history. Those that `data` lacks come last, in their order."""
    if graph.node_names is None and earlier.node_names is None:
        return torch.arange(earlier.num_nodes, device=graph.device)
    if graph.node_names is None or earlier.node_names is None:
        raise InputError("Only one of the graph and its history names its nodes. Give both node_names.")
    own, old = list(graph.node_names), list(earlier.node_names)
    keys: list[list[Hashable]] = [own, old]
    if all(side.get("node_type") is not None for side in (data, history)):
        # Two kinds of node may share an id.
        keys = [
            list(zip(_kinds(data, graph), own, strict=True)),
            list(zip(_kinds(history, earlier), old, strict=True)),
        ]
    known = {key: place for place, key in enumerate(keys[0])}
    fresh = iter(range(len(own), len(own) + len(old)))
    places = [known[key] if key in known else next(fresh) for key in keys[1]]
    return torch.tensor(places, dtype=torch.long, device=graph.device)


def _kinds(data: Data, graph: Graph) -> list[str | None]:
    only = Data(node_type=data.node_type, node_type_names=data.get("node_type_names"))
    column = as_rows(only, ("type",), graph.num_nodes, torch.device("cpu")).node_type
    assert column is not None
    names = (*(column.categories or ()), None)
    return [names[code] for code in column.values.tolist()]


def _row_weights(graph: Graph) -> Tensor:
    assert graph.column_edge is not None
    return torch.cat([graph.weight, graph.weight.new_zeros(1)])[graph.column_edge]


def _taken(column: Column | None, places: Tensor) -> Column | None:
    return None if column is None else replace(column, values=column.values[places])


def _joined(first: Column | None, second: Column | None, before: int, after: int) -> Column | None:
    """`second` below `first`, with categories matched by name. A side that lacks the column has no values."""
    if (model := second or first) is None:
        return None
    gap = torch.nan if model.categories is None else -1
    first = first or replace(model, values=model.values.new_full((before,), gap))
    second = second or replace(model, values=model.values.new_full((after,), gap))
    if (first.categories is None) != (second.categories is None):
        raise InputError(
            f"{model.name!r} is a category in only one of the graph and its history. Make it alike in both."
        )
    if first.categories is None or second.categories is None:
        return replace(model, values=torch.cat([first.values, second.values]))
    code = {name: place for place, name in enumerate(dict.fromkeys((*first.categories, *second.categories)))}
    parts = [
        side.values.new_tensor([*(code[name] for name in side.categories or ()), -1])[side.values]
        for side in (first, second)
    ]
    return replace(model, values=torch.cat(parts), categories=tuple(code))


def _features(graph: Graph, earlier: Graph, number: Tensor, count: int) -> Tensor | None:
    """Each node's features from the scored graph, or else from the history, or else zeros."""
    if (model := earlier.x if graph.x is None else graph.x) is None:
        return None
    if graph.x is not None and count == graph.num_nodes:
        return graph.x
    if earlier.x is not None and earlier.x.shape[1] != model.shape[1]:
        raise InputError(
            f"The graph has {model.shape[1]} features, and its history {earlier.x.shape[1]}. Give both the "
            "same ones."
        )
    blocks, source = (
        [torch.zeros(1, model.shape[1], dtype=model.dtype, device=model.device)],
        number.new_zeros(count),
    )
    for x, nodes in ((earlier.x, number), (graph.x, torch.arange(graph.num_nodes, device=graph.device))):
        if x is not None:
            source[nodes] = sum(map(len, blocks)) + torch.arange(len(x), device=graph.device)
            blocks.append(x)
    stacked = torch.cat([block.to_sparse_coo() if model.is_sparse else block.to_dense() for block in blocks])
    return stacked.index_select(0, source)
