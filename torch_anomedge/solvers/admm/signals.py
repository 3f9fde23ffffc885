"""The X of equations 7 and 8: the features, or stand-ins for them, diffused as far as a solver asks."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.buffers import row_products
from torch_anomedge.operators.diffusion import pass_messages
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.runtime.context import Random

_SKETCH_DIMENSIONS = 256
# Past this many nodes, the stand-ins are narrower, since their time and memory would outweigh the solve's.
_MANY_NODES = 20_000
# The most of its distance beyond the mean that an edge is excused for being balanced. The rest still ranks
# such edges.
_MOST_EXCUSED = 0.85


class Signals(NamedTuple):
    """What Algorithm 2 takes for X: (N, F) `nodes`, and the (E,) squared `distance` across each edge.

    With no hops and no contrast, the distances are those of the rows.
    """

    nodes: Tensor
    distance: Tensor

    @classmethod
    def of(cls, graph: Graph, settings: Mapping[str, Any], edges: Incidence | None = None) -> "Signals":
        """For the `hops` and `contrast` in `settings`. They are differentiable in the features.

        `edges` are those of `graph`, if the caller has them already.
        """
        edges = edges or Incidence(graph.edges, graph.num_nodes)
        nodes, distance = pass_messages(edges, signals(graph), settings["hops"])
        if settings["contrast"]:
            unbalanced = (_strain(edges, nodes) / (distance + 1e-6 * distance.mean() + 1e-30)).clamp(max=1)
            excused = min(2 * settings["contrast"], 1) * _MOST_EXCUSED * (1 - unbalanced.square())
            distance = (distance - settings["contrast"] * _openness(edges, distance)).relu()
            distance = distance - excused * (distance - distance.mean()).relu()
        return cls(nodes, distance)

    def covariance(self, graph: Graph) -> Tensor:
        """(N, N) XXᵀ, with the entry of each edge moved to agree with its distance."""
        covariance = self.nodes @ self.nodes.T
        entries = (covariance.diagonal()[graph.edges].sum(0) - self.distance) / 2
        return covariance.index_put(
            tuple(torch.cat([graph.edges, graph.edges.flip(0)], 1)), entries.repeat(2)
        )


def _openness(edges: Incidence, distance: Tensor) -> Tensor:
    """(E,) how much further than usual the ends are from their other neighbours, on average."""
    excess = distance - distance.mean()
    total, count = edges.degrees(excess), edges.degrees(torch.ones_like(excess))
    return (
        (edges.at(0, total) - excess) / edges.at(0, count)
        + (edges.at(1, total) - excess) / edges.at(1, count)
    ) / 2


def _strain(edges: Incidence, x: Tensor) -> Tensor:
    """(E,) the net pull of all an end's edges along this one, at the end where it is less.

    Smooth signals leave each node at the mean of its true neighbours. So a long edge that is true is balanced
    by the others, and one that is false is not.
    """
    ones = x.new_ones(edges.edges.shape[-1])
    net = edges.adjacency(-ones)(x).addcmul_(x, edges.degrees(ones)[:, None])
    own = row_products(net, x)
    low, high = edges.at(0, own) - edges.products(net, x), edges.at(1, own) - edges.products(x, net)
    return low.minimum(high).relu()


def signal_width(graph: Graph) -> int:
    """The number of columns of `signals`."""
    sketch = _SKETCH_DIMENSIONS if graph.num_nodes <= _MANY_NODES else _SKETCH_DIMENSIONS // 4
    return graph.features.shape[1] or 2 * min(graph.num_nodes, sketch)


def signals(graph: Graph) -> Tensor:
    """(N, F) the features. Without any, each node's neighbours and the ends of its two-step walks stand in.

    An edge cannot vouch for itself in the first half. The second still speaks where triangles are rare.
    """
    if graph.features.shape[1]:
        return graph.features.to_dense()
    n, width = graph.num_nodes, signal_width(graph) // 2
    if n == width:
        x = torch.eye(n, dtype=graph.dtype, device=graph.device)
    else:
        x = Random(0, graph.device).normal(n, width, dtype=graph.dtype)
    pattern, edge = graph.arcs
    weight = graph.weight / mean_weight(graph)
    neighbours = pattern.multiply(weight[edge], x)
    walks = (x + neighbours) / (1 + graph.degree(weight)[:, None])
    walks = walks + pattern.multiply(weight[edge], walks)
    return torch.cat([normalize(neighbours, dim=1), normalize(walks, dim=1)], dim=1) * 0.5**0.5


def feature_power(graph: Graph) -> float:
    """The largest squared length of a row of `signals`; 1 if they are all zero."""
    return float(torch.linalg.vector_norm(signals(graph), dim=1, dtype=torch.float64).max()) ** 2 or 1.0


def mean_weight(graph: Graph) -> Tensor:
    """The mean of the weights above zero; 1 if there are none."""
    mean = graph.weight.sum() / graph.weight.count_nonzero()
    return torch.where(mean > 0, mean, 1)
