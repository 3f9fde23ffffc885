"""Write the recovered graph in the form that the caller's had."""

import copy
from collections.abc import Collection

import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.graph.counting import count_nodes
from torch_anomedge.recovery.attributes import edge_keys_of
from torch_anomedge.recovery.carrying import carry
from torch_anomedge.recovery.edits import Edits

# What a row's description holds where nothing is known. A zero would be a real time, type or category.
_UNKNOWN = {"time": torch.nan, "edge_type": -1, "edge_attr": torch.nan}


def rewritten(data: Data, index: Tensor, edits: Edits, edge_keys: Collection[str] | None) -> Data:
    """The columns of `index` that stay; then the reverses that they lack; then the added pairs."""
    columns = torch.cat([edits.keep.nonzero()[:, 0], edits.one_way])
    home = getattr(data.edge_index, "device", "cpu")
    fresh = {key: values.to(home) for key, values in _fresh_attributes(data, edits, columns).items()}
    nominal = copy.copy(data)
    del nominal.edge_missing_probability
    carry(
        nominal._store,
        edge_keys_of(nominal._store, len(edits.keep), edits.num_nodes, edge_keys),
        columns,
        _new_index(index, edits, columns).to(home),
        fresh,
        _UNKNOWN if edits.checked or "tables" in data else None,
    )
    if nominal.x is None:
        # A result that an earlier release saved may count only the nodes of the edges.
        nominal.num_nodes = count_nodes(data._store, edits.num_nodes)
    return nominal


def _new_index(index: Tensor, edits: Edits, columns: Tensor) -> Tensor:
    """Filled in place, since it is the largest tensor of the output."""
    pairs, kept = edits.added.pairs, len(columns) - len(edits.one_way)
    new = index.new_empty(2, len(columns) + 2 * pairs.shape[1])
    for end in (0, 1):
        staying, reverses, *added = new[end].split([kept, len(edits.one_way), *[pairs.shape[1]] * 2])
        torch.index_select(index[end], 0, columns[:kept], out=staying)
        torch.index_select(index[1 - end], 0, edits.one_way, out=reverses)
        added[0].copy_(pairs[end])
        added[1].copy_(pairs[1 - end])
    return new


def _fresh_attributes(data: Data, edits: Edits, columns: Tensor) -> dict[str, Tensor]:
    added = edits.added
    weight = added.weight.new_ones(1).expand(len(edits.keep))
    if data.edge_weight is not None:
        weight = as_tensor(data.edge_weight, "edge_weight").reshape(-1).to(weight)
    if edits.weight is not None:
        weight = torch.where(edits.weight.isnan(), weight, edits.weight)
    values = {
        "edge_weight": (weight[columns], added.weight),
        "edge_added": (edits.keep.new_zeros(len(columns)), edits.keep.new_ones(len(added.weight))),
    }
    if added.probability is not None:
        values["edge_missing_probability"] = weight.new_zeros(len(columns)), added.probability
    return {key: torch.cat([old, new, new]) for key, (old, new) in values.items()}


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
