"""The chance that a pair is a missing edge, learnt by hiding edges and proposing pairs without them.

A tenth of the edges are hidden, and pairs are proposed from the rest. Among the pairs of a given score, say
that H are hidden edges and U are not. If a share m of the true edges is missing, then for each hidden edge
10m/(1 − m) of those U pairs are missing ones. The probability of each is therefore 10m/(1 − m) · H/U.

No graph tells m, since an absent edge may be lost or may never have been, so it is the caller's assumption.
But a graph does bound it: no more of the best pairs can be missing than are absent. Then the bound is used.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.recovery.proposals import Proposals
from torch_anomedge.runtime.context import Runtime

#: The share of the true edges that is taken to be missing, unless the caller says otherwise.
MISSING_SHARE = 0.1
_FOLDS = 10
# The test makes about this many walks: in all folds of a small graph, or from some nodes of a large one.
_WALKS = 1 << 19
_WALKS_AN_ARC = 6, 16
_BINS = 32
_HIDDEN_A_BIN = 20
_NEWTON_STEPS = 8
_SUREST = 0.99


@dataclass(frozen=True)
class _Rule:
    """From a pair's measurements to its score, and from the score's bin to its probability."""

    centre: Tensor
    slope: Tensor
    cuts: Tensor
    probability: Tensor

    def judge(self, measurements: Tensor) -> tuple[Tensor, Tensor]:
        score = (measurements - self.centre) @ self.slope
        return score, self.probability[torch.bucketize(score, self.cuts, right=True)]


def likely_pairs(
    graph: Graph,
    keep: Tensor,
    runtime: Runtime,
    *,
    share: float = MISSING_SHARE,
    above: float = 0.0,
    count: int | None = None,
) -> tuple[Tensor, Tensor]:
    """(2, P) non-edges of `graph` as (low, high), likeliest first, and the probability that each is missing.

    Time and memory are linear in the edges.

    Args:
        keep: The mask of the edges to go by. The others are neither evidence nor proposed.
        share: m.
        above: Only the pairs with a probability over this are returned.
        count: At most this many are.
    """
    nominal = graph.select(keep)
    nothing = graph.edges[:, :0], graph.weight[:0]
    if nominal.num_edges == 0:
        return nothing
    nominal = nominal.with_features(scale_features(graph.x, seed=runtime.seed))
    random, arcs = runtime.random("hidden edges", graph.device), 2 * nominal.num_edges
    walks = max(_WALKS_AN_ARC[0], min(_WALKS_AN_ARC[1], _WALKS // arcs))
    folds = max(1, min(_FOLDS, _WALKS // (arcs * walks)))
    fold = random.permutation(nominal.num_edges) % _FOLDS
    first, *others = random.permutation(graph.num_nodes).tensor_split(-(-arcs * walks // _WALKS))
    # Absent pairs are measured with the same edges hidden, or they would look better than the hidden ones.
    proposals = [Proposals(nominal.select(fold != number), walks, random) for number in range(folds)]

    def propose(nodes: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        return (each.of(nodes) for each in proposals)

    found, measured = zip(*propose(first), strict=True)
    pairs, measurements = torch.cat(found, dim=1), torch.cat(measured)
    hidden = nominal.contains(pairs)
    if not hidden.any():
        return nothing
    rule = _learn(measurements, hidden, folds, _FOLDS * share / (1 - share))
    if rule.probability[-1] <= above:
        return nothing

    def judged(pairs: Tensor, measurements: Tensor) -> list[Tensor]:
        absent = ~graph.contains(pairs)
        score, probability = rule.judge(measurements[absent])
        keys, place = pair_keys(pairs[:, absent], graph.num_nodes).unique(return_inverse=True)
        # A fold that does not propose a pair gives it no chance.
        mean = probability.new_zeros(len(keys)).index_add_(0, place, probability) / folds
        best = score.new_full((len(keys),), -torch.inf).scatter_reduce_(0, place, score, "amax")
        (likely,) = (mean > above).nonzero(as_tuple=True)
        likely = likely[_ranked(mean[likely], best[likely])[:count]]
        return [keys[likely], mean[likely], best[likely]]

    # A graph with further sets of nodes has one fold, so no pair is proposed in two of them.
    parts = [judged(pairs, measurements), *(judged(*each) for nodes in others for each in propose(nodes))]
    keys, probability, score = map(torch.cat, zip(*parts, strict=True))
    order = _ranked(probability, score)[:count]
    return key_pairs(keys[order], graph.num_nodes), probability[order]


def _ranked(probability: Tensor, score: Tensor) -> Tensor:
    order = score.argsort(descending=True, stable=True)
    return order[probability[order].argsort(descending=True, stable=True)]


def _learn(measurements: Tensor, hidden: Tensor, folds: int, missing_for_each_hidden: float) -> _Rule:
    centre, spread = measurements.mean(0), measurements.std(0, correction=0).clamp(min=1e-3)
    slope = _logistic((measurements - centre) / spread, hidden) / spread
    score = (measurements - centre) @ slope
    of_hidden = score[hidden].sort().values
    bins = max(1, min(_BINS, len(of_hidden) // _HIDDEN_A_BIN))
    cuts = of_hidden[torch.arange(bins, device=score.device) * len(of_hidden) // bins].unique()
    slot = 2 * torch.bucketize(score, cuts, right=True) + hidden
    counts = score.new_zeros(2 * len(cuts) + 2).index_add_(0, slot, torch.ones_like(score))
    absent, found = counts.view(-1, 2).T
    # An absent pair is met in each fold, and an edge is hidden in only one.
    ratio = _rising_ratio(found, absent / folds) / folds
    return _Rule(centre, slope, cuts, ratio * (_SUREST / ratio[-1]).clamp(max=missing_for_each_hidden))


def _rising_ratio(found: Tensor, absent: Tensor) -> Tensor:
    """The non-decreasing fit to found / absent by bin, capped at what the best bins show beyond doubt."""
    found, absent = (torch.cat([part.new_zeros(1), part.flip(0).cumsum(0)]) for part in (found, absent))
    # Entry (a, b) pools the bins from the a-th best to the b-th best.
    found, absent = ((total[None, 1:] - total[:-1, None]).clamp(min=0) for total in (found, absent))
    ratio = found / absent.clamp(min=1e-6)
    # The top of a ranking flatters itself, so its ratio is lowered by two standard errors.
    error = (1 / (found[0] + 1) + 1 / (absent[0] + 1)).sqrt()
    ratio[0] = found[0] / (absent[0] + 1) * (-2 * error).exp()
    inside = torch.ones_like(ratio, dtype=torch.bool).triu()
    highest = torch.where(inside, ratio, 0).flip(1).cummax(1).values.flip(1)
    return torch.where(inside, highest, torch.inf).amin(0).flip(0)


def _logistic(inputs: Tensor, label: Tensor) -> Tensor:
    """The slopes of a logistic regression with a unit ridge, by Newton's method. The classes weigh alike."""
    inputs = torch.cat([inputs, torch.ones_like(inputs[:, :1])], dim=1)
    share = label.to(inputs.dtype).mean()
    weight = torch.where(label, 1, (share / (1 - share)).clamp(max=1))
    slope = inputs.new_zeros(inputs.shape[1])
    ridge = torch.eye(len(slope), dtype=inputs.dtype, device=inputs.device)
    for _ in range(_NEWTON_STEPS):
        chance = (inputs @ slope).sigmoid()
        curvature = inputs.T @ (inputs * (weight * chance * (1 - chance))[:, None]) + ridge
        gradient = inputs.T @ (weight * (chance - label.to(chance))) + slope
        slope = slope - torch.linalg.solve_ex(curvature, gradient).result
    return slope[:-1]
