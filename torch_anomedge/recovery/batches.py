"""Take a `Batch` apart as it is now.

PyG splits a batch where it joined it, and a transform that has since changed the edges or the nodes leaves
that record behind. So the record is first made anew from `batch`, which says what graph each node is in.
"""

import copy
from collections.abc import Callable, Collection
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Batch

from torch_anomedge.errors import InputError
from torch_anomedge.recovery.attributes import NODE_NAMES, edge_keys_of, length
from torch_anomedge.recovery.carrying import carry
from torch_anomedge.recovery.matrices import is_matrix, rebuilt, recipe_of, warn_dropped

_REMEDY = "Recover the graphs before they are batched, or pass Data(**batch.to_dict()) to take them as one."


def each_graph(batch: Batch, change: Callable[[Any], Any], edge_keys: Collection[str] | None) -> Batch:
    """The batch of the changed graphs, with the attributes that belong to the batch as a whole."""
    batch = copy.copy(batch)
    count = batch.num_graphs
    records = {store._key: _Record(batch, store) for store in batch.stores}
    starts = {store._key: records[store._key].split_nodes(count) for store in batch.node_stores}
    for store in batch.edge_stores:
        if "edge_index" in store:
            ends = (None, None) if store._key is None else store._key[::2]
            records[store._key].split_edges([starts.get(kind) for kind in ends], count, edge_keys)
    wholes = {key: record.set_aside(count) for key, record in records.items()}
    for name, part in (("_slice_dict", "slices"), ("_inc_dict", "offsets")):
        typed = {key: getattr(record, part) for key, record in records.items()}
        setattr(batch, name, typed.pop(None) | typed)
    followed = [key for record in records.values() for key in record.followed]
    changed = Batch.from_data_list([change(graph) for graph in batch.to_data_list()], followed)
    for store in changed.stores:
        if store._key is not None:
            # PyG leaves out a kind of node that has only `num_nodes`, and then cannot split the batch.
            changed._slice_dict.setdefault(store._key, {})
        records[store._key].put_back(store, wholes[store._key])
    return changed


class _Record:
    """Where each attribute of one storage is cut into graphs, and what is taken off the node numbers."""

    def __init__(self, batch: Batch, store: Any) -> None:
        self.store = store
        records = (getattr(batch, name, {}) for name in ("_slice_dict", "_inc_dict"))
        self.slices, self.offsets = (
            {
                key: value
                for key, value in (whole if store._key is None else whole.get(store._key, {})).items()
                if key in store
            }
            for whole in records
        )
        self.followed = [key for key in store if f"{key}_batch" in store and f"{key}_ptr" in store]
        for key in (f"{key}_{part}" for key in self.followed for part in ("batch", "ptr")):
            del store[key]
        self.matrices: dict[str, tuple[Any, Any]] = {}

    def split_nodes(self, count: int) -> Tensor | None:
        """(count + 1,) where each graph's nodes start; None if the batch does not say."""
        store = self.store
        if (graph := store.get("batch")) is None:
            return None
        graph = graph.cpu()
        if len(graph) != store.num_nodes or (graph.diff() < 0).any():
            raise InputError(f"The Batch no longer lists its nodes graph by graph in `batch`. {_REMEDY}")
        start, before = torch.searchsorted(graph, torch.arange(count + 1)), store.get("ptr")
        for key in set(store) - {"batch", "ptr"}:
            named = key in NODE_NAMES or "node" in key or key not in self.slices
            if self._has(key, len(graph)) and "index" not in key and (self._was_cut(key, before) or named):
                self._cut(key, start)
        if "num_nodes" in store:
            store._num_nodes = start.diff().tolist()
        else:
            vars(store).pop("_num_nodes", None)
        return start

    def split_edges(self, starts: list[Tensor | None], count: int, given: Collection[str] | None) -> None:
        """Put the columns in order of their graph, and cut them there."""
        store = self.store
        index = store.edge_index.as_subclass(Tensor).cpu()
        offset = self._first_nodes(starts, count)
        source, target = (
            torch.searchsorted(offset[end].contiguous(), index[end].contiguous(), right=True) - 1
            for end in (0, 1)
        )
        if not source.equal(target):
            raise InputError(f"An edge of the Batch joins two of its graphs. {_REMEDY}")
        before, columns = self.slices.get("edge_index"), index.shape[1]
        nodes = store.num_nodes if store._key is None else None
        given = None if given is None else [key for key in given if key in store]
        keys = [
            key
            for key in edge_keys_of(store, columns, nodes, given)
            # There may be as many graphs as columns.
            if self._has(key, columns)
            and (columns != count or key not in self.slices or self._was_cut(key, before))
        ]
        for key in [key for key in store if is_matrix(key, store[key])]:
            # PyG cannot cut a sparse matrix.
            self.matrices[key] = store[key], recipe_of(key, store[key], store.edge_index, _weights(store))
            del store[key]
        graph, order = source.sort(stable=True)
        carry(store, keys, order)
        start = torch.searchsorted(graph, torch.arange(count + 1))
        for key in (*keys, "edge_index"):
            self._cut(key, start)
        self.offsets["edge_index"] = offset.T[:, :, None]

    def set_aside(self, count: int) -> dict[str, Any]:
        """Take out the attributes that no longer have a part for each graph."""
        store, whole = self.store, {}
        for key in set(store) - {"batch", "ptr", "num_nodes"}:
            cuts = self.slices.get(key)
            stale = isinstance(cuts, Tensor) and length(store, key) not in (None, int(cuts[-1].max()))
            if cuts is None or stale:
                whole[key] = store[key]
        self.slices = {key: cuts for key, cuts in self.slices.items() if key in store and key not in whole}
        return whole

    def put_back(self, store: Any, whole: dict[str, Any]) -> None:
        store.update(whole)
        for key, (matrix, recipe) in self.matrices.items():
            if recipe is None:
                warn_dropped(key)
            else:
                store[key] = rebuilt(recipe, matrix, store.edge_index, _weights(store)[recipe.key])

    def _first_nodes(self, starts: list[Tensor | None], count: int) -> Tensor:
        """(2, count) the number of each graph's first source and first target."""
        if starts[0] is not None and starts[1] is not None:
            return torch.stack([starts[0][:-1], starts[1][:-1]])
        if (offsets := self.offsets.get("edge_index")) is None:
            raise InputError(f"The Batch has no `batch`, so its graphs cannot be told apart. {_REMEDY}")
        return offsets.cpu().reshape(count, -1).T.expand(2, count)

    def _has(self, key: str, count: int) -> bool:
        """A list that was collated holds each graph's own value, whatever its length."""
        values = self.store[key]
        return length(self.store, key) == count and (isinstance(values, Tensor) or key not in self.slices)

    def _was_cut(self, key: str, at: Tensor | None) -> bool:
        cuts = self.slices.get(key)
        return isinstance(cuts, Tensor) and at is not None and cuts.cpu().equal(at.cpu())

    def _cut(self, key: str, at: Tensor) -> None:
        self.slices[key], self.offsets[key] = at, None
        if not isinstance(values := self.store[key], Tensor):
            self.store[key] = [
                values[start:stop] for start, stop in zip(at.tolist(), at[1:].tolist(), strict=False)
            ]
            self.slices[key] = torch.arange(len(at))


def _weights(store: Any) -> dict[str, Tensor]:
    ones = torch.ones(store.edge_index.shape[1], device=store.edge_index.device)
    return {"edge_weight": store.get("edge_weight", ones).flatten(), "": ones}
