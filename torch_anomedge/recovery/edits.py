"""Decide which edges leave and which enter."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.neighbours import nearest_neighbours
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime

# An added edge weighs this much of the typical edge: it is inferred, not observed.
ADDED_WEIGHT = 0.5
_NEIGHBOURS = 7
_CANDIDATES = 8
_MIN_ADDED_SHARE = 0.02
_PROBES = 10_000
# An entry of a recovered Laplacian under this share of the typical weight is rounding, not an edge.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Edits:
    """The changes to a graph.

    Attributes:
        keep: (E,) the mask of the edges that stay.
        weight: (E,) their new weights, or None if they keep their own.
        pairs: (2, A) the edges to add, as (low, high).
        pair_weight: (A,) their weights.
    """

    keep: Tensor
    weight: Tensor | None
    pairs: Tensor
    pair_weight: Tensor


def laplacian_edits(graph: Graph, laplacian: Tensor, add_edges: bool) -> Edits:
    """The edits that turn `graph` into the graph of `laplacian`."""
    adjacency = (-laplacian).triu(1)
    adjacency = adjacency * (adjacency > _NEGLIGIBLE * graph.typical_weight)
    weight = adjacency[tuple(graph.edges)]
    pairs = adjacency.nonzero().T
    pairs = pairs[:, ~graph.contains(pairs) & add_edges]
    return Edits(weight > 0, weight, pairs, adjacency[tuple(pairs)])


def score_edits(
    result: Result, threshold: float | str | None, neighbours: int | str | None, add_edges: bool
) -> Edits:
    """Drop edges by their probability, and add those that the fitted model expects."""
    graph = result.graph
    keep = ~result.edge_flagged
    if threshold is not None:
        probability = result.edge_probability
        keep = probability <= (_low_bar(result.share) if threshold == "auto" else float(threshold))
        if threshold == "auto" and not keep.any():
            # A bar that no edge passes tells none apart.
            keep = ~result.edge_flagged
        if graph.x is None:
            # Without features, a node that lost every edge would have nothing left to be known by.
            keep |= _best_edges(graph, result.edge_score)
    pairs = graph.edges[:, :0]
    count = _useful_neighbours(graph) if isinstance(neighbours, str) else neighbours
    if add_edges and count != 0 and keep.any():
        pairs = _missing(result, keep, count)
    return Edits(keep, None, pairs, (ADDED_WEIGHT * graph.typical_weight).repeat(pairs.shape[1]))


def _low_bar(share: float) -> float:
    """The threshold that suits a GNN.

    A small share may hide an attack that looks milder than decoys, so the bar is low. A large one means that
    true edges look random too: none is then very unlikely to be anomalous, and a low bar would drop them all.
    """
    return min(0.5, max(0.035, 2.5 * (share - 0.12)))


def _useful_neighbours(graph: Graph) -> int:
    """How many nearest neighbours suit a GNN.

    Found without features they only restate the edges, errors and all, which helps a sparse graph alone.
    The neighbours of a node in a bipartite graph are on its own side, where no edge can be.
    """
    dense = graph.num_edges >= _NEIGHBOURS * graph.num_nodes
    return 0 if (graph.x is None and dense) or graph.sides is not None else _NEIGHBOURS


def _best_edges(graph: Graph, score: Tensor) -> Tensor:
    """The mask of the edges that are the least anomalous of one of their ends."""
    best = score.new_full((graph.num_nodes,), torch.inf)
    best.scatter_reduce_(0, graph.edges.flatten(), score.repeat(2), "amin")
    return (score == best[graph.edges]).any(0)


def _missing(result: Result, keep: Tensor, neighbours: int | None) -> Tensor:
    graph, runtime = result.graph, Runtime(result.seed)
    nominal = graph.select(keep)
    points = result.solution.embedding
    points = normalize(_diffused(nominal, runtime) if points is None else points, dim=1)
    permutation = runtime.random("neighbours", graph.device).permutation
    similarity, index = nearest_neighbours(points, neighbours or _CANDIDATES, permutation)
    pairs = torch.stack([torch.arange(len(index), device=index.device)[:, None].expand_as(index), index])
    pairs = key_pairs(pair_keys(pairs[:, similarity > 0], graph.num_nodes).unique(), graph.num_nodes)
    pairs = pairs[:, ~graph.contains(pairs)]
    if neighbours is not None:
        return pairs
    # Alike is not enough to call a pair missing: it must be as close as edges are, and close triangles.
    pattern, _ = nominal.arcs
    worth = pattern.offsets.diff().clamp(min=1).to(graph.dtype).rsqrt()
    worth = worth[pattern.columns]
    probes = nominal.edges[:, :: 1 + nominal.num_edges // _PROBES]
    if not row_overlap(pattern, worth, probes, limit=32).any():
        # In a tree, a grid or a graph of customers and products, no true edge would close one.
        return pairs[:, :0]
    support = row_overlap(pattern, worth, pairs, limit=32)
    similarity = pair_products(points, points, pairs)
    usual = pair_products(points, points, nominal.edges)
    merit = similarity * support * (similarity >= 0.95 * usual.median())
    most = max(graph.num_edges - nominal.num_edges, round(_MIN_ADDED_SHARE * graph.num_edges))
    best = merit.topk(min(most, len(merit)))
    return pairs[:, best.indices[best.values > 0].sort().values]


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
