"""Links from each node to its nearest neighbours in the fitted model, which help a GNN."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.neighbours import nearest_neighbours
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Random, Runtime

_NEIGHBOURS = 7
_PAIRS_COMPARED = 10_000


def useful_neighbours(graph: Graph) -> int:
    """How many nearest neighbours suit a GNN.

    Found without features they only restate the edges, errors and all, which helps a sparse graph alone.
    The neighbours of a node in a bipartite graph are on its own side, where no edge can be.
    """
    return 0 if (graph.x is None and _dense(graph)) or graph.sides is not None else _NEIGHBOURS


def neighbour_pairs(result: Result, keep: Tensor, count: int, by_features: bool) -> Tensor:
    """(2, P) the non-edges among each node's `count` nearest. `keep` is the mask of the edges that stay.

    With `by_features`, a sparse graph also gets each node's nearest by features alone, if those bear on its
    links. A few false edges can move a node of low degree in the fitted model, but cannot change these.
    """
    graph, runtime = result.graph, Runtime(result.seed)
    random, embedding = runtime.random("neighbours", graph.device), result.solution.embedding
    points = _diffused(graph.select(keep), runtime) if embedding is None else _unit_rows(embedding)
    keys = _nearest_keys(points, count, random)
    del points
    if by_features and embedding is not None and graph.x is not None and not _dense(graph):
        points = _unit_rows(graph.x.to_dense())
        if _bear_on_links(points, graph.edges, random):
            keys = torch.cat([keys, _nearest_keys(points, count, random)])
    pairs = key_pairs(keys.unique(), graph.num_nodes)
    return pairs[:, ~graph.contains(pairs)]


def _nearest_keys(points: Tensor, count: int, random: Random) -> Tensor:
    similarity, index = nearest_neighbours(points, count, random.permutation)
    node, place = (similarity > 0).nonzero(as_tuple=True)
    return pair_keys(torch.stack([node, index[node, place]]), len(points))


def _bear_on_links(points: Tensor, edges: Tensor, random: Random) -> bool:
    """Whether linked nodes are more alike than random pairs, by a standard deviation of the latter."""
    linked = pair_products(points, points, edges[:, random.integers(edges.shape[1], _PAIRS_COMPARED)])
    chance = pair_products(points, points, random.integers(len(points), 2, _PAIRS_COMPARED))
    return bool(linked.mean() > chance.mean() + chance.std())


def _dense(graph: Graph) -> bool:
    return graph.num_edges >= _NEIGHBOURS * graph.num_nodes


def _unit_rows(points: Tensor) -> Tensor:
    """No copy is made of rows that have unit length already, as those of `auto` do."""
    length = torch.linalg.vector_norm(points, dim=1)
    return points if (((length - 1).abs() < 1e-5) | (length == 0)).all() else normalize(points, dim=1)


def _diffused(graph: Graph, runtime: Runtime) -> Tensor:
    """Features spread over two hops, for a solver with no model of the nodes; random ones if need be."""
    x = scale_features(graph.x, seed=runtime.seed)
    if x is None:
        x = runtime.random("features", graph.device).normal(graph.num_nodes, 64, dtype=graph.dtype)
    pattern, _ = graph.arcs
    ones = x.new_ones(len(pattern.columns))
    for _ in range(2):
        x = normalize(x + pattern.multiply(ones, x), dim=1)
    return x
