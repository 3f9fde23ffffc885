"""The columns of X as draws from a Gaussian model: their preparation, their worth, and how well they fit."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.buffers import row_products
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.runtime.context import Random, Runtime
from torch_anomedge.solvers.solution import Trial

# Nodes whose standard deviations have quartiles further apart than this are taken to be in different units.
_SPREAD_OF_UNITS = 1.8
# So many nodes are compared with all the others.
_WITNESSES = 64
_FEWEST_COLUMNS = 32
_LOOKED_AT = 2000
# The median of a squared standard normal.
_MEDIAN_SQUARE = 0.455


class Draws(NamedTuple):
    """(N, F) `x`, whose rows' inner products are covariances, and the mask of the `silent` nodes.

    A node is silent if its signal never varies. Its row is noise, which keeps the model well posed.
    """

    x: Tensor
    silent: Tensor

    @classmethod
    def of(cls, signals: Tensor, random: Random) -> "Draws":
        """Each node's mean is removed, and the typical variance becomes 1."""
        low, high = signals.aminmax(dim=1)
        size = torch.maximum(low.abs(), high.abs())
        silent = high - low <= 16 * torch.finfo(signals.dtype).eps * size
        # Each row is first brought near 1, so that no square can overflow.
        x = signals / torch.where(silent, 1, size)[:, None]
        x = normalize(x.sub_(x.mean(1, keepdim=True)), dim=1)
        if silent.any():
            noise = random.normal(int(silent.sum()), x.shape[1], dtype=x.dtype)
            x[silent] = normalize(noise, dim=1)
        deviation = torch.where(silent, torch.nan, (signals / size[:, None]).std(1) * size)
        deviation = (deviation / deviation.nanmedian()).nan_to_num(1.0, 1.0)
        ordered = deviation.sort().values
        mixed = ordered[3 * len(x) // 4] > _SPREAD_OF_UNITS * ordered[len(x) // 4]
        x.mul_(torch.where(mixed, 1, deviation.clamp(0.1, 10))[:, None])
        # What all nodes share says nothing of edges. If it rules, it would drown their differences.
        common = x.mean(0)
        shared = common.square().sum()
        own = row_products(x.sub_(common), x).mean()
        x.add_(common * (own / shared).clamp(1e-8, 1).sqrt().nan_to_num(1.0))
        return cls(x.div_(row_products(x, x).median().sqrt().clamp(min=1e-10)), silent)


class Fit(NamedTuple):
    """What the innovations Θx say of a model. Under it, their covariance is Θ.

    Attributes:
        draws: How many independent draws would leave as much scatter about Θ. The columns of a time series
            are worth fewer than their number, and so are those that the model explains badly.
        opposed: The share of nodes that move against some other node, as no Laplacian allows.
    """

    draws: float
    opposed: float

    @classmethod
    def of(cls, edges: Incidence, weight: Tensor, shift: Tensor, x: Tensor, random: Random) -> "Fit":
        (n, columns), adjacency = x.shape, edges.adjacency(weight)
        innovations = adjacency(x).neg_().addcmul_(x, (edges.degrees(weight) + shift)[:, None])
        length = torch.linalg.vector_norm(innovations, dim=1).clamp(min=torch.finfo(x.dtype).eps)
        some = random.permutation(n)[:_WITNESSES]
        itself = torch.arange(n, device=x.device)[:, None] == some
        error = (innovations @ innovations[some].T + adjacency(itself.to(x.dtype))).div_(length[:, None])
        error = error.div_(length[some]).masked_fill_(itself, torch.nan)
        draws = (_MEDIAN_SQUARE / error[:: 1 + n // 2000].square().nanmedian()).clamp(1, columns - 1)
        bar = -(math.sqrt(2 * math.log(n)) + 1.5) / draws.sqrt()
        against = (innovations @ innovations[some].T).div_(length[:, None] * length[some])
        opposed = ((error < bar) & (against < bar) & (x @ x[some].T < 0)).any(0).to(x.dtype).mean()
        return cls(*torch.stack([draws, opposed]).tolist())


def direct_separation(graph: Graph, runtime: Runtime) -> float:
    """A first look, with no solve: how well partial correlations tell the edges from pairs near them.

    Two nodes are each regressed on the mean of their other neighbours, and what is left is correlated. Under
    the Gaussian model that is positive just across an edge. Features that mark communities leave only noise.
    It is ½, which is chance, for features that are counts, or too few to show an edge at this degree.
    """
    x, n = graph.features, graph.num_nodes
    degree = 2 * graph.num_edges / n
    if x.is_sparse or x.shape[1] < max(_FEWEST_COLUMNS, degree**2) or 4 * x.count_nonzero() <= x.numel():
        return 0.5
    random = runtime.random("first look", graph.device)
    x, some = Draws.of(x, random).x, random.permutation(graph.num_edges)[:_LOOKED_AT]
    total = Incidence(graph.edges, n).adjacency(graph.weight)(x)
    decoys = _two_steps_apart(graph, random)
    pairs = torch.cat([graph.edges[:, some], decoys], 1)
    weight = torch.cat([graph.weight[some], x.new_zeros(decoys.shape[1])])[:, None]
    left = []
    for own, other in pairs, pairs.flip(0):
        near = normalize(total[own] - weight * x[other], dim=1, eps=1e-4)
        left.append(normalize(x[own] - near * row_products(near, x[own])[:, None], dim=1))
    return separation(Trial(*row_products(*left).neg_().split([len(some), decoys.shape[1]])))


def _two_steps_apart(graph: Graph, random: Random) -> Tensor:
    """(2, K) non-edges with a common neighbour. They mostly share a community, as the ends of an edge do."""
    pattern, _ = graph.arcs
    first, hubs = (
        pattern.offsets.long(),
        graph.edges.flatten()[random.integers(2 * graph.num_edges, _LOOKED_AT)],
    )
    places = first[hubs] + random.integers(2**31, 2, _LOOKED_AT) % first.diff()[hubs]
    pairs = pattern.columns[places].long()
    return pairs[:, (pairs[0] != pairs[1]) & ~graph.contains(pairs)]


def separation(trial: Trial) -> float:
    """The chance that a decoy scores worse than an edge; ½ if there are no decoys."""
    if not len(trial.decoy_score) or not len(trial.edge_score):
        return 0.5
    edges, decoys = trial.edge_score.sort().values, trial.decoy_score.contiguous()
    ranks = sum(torch.searchsorted(edges, decoys, right=side).double().mean() for side in (False, True))
    return float(ranks) / (2 * len(edges))
