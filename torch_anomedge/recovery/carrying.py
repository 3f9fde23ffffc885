"""Move a PyG graph to a new list of columns, so that nothing in it still describes the old one.

Whatever has a value for each column follows its column. A matrix of the edges is rebuilt, or dropped with a
warning where its making cannot be told. Counts of the edges, and PyG's records of their order, are dropped.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric import EdgeIndex

from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.recovery.attributes import COUNTS, NODE_NAMES, dimension
from torch_anomedge.recovery.matrices import is_matrix, rebuilt, recipe_of, warn_dropped

# The last word of an attribute that points to an edge elsewhere, as `e_id` and the readers' `edge_row` do.
_IDS = "id", "ids", "eid", "row"


def carry(
    store: Any,
    keys: Collection[str],
    columns: Tensor,
    index: Tensor | None = None,
    fresh: Mapping[str, Tensor] | None = None,
    blanks: Mapping[str, float] | None = None,
) -> None:
    """Give the storage of a copied graph its new columns. No value is changed in place.

    Args:
        keys: The attributes with a value for each column.
        columns: The old column that each of the first new ones comes from.
        index: The new `edge_index`, whose further columns are new edges; by default the old `columns`.
        fresh: Attributes that the caller has made for the new columns.
        blanks: What the new edges get in these attributes. By default 0, −1 for an id, or None in a list.
    """
    fresh, blanks = fresh or {}, blanks or {}
    given = store.get("edge_index")
    old = None if given is None else as_tensor(given, "edge_index").as_subclass(Tensor).reshape(2, -1)
    if index is None and old is not None:
        index = old[:, columns.to(old.device)]
    added = 0 if index is None else index.shape[1] - len(columns)
    matrices = {key: value for key, value in store.items() if _may_be_matrix(key, value, keys)}
    before = _values(store, keys, old) if matrices and old is not None else {}
    recipes = {
        key: None if old is None else recipe_of(key, value, old, before) for key, value in matrices.items()
    }

    for key in (key for key in keys if key not in fresh):
        blank = blanks.get(key, -1 if key.lower().split("_")[-1] in _IDS else 0)
        store[key] = _select(store[key], dimension(store, key), columns, added, blank)
    store.update(fresh)
    if index is not None:
        size = given.sparse_size() if isinstance(given, EdgeIndex) else None
        store.edge_index = index if size is None else EdgeIndex(index.contiguous(), sparse_size=size)
    for key, recipe in recipes.items():
        if recipe is not None and index is not None:
            store[key] = rebuilt(recipe, matrices[key], index, _values(store, keys, index)[recipe.key])
        elif is_matrix(key, matrices[key]):
            del store[key]
            warn_dropped(key)
    for key in COUNTS & set(store):
        del store[key]
    # What `put_edge_index` recorded of the edges' order and layouts.
    vars(store).pop("_edge_attrs", None)


def _may_be_matrix(key: str, value: Any, edge_keys: Collection[str]) -> bool:
    """A sparse tensor of any name may restate the edges. Features that happen to do so are left alone."""
    sparse = isinstance(value, Tensor) and value.layout != torch.strided
    return is_matrix(key, value) or (sparse and key not in (*edge_keys, *NODE_NAMES, "edge_index"))


def _values(store: Any, keys: Collection[str], index: Tensor) -> dict[str, Tensor]:
    """What a matrix of the edges may hold. Without weights, its ones stand for them."""
    ones = torch.ones(index.shape[1], device=index.device)
    weight = as_tensor(store.get("edge_weight", ones), "edge_weight").flatten()
    others = {key: store[key] for key in keys if isinstance(store[key], Tensor) and key != "edge_weight"}
    return {"edge_weight": weight, "": ones} | {k: v for k, v in others.items() if v.layout == torch.strided}


def _select(values: Any, dim: int, columns: Tensor, added: int, blank: float) -> Any:
    if isinstance(values, Tensor):
        if values.layout not in (torch.strided, torch.sparse_coo):
            return _select(values.to_sparse_coo(), dim, columns, added, 0).to_sparse(layout=values.layout)
        # PyG's Index would go on claiming the old order.
        values = values.as_tensor() if hasattr(values, "as_tensor") else values
        kept = values.index_select(dim, columns.to(values.device))
        if not added:
            return kept
        shape = [added if d == dim % kept.ndim else size for d, size in enumerate(kept.shape)]
        padding = torch.zeros(shape, dtype=kept.dtype, device=kept.device, layout=kept.layout)
        holds = kept.is_floating_point() or (kept.is_signed() and blank == -1)
        return torch.cat(
            [kept, padding.fill_(blank) if blank and holds and not kept.is_sparse else padding], dim
        )
    if isinstance(values, np.ndarray):
        shape = [added if d == dim % values.ndim else size for d, size in enumerate(values.shape)]
        holds = values.dtype.kind == "f" or (values.dtype.kind == "i" and blank == -1)
        filler = np.full(shape, blank, values.dtype) if holds else np.zeros(shape, values.dtype)
        return np.concatenate([values.take(columns.cpu().numpy(), dim), filler], dim)
    return [values[column] for column in columns.tolist()] + [None] * added
