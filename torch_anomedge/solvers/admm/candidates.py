"""The pairs that the linear step may add to a graph: those whose signals are most correlated."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.neighbours import exact_neighbours
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.runtime.context import Random

#: How many candidates each node brings, unless `pairs` is set.
PAIRS = 15
# Up to this many multiplications, which is some ten seconds of one core, every pair is compared.
_EXACT_WORK = 4e11
_WALKS_A_PAIR = 3


def with_candidates(graph: Graph, x: Tensor, count: int, random: Random) -> tuple[Graph, Tensor]:
    """`graph` with each node's `count` most correlated nodes joined to it at weight 0, and their mask.

    Nearness would not do: the nodes that vary least, which are the hubs, are near to all.
    """
    n, points = graph.num_nodes, normalize(x, dim=1)
    if n**2 * x.shape[1] <= _EXACT_WORK or graph.num_edges < n:
        similarity, index = exact_neighbours(points, min(count, n - 1))
    else:
        similarity, index = _nearby(graph, points, count, random)
    node, place = (similarity > 0).nonzero(as_tuple=True)
    pairs = key_pairs(pair_keys(torch.stack([node, index[node, place]]), n).unique(), n)
    pairs = pairs[:, ~graph.contains(pairs)]
    return graph.extend(pairs, graph.weight.new_zeros(pairs.shape[1]))


def _nearby(graph: Graph, points: Tensor, count: int, random: Random) -> tuple[Tensor, Tensor]:
    """As `exact_neighbours`, among the ends of random walks of two and three steps, in linear time."""
    pattern, _ = graph.arcs
    first = pattern.offsets.long()
    degree, nodes = first.diff(), torch.arange(graph.num_nodes, device=graph.device)[:, None]
    at, ends = nodes.expand(-1, _WALKS_A_PAIR * count), []
    for _ in range(3):
        place = first[at] + random.integers(2**31, *at.shape) % degree[at].clamp(min=1)
        at = torch.where(degree[at] > 0, pattern.columns[place.clamp_(max=len(pattern.columns) - 1)], at)
        ends.append(at)
    index = torch.cat(ends[1:], 1).sort(1).values
    pairs = torch.stack([nodes.expand_as(index).flatten(), index.flatten()])
    similarity = pair_products(points, points, pairs).view_as(index).masked_fill_(index == nodes, -1)
    similarity[:, 1:].masked_fill_(index[:, 1:] == index[:, :-1], -1)
    best = similarity.topk(count, dim=1)
    return best.values, index.gather(1, best.indices)
