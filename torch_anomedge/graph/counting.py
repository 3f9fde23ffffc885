"""How many nodes a PyG graph has. Isolated nodes at the end show only in its other attributes."""

import warnings
from typing import Any

from torch_geometric import EdgeIndex


def count_nodes(store: Any, named: int) -> int:
    """`num_nodes` or the rows of `x`; or else PyG's own count, but at least the `named` nodes of the edges.

    PyG also counts by `pos`, `n_id`, an `EdgeIndex` and any array with "node" in its name. That is a guess,
    so it only ever adds nodes.
    """
    if store.get("num_nodes") is not None:
        return int(store["num_nodes"])
    if shape := getattr(store.get("x"), "shape", ()):
        return shape[0]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unable to accurately infer")
        try:
            guess = store.num_nodes
        except (AttributeError, IndexError):
            # It took a single number, or a plain list of edges, for a tensor.
            guess = None
    return max(named, guess or 0, len(store.get("node_names", ())))


def named_nodes(index: Any, end: int) -> int:
    """How many nodes the sources (`end` 0) or the targets (1) of an `edge_index` imply."""
    stated = index.sparse_size(end) if isinstance(index, EdgeIndex) else None
    return stated or (int(index[end].max()) + 1 if len(index) > end and len(index[end]) else 0)
