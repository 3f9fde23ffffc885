"""The large graphs of the speed benchmarks."""

import torch
from omegaconf import OmegaConf
from torch_geometric.data import Data

from torch_anomedge.cli.catalogue import CONF
from torch_anomedge.datasets import sbm

MEAN_DEGREE = 20
FEATURES = 32
_COMMUNITIES = 16
_ANOMALY_SHARE = 0.02


def large_sbm(edges: int, *, device: str = "cpu", seed: int = 0) -> Data:
    """An SBM of about `edges` edges and mean degree 20, with 32 noisy features and 2% of edges planted.

    It has 16 communities, and nine tenths of its nominal edges lie within them. The nodes are numbered at
    random, as those of a real graph are: numbered by community, they would flatter every cache.
    """
    nodes = 2 * edges // MEAN_DEGREE
    data = sbm(
        _COMMUNITIES,
        FEATURES,
        nodes=nodes,
        p=0.9,
        q=0.1 / (_COMMUNITIES - 1),
        degree=MEAN_DEGREE / (1 + _ANOMALY_SHARE),
        anomalies=_ANOMALY_SHARE,
        feature_kind="centres",
        seed=seed,
    )
    return shuffled(data, seed).to(device)


def blocks(nodes: int, *, device: str = "cpu", seed: int = 0) -> Data:
    """`dataset=large_sbm` with so many nodes, numbered at random. The communities keep their size."""
    shape = dict(OmegaConf.load(CONF / "dataset" / "large_sbm.yaml"))
    del shape["_target_"]
    shape.update(communities=max(2, nodes * shape["communities"] // shape["nodes"]), nodes=nodes)
    return shuffled(sbm(**shape, seed=seed), seed).to(device)


def shuffled(data: Data, seed: int) -> Data:
    order = torch.randperm(data.num_nodes, generator=torch.Generator().manual_seed(seed))
    data.edge_index, data.x, data.y = order.argsort()[data.edge_index], data.x[order], data.y[order]
    return data
