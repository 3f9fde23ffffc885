"""PyG lists an undirected edge as two columns, one each way. Such twins stay or go together."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from torch_anomedge.graph.conversion import as_tensor

_DESCRIPTIONS = "time", "edge_time", "edge_type", "edge_weight", "edge_attr"


def twins(store: Any, other: Any = None) -> Tensor | None:
    """For each column of `store`, the column of `other` that is the same row reversed; None if any lacks one.

    Both are a `Data`, or a relation of a `HeteroData`. By default `other` is `store`.
    """
    other = store if other is None else other
    index, reverse = (
        as_tensor(side.edge_index, "edge_index").as_subclass(Tensor).long() for side in (store, other)
    )
    if index.shape != reverse.shape or not index.numel() or not index.sum(1).equal(reverse.sum(1).flip(0)):
        return None
    width = index[1].max() + 1
    order, reverse_order = ((a * width + b).argsort(stable=True) for a, b in (index, reverse.flip(0)))
    twin = torch.empty_like(order).scatter_(0, order, reverse_order)
    alike = (_same(store.get(key), other.get(key), twin) for key in _DESCRIPTIONS)
    return twin if index.equal(reverse[:, twin].flip(0)) and all(alike) else None


def relation_twins(graph: HeteroData, sizes: dict[tuple[str, str, str], int]) -> Tensor:
    """`twins` for the columns of all relations, end to end. A column that has none is its own.

    `ToUndirected` puts the reverses in the relation itself, or else in one named "rev_" and its name.
    """
    start = dict(zip(sizes, np.cumsum([0, *sizes.values()]).tolist(), strict=False))
    parts = []
    for (source, name, target), size in sizes.items():
        own = source, name, target
        reverses = [(target, other, source) for other in (f"rev_{name}", name.removeprefix("rev_"), name)]
        found = ((key, twins(graph[own], graph[key])) for key in dict.fromkeys(reverses) if key in sizes)
        key, twin = next((pair for pair in found if pair[1] is not None), (own, torch.arange(size)))
        assert twin is not None
        parts.append(twin.cpu() + start[key])
    return torch.cat(parts)


def _same(values: Any, others: Any, twin: Tensor) -> bool:
    if values is None or others is None:
        return True
    if not isinstance(values, Tensor) or not isinstance(others, Tensor):
        return np.array_equal(values, np.asarray(others)[twin.cpu().numpy()])
    if values.shape != others.shape or values.shape[:1] != twin.shape:
        return False
    values, others = values.to_dense(), others.to_dense()[twin.to(others.device)]
    return bool(((values == others) | (values.isnan() & others.isnan())).all())
