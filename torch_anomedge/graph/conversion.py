"""Turn what a caller holds into a PyG `Data`, whatever library it came from."""

import copy
import sys
from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData

from torch_anomedge.errors import InputError


def as_data(source: Any, x: Any = None) -> Data:
    """`source` as a `Data`, unchecked. A `Data` is never changed; `x` replaces its features in a copy."""
    if isinstance(source, HeteroData):
        raise InputError(
            "HeteroData is not supported: the method needs one kind of node and one kind of edge. "
            "Pass data.to_homogeneous(), or a Data that holds one relation."
        )
    if isinstance(source, Data):
        data = source
    elif (networkx := sys.modules.get("networkx")) and isinstance(source, networkx.Graph):
        data = _from_networkx(source)
    elif isinstance(source, Tensor | np.ndarray) or scipy.sparse.issparse(source):
        data = _from_adjacency(as_tensor(source, "The adjacency"))
    else:
        raise InputError(
            f"Cannot use a {type(source).__name__} as a graph. Pass a PyG Data (dataset[0] of a data set), "
            "a NetworkX graph or a square adjacency; read_graph() reads files and data frames."
        )
    if x is not None:
        data = copy.copy(data)
        data.x = as_tensor(x, "x")
    return data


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


def _from_networkx(graph: Any) -> Data:
    """One column for each of `graph.edges`, in that order; features from the node attribute "x"."""
    names = list(graph)
    number = {name: i for i, name in enumerate(names)}
    edges = list(graph.edges(data="weight", default=1.0))
    data = Data(
        edge_index=torch.tensor([[number[e[end]] for e in edges] for end in (0, 1)], dtype=torch.long),
        edge_weight=as_tensor([e[2] for e in edges], "The edge attribute 'weight'").float(),
        num_nodes=len(names),
        node_names=names,
    )
    rows = dict(graph.nodes(data="x"))
    lacking = [name for name, row in rows.items() if row is None]
    if len(lacking) < len(names):
        if lacking:
            raise InputError(f"Node {lacking[0]!r} has no attribute 'x', but others do. Give every node one.")
        data.x = as_tensor([np.asarray(row) for row in rows.values()], "The node attribute 'x'")
    return data
