"""From scores to probabilities, by comparing edges with decoys.

The edges are taken for a mixture: a share π that score as decoys do, and nominal ones that score lower.
The probability of an edge is then π times the ratio of the decoys' density to the edges' at its score.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.solvers.solution import Trial

# Below these, the probabilities come with a warning.
MIN_EDGES = 100
MIN_SEPARATION = 0.87
_PLAUSIBLE_SHARE = 0.08
_FULL_POWER = 0.72
_BINS = 48
# Nominal edges thin out towards the decoys' scores, but some remain. Their density in the decoys' upper
# half is taken to be this share of that just below it.
_TAIL = 0.25


@dataclass(frozen=True)
class Calibration:
    """See `Result` for the meaning of each field. `doubts` are the reasons not to trust them."""

    probability: Tensor
    trial: Trial
    share: float
    separation: float
    doubts: tuple[Doubt, ...]


def calibrate(score: Tensor, trial: Trial, *, tree_like: bool = False) -> Calibration:
    """The probability of each edge. It never falls as `score` rises.

    The trial may come from a sample of the graph, with its own scale of scores. So an edge takes the
    probability of the trial's edge of the same rank.
    """
    if not len(trial.edge_score) or not len(trial.decoy_score):
        doubt = Doubt(
            "no_decoys",
            "The graph has no room for decoys, so no probability can be given and no edge is flagged.",
        )
        return Calibration(
            torch.zeros_like(score), Trial(score, score[:0]), 0.0, 0.5, (doubt,) * bool(len(score))
        )
    edges = trial.edge_score.sort().values
    # From here on a score is its rank among the edges, from 0 to 1, so that edges are uniform.
    decoys = _rank(trial.decoy_score, edges).sort().values
    separation = float(decoys.mean())
    # To a score with no power every edge looks like a decoy, which is no reason to flag any.
    luck = 0.3 / len(score) ** 0.5
    power = min(1.0, max(0.0, (separation - luck - 0.5) / (_FULL_POWER - 0.5)))
    share = power * _share(edges, trial.decoy_score.sort().values)
    ordered, order = score.sort()
    probability = torch.empty_like(score)
    probability[order] = _posterior(_own_rank(ordered), _own_rank(edges), decoys, share).to(score.dtype)
    shown = Trial(_thinned(ordered, len(edges)), _rescaled(trial.decoy_score, edges, ordered))
    return Calibration(
        probability, shown, float(share), separation, _doubts(len(score), float(share), separation, tree_like)
    )


def _rank(values: Tensor, ordered: Tensor) -> Tensor:
    """The share of `ordered` below each value; a tie counts half."""
    below, upto = (torch.searchsorted(ordered, values.contiguous(), right=side) for side in (False, True))
    return (below + upto).double() / (2 * len(ordered))


def _own_rank(ordered: Tensor) -> Tensor:
    """`_rank(ordered, ordered)`, in linear time."""
    _, tie, count = ordered.unique_consecutive(return_inverse=True, return_counts=True)
    return ((2 * count.cumsum(0) - count).double() / (2 * len(ordered)))[tie]


def _share(edges: Tensor, decoys: Tensor) -> Tensor:
    """π, from the density of the edges among the worse half of the decoys."""
    low, high = (
        torch.searchsorted(decoys, edges, right=side).double() / len(decoys) for side in (False, True)
    )

    def density(start: Tensor, stop: Tensor) -> Tensor:
        # An edge that ties with decoys is spread evenly over their ranks.
        spread = (high.clamp(max=stop) - low.clamp(min=start)).clamp(min=0) / (high - low).clamp(min=1e-12)
        point = (low > start) & (low <= stop)
        return torch.where(high > low, spread, point).mean() / (stop - start)

    # Decoys that fall inside a community are as good as edges, so only the ranks above theirs are used.
    start = (low + high).median().clamp(max=0.5)
    half = start + (1 - start) / 2
    upper, middle = density(half, torch.ones_like(half)), density(start + (1 - start) / 5, half)
    noise = ((middle / 0.3 + upper / 0.5) / (1 - start) / len(edges)).sqrt()
    # As far as the two densities differ by chance, they are pooled. Any more is due to nominal edges.
    pooled = upper + (middle - upper).clamp(max=noise) * 3 / 8
    nominal = (middle - upper - noise).clamp(min=0) * _TAIL / (1 - _TAIL)
    return (pooled - nominal).clamp(min=upper / 2).clamp(max=0.5)


def _posterior(at: Tensor, edges: Tensor, decoys: Tensor, share: Tensor) -> Tensor:
    """π times an isotonic fit of the density ratio, at the ranks `at`."""
    pooled = torch.cat([_thinned(edges, len(decoys)), _thinned(decoys, len(edges))]).sort().values
    # Fewer scores get fewer bins, so that the ratio in each is more than noise.
    cuts = _thinned(pooled, max(2, min(_BINS, round(len(pooled) ** 0.5 / 2))) + 1)[1:-1].contiguous()
    # Each bin ends at an edge, and so holds one.
    cuts = edges[torch.searchsorted(edges, cuts).clamp(max=len(edges) - 1)].unique()
    cuts = cuts[cuts < edges[-1]]
    places = [torch.bucketize(ranks, cuts) for ranks in (edges, decoys)]
    zeros = cuts.new_zeros(len(cuts) + 1)
    edge_mass, decoy_mass = (zeros.index_add(0, p, zeros.new_ones(len(p))) / len(p) for p in places)
    ratio = _isotonic(decoy_mass, edge_mass)
    # Distances count the decoys too, so that a wide gap in the scores is not smoothed over.
    at, edges = (ranks + _rank(ranks, decoys) for ranks in (at, edges))
    centre = zeros.index_add(0, places[0], edges) / len(edges) / edge_mass
    # The fewer the anomalous edges that were seen, the less sure any one can be.
    surest = 1 - 1 / (2 + share * len(edges)).sqrt() / 4
    return _interpolate(at, centre, (share * ratio).clamp(max=surest))


def _isotonic(total: Tensor, weight: Tensor) -> Tensor:
    """The non-decreasing fit to total / weight, by the max-min formula: no loop, for the few bins here."""
    totals, weights = (torch.cat([t.new_zeros(1), t.cumsum(0)]) for t in (total, weight))
    mean = (totals[None, 1:] - totals[:-1, None]) / (weights[None, 1:] - weights[:-1, None])
    inside = torch.ones_like(mean, dtype=torch.bool).triu()
    lowest = torch.where(inside, mean, torch.inf).flip(1).cummin(1).values.flip(1)
    return torch.where(inside, lowest, -torch.inf).amax(0)


def _interpolate(at: Tensor, knots: Tensor, values: Tensor) -> Tensor:
    right = torch.searchsorted(knots, at, right=True).clamp_(max=len(knots) - 1)
    left = (right - 1).clamp_(min=0)
    part = (at - knots[left]) / (knots[right] - knots[left]).clamp(min=1e-12)
    return torch.lerp(values[left], values[right], part.clamp(0, 1))


def _thinned(ordered: Tensor, count: int) -> Tensor:
    """At most `count` evenly spaced quantiles."""
    if len(ordered) <= count:
        return ordered
    steps = torch.arange(count, device=ordered.device)
    return ordered[steps * (len(ordered) - 1) // max(1, count - 1)]


def _rescaled(values: Tensor, source: Tensor, target: Tensor) -> Tensor:
    """`values`, moved from the scale of the sorted scores `source` to that of `target`."""
    same_rank = target[(_rank(values, source) * len(target)).long().clamp(max=len(target) - 1)]
    return same_rank + (values - source[-1]).clamp(min=0) + (values - source[0]).clamp(max=0)


def _doubts(edges: int, share: float, separation: float, tree_like: bool) -> tuple[Doubt, ...]:
    if edges < MIN_EDGES:
        return (
            Doubt(
                "few_edges",
                f"The graph has under {MIN_EDGES} edges, too few for the share and the probabilities to be "
                "trusted. Go by the ranking, or set count to flag a fixed number.",
            ),
        )
    if tree_like:
        return (
            Doubt(
                "tree_like",
                "The graph has hardly any cycles, so its edges cannot vouch for one another, and a wrong "
                "link need not look like a random pair. The share and the probabilities mean little: go by "
                "the ranking, which rests on the node features.",
            ),
        )
    # With two large communities half the decoys pass for edges, yet few edges pass for the other half.
    if separation < _FULL_POWER or (separation < MIN_SEPARATION and share > _PLAUSIBLE_SHARE):
        return (
            Doubt(
                "weak_separation",
                f"Edges differ little from random pairs here (separation {separation:.2f}, where 0.5 is "
                "chance). Unless many edges really are random, the share and the probabilities are far off. "
                "Go by the ranking, set count, or give node features that bear on the links.",
            ),
        )
    return ()
