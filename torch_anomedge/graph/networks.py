"""A NetworkX graph as a `Data`, with a column for each of `graph.edges`, in that order."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from numbers import Integral, Real
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError, InputWarning

_TIMES = ("time", "timestamp", "t", "date")
_EDGE_TYPES = ("edge_type", "type", "relation")
_NODE_TYPES = ("node_type", "type", "bipartite")
# The truth never reaches a check, and an id says nothing.
_NOT_VALUES = {"weight", "id", "key", "label", "y", "anomalous", "edge_anomalous"}


def from_networkx(graph: Any, x: Any = None) -> Data:
    """Features come from `x` if it maps each node to a row, and else from the node attribute "x"."""
    names = list(graph)
    number = {name: i for i, name in enumerate(names)}
    edges = list(graph.edges(data="weight", default=1.0))
    data = Data(
        edge_index=torch.tensor([[number[e[end]] for e in edges] for end in (0, 1)], dtype=torch.long),
        edge_weight=_numbers([e[2] for e in edges], "The edge attribute 'weight'").float(),
        num_nodes=len(names),
        node_names=names,
    )
    if isinstance(x, Mapping):
        data.x = rows_by_name(x, names)
    elif x is not None:
        _warn_of_order(names)
    elif rows := {name: row for name, row in graph.nodes(data="x") if row is not None}:
        if lacking := [name for name in names if name not in rows]:
            raise InputError(f"Node {lacking[0]!r} has no attribute 'x', but others do. Give every node one.")
        data.x = _numbers([np.asarray(row) for row in rows.values()], "The node attribute 'x'")
    return data


def rows_by_name(x: Mapping[Any, Any], names: Sequence[object]) -> Tensor:
    """The rows of the mapping `x`, in the order of `names`."""
    if lacking := [name for name in names if name not in x]:
        raise InputError(f"x has no row for node {lacking[0]!r}. Give every node one.")
    rows = (x[name] for name in names)
    return _numbers(
        [row.numpy(force=True) if isinstance(row, Tensor) else np.asarray(row) for row in rows], "x"
    )


def with_row_attributes(data: Data, graph: Any) -> Data:
    """`data`, which was made of `graph`, with the times, types and values that the checks read."""
    edges = [attributes for *_, attributes in graph.edges(data=True)]
    columns = {key: [edge.get(key) for edge in edges] for key in {key: 0 for edge in edges for key in edge}}
    extras: dict[str, Any] = {} if "weight" in columns else {"edge_weight": None}
    if key := next((key for key in _TIMES if key in columns), None):
        extras["time"] = torch.tensor(
            [_seconds(value, key) for value in columns.pop(key)], dtype=torch.float64
        )
    if key := next((key for key in _EDGE_TYPES if key in columns), None):
        extras["edge_type"], extras["edge_type_names"] = _codes(columns.pop(key))
    elif graph.is_multigraph() and all(isinstance(key, str) for *_, key in graph.edges(keys=True)):
        extras["edge_type"], extras["edge_type_names"] = _codes([key for *_, key in graph.edges(keys=True)])
    for key in _NODE_TYPES:
        kinds = [kind for _, kind in graph.nodes(data=key)]
        if any(kind is not None for kind in kinds):
            extras["node_type"], extras["node_type_names"] = _codes(kinds)
            break
    values, categories = {}, {}
    for key, cells in columns.items():
        present = [cell for cell in cells if cell is not None]
        if key in _NOT_VALUES:
            continue
        if all(isinstance(cell, Real) and not isinstance(cell, bool) for cell in present):
            values[str(key)] = torch.tensor(
                [torch.nan if c is None else c for c in cells], dtype=torch.float64
            )
        elif all(isinstance(cell, str | bool) for cell in present) and 2 * len(set(present)) <= len(present):
            codes, categories[str(key)] = _codes(cells)
            values[str(key)] = codes.double()
    if values:
        extras["edge_attr"] = torch.stack(list(values.values()), dim=1)
        extras |= {"edge_attr_names": tuple(values), "edge_attr_categories": categories}
    return Data.from_dict(
        {key: value for key, value in (data.to_dict() | extras).items() if value is not None}
    )


def _warn_of_order(names: list[Any]) -> None:
    numbered = all(isinstance(name, Integral) for name in names)
    if numbered and names != (ascending := sorted(names)) and ascending == list(range(len(names))):
        warnings.warn(
            f"The rows of x are taken in the order of list(graph), which begins {names[:5]}, so row i is not "
            "that of node i. If it should be, pass a mapping from node to row: x=dict(enumerate(x)).",
            InputWarning,
            stacklevel=2,
        )


def _numbers(values: list[Any], name: str) -> Tensor:
    try:
        return torch.from_numpy(np.array(values))
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a rectangular array of numbers. read_graph() encodes tables of text and dates."
        ) from None


def _codes(cells: list[Any]) -> tuple[Tensor, tuple[str, ...]]:
    names = tuple(dict.fromkeys(str(cell) for cell in cells if cell is not None))
    code = {name: place for place, name in enumerate(names)}
    return torch.tensor([-1 if cell is None else code[str(cell)] for cell in cells], dtype=torch.long), names


def _seconds(value: Any, key: str) -> float:
    if value is None or value != value:
        return torch.nan
    if isinstance(value, Real):
        return float(value)
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    except ValueError:
        raise InputError(
            f"The edge attribute {key!r} holds {value!r}. Give a number, a datetime or an ISO date such as "
            f"{date(2024, 1, 31)}."
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
