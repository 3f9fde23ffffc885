"""A bounded sample of a large graph, on which parameters are chosen."""

import torch

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random

_ROUNDS = 16


def sample_graph(graph: Graph, max_nodes: int, max_edges: int, random: Random) -> Graph:
    """The graph itself if it is within the bounds; otherwise a subgraph that is.

    Nodes drawn at random would keep almost none of their edges. So the sample starts from random edges all
    over the graph, and grows by the nodes with the largest share of their edges in it.
    """
    n = graph.num_nodes
    if n <= max_nodes and graph.num_edges <= max_edges:
        return graph
    pattern, _ = graph.arcs
    ones = graph.weight.new_ones(len(pattern.columns))
    degree = pattern.offsets.diff().to(graph.dtype)
    step = max(1, min(max_nodes, n * max_edges // graph.num_edges * 4) // _ROUNDS)
    inside = graph.weight.new_zeros(n)
    inside[graph.edges[:, random.integers(graph.num_edges, max(1, step // 2))].flatten()] = 1
    luck = random.uniform(n, dtype=graph.dtype)
    kept = inside.bool()
    for _ in range(_ROUNDS):
        links = pattern.multiply(ones, inside[:, None])[:, 0]
        if links @ inside / 2 > max_edges or inside.sum() > max_nodes:
            break
        kept = inside.bool()
        # The square root keeps hubs, which touch everything, from crowding out ordinary nodes.
        pull = torch.where(kept, -1, (links + luck / 2) / (degree + 1).sqrt() * (degree > 0))
        inside[pull.topk(min(step, n)).indices] = 1
    sample = graph.subgraph(kept)
    return sample.select(random.permutation(sample.num_edges) < max_edges)
