"""Small graphs that the tests of the pipeline share."""

import torch
from torch_geometric.data import Data

from torch_anomedge.datasets import sbm


def noisy_blocks(seed=0, **changes):
    """Four communities of 30 nodes with telling features, and 5% of edges planted across them."""
    settings = {"nodes": 120, "degree": 8, "q": 0, "anomalies": 0.05, "feature_kind": "centres", "noise": 0.5}
    return sbm(4, 6, seed=seed, **settings | changes)


def from_pairs(pairs, num_nodes, **attributes):
    index = torch.tensor(pairs, dtype=torch.long).reshape(-1, 2).T
    return Data(edge_index=index, num_nodes=num_nodes, **attributes)


def pair_set(edge_index):
    return set(map(tuple, edge_index.T.tolist()))


def generator(seed=0):
    return torch.Generator().manual_seed(seed)
