"""The stochastic block model of the paper's experiments, at any size."""

import math
from numbers import Integral, Real

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.datasets.planting import plant_amount
from torch_anomedge.datasets.spectrum import lowest_eigenvectors
from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import free_memory
from torch_anomedge.runtime.phrases import unknown_name
from torch_anomedge.runtime.scalars import plain

_FEATURE_KINDS = ("clean", "perturbed", "centres")
_COMMUNITY_SIZE = 10
_PEAK_BYTES_AN_EDGE = 200


def sbm(
    communities: int = 4,
    features: int = 4,
    *,
    nodes: int | None = None,
    p: float = 0.8,
    q: float = 0.01,
    degree: float | None = None,
    anomalies: int | float = 10,
    anomaly_kind: str = "across",
    feature_kind: str = "clean",
    noise: float = 1.0,
    seed: int = 0,
) -> Data:
    """The paper's stochastic block model: communities of equal size, with anomalous edges planted.

    SBM(C, F) has C communities and F features. Time and memory are linear in the edges. `y` is the community;
    its nodes are numbered together.

    Args:
        communities: How many communities.
        features: How many features each node has.
        nodes: How many nodes. Unset, 10 for each community.
        p: The chance of an edge between two nodes of one community.
        q: The chance of an edge between nodes of two communities.
        degree: The mean number of edges at a node before planting. It scales `p` and `q` by one factor; a
            large graph needs it.
        anomalies: How many edges to plant; a fraction is a share of the edges.
        anomaly_kind: "across" joins two communities; "uniform" joins any two nodes.
        feature_kind: "clean" and "perturbed" are the Laplacian's lowest eigenvectors before and after
            planting. "centres" is a random point for each community plus noise, which is far quicker to make.
        noise: For "centres": the standard deviation of the noise, where that of the points is 1.
        seed: Fixes the graph.

    >>> data = sbm(6, 3)
    >>> data.x.shape, int(data.edge_anomalous.sum()) // 2
    (torch.Size([60, 3]), 10)
    """
    communities, features, nodes, seed = map(plain, (communities, features, nodes, seed))
    p, q, degree, noise, anomalies = map(plain, (p, q, degree, noise, anomalies))
    require("communities", communities, 1, whole=True)
    nodes = _COMMUNITY_SIZE * communities if nodes is None else nodes
    require("nodes", nodes, communities, whole=True)
    require("features", features, 0, math.inf if feature_kind == "centres" else nodes, whole=True)
    require("p", p, 0, 1)
    require("q", q, 0, 1)
    require("noise", noise, 0)
    if feature_kind not in _FEATURE_KINDS:
        raise unknown_name("feature_kind", feature_kind, _FEATURE_KINDS)
    p, q = _chances(nodes, communities, p, q, degree)

    runtime = Runtime(seed)
    node = np.arange(nodes)
    community = node * communities // nodes
    end = np.searchsorted(community, community, side="right")
    generator = np.random.default_rng(runtime.fork("sbm edges").seed)
    edges = torch.cat([_draw_edges(node + 1, end, p, generator), _draw_edges(end, nodes, q, generator)], 1)
    clean = Data(edge_index=torch.cat([edges, edges.flip(0)], 1), y=torch.tensor(community), num_nodes=nodes)
    data = plant_amount(clean, anomalies, anomaly_kind, seed)

    random = runtime.random("sbm features", "cpu")
    if features and feature_kind == "centres":
        data.x = random.normal(communities, features)[data.y] + noise * random.normal(nodes, features)
    elif features:
        data.x = lowest_eigenvectors(as_graph(clean if feature_kind == "clean" else data), features, random)
    return data


def _chances(nodes: int, communities: int, p: float, q: float, degree: float | None) -> tuple[float, float]:
    """`p` and `q` scaled to `degree`, once it is clear that the graph will fit in memory."""
    size, larger = divmod(nodes, communities)
    within = communities * math.comb(size, 2) + larger * size
    edges = p * within + q * (math.comb(nodes, 2) - within)
    if degree is not None:
        require("degree", degree, 0, 2 * edges / nodes / (max(p, q) or 1))
        scale = degree * nodes / 2 / (edges or 1)
        p, q, edges = min(1, p * scale), min(1, q * scale), edges * scale
    if (edges + nodes) * _PEAK_BYTES_AN_EDGE > free_memory(torch.device("cpu")):
        raise TooLargeError(
            f"An SBM of {nodes:,} nodes and about {edges:,.0f} edges would not fit in memory. "
            "Set a mean degree, such as degree=20, or ask for fewer nodes."
        )
    return p, q


def _draw_edges(
    start: np.ndarray, stop: np.ndarray | int, chance: float, generator: np.random.Generator
) -> Tensor:
    """Join each node i to each of start[i] … stop[i] − 1 with the given chance, independently.

    The pairs are laid in one line, and the gaps between successes are drawn, so no failure is visited.
    """
    offsets = np.concatenate([[0], np.cumsum(stop - start)])
    pairs = int(offsets[-1])
    runs = [np.array([-1])]
    while chance > 0 and runs[-1][-1] < pairs:
        gaps = generator.geometric(chance, int(1.01 * chance * (pairs - runs[-1][-1])) + 64)
        runs.append(runs[-1][-1] + gaps.clip(max=pairs + 1).cumsum())
    places = np.concatenate(runs)[1:]
    places = places[places < pairs]
    rows = np.searchsorted(offsets, places, side="right") - 1
    return torch.from_numpy(np.stack([rows, start[rows] + places - offsets[rows]]))


def require(name: str, value: float, low: float, high: float = math.inf, *, whole: bool = False) -> None:
    number = isinstance(value, Integral if whole else Real) and math.isfinite(value)
    if not number or not low <= value <= high:
        span = f"of {low:,} or more" if high == math.inf else f"from {low:,} to {high:,.6g}"
        raise InputError(f"{name} of the SBM is {value!r}. Give a {'whole ' * whole}number {span}.")
