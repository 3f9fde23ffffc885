"""Real signals on a real graph: the speed of traffic at the sensors of a road network."""

import numpy as np
import torch
from torch_geometric.data import Data

from torch_anomedge.datasets.downloads import fetch
from torch_anomedge.datasets.planting import corrupted


def traffic(*, inserted: float = 0.1, deleted: float = 0.1, seed: int = 0) -> Data:
    """Speeds at 207 road sensors in Los Angeles, every five minutes for a week (Zhao et al. 2019).

    The 1,313 true edges join sensors that are near each other by road. `edge_anomalous` marks the inserted
    edges, and `missing_edge_index` lists each deleted edge once.

    Args:
        inserted: How many random edges to insert, as a share of the true edges.
        deleted: The share of the true edges to delete.
        seed: Fixes the changes.

    >>> traffic().x.shape  # doctest: +SKIP
    torch.Size([207, 2016])
    """
    speeds = np.loadtxt(fetch("traffic/los_speed.csv"), delimiter=",", dtype=np.float32)
    near = np.loadtxt(fetch("traffic/los_adj.csv"), delimiter=",") > 0
    np.fill_diagonal(near, False)
    clean = Data(
        x=torch.from_numpy(speeds[1:].T.copy()), edge_index=torch.from_numpy(near | near.T).nonzero().T
    )
    clean.node_names = [str(int(sensor)) for sensor in speeds[0]]
    return corrupted(clean, inserted, deleted, seed)
