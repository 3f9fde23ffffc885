"""Cora, Citeseer and Polblogs as the literature on graph attacks uses them: clean, and attacked."""

import json
from collections.abc import Mapping

import numpy as np
import scipy.sparse
import torch
from scipy.sparse.csgraph import connected_components
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.utils import index_to_mask

from torch_anomedge.datasets.downloads import fetch
from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.runtime.phrases import unknown_name

NAMES = ("cora", "citeseer", "polblogs")
RATES = (0, 0.05, 0.1, 0.15, 0.2, 0.25)


def citation(name: str = "cora") -> Data:
    """A clean graph of papers or blogs (Zügner and Günnemann 2019): its largest part, with Pro-GNN's splits.

    It has `y`, `train_mask`, `val_mask` and `test_mask`. Polblogs has no `x`.

    Args:
        name: Which graph: "cora", "citeseer" or "polblogs".

    >>> citation("cora").x.shape  # doctest: +SKIP
    torch.Size([2485, 1433])
    """
    name = _known(name)
    # The archives also hold pickles. They are never read, and NumPy is told to refuse them.
    with np.load(fetch(f"citation/{name}.npz"), allow_pickle=False) as arrays:
        adjacency = _matrix(arrays, "adj")
        component = connected_components(adjacency, directed=False)[1]
        keep = np.flatnonzero(component == np.bincount(component).argmax())
        data = Data(
            edge_index=_edge_index(adjacency[keep][:, keep]),
            y=torch.from_numpy(arrays["labels"][keep]).long(),
            num_nodes=len(keep),
        )
        if "attr_data" in arrays:
            data.x = torch.from_numpy(_matrix(arrays, "attr")[keep].astype(np.float32).toarray())
    splits = json.loads(fetch(f"splits/{name}_prognn_splits.json").read_bytes())
    for part in ("train", "val", "test"):
        data[f"{part}_mask"] = index_to_mask(torch.tensor(splits[f"idx_{part}"]), len(keep))
    return data


def metattack(name: str = "cora", rate: float = 0.25) -> Data:
    """A `citation` graph after Metattack, an attack that changes edges to mislead a graph neural network.
    The edges that it added are anomalous. The graphs are those that Jin et al. 2020 publish.

    Args:
        name: Which graph: "cora", "citeseer" or "polblogs".
        rate: The share of edges that the attack changed: 0, 0.05, 0.1, 0.15, 0.2 or 0.25.

    >>> int(metattack("cora", 0.25).edge_anomalous.sum()) // 2  # doctest: +SKIP
    1222
    """
    if rate not in RATES:
        raise InputError(f"No attack at rate {rate!r} is published. Use {', '.join(map(str, RATES))}.")
    data = citation(name)
    if rate == 0:
        data.edge_anomalous = torch.zeros(data.num_edges, dtype=torch.bool)
        return data
    return _attacked(data, f"attacked/{_known(name)}_meta_adj_{rate:g}.npz")


def nettack(name: str = "cora") -> Data:
    """Cora after Nettack, an attack that changes 5 edges around each chosen node (Jin et al. 2020).

    Args:
        name: Which graph; only "cora" is published.

    >>> int(nettack().edge_anomalous.sum()) // 2  # doctest: +SKIP
    393
    """
    return _attacked(citation(_known(name, ("cora",))), "attacked/cora_nettack_adj_5.0.npz")


def _attacked(data: Data, file: str) -> Data:
    clean = pair_keys(data.edge_index, data.num_nodes)
    data.edge_index = _edge_index(scipy.sparse.load_npz(fetch(file)))
    data.edge_anomalous = ~torch.isin(pair_keys(data.edge_index, data.num_nodes), clean)
    return data


def _known(name: str, names: tuple[str, ...] = NAMES) -> str:
    if str(name).lower() not in names:
        raise unknown_name("graph", name, names)
    return name.lower()


def _matrix(arrays: Mapping[str, np.ndarray], prefix: str) -> scipy.sparse.csr_array:
    parts = tuple(arrays[f"{prefix}_{part}"] for part in ("data", "indices", "indptr"))
    return scipy.sparse.csr_array(parts, shape=tuple(arrays[f"{prefix}_shape"]))


def _edge_index(adjacency: scipy.sparse.csr_array) -> Tensor:
    """Both directions of each edge, sorted, without self-loops."""
    index = np.stack((adjacency + adjacency.T).tocsr().sorted_indices().nonzero())
    return torch.from_numpy(index[:, index[0] != index[1]]).long().contiguous()
