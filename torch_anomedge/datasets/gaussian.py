"""A block model whose features are Gaussian signals on the graph, as equation 8 assumes."""

import math

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.datasets.block_model import require, sbm
from torch_anomedge.datasets.planting import corrupted
from torch_anomedge.errors import TooLargeError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.operators.krylov import conjugate_gradients
from torch_anomedge.runtime.context import Random, Runtime
from torch_anomedge.runtime.devices import free_memory
from torch_anomedge.runtime.scalars import plain

_COMMUNITY_SIZE = 50
# The signals are drawn this many at a time, which bounds the memory.
_COLUMNS = 32


def gaussian_sbm(
    nodes: int = 200,
    signals: int = 400,
    *,
    communities: int | None = None,
    degree: float = 6.0,
    across: float = 0.1,
    inserted: float = 0.1,
    deleted: float = 0.1,
    ridge: float = 0.1,
    seed: int = 0,
) -> Data:
    """A block model that carries Gaussian signals, observed with some edges inserted and some deleted.

    Each column of `x` is an independent draw from N(0, (L + ridge·I)⁻¹), where L is the Laplacian of the true
    graph. `edge_anomalous` marks the inserted edges, `missing_edge_index` lists each deleted edge once, and
    `y` is the community.

    Args:
        nodes: How many nodes.
        signals: How many signals, which are the columns of the features.
        communities: How many communities. Unset, one for each 50 nodes.
        degree: The mean number of true edges at a node.
        across: The share of the true edges that join two communities.
        inserted: How many random edges to insert, as a share of the true edges.
        deleted: The share of the true edges to delete.
        ridge: What is added to the Laplacian's diagonal. The smaller it is, the smoother the signals.
        seed: Fixes the graph and the signals.

    >>> data = gaussian_sbm(100, 20)
    >>> data.x.shape, int(data.edge_anomalous.sum()) // 2 == data.missing_edge_index.shape[1]
    (torch.Size([100, 20]), True)
    """
    nodes, signals, communities, seed = map(plain, (nodes, signals, communities, seed))
    degree, across, ridge = map(plain, (degree, across, ridge))
    require("nodes", nodes, 2, whole=True)
    require("signals", signals, 1, whole=True)
    communities = max(1, nodes // _COMMUNITY_SIZE) if communities is None else communities
    require("communities", communities, 1, nodes // 2, whole=True)
    require("across", across, 0, 1)
    require("ridge", ridge, 1e-3)
    if 8 * nodes * signals > free_memory(torch.device("cpu")):
        raise TooLargeError(f"{signals:,} signals on {nodes:,} nodes would not fit in memory. Ask for fewer.")

    size = nodes / communities
    p, q = (1.0, 0.0) if communities == 1 else ((1 - across) / (size - 1), across / (nodes - size))
    clean = sbm(communities, 0, nodes=nodes, p=p, q=q, degree=degree, anomalies=0, seed=seed)
    data = corrupted(clean, inserted, deleted, seed)
    data.x = gaussian_signals(as_graph(clean), signals, ridge, Runtime(seed).random("signals", "cpu"))
    return data


def gaussian_signals(graph: Graph, count: int, ridge: float, random: Random) -> Tensor:
    """(N, count) independent draws from N(0, Θ⁻¹), where Θ = L + ridge·I, in time linear in the edges.

    Each is Θ⁻¹g for a g of covariance Θ: a random flow along every edge, and a random source at every node.
    """
    (low, high), diagonal = graph.edges, graph.degree() + ridge
    off_diagonal = Incidence(graph.edges, graph.num_nodes).adjacency(-graph.weight)
    # Enough steps of conjugate gradients for an error of about 10⁻⁴.
    steps = math.ceil(5 * (2 * float(diagonal.mean()) / ridge) ** 0.5)
    x = graph.weight.new_empty(graph.num_nodes, count)
    for block in x.split(_COLUMNS, dim=1):
        flow = graph.weight.sqrt()[:, None] * random.normal(graph.num_edges, block.shape[1], dtype=x.dtype)
        noise = ridge**0.5 * random.normal(*block.shape, dtype=x.dtype)
        noise.index_add_(0, low, flow).index_add_(0, high, flow, alpha=-1)
        block.copy_(
            conjugate_gradients(
                lambda z: off_diagonal(z).addcmul_(z, diagonal[:, None]), diagonal, noise, steps
            )
        )
    return x
