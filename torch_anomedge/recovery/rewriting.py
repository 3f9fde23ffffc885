"""Write the recovered graph in the form that the caller's had."""

import copy
from collections.abc import Collection

import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.recovery.attributes import edge_keys_of
from torch_anomedge.recovery.carrying import carry
from torch_anomedge.recovery.edits import Additions
from torch_anomedge.result import Result

# What a row's description holds where nothing is known. A zero would be a real time, type or category.
_UNKNOWN = {"time": torch.nan, "edge_type": -1, "edge_attr": torch.nan}


def rewritten(
    data: Data,
    index: Tensor,
    result: Result,
    keep: Tensor,
    new_weight: Tensor | None,
    added: Additions,
    plain: bool,
    edge_keys: Collection[str] | None,
) -> Data:
    """The columns that stay; then, in a plain graph, the reverses that they lack; then the added pairs."""
    graph = result.graph
    (kept,) = keep.nonzero(as_tuple=True)
    one_way = _without_reverse(index, kept, result) if plain else kept[:0]
    columns, count = torch.cat([kept, one_way]), 2 * added.pairs.shape[1]
    weight = graph.weight.new_ones(len(keep))
    if data.edge_weight is not None:
        weight = as_tensor(data.edge_weight, "edge_weight").reshape(-1).to(weight)
    if new_weight is not None:
        weight = torch.where(new_weight.isnan(), weight, new_weight)
    fresh = {
        "edge_weight": torch.cat([weight[columns], added.weight.repeat(2)]),
        "edge_added": torch.arange(len(columns) + count, device=graph.device) >= len(columns),
    }
    if added.probability is not None:
        fresh["edge_missing_probability"] = torch.cat(
            [weight.new_zeros(len(columns)), added.probability.repeat(2)]
        )
    home = getattr(data.edge_index, "device", "cpu")
    parts = index[:, kept], index[:, one_way].flip(0), added.pairs, added.pairs.flip(0)

    nominal = copy.copy(data)
    del nominal.edge_missing_probability
    carry(
        nominal._store,
        edge_keys_of(nominal._store, len(keep), graph.num_nodes, edge_keys),
        columns,
        torch.cat(parts, dim=1).to(home),
        {key: values.to(home) for key, values in fresh.items()},
        _UNKNOWN if result.use or "tables" in data else None,
    )
    if nominal.x is None:
        nominal.num_nodes = graph.num_nodes
    return nominal


def pruned_relations(
    graph: HeteroData,
    keep: dict[tuple[str, str, str], Tensor],
    sizes: dict[str, int],
    edge_keys: Collection[str] | None,
) -> HeteroData:
    """`graph` with the columns of each relation that its mask keeps. `sizes` counts each kind of node."""
    if wrong := sorted(set(edge_keys or ()) - set(graph.keys())):
        raise InputError(f"edge_keys names {wrong[0]!r}, which no relation has. Leave it out.")
    nominal = copy.copy(graph)
    for kind, size in sizes.items():
        # Counted from the edges, the nodes would shrink with them.
        if not {"x", "num_nodes"} & set(nominal[kind]):
            nominal[kind].num_nodes = size
    for relation, mask in keep.items():
        store = nominal[relation]
        given = None if edge_keys is None else [key for key in edge_keys if key in store]
        _prune(store, edge_keys_of(store, len(mask), None, given), mask.to(store.edge_index.device))
    return nominal


def pruned_events(events: TemporalData, keep: Tensor, edge_keys: Collection[str] | None) -> TemporalData:
    """`events` with only those that the mask keeps."""
    nominal = copy.copy(events)
    store = nominal._store
    keys = edge_keys_of(
        store, len(keep), None, None if edge_keys is None else {*edge_keys, "src", "dst", *{"t"} & set(store)}
    )
    _prune(store, [key for key in keys if key != "x" and "node" not in key], keep.to(events.src.device))
    return nominal


def _prune(store: object, keys: list[str], keep: Tensor) -> None:
    (kept,) = keep.nonzero(as_tuple=True)
    carry(store, keys, kept, fresh={"edge_added": keep.new_zeros(len(kept))})


def _without_reverse(index: Tensor, kept: Tensor, result: Result) -> Tensor:
    assert result.graph.column_edge is not None
    edge, upward = result.graph.column_edge[kept], (index[0] < index[1])[kept].long()
    listed = torch.zeros(result.graph.num_edges + 1, 2, dtype=torch.bool, device=index.device)
    listed.index_put_((edge, upward), listed.new_ones(()))
    return kept[(edge >= 0) & ~listed[edge, 1 - upward]]
