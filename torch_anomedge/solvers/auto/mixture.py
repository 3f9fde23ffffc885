"""Decoys of three kinds, weighted to resemble the anomalies at hand.

Noise joins nodes at random, while attacks favour busy nodes. So decoys are drawn with none, one or both of
their ends in proportion to degree, and the share of each kind is learnt from the most suspect edges.
"""

import torch
from torch import Tensor

from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.combination import weighted_quantile

_FIRST_SHARES = 0.4, 0.4, 0.2
# Between these quantiles of the decoys' scores, an edge goes from not suspect to fully so. A sharp bar would
# let the few edges beside it, and so the seed, sway the shares.
_SUSPECT_LEVELS = 0.45, 0.75
_PRIOR_COUNT = 2.0
_EM_STEPS = 30


class DecoyMixture:
    """About `count` decoys for `graph`.

    Attributes:
        pairs: (2, D) the decoys.
        shares: (3,) the share of each kind.
    """

    def __init__(self, graph: Graph, count: int, random: Random) -> None:
        self.pairs = torch.cat([draw_decoys(graph, count // 3, random, by_degree=k) for k in range(3)], dim=1)
        self._degree = graph.arcs[0].offsets.diff().double()
        self._mean = self._degree.mean().expand_as(self._degree)
        if graph.sides is not None:
            first, second = (self._degree[graph.sides == side].mean() for side in (1, -1))
            self._mean = torch.where(graph.sides > 0, first, second)
        self.shares = self._degree.new_tensor(_FIRST_SHARES)
        self._levels = self._degree.new_tensor(_SUSPECT_LEVELS)
        likelihood = self._likelihood(self.pairs, own_edge=0)
        # Column k weights all the decoys so that they stand for a sample of kind k.
        as_kind = likelihood / likelihood.mean(1, keepdim=True)
        self._as_kind = as_kind / as_kind.sum(0).clamp(min=1e-12)

    @property
    def weight(self) -> Tensor:
        """(D,) the weight of each decoy; they sum to 1."""
        weight = self._as_kind @ self.shares
        return weight / weight.sum()

    @property
    def uniform_weight(self) -> Tensor:
        """(D,) the weights under which the decoys stand for uniform ones."""
        return self._as_kind[:, 0]

    @property
    def busy_weight(self) -> Tensor:
        """(D,) the weights under which their ends are as busy as those of the edges."""
        return self._as_kind[:, 2]

    def sparser_end(self, pairs: Tensor) -> Tensor:
        """The lesser degree of each pair's ends."""
        return self._degree[pairs].amin(0)

    def learn(self, edges: Tensor, edge_score: Tensor, decoy_score: Tensor, blind: Tensor) -> None:
        """Fit `shares` to the degrees of the suspect ones among `edges`, by EM.

        As far as the scores are `blind`, the suspects are true edges, which favour busy nodes too. The
        decoys then stay uniform.
        """
        low, high = weighted_quantile(decoy_score, self.weight, self._levels)
        suspect, passes = (
            ((score - low) / (high - low).clamp(min=1e-6)).clamp(0, 1).double()
            for score in (edge_score, decoy_score)
        )
        # Kinds differ in how often they pass the bar, which would otherwise bias their shares.
        passing = (passes @ self._as_kind).clamp(min=1e-3)
        likelihood = self._likelihood(edges, own_edge=1) / passing
        seen = torch.full_like(passing, 1 / 3)
        for _ in range(_EM_STEPS):
            seen = seen * ((suspect / (likelihood @ seen)) @ likelihood) + _PRIOR_COUNT
            seen = seen / seen.sum()
        uniform = torch.eye(3, dtype=seen.dtype, device=seen.device)[0]
        self.shares = (seen / passing / (seen / passing).sum()).lerp(uniform, blind.double())

    def resample(self, decoy_score: Tensor) -> Tensor:
        """As many scores, of equal weight, with the distribution of the weighted ones."""
        levels = torch.arange(len(decoy_score), device=decoy_score.device, dtype=torch.float64)
        return weighted_quantile(decoy_score, self.weight, (levels + 0.5) / len(levels))

    def _likelihood(self, pairs: Tensor, own_edge: int) -> Tensor:
        """(pairs, 3) how likely each kind is to draw the pair, relative to uniform drawing."""
        a, b = (self._degree[pairs] - own_edge) / self._mean[pairs]
        return torch.stack([torch.ones_like(a), (a + b) / 2, a * b], dim=1)
