"""From the named arrays of a file to a network: find the adjacency or the edge list, and the features."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import scipy.sparse
import torch
from torch import Tensor

from torch_anomedge.conversion import as_tensor
from torch_anomedge.errors import InputError
from torch_anomedge.names import unknown_name
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns import plain
from torch_anomedge.readers.tables import Network
from torch_anomedge.readers.wording import listed, shown

_GRAPHS = ("edgeindex", "adj", "adjacency", "adjmatrix", "adjt", "a", "network", "net", "graph", "w", "edges")
_FEATURES = ("x", "attr", "attrmatrix", "attributes", "features", "nodefeatures", "feat", "fea", "signal")


def array_network(origin: str, arrays: dict[str, Any], choices: Choices, first: int = 0) -> Network:
    """`first` is the number of the first node, as the file's own language counts."""
    if any(column is not None for column in (choices.source, choices.target)) or choices.weight:
        raise InputError(
            f"{origin} holds matrices, which have no columns to name. Drop source, target and weight."
        )
    matrices = {name: value for name, value in arrays.items() if _is_numeric(value) and value.ndim == 2}
    name = _find_graph(origin, matrices, choices.sheet)
    graph = matrices.pop(name)
    features = _named(matrices, _FEATURES)
    if _is_edge_list(name, graph):
        index = np.array(graph if len(graph) == 2 and _short(name) != "edges" else graph.T, np.int64) - first
        known = matrices[features].shape[0] if features else int(index.max(initial=-1)) + 1
        count = int(arrays["num_nodes"]) if isinstance(arrays.get("num_nodes"), int) else known
        if index.size and not 0 <= index.min() <= index.max() < count:
            raise InputError(
                f"{origin}: {shown(name)} names nodes beyond the {count:,} there are. "
                f"Number them from {first}."
            )
        weight = _per_edge(origin, arrays, "edge_weight", index)
    elif graph.shape[0] == graph.shape[1]:
        coo, count = scipy.sparse.coo_array(graph.astype(np.float32)), graph.shape[0]
        stored = coo.data != 0
        index, weight = np.stack([coo.row[stored], coo.col[stored]]).astype(np.int64), coo.data[stored]
    else:
        raise InputError(
            f"{origin}: {shown(name)} has shape {graph.shape}. "
            "Give a square adjacency, or two columns of node numbers."
        )
    weight = (
        None
        if weight is None or choices.weight is False or (weight == 1).all()
        else weight.astype(np.float32)
    )
    if weight is not None and len(wrong := np.flatnonzero(~np.isfinite(weight) | (weight < 0))):
        edge = tuple((index[:, wrong[0]] + first).tolist())
        raise InputError(
            f"{origin}: the edge {edge} has weight {weight[wrong[0]]:g}. Weights "
            "are finite and not negative: mend it, or read the graph without them with weight=false."
        )
    truth = None if choices.truth is False else _per_edge(origin, arrays, "edge_anomalous", index)

    uses = [f"{shown(name)} is the graph, {'without' if weight is None else 'with'} weights"]
    x = None
    if features:
        x = feature_matrix(f"{origin}: {shown(features)}", matrices.pop(features), count)
        uses.append(f"{shown(features)} holds {x.shape[1]:,} features")
    if unused := [other for other in arrays if other in matrices]:
        uses.append(f"{listed(unused)} not used")
    columns = pl.DataFrame({} if weight is None else {"weight": weight})
    network = Network(origin, pl.Series(), index, columns, weight, None if truth is None else truth != 0, x)
    return _with_names(replace(network, notes=(f"Arrays: {'; '.join(uses)}.",)), arrays, count, first)


def node_matrix(origin: str, arrays: dict[str, Any]) -> Tensor:
    """The features in a file that is given in place of a node table."""
    matrices = {name: value for name, value in arrays.items() if _is_numeric(value) and value.ndim == 2}
    name = next(iter(matrices)) if len(matrices) == 1 else _named(matrices, _FEATURES)
    if name is None:
        raise InputError(
            f"{origin} holds {listed(list(matrices)) or 'no matrix'}. Save the features alone, or as 'x'."
        )
    return feature_matrix(origin, matrices[name], matrices[name].shape[0])


def feature_matrix(origin: str, matrix: Any, count: int) -> Tensor:
    matrix = matrix.T if matrix.shape[0] != count else matrix
    if matrix.shape[0] != count:
        raise InputError(
            f"{origin} has shape {matrix.T.shape}. Give it a row for each of the {count:,} nodes."
        )
    limits.check(origin, "nodes", count, limits.MAX_NODES, "Number the nodes without gaps.")
    x = as_tensor(matrix.astype(np.float32), origin)
    if not torch.isfinite(x.values() if x.is_sparse else x).all():
        raise InputError(f"{origin} holds NaN or infinity. Fill the gaps, or give the features as a table.")
    return x


def _is_numeric(value: Any) -> bool:
    return (isinstance(value, np.ndarray) or scipy.sparse.issparse(value)) and value.dtype.kind in "biuf"


def _short(name: str) -> str:
    return plain(name.rpartition(".")[2])


def _named(matrices: dict[str, Any], usual: tuple[str, ...]) -> str | None:
    return next((name for wanted in usual for name in matrices if _short(name) == wanted), None)


def _is_edge_list(name: str, matrix: Any) -> bool:
    if not isinstance(matrix, np.ndarray) or 2 not in matrix.shape or (matrix != matrix.round()).any():
        return False
    return matrix.shape != (2, 2) or _short(name) in ("edgeindex", "edges")


def _find_graph(origin: str, matrices: dict[str, Any], chosen: str | None) -> str:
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


def _per_edge(origin: str, arrays: dict[str, Any], name: str, index: np.ndarray) -> np.ndarray | None:
    values = arrays.get(name)
    if values is None:
        return None
    if not isinstance(values, np.ndarray) or not _is_numeric(values) or values.size != index.shape[1]:
        raise InputError(
            f"{origin}: {name} does not fit the edges. Give one number for each of the {index.shape[1]:,}."
        )
    return values.reshape(-1)


def _with_names(network: Network, arrays: dict[str, Any], count: int, first: int) -> Network:
    given = arrays.get("node_names")
    if (
        isinstance(given, list | np.ndarray)
        and np.ndim(given) == 1
        and len(set(map(str, given))) == len(given) == count
    ):
        return replace(network, names=pl.Series([str(name) for name in given], dtype=pl.String))
    numbers, index = None, network.index
    if network.x is None and count > max(limits.FREE_NODES, 2 * index.size):
        # A header or one large number may promise any count. Nodes without edges or features tell nothing.
        numbers, inverse = np.unique(index, return_inverse=True)
        note = f"Skipped {count - len(numbers):,} node numbers that have no edges."
        network = replace(network, index=inverse.reshape(2, -1), notes=(*network.notes, note))
    return replace(
        network, names=pl.Series((np.arange(count) if numbers is None else numbers) + first).cast(pl.String)
    )
