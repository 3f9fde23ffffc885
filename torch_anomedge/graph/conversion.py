"""Turn what a caller holds into a PyG `Data`, whatever library it came from."""

import copy
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.heterogeneous import from_hetero, from_temporal
from torch_anomedge.graph.networks import from_networkx, rows_by_name


def as_data(source: Any, x: Any = None) -> Data:
    """`source` as a `Data`, unchecked. A `Data` is never changed; `x` replaces its features in a copy."""
    if isinstance(source, Data):
        data = source
    elif isinstance(source, HeteroData):
        data = from_hetero(source)
    elif isinstance(source, TemporalData):
        data = from_temporal(source)
    elif is_networkx(source):
        data = from_networkx(source, x)
        x = None if isinstance(x, Mapping) else x
    elif isinstance(source, Tensor | np.ndarray) or scipy.sparse.issparse(source):
        data = _from_adjacency(as_tensor(source, "The adjacency"))
    else:
        raise InputError(
            f"Cannot use a {type(source).__name__} as a graph. Pass a PyG Data (dataset[0] of a data set), "
            "a NetworkX graph or a square adjacency; read_graph() reads files and data frames."
        )
    if x is not None:
        data = copy.copy(data)
        if isinstance(x, Mapping):
            names = data.get("node_names")
            x = rows_by_name(x, range(data.num_nodes or 0) if names is None else names)
        data.x = as_tensor(x, "x")
    return data


def is_networkx(source: Any) -> bool:
    """Whether `source` is a NetworkX graph. If it is, NetworkX is already loaded."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(source, networkx.Graph)


def as_tensor(values: Any, name: str) -> Tensor:
    """An array of any library as a tensor: dense, or coalesced sparse COO."""
    if isinstance(values, Tensor):
        return values if values.layout == torch.strided else values.to_sparse_coo().coalesce()
    if scipy.sparse.issparse(values):
        coo = values.tocoo()
        index = torch.from_numpy(np.stack([coo.row, coo.col]).astype(np.int64))
        entries = as_tensor(coo.data, name)
        return torch.sparse_coo_tensor(index, entries, coo.shape, check_invariants=True).coalesce()
    try:
        return torch.from_numpy(np.array(values, order="C"))
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a rectangular array of numbers. read_graph() encodes tables of text and dates."
        ) from None


def _from_adjacency(adjacency: Tensor) -> Data:
    if adjacency.ndim != 2 or adjacency.shape[0] != adjacency.shape[1]:
        raise InputError(
            f"An adjacency must be square, but this one has shape {tuple(adjacency.shape)}. "
            "For a list of edges, pass Data(edge_index=...)."
        )
    coo = adjacency.to_sparse_coo().coalesce()
    stored = coo.values() != 0
    return Data(edge_index=coo.indices()[:, stored], edge_weight=coo.values()[stored], num_nodes=len(coo))
