"""From the named arrays of a file to a network: find the adjacency or the edge list, and the features."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import scipy.sparse
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.names import plain
from torch_anomedge.readers.columns.weights import WEIGHT_RULE
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.tables import Roles
from torch_anomedge.runtime.phrases import counted, unknown_name

Arrays = dict[str, Any]

_GRAPHS = ("edgeindex", "adj", "adjacency", "adjmatrix", "adjt", "a", "network", "net", "graph", "w", "edges")
_FEATURES = ("x", "attr", "attrmatrix", "attributes", "features", "nodefeatures", "feat", "fea", "signal")
#: What is read beside the graph and its features.
_OTHERS = ("edge_weight", "edge_anomalous", "num_nodes", "node_names", "edge_row", "node_row")


def array_network(origin: str, arrays: Arrays, choices: Choices, first: int) -> Network:
    """`first` is the number of the first node, as the file's own language counts."""
    columns = (choices.source, choices.target, choices.weight, choices.truth)
    if any(column is not None and column is not False for column in columns):
        raise InputError(
            f"{origin} holds matrices, which have no columns to name. Drop source, target, weight and truth."
        )
    matrices = _matrices(arrays)
    name = _find_graph(origin, matrices, choices.sheet)
    graph = matrices.pop(name)
    features = _named(matrices, _FEATURES)
    where = f"{origin}: {shown(name)}"
    if _is_edge_list(name, graph):
        index = _listed_edges(name, graph) - first
        count = _node_count(arrays, matrices[features].shape if features else (), index)
        if index.size and not 0 <= index.min() <= index.max() < count:
            raise InputError(f"{where} names nodes beyond the {count:,} there are. Number them from {first}.")
        weight = _per_edge(origin, arrays, "edge_weight", index)
    else:
        (index, weight), count = _adjacency_edges(where, graph), graph.shape[0]
    weight = None if choices.weight is False else _checked_weight(origin, weight, index, first)
    truth = None if choices.truth is False else _per_edge(origin, arrays, "edge_anomalous", index)

    uses = [f"{shown(name)} is the graph, {'without' if weight is None else 'with'} weights"]
    x = None
    if features:
        x = _feature_matrix(f"{origin}: {shown(features)}", matrices.pop(features), count)
        uses.append(f"{shown(features)} holds {counted(x.shape[1], 'feature')}")
    if unused := [
        key for key in arrays if _is_numeric(arrays[key]) and key not in (name, features, *_OTHERS)
    ]:
        uses.append(f"{listed(unused)} not used")
    kept = pl.DataFrame({} if weight is None else {"weight": weight})
    roles = Roles(weight=None if weight is None else "weight")
    truth = None if truth is None else truth != 0
    network = Network(origin, pl.Series(), index, kept, weight, truth, x, roles=roles)
    return _with_names(network.noting(f"Arrays: {'; '.join(uses)}."), _given_names(arrays), count, first)


def node_matrix(origin: str, arrays: Arrays) -> Tensor:
    """The features in a file that is given in place of a node table."""
    if len(arrays) == 1:
        # A lone vector is one feature.
        arrays = {
            name: value[:, None] if isinstance(value, np.ndarray) and value.ndim == 1 else value
            for name, value in arrays.items()
        }
    matrices = _matrices(arrays)
    name = next(iter(matrices)) if len(matrices) == 1 else _named(matrices, _FEATURES)
    if name is None:
        raise InputError(
            f"{origin} holds {listed(list(matrices)) or 'no matrix'}. Save the features alone, or as 'x'."
        )
    return _feature_matrix(origin, matrices[name], matrices[name].shape[0])


def _listed_edges(name: str, matrix: np.ndarray) -> np.ndarray:
    """(2, E), whichever way the list lies. Only its name can tell that of a 2 × 2 one."""
    by_rows = len(matrix) != 2 or (matrix.shape == (2, 2) and _short(name) == "edges")
    return np.ascontiguousarray(matrix.T if by_rows else matrix, np.int64)


def _node_count(arrays: Arrays, feature_shape: tuple[int, ...], index: np.ndarray) -> int:
    """An edge list does not show the last nodes if they have no edges, but the arrays beside it may."""
    stated = arrays.get("num_nodes")
    if isinstance(stated, int):
        return stated
    if isinstance(stated, np.ndarray) and stated.size == 1 and _is_whole(stated):
        return int(stated.item())
    least = int(index.max(initial=-1)) + 1
    if feature_shape:
        # MATLAB's custom is a column for each node.
        return least if feature_shape[0] < least == feature_shape[1] else feature_shape[0]
    return max(least, len(_given_names(arrays)))


def _adjacency_edges(where: str, matrix: Any) -> tuple[np.ndarray, np.ndarray | None]:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"{where} has shape {matrix.shape}. Give a square adjacency, or two columns of node numbers."
        )
    coo = scipy.sparse.coo_array(matrix.astype(np.float32))
    stored = coo.data != 0
    return np.stack([coo.row[stored], coo.col[stored]]).astype(np.int64), coo.data[stored]


def _checked_weight(
    origin: str, weight: np.ndarray | None, index: np.ndarray, first: int
) -> np.ndarray | None:
    if weight is None or (weight == 1).all():
        return None
    weight = weight.astype(np.float32)
    if len(wrong := np.flatnonzero(~np.isfinite(weight) | (weight < 0))):
        edge = tuple((index[:, wrong[0]] + first).tolist())
        raise InputError(f"{origin}: the edge {edge} has weight {weight[wrong[0]]:g}. {WEIGHT_RULE}")
    return weight


def _feature_matrix(origin: str, matrix: Any, count: int) -> Tensor:
    if count not in matrix.shape:
        raise InputError(f"{origin} has shape {matrix.shape}. Give it a row for each of the {count:,} nodes.")
    limits.check(origin, "nodes", count, limits.MAX_NODES, "Number the nodes without gaps.")
    x = as_tensor((matrix if matrix.shape[0] == count else matrix.T).astype(np.float32), origin)
    if not torch.isfinite(x.values() if x.is_sparse else x).all():
        raise InputError(f"{origin} holds NaN or infinity. Fill the gaps, or give the features as a table.")
    return x


def _matrices(arrays: Arrays) -> Arrays:
    return {name: value for name, value in arrays.items() if _is_numeric(value) and value.ndim == 2}


def _is_numeric(value: Any) -> bool:
    return (isinstance(value, np.ndarray) or scipy.sparse.issparse(value)) and value.dtype.kind in "biuf"


def _is_whole(values: np.ndarray) -> bool:
    return _is_numeric(values) and bool((np.isfinite(values) & (values == np.floor(values))).all())


def _short(name: str) -> str:
    return plain(name.rpartition(".")[2])


def _named(matrices: Arrays, usual: tuple[str, ...]) -> str | None:
    return next((name for wanted in usual for name in matrices if _short(name) == wanted), None)


def _is_edge_list(name: str, matrix: Any) -> bool:
    if not isinstance(matrix, np.ndarray) or 2 not in matrix.shape or not _is_whole(matrix):
        return False
    return matrix.shape != (2, 2) or _short(name) in ("edgeindex", "edges")


def _find_graph(origin: str, matrices: Arrays, chosen: str | None) -> str:
    if chosen is not None:
        if found := chosen if chosen in matrices else _named(matrices, (plain(chosen),)):
            return found
        raise InputError(f"{origin}: {unknown_name('matrix', chosen, matrices)}")
    square = [name for name, matrix in matrices.items() if matrix.shape[0] == matrix.shape[1] > 1]
    if found := _named(matrices, _GRAPHS):
        return found
    if len(square) > 1:
        raise InputError(
            f"{origin}: any of {listed(square)} could be the adjacency. Name it with sheet=NAME."
        )
    if not square and len(matrices) != 1:
        raise InputError(
            f"{origin} holds no adjacency and no edge_index; pickled objects are never opened. "
            "Save the adjacency with scipy.sparse.save_npz, or the edges as a table."
        )
    return (square or list(matrices))[0]


def _per_edge(origin: str, arrays: Arrays, name: str, index: np.ndarray) -> np.ndarray | None:
    values = arrays.get(name)
    if values is None:
        return None
    if not isinstance(values, np.ndarray) or not _is_numeric(values) or values.size != index.shape[1]:
        raise InputError(
            f"{origin}: {name} does not fit the edges. Give one number for each of the {index.shape[1]:,}."
        )
    return values.reshape(-1)


def _given_names(arrays: Arrays) -> list[str]:
    """The file's `node_names`, if each node has its own."""
    given = arrays.get("node_names")
    if not isinstance(given, list | tuple) and not (isinstance(given, np.ndarray) and given.ndim == 1):
        return []
    names = [name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in given]
    return names if len(set(names)) == len(names) else []


def _with_names(network: Network, names: list[str], count: int, first: int) -> Network:
    if len(names) == count:
        return replace(network, names=pl.Series(names, dtype=pl.String))
    numbers, index = None, network.index
    if network.x is None and count > max(limits.FREE_NODES, 2 * index.size):
        # A header or one large number may promise any count. Nodes without edges or features tell nothing.
        numbers, inverse = np.unique(index, return_inverse=True)
        note = f"Skipped {count - len(numbers):,} node numbers that have no edges."
        network = replace(network, index=inverse.reshape(2, -1)).noting(note)
    return replace(
        network, names=pl.Series((np.arange(count) if numbers is None else numbers) + first).cast(pl.String)
    )
