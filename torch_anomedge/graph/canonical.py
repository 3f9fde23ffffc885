"""Check the input and make it canonical. Nothing after this module checks it again."""

from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.graph.counting import count_nodes
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.runtime.devices import free_memory, resolve_device, working_device

__all__ = ["as_graph"]

MAX_NODES = 2**31 - 1
# What merging the copies of edges holds at its peak for each column: six 64-bit integers and two weights.
_COLUMN_BYTES = 56


def as_graph(
    data: Any, x: Any = None, *, device: str | torch.device | None = None, dtype: torch.dtype | None = None
) -> Graph:
    """The checked, undirected form of `data`.

    Directions and self-loops are dropped. Copies of an edge merge into one with the largest of their
    weights, so listing an edge in both directions is the same as listing it once.

    Args:
        data: A PyG `Data` (only `edge_index`, `edge_weight`, `x` and `node_names` are read, and PyG's
            count of the nodes), a NetworkX graph, or a SciPy, NumPy or torch adjacency. What `as_graph`
            returned is passed through.
        x: (N, F) features, dense or sparse, in place of those of `data`.
        device: Where to put the graph; by default where its edges are, or for Apple's MPS the CPU.
        dtype: float32 or float64; by default float64 only if the features or weights are.

    >>> graph = as_graph(Data(edge_index=torch.tensor([[1, 0, 2, 2], [0, 1, 2, 1]]), num_nodes=3))
    >>> graph.edges.tolist(), graph.column_edge.tolist()
    ([[0, 1], [1, 2]], [0, 0, -1, 1])
    """
    if isinstance(data, Graph):
        if x is not None or device is not None or dtype is not None:
            raise InputError("This graph is already made. Give x, device and dtype to its own as_graph.")
        return data
    data = as_data(data, x)
    index = _edge_index(data)
    features = None if data.x is None else as_tensor(data.x, "x")
    weight = None if data.edge_weight is None else as_tensor(data.edge_weight, "edge_weight")
    target = working_device(index.device) if device is None else resolve_device(device)
    if dtype is None:
        double = any(t is not None and t.dtype == torch.float64 for t in (features, weight))
        dtype = torch.float64 if double else torch.float32
    if dtype not in (torch.float32, torch.float64):
        raise InputError(f"Cannot work in {dtype}. Use torch.float32 or torch.float64.")

    num_nodes = _count_nodes(data, index, features)
    _check_memory(index.shape[1], target)
    index = index.to(target, torch.long)
    weight = _checked_weight(weight, index, dtype)
    proper = index[0] != index[1]
    keys, inverse = pair_keys(index, num_nodes)[proper].unique(return_inverse=True)
    merged = weight.new_zeros(len(keys)).scatter_reduce(
        0, inverse, weight[proper], "amax", include_self=False
    )
    return Graph(
        edges=key_pairs(keys, num_nodes),
        weight=merged,
        num_nodes=num_nodes,
        x=None if features is None else _checked_features(features.to(target), num_nodes, dtype),
        column_edge=torch.full_like(index[0], -1).masked_scatter_(proper, inverse),
        node_names=getattr(data, "node_names", None),
    )


def _edge_index(data: Data) -> Tensor:
    if data.edge_index is None:
        if "adj_t" in data or "adj" in data:
            raise InputError(
                "The graph has no edge_index. Use it before ToSparseTensor, or pass the adjacency."
            )
        return torch.zeros(2, 0, dtype=torch.long, device=getattr(data.x, "device", "cpu"))
    index = as_tensor(data.edge_index, "edge_index")
    if index.numel() == 0:
        return index.new_zeros(2, 0, dtype=torch.long)
    if index.ndim != 2 or len(index) != 2:
        raise InputError(
            f"edge_index has shape {tuple(index.shape)}. Give it shape (2, E), a column an edge."
        )
    if index.is_floating_point() or index.dtype == torch.bool:
        raise InputError(f"edge_index holds {index.dtype}, not node numbers. Convert it with .long().")
    # PyG's EdgeIndex subclass would pass its stale metadata on to every tensor made from it.
    return index.as_tensor() if hasattr(index, "as_tensor") else index


def _count_nodes(data: Data, index: Tensor, features: Tensor | None) -> int:
    if "num_nodes" not in data and features is not None and features.ndim > 0:
        count = len(features)
    else:
        count = count_nodes(data._store, int(index.max()) + 1 if index.numel() else 0)
    if count > MAX_NODES:
        raise TooLargeError(f"{count:,} nodes is past the limit of {MAX_NODES:,}. Number the nodes from 0.")
    if place := _first((index < 0).T | (index >= count).T):
        column, end = place
        raise InputError(
            f"edge_index[{end}, {column}] is {int(index[end, column])}, but the graph has {count} nodes. "
            "Number the nodes from 0, and give x a row for each."
        )
    return count


def _check_memory(columns: int, device: torch.device) -> None:
    needed = _COLUMN_BYTES * columns
    if needed > 2**20 and needed > (free := free_memory(device)):
        raise TooLargeError(
            f"Sorting the {columns:,} columns of edge_index needs {needed / 2**30:,.1f} GiB, and scoring "
            f"them more, but {device} has {free / 2**30:,.1f} GiB free. Use a part of the graph, or a device "
            "with more memory."
        )


def _checked_weight(weight: Tensor | None, index: Tensor, dtype: torch.dtype) -> Tensor:
    columns = index.shape[1]
    if weight is None:
        return index.new_ones(columns, dtype=dtype)
    if weight.shape not in ((columns,), (columns, 1)):
        raise InputError(
            f"edge_weight has shape {tuple(weight.shape)}. Give one weight for each of the {columns} edges."
        )
    weight = weight.reshape(columns).to(index.device, dtype)
    if place := _first(~weight.isfinite() | (weight < 0)):
        (column,) = place
        edge = tuple(index[:, column].tolist())
        raise InputError(
            f"edge_weight[{column}] is {weight[column].item():g}, on the edge {edge}. "
            "Weights must be finite and not negative: mend or drop that edge."
        )
    return weight


def _checked_features(x: Tensor, num_nodes: int, dtype: torch.dtype) -> Tensor | None:
    x = x.to_dense().unsqueeze(1) if x.ndim == 1 else x
    if x.ndim != 2 or len(x) != num_nodes or x.is_complex():
        raise InputError(
            f"x is {x.dtype} of shape {tuple(x.shape)}. Give a row of real numbers for each of the "
            f"{num_nodes} nodes."
        )
    x = x.to(dtype)
    if place := _first(~(x.values() if x.is_sparse else x).isfinite()):
        row, column = x.indices()[:, place[0]].tolist() if x.is_sparse else place
        raise InputError(
            f"x[{row}, {column}] is {x[row, column].item()}. Features must be finite: "
            "fill the gaps, for instance with torch.nan_to_num."
        )
    return x if x.shape[1] else None


def _first(mask: Tensor) -> list[int]:
    """The indices of the first true entry; empty if there is none."""
    return mask.nonzero()[0].tolist() if mask.any() else []
