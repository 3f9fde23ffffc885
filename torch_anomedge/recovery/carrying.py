"""Carry the attributes of a PyG `Data` over to a new list of edges."""

import copy
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError, InputWarning

_EDGE_NAMES = {"time", "e_id", "weight"}
_NODE_NAMES = {"x", "y", "z", "pos", "feat", "tf", "batch", "n_id", "train_mask", "val_mask", "test_mask"}
_REWRITTEN = {"edge_index", "edge_weight"}


def edge_keys_of(data: Data, num_nodes: int, given: Collection[str] | None) -> list[str]:
    """The attributes with a value for each column of `edge_index`.

    Length tells, unless there are as many nodes as columns. Then the name does, and `given` overrules both.
    """
    columns = data.num_edges
    fitting = [key for key in data.keys() if key not in _REWRITTEN and _length(data, key) == columns]  # noqa: SIM118
    if given is not None:
        if wrong := sorted(set(given) - set(fitting) - _REWRITTEN):
            raise InputError(
                f"edge_keys names {wrong[0]!r}, which does not hold a value for each of the {columns} "
                "columns of edge_index. Leave it out."
            )
        return [key for key in fitting if key in given]
    # An index, and the labels that go with it, describe pairs of their own.
    fitting = [key for key in fitting if "index" not in key and f"{key}_index" not in data and key != "ptr"]
    named = [key for key in fitting if "edge" in key or key in _EDGE_NAMES]
    unnamed = [key for key in fitting if key not in named]
    if columns != num_nodes:
        # A graph's label has length 1 too.
        return named + [key for key in unnamed if columns != 1 or key not in _NODE_NAMES]
    if unclear := sorted(key for key in unnamed if key not in _NODE_NAMES and "node" not in key):
        warnings.warn(
            f"The graph has as many nodes as edge columns, so {unclear} could belong to either; they were "
            "left whole, as node attributes. Name the edge attributes in edge_keys to settle it.",
            InputWarning,
            stacklevel=4,
        )
    return named


def with_columns(data: Data, keys: Collection[str], columns: Tensor, blanks: int) -> Data:
    """A shallow copy whose attributes `keys` hold the values of `columns`, and then `blanks` blank ones.

    A blank is zero in a tensor or an array, and None in a list.
    """
    result = copy.copy(data)
    for key in keys:
        result[key] = _select(data[key], _dimension(data, key), columns, blanks)
    return result


def _select(values: Any, dim: int, columns: Tensor, blanks: int) -> Any:
    if isinstance(values, Tensor):
        kept = values.index_select(dim, columns.to(values.device))
        shape = [blanks if d == dim % kept.ndim else size for d, size in enumerate(kept.shape)]
        return torch.cat(
            [kept, torch.zeros(shape, dtype=kept.dtype, device=kept.device, layout=kept.layout)], dim
        )
    if isinstance(values, np.ndarray):
        shape = [blanks if d == dim % values.ndim else size for d, size in enumerate(values.shape)]
        return np.concatenate([values.take(columns.cpu().numpy(), dim), np.zeros(shape, values.dtype)], dim)
    return [values[column] for column in columns.tolist()] + [None] * blanks


def _dimension(data: Data, key: str) -> int:
    dim = data.__cat_dim__(key, data[key])
    return dim if isinstance(dim, int) else 0


def _length(data: Data, key: str) -> int | None:
    values = data[key]
    if isinstance(values, Tensor | np.ndarray):
        return values.shape[_dimension(data, key)] if values.ndim else None
    return len(values) if isinstance(values, list | tuple) else None
