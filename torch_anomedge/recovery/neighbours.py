"""Links from each node to its nearest neighbours in the fitted model, which help a GNN."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.neighbours import nearest_neighbours
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime

_NEIGHBOURS = 7


def useful_neighbours(graph: Graph) -> int:
    """How many nearest neighbours suit a GNN.

    Found without features they only restate the edges, errors and all, which helps a sparse graph alone.
    The neighbours of a node in a bipartite graph are on its own side, where no edge can be.
    """
    dense = graph.num_edges >= _NEIGHBOURS * graph.num_nodes
    return 0 if (graph.x is None and dense) or graph.sides is not None else _NEIGHBOURS


def neighbour_pairs(result: Result, keep: Tensor, count: int) -> Tensor:
    """(2, P) the non-edges among each node's `count` nearest. `keep` is the mask of the edges that stay."""
    graph, runtime = result.graph, Runtime(result.seed)
    points = result.solution.embedding
    points = _diffused(graph.select(keep), runtime) if points is None else _unit_rows(points)
    similarity, index = nearest_neighbours(
        points, count, runtime.random("neighbours", graph.device).permutation
    )
    node, place = (similarity > 0).nonzero(as_tuple=True)
    keys = pair_keys(torch.stack([node, index[node, place]]), graph.num_nodes)
    del points, similarity, index, node, place
    pairs = key_pairs(keys.unique(), graph.num_nodes)
    return pairs[:, ~graph.contains(pairs)]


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
