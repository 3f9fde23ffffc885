"""Number the nodes of a large graph so that linked ones lie close together in memory."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.buffers import take_rows
from torch_anomedge.runtime.context import Random

#: With fewer nodes than this, a table with a row for each stays in the cache however they are numbered.
LEAST_NODES = 50_000
_SIGNALS = 8
_STEPS = 6


@dataclass(frozen=True, eq=False)
class Numbering:
    """The way back from a renumbered graph.

    Attributes:
        node: (N,) the new number of each node, or None if nothing was renumbered.
        edge: (E,) the new place of each edge, or None.
        order: (N,) the original number of each renumbered node, or None.
    """

    node: Tensor | None = None
    edge: Tensor | None = None
    order: Tensor | None = None

    def by_edge(self, values: Tensor) -> Tensor:
        """`values`, with a row for each renumbered edge, in the order of the original edges."""
        return values if self.edge is None else take_rows(values, self.edge)


def renumber(graph: Graph, random: Random) -> tuple[Graph, Numbering]:
    """The same graph with the nodes of a community side by side, and the way back.

    A sparse product then reads rows that are in the cache already. A small graph is returned as it is.
    """
    n = graph.num_nodes
    if n < LEAST_NODES:
        return graph, Numbering()
    order = _communities(graph, random).argsort(stable=True)
    node = _inverse(order)
    keys, edge_order = pair_keys(take_rows(node, graph.edges.flatten()).view(2, -1), n).sort()
    edges = key_pairs(keys, n)
    del keys
    x = None if graph.x is None else take_rows(graph.x, order)
    return Graph(edges, graph.weight[edge_order], n, x), Numbering(node, _inverse(edge_order), order)


def _communities(graph: Graph, random: Random) -> Tensor:
    """(N,) a code that the nodes of a community tend to share: the signs of smoothed random signals."""
    # From a copy, so that the arcs are not left cached on a graph that has no more use for them.
    pattern, _ = Graph(graph.edges, graph.weight, graph.num_nodes).arcs
    signals = random.normal(graph.num_nodes, _SIGNALS)
    ones, degree = signals.new_ones(len(pattern.columns)), pattern.offsets.diff()[:, None]
    for _ in range(_STEPS):
        signals = pattern.multiply(ones, signals).add_(signals).div_(degree + 1)
    bits = 1 << torch.arange(_SIGNALS, device=graph.device)
    return ((signals > signals.mean(0)) * bits).sum(1)


def _inverse(order: Tensor) -> Tensor:
    dtype = torch.int32 if len(order) < 2**31 else torch.int64
    steps = torch.arange(len(order), dtype=dtype, device=order.device)
    return torch.empty_like(steps).scatter_(0, order, steps)
