"""Propose pairs of nodes that may be edges, and measure what speaks for each."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.runtime.context import Random

# One walk may end anywhere by chance.
_LEAST_VISITS = 2
_MOST_LOOKUPS = 32


class Proposals:
    """The non-edges of `graph` that short random walks join.

    Walks of two steps find pairs with common neighbours, and walks of three find pairs in a bipartite graph.
    A pair belongs to its end of lower degree, and is proposed only by the walks from there. So any set of
    nodes proposes a fair sample of the pairs, and no pair is proposed twice.

    Args:
        graph: With dense, scaled features, or none.
        walks: How many walks start along each edge of a node.
    """

    def __init__(self, graph: Graph, walks: int, random: Random) -> None:
        self._graph, self._walks, self._random = graph, walks, random
        self._pattern, _ = graph.arcs
        self._start = self._pattern.offsets.long()
        self._degree = self._start.diff()
        self._ones = graph.weight.new_ones(len(self._pattern.columns))
        self._views: list[tuple[Tensor, Tensor]] = []
        if (x := graph.x) is not None:
            near = normalize(self._pattern.multiply(self._ones, x), dim=1)
            self._views = [(x, x), (x, near), (near, x), (near, near)]

    def of(self, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """The (2, P) pairs that belong to `nodes`, and (P, K) measurements of them."""
        pairs, visits = self._visited(nodes)
        low, high = self._degree[pairs].to(visits.dtype)
        common = row_overlap(self._pattern, self._ones, pairs, limit=_MOST_LOOKUPS)
        measurements = [
            *(visits / self._walks).sqrt().T,
            common.log1p(),
            common / low,
            common / (low + high - common).clamp(min=1),
            low.log(),
            high.log(),
            *(pair_products(left, right, pairs) for left, right in self._views),
        ]
        return pairs, torch.stack(measurements, dim=1)

    def _visited(self, nodes: Tensor) -> tuple[Tensor, Tensor]:
        """The pairs, and (P, 2) how many walks joined them in two steps and in three."""
        graph, degree = self._graph, self._degree
        counts = degree[nodes] * self._walks
        origin = nodes.repeat_interleave(counts)
        turn = torch.arange(len(origin), device=nodes.device)
        second = self._step(self._neighbour(origin, turn % degree[origin]))
        origin, end = origin.repeat(2), torch.cat([second, self._step(second)])
        rank = degree * graph.num_nodes + torch.arange(graph.num_nodes, device=nodes.device)
        (owned,) = (rank[origin] < rank[end]).nonzero(as_tuple=True)
        keys, place = (origin * graph.num_nodes + end)[owned].unique(return_inverse=True)
        slot = 2 * place + (owned >= len(second))
        visits = graph.weight.new_zeros(2 * len(keys)).index_add_(0, slot, graph.weight.new_ones(len(slot)))
        visits = visits.view(-1, 2)
        (often,) = (visits.sum(1) >= _LEAST_VISITS).nonzero(as_tuple=True)
        pairs = torch.stack([keys[often] // graph.num_nodes, keys[often] % graph.num_nodes])
        new = ~graph.contains(pairs)
        return pairs[:, new], visits[often[new]]

    def _step(self, nodes: Tensor) -> Tensor:
        return self._neighbour(nodes, self._random.integers(2**31, len(nodes)) % self._degree[nodes])

    def _neighbour(self, nodes: Tensor, place: Tensor) -> Tensor:
        return self._pattern.columns[self._start[nodes] + place].long()
