"""PyG's `HeteroData` and `TemporalData` as one `Data`, with a column for each of their edges."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.counting import count_nodes, named_nodes


def from_temporal(events: TemporalData) -> Data:
    """`t` becomes `time`, and `msg` becomes `edge_attr`."""
    given = events.to_dict()
    if lacking := [key for key in ("src", "dst") if key not in given]:
        raise InputError(f"The TemporalData has no {lacking[0]}. Give it src and dst.")
    data = Data(edge_index=torch.stack([given.pop("src"), given.pop("dst")]))
    renamed = {"t": "time", "msg": "edge_attr"}
    return data.update({renamed.get(key, key): value for key, value in given.items() if key != "edge_index"})


def from_hetero(graph: HeteroData) -> Data:
    """The nodes in the order of `node_types`, and the edges in that of `edge_types`, as in `to_homogeneous`.

    That method would lay unlike features in the same columns, and drop whatever one relation lacks.
    """
    relations = [relation for relation in graph.edge_types if "edge_index" in graph[relation]]
    if not relations:
        raise InputError("The HeteroData has no edge_index. Use it before ToSparseTensor.")
    sizes = node_counts(graph)
    start = dict(zip(sizes, torch.tensor([0, *sizes.values()]).cumsum(0).tolist(), strict=False))
    stores = [graph[relation] for relation in relations]
    parts = []
    for (source, name, target), store in zip(relations, stores, strict=True):
        index = torch.as_tensor(store.edge_index).as_subclass(Tensor)
        if index.ndim != 2 or len(index) != 2 or index.is_floating_point():
            raise InputError(
                f"edge_index of {name!r} is {index.dtype} of shape {tuple(index.shape)}. "
                "Give it node numbers of shape (2, E)."
            )
        for ends, kind in zip(index, (source, target), strict=True):
            if len(ends) and not 0 <= ends.min() <= ends.max() < sizes[kind]:
                raise InputError(
                    f"edge_index of {name!r} names a {kind!r} outside 0 to {sizes[kind] - 1}. Number each "
                    "kind of node from 0, and set its num_nodes."
                )
        parts.append(index.long() + index.new_tensor([[start[source]], [start[target]]], dtype=torch.long))
    counts, device = [part.shape[1] for part in parts], parts[0].device
    short = [name for _, name, _ in relations]
    names = [
        name if short.count(name) == 1 else " ".join(whole)
        for name, whole in zip(short, relations, strict=True)
    ]
    kinds: dict[str, Any] = {kind: graph[kind] if kind in graph.node_types else {} for kind in sizes}
    data = Data(
        x=_side_by_side([store.get("x") for store in kinds.values()], list(sizes.values()), "x", 0.0),
        edge_index=torch.cat(parts, dim=1),
        num_nodes=sum(sizes.values()),
        edge_type=torch.repeat_interleave(torch.tensor(counts)).to(device),
        edge_type_names=tuple(names),
        node_type=torch.repeat_interleave(torch.tensor(list(sizes.values()))).to(device),
        node_type_names=tuple(sizes),
        node_names=[
            (kind, name)
            for kind, store in kinds.items()
            for name in store.get("node_names", range(sizes[kind]))
        ],
    )
    times = [store.get("time", store.get("edge_time")) for store in stores]
    data.time = _end_to_end(times, counts, "time", torch.nan, torch.float64)
    data.edge_weight = _end_to_end([s.get("edge_weight") for s in stores], counts, "edge_weight", 1.0, None)
    data.edge_anomalous = _end_to_end(
        [s.get("edge_anomalous") for s in stores], counts, "edge_anomalous", False, torch.bool
    )
    tables = [store.get("edge_attr") for store in stores]
    if (table := _side_by_side(tables, counts, "edge_attr", torch.nan)) is not None:
        data.edge_attr = table
        data.edge_attr_names = tuple(
            f"{name} {column}"
            for name, store, part in zip(names, stores, tables, strict=True)
            if part is not None
            for column in store.get("edge_attr_names")
            or (f"edge_attr[{k}]" for k in range(_matrix(part).shape[1]))
        )
    return data


def node_counts(graph: HeteroData) -> dict[str, int]:
    """How many nodes there are of each kind. A kind that does not say has as many as its edges name."""
    named = dict.fromkeys(graph.node_types, 0)
    for (source, _, target), store in graph.edge_items():
        for end, kind in enumerate((source, target) if "edge_index" in store else ()):
            named[kind] = max(named.get(kind, 0), named_nodes(store.edge_index, end))
    stated = {kind: count_nodes(store, named[kind]) for kind, store in graph.node_items()}
    return {kind: stated.get(kind) or count for kind, count in named.items()}


def relation_sizes(graph: HeteroData) -> dict[tuple[str, str, str], int]:
    """How many of the columns of `from_hetero` each relation has, in their order."""
    return {key: store.edge_index.shape[1] for key, store in graph.edge_items() if "edge_index" in store}


def _matrix(values: Any) -> Tensor:
    tensor = torch.as_tensor(values).to_dense()
    return tensor[:, None] if tensor.ndim == 1 else tensor.flatten(1)


def _checked(parts: Sequence[Any], counts: Sequence[int], name: str) -> list[Tensor | None]:
    matrices = [None if part is None else _matrix(part) for part in parts]
    for matrix, count in zip(matrices, counts, strict=True):
        if matrix is not None and len(matrix) != count:
            raise InputError(
                f"A {name} of the HeteroData has {len(matrix):,} rows, where {count:,} are needed. Mend it."
            )
    return matrices


def _end_to_end(
    parts: Sequence[Any], counts: Sequence[int], name: str, gap: float, dtype: torch.dtype | None
) -> Tensor | None:
    matrices = _checked(parts, counts, name)
    if (model := next((matrix for matrix in matrices if matrix is not None), None)) is None:
        return None
    filled = [
        model.new_full((count,), gap, dtype=dtype)
        if matrix is None
        else matrix.flatten().to(dtype or matrix.dtype)
        for matrix, count in zip(matrices, counts, strict=True)
    ]
    return torch.cat(filled)


def _side_by_side(parts: Sequence[Any], counts: Sequence[int], name: str, gap: float) -> Tensor | None:
    """A block-diagonal matrix: each part has rows and columns of its own, and `gap` stands elsewhere."""
    matrices = _checked(parts, counts, name)
    if not (given := [matrix for matrix in matrices if matrix is not None]):
        return None
    dtype = torch.float64 if any(matrix.dtype == torch.float64 for matrix in given) else torch.float32
    whole = given[0].new_full((sum(counts), sum(matrix.shape[1] for matrix in given)), gap, dtype=dtype)
    row = column = 0
    for matrix, count in zip(matrices, counts, strict=True):
        if matrix is not None:
            whole[row : row + count, column : column + matrix.shape[1]] = matrix
            column += matrix.shape[1]
        row += count
    return whole
