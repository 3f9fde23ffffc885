"""Tell which attributes of a PyG graph have a value for each column of `edge_index`."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from torch import Tensor

from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.recovery.matrices import is_matrix

NODE_NAMES = {"x", "y", "z", "pos", "feat", "tf", "batch", "n_id", "train_mask", "val_mask", "test_mask"}
#: Counts of the edges, as of those that a `NeighborLoader` drew in each hop.
COUNTS = {"num_sampled_edges", "num_edges"}
_EDGE_NAMES = {"time", "e_id", "weight"}
_ALWAYS = "edge_weight", "edge_added", "edge_row"
# Their lengths may equal the number of columns by chance.
_OF_THE_GRAPH = {
    *COUNTS,
    *("edge_type_names", "node_type_names", "edge_attr_names", "node_names", "node_labels"),
    *("num_sampled_nodes", "input_id", "ptr"),
}


def edge_keys_of(store: Any, columns: int, num_nodes: int | None, given: Collection[str] | None) -> list[str]:
    """The attributes of a PyG storage that have a value for each of its columns, `edge_index` aside.

    Length tells, unless there are as many nodes as columns. Then the name does, and `given` overrules both.

    Args:
        num_nodes: None if the storage holds nothing about nodes.
    """
    fitting = [key for key in store if key != "edge_index" and length(store, key) == columns]
    if given is not None:
        if wrong := sorted(set(given) - set(fitting) - {"edge_index", "edge_weight"}):
            raise InputError(
                f"edge_keys names {wrong[0]!r}, which does not hold a value for each of the {columns} "
                "columns of edge_index. Leave it out."
            )
        return [key for key in fitting if key in (*given, *_ALWAYS)]
    # An index, and the labels that go with it, describe pairs of their own.
    fitting = [
        key
        for key in fitting
        if "index" not in key
        and not key.startswith("edge_label_")
        and f"{key}_index" not in store
        and key not in _OF_THE_GRAPH
    ]
    if num_nodes is None:
        return fitting
    named = [key for key in fitting if "edge" in key or key in _EDGE_NAMES]
    unnamed = [key for key in fitting if key not in named]
    if columns != num_nodes:
        # A graph's label has length 1 too.
        return named + [key for key in unnamed if columns != 1 or key not in NODE_NAMES]
    if unclear := sorted(key for key in unnamed if key not in NODE_NAMES and "node" not in key):
        warnings.warn(
            f"The graph has as many nodes as edge columns, so {unclear} could belong to either; they were "
            "left whole, as node attributes. Name the edge attributes in edge_keys to settle it.",
            InputWarning,
            stacklevel=5,
        )
    return named


def dimension(store: Any, key: str) -> int:
    """The dimension along which PyG joins the attribute's values for several graphs."""
    dim = store._parent().__cat_dim__(key, store[key], store)
    return dim if isinstance(dim, int) else 0


def length(store: Any, key: str) -> int | None:
    """How many values the attribute has along that dimension; None if it is not a sequence of values."""
    values = store[key]
    if is_matrix(key, values):
        return None
    if isinstance(values, Tensor | np.ndarray):
        return values.shape[dimension(store, key)] if values.ndim else None
    return len(values) if isinstance(values, list | tuple) else None
