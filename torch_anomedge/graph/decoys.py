"""Decoys: random pairs of nodes that are not edges. They show what a baseless edge looks like."""

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.graph.walks import step
from torch_anomedge.runtime.context import Random

_ROUNDS = 4
# An odd number, so that a walk crosses between the sides of a bipartite graph.
_NEAR_STEPS = 5


def draw_decoys(
    graph: Graph, count: int, random: Random, *, by_degree: int = 0, any_pair: bool = False
) -> Tensor:
    """(2, at most `count`) distinct non-edges as (low, high), in ascending order.

    Args:
        by_degree: How many of a decoy's two ends are drawn in proportion to degree, not uniformly.
        any_pair: By default a decoy in a bipartite graph joins the two sides, as every false edge there does.

    A nearly complete graph yields fewer than `count`, or none: the search is bounded.
    """
    n = graph.num_nodes
    sides = None if any_pair else graph.sides
    pairs = n * (n - 1) // 2 if sides is None else int((sides > 0).sum()) * int((sides < 0).sum())
    free = max(0, pairs - graph.num_edges)
    count = min(count, free)
    keys = graph.keys[:0]
    for _ in range(_ROUNDS):
        if len(keys) >= count:
            break
        # Enough draws to make up for those that hit an edge, yet linear in the graph's size.
        draws = min(
            int(1.1 * (count - len(keys)) * pairs / (free - len(keys))) + 16, 8 * (count + graph.num_edges)
        )
        ends = _draw_ends(graph, sides, draws, random, by_degree)
        drawn = torch.cat([keys, pair_keys(ends, n)[ends[0] != ends[1]]]).unique()
        keys = drawn[~graph.contains(key_pairs(drawn, n))]
    if len(keys) > count:
        keys = keys[random.permutation(len(keys)) < count]
    return key_pairs(keys, n)


def near_decoys(graph: Graph, count: int, random: Random) -> Tensor:
    """(2, at most `count`) non-edges that a short random walk joins. They look much as edges do."""
    # In small components most walks end on an edge, or where they began.
    first = last = _draw_nodes(graph, _ROUNDS * count, random, by_degree=True)
    for _ in range(_NEAR_STEPS):
        last = step(graph.arcs[0], last, random)
    pairs = torch.stack([first, last])
    return pairs[:, (first != last) & ~graph.contains(pairs)][:, :count]


def plant_decoys(graph: Graph, count: int, random: Random) -> tuple[Graph, Tensor]:
    """The graph with uniform decoys added, and their mask. Each takes the weight of a random edge."""
    pairs = draw_decoys(graph, count, random)
    return graph.extend(pairs, graph.weight[random.integers(graph.num_edges, pairs.shape[1])])


def _draw_ends(graph: Graph, sides: Tensor | None, count: int, random: Random, by_degree: int) -> Tensor:
    if sides is None:
        return torch.stack([_draw_nodes(graph, count, random, end < by_degree) for end in range(2)])
    # Where one end is drawn by degree, the sides take turns at it.
    turn, ends = torch.arange(count, device=graph.device) % 2, []
    for end, side in enumerate((1, -1)):
        pools = (sides == side).nonzero()[:, 0], graph.edges[(sides == side)[graph.edges]]
        uniform, busy = (pool[random.integers(len(pool), count)] for pool in pools)
        ends.append(torch.where((turn + end) % 2 < by_degree, busy, uniform))
    return torch.stack(ends)


def _draw_nodes(graph: Graph, count: int, random: Random, by_degree: bool) -> Tensor:
    if by_degree and graph.num_edges:
        return graph.edges.reshape(-1)[random.integers(2 * graph.num_edges, count)]
    return random.integers(graph.num_nodes, count)
