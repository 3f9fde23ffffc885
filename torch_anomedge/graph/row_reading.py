"""Check what a `Data` says of its rows, and make `Rows` of it. Nothing later checks them again."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.graph.rows import ASPECTS, Column, Rows
from torch_anomedge.runtime.phrases import unknown_name

_NEEDS = {
    "time": ("time", "edge_time"),
    "type": ("edge_type", "node_type"),
    "values": ("edge_attr", "edge_weight", "coordinates", "node_texts"),
}


def check_use(use: object) -> None:
    """Refuse a `use` that no graph could satisfy, before any work is spent."""
    if use is None or (isinstance(use, str) and use == "all"):
        return
    if not isinstance(use, Collection):
        raise InputError(f'use is {use!r}. Give "all", or a list of some of: {", ".join(ASPECTS)}.')
    for name in [use] if isinstance(use, str) else use:
        if name not in ASPECTS:
            raise unknown_name("check", name, ASPECTS)


def checks_for(data: Data, use: str | Collection[str], *, directed: bool = True) -> tuple[str, ...]:
    """The checks that `use` names. "all" is those that `data` has something for."""
    offered = [name for name, keys in _NEEDS.items() if any(data.get(key) is not None for key in keys)]
    if isinstance(use, str) and use == "all":
        offered = [name for name in offered if name != "time" or not _times_are_of_nodes(data)]
        return (*(["direction"] if directed else []), *offered)
    named = [use] if isinstance(use, str) else use
    for name in named:
        if name in _NEEDS and name not in offered:
            raise InputError(
                f"use names {name!r}, but the graph has no {' or '.join(_NEEDS[name])}. Give it one, or "
                'set use="all" to check whatever it has.'
            )
    return tuple(name for name in ASPECTS if name in named)


def _times_are_of_nodes(data: Data) -> bool:
    """PyG keeps the times of nodes under the same name as those of edges."""
    return data.get("edge_time") is None and len(data.time) == data.num_nodes != data.num_edges


def as_rows(data: Data, use: tuple[str, ...], num_nodes: int, device: torch.device) -> Rows:
    """The rows of `data`, which `as_graph` has accepted, with what `use` names of them."""
    index = torch.zeros(2, 0) if data.edge_index is None else as_tensor(data.edge_index, "edge_index")
    index = index.to(device, torch.long).reshape(2, index.numel() // 2)
    count, timed, typed, valued = index.shape[1], "time" in use, "type" in use, "values" in use
    values, confidence = _values(data, count, device) if valued else (), data.get("edge_confidence")
    numbers = [column.name for column in values if column.categories is None]
    if valued and confidence is not None and confidence not in (*numbers, "none"):
        raise unknown_name("confidence", confidence, [*numbers, "none"])
    return Rows(
        index=index,
        num_nodes=num_nodes,
        use=use,
        time=_time(data.get("edge_time", data.get("time")), count, device) if timed else None,
        edge_type=_types(data, "edge_type", count, device) if typed else None,
        node_type=_types(data, "node_type", num_nodes, device) if typed else None,
        values=values,
        node_names=data.get("node_names"),
        node_labels=data.get("node_labels"),
        time_offset=_time(data.get("time_offset"), count, device) if timed else None,
        coordinates=_coordinates(data.get("coordinates"), num_nodes, device) if valued else None,
        node_texts=_texts(data.get("node_texts"), num_nodes) if valued else None,
        confidence=confidence,
    )


def _coordinates(given: Any, count: int, device: torch.device) -> Tensor | None:
    if given is None:
        return None
    degrees = as_tensor(given, "coordinates").detach().to(device).double()
    if degrees.shape != (count, 2) or (degrees[:, 0].abs() > 90).any() or degrees.isinf().any():
        raise InputError(
            f"coordinates has shape {tuple(degrees.shape)}. Give a latitude and a longitude in degrees for "
            f"each of the {count:,} nodes, or NaN for a node without."
        )
    return degrees


def _texts(given: Any, count: int) -> dict[str, Sequence[str | None]] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or any(len(texts) != count for texts in given.values()):
        raise InputError(f"node_texts must map each column's name to {count:,} texts, one for each node.")
    return dict(given)


def _one_each(values: Any, name: str, count: int, device: torch.device) -> Tensor:
    tensor = as_tensor(values, name).to_dense().detach()
    if tensor.shape not in ((count,), (count, 1)) or tensor.is_complex():
        owner = "nodes" if name == "node_type" else "columns of edge_index"
        raise InputError(
            f"{name} has shape {tuple(tensor.shape)}. Give one real number for each of the {count:,} "
            f"{owner}, or leave its check out of use."
        )
    return tensor.reshape(count).to(device)


def _finite_or_missing(values: Tensor, name: str) -> Tensor:
    if (infinite := values.isinf()).any():
        place = ", ".join(map(str, infinite.nonzero()[0].tolist()))
        raise InputError(f"{name}[{place}] is infinite. Give a finite number, or NaN for a missing one.")
    return values


def _time(time: Any, count: int, device: torch.device) -> Tensor | None:
    if time is None:
        return None
    if not isinstance(time, Tensor) and (array := np.asarray(time)).dtype.kind == "M":
        time = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return _finite_or_missing(_one_each(time, "time", count, device).double(), "time")


def _types(data: Data, key: str, count: int, device: torch.device) -> Column | None:
    if (types := data.get(key)) is None:
        return None
    name = key.replace("_", " ")
    if not isinstance(types, Tensor) and (array := np.asarray(types)).dtype.kind in "UO":
        texts, codes = np.unique(array.astype(str), return_inverse=True)
        return Column(name, _one_each(codes, key, count, device).long(), tuple(texts.tolist()))
    return _coded(name, _one_each(types, key, count, device), data.get(f"{key}_names"), key)


def _coded(name: str, codes: Tensor, names: Sequence[object] | None, key: str) -> Column:
    """A categorical column, from codes that are negative or NaN where there is none."""
    if codes.is_floating_point():
        codes = _finite_or_missing(codes, key).nan_to_num(-1)
        if (codes != codes.round()).any():
            raise InputError(f"{key} holds fractions. Give a whole number for each category.")
    codes = codes.long().clamp(min=-1)
    if names is None:
        used, places = torch.cat([codes, codes.new_full((1,), -1)]).unique(return_inverse=True)
        return Column(name, places[:-1] - 1, tuple(map(str, used[1:].tolist())))
    if len(codes) and (highest := int(codes.max())) >= len(names):
        raise InputError(f"{key} holds {highest}, but there are only {len(names)} names. Name each code.")
    return Column(name, codes, tuple(map(str, names)))


def _values(data: Data, count: int, device: torch.device) -> tuple[Column, ...]:
    columns = []
    if data.edge_weight is not None:
        weight = _one_each(data.edge_weight, "edge_weight", count, device).double()
        columns.append(Column(data.get("edge_weight_name", "weight"), weight, is_weight=True))
    if data.edge_attr is None:
        return tuple(columns)
    table = as_tensor(data.edge_attr, "edge_attr").to_dense().detach()
    if table.ndim == 0 or len(table) != count or table.is_complex():
        raise InputError(
            f"edge_attr has shape {tuple(table.shape)}. Give a row of real numbers for each of the "
            f"{count:,} columns of edge_index."
        )
    table = table[:, None] if table.ndim == 1 else table.flatten(1)
    table = _finite_or_missing(table.to(device).double(), "edge_attr")
    names = data.get("edge_attr_names") or [f"edge_attr[{place}]" for place in range(table.shape[1])]
    if len(names) != table.shape[1]:
        raise InputError(f"edge_attr has {table.shape[1]} columns and {len(names)} names. Name each one.")
    categories = data.get("edge_attr_categories") or {}
    for name, values in zip(names, table.T.contiguous(), strict=True):
        coded = name in categories
        columns.append(_coded(name, values, categories[name], name) if coded else Column(name, values))
    return tuple(columns)
