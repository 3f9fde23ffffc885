"""Judge each pair by the evidence for it: the odds that it is an edge, given the signals and the other pairs.

A pair is either no edge, or one whose weight is normal about its usual weight. Its log-odds are the sum of

    the log-likelihood of the draws with that weight integrated out, over that with no edge
    the log-odds of an edge among the observed pairs, or among the others
    the log of how much commoner its `likeness` is among edges than among random pairs

Each pair is judged with the others at their expected weights, and all move a part of the way (mean-field
iteration). The shares, and the mean and spread of the weights, are fitted alongside (empirical Bayes).
"""

from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_products
from torch_anomedge.operators.conditional import Conditionals
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.draws import Draws

_ROUNDS = 25
# The least and the most of the way that a pair moves in a round. Rivals that all moved the whole way would
# swing together, so a pair slows down when it turns back.
_PACE = 0.15, 0.5
# The bounds on the spread of the weights, as a share of their mean. A wider one would take in zero.
_SPREAD = 0.1, 0.4
#: No edge weighs less than this share of its usual weight.
LIGHTEST = 0.2
# The likenesses are binned at the random pairs' upper half, quarter, eighth and so on.
_BINS = 9


class Pairs(NamedTuple):
    """The pairs to be judged.

    Attributes:
        usual: (P,) what each would weigh as an edge, where a typical edge weighs 1.
        observed: (P,) the mask of those that the graph has.
        decoys: The places of some that were drawn at random.
    """

    edges: Incidence
    usual: Tensor
    observed: Tensor
    decoys: Tensor


class Verdict(NamedTuple):
    """What the evidence says. Weights are in the units of the signals.

    Attributes:
        log_odds: (P,) of being an edge.
        support: (P,) the same had every pair been observed.
        weight: (P,) each pair's weight if it is an edge.
        shift: (N,) the diagonal s.
        unit: The weight of a typical edge.
        spread: The standard deviation of a weight, as a share of its usual one.
    """

    log_odds: Tensor
    support: Tensor
    weight: Tensor
    shift: Tensor
    unit: Tensor
    spread: Tensor


def weigh_evidence(
    pairs: Pairs, signals: Draws, draws: float, weight: Tensor, shift: Tensor, runtime: Runtime
) -> Verdict:
    """The verdict on `pairs`, from a first estimate of the weights and the diagonal. The host never waits."""
    (edges, usual, observed, decoys), x = pairs, signals.x
    inner, power = edges.products(x, x), row_products(x, x)
    distance = (edges.end_sums(power) - 2 * inner).clamp(min=1e-3)
    heard = edges.end_sums(signals.silent.to(x.dtype)) == 0
    # A missing edge may weigh what any observed one does.
    unknown = ~observed * ((usual - 1).square() * observed).sum() / observed.sum().clamp(min=1)
    unit = _heavy((weight / usual).minimum(20 / power.median()))
    spread, chance = torch.full_like(unit, 0.3), (weight / (unit * usual)).clamp(max=1)
    log_odds = move = torch.zeros_like(weight)
    pace = torch.full_like(weight, _PACE[0])
    for turn in runtime.track(range(_ROUNDS), "Evidence"):
        given = Conditionals.of(edges, weight, shift.maximum(unit / 50), x, inner)
        best, curvature = given.best(distance)
        mean, noise = unit * usual, 2 / (draws * curvature)
        variance = mean.square() * (spread.square() + unknown).clamp(max=_SPREAD[1] ** 2)
        trust = heard * variance / (variance + noise)
        fitted = mean.lerp(best, trust).maximum(LIGHTEST * mean)
        evidence = draws * given.gain(fitted, distance) - (fitted - mean).square() / variance
        evidence = (evidence - (variance / noise).log1p()) / 2 + _context(given.likeness, chance, decoys)
        stay, join = _prior_odds(chance, observed, edges.num_nodes)
        now = torch.where(heard, evidence, 0) + torch.where(observed, stay, join)
        belief, log_odds = now.sigmoid(), log_odds.lerp(now, 0.5) if turn else now

        before, move = move, belief * fitted - weight
        pace = torch.where(move * before < 0, pace / 2, pace * 1.25).clamp_(*_PACE)
        shift = shift.lerp(_diagonal(edges.degrees(weight), power, given.pull, draws), 0.2)
        chance, weight = chance.lerp(belief, pace), weight.lerp(belief * fitted, pace)
        # One more edge, as usual as can be, keeps these defined where the signals show none.
        count = belief.sum() + 1
        unit = (belief @ (fitted / usual) + unit) / count
        scatter = ((fitted / usual - unit).square() + (1 - trust) * variance / usual.square()) / unit.square()
        spread = ((belief @ (scatter - unknown) + spread.square()) / count).relu().sqrt().clamp(*_SPREAD)
    return Verdict(log_odds, log_odds + ~observed * (stay - join), fitted, shift, unit, spread)


def _heavy(weight: Tensor) -> Tensor:
    """The weight of a typical edge, among a haze of light pairs: that under which 70% of the total lies."""
    ordered = weight.sort().values
    total = ordered.cumsum(0)
    place = torch.searchsorted(total, 0.7 * total[-1:]).clamp_(max=len(total) - 1)
    return ordered[place][0].clamp(min=0.1)


def _prior_odds(chance: Tensor, observed: Tensor, nodes: int) -> tuple[Tensor, Tensor]:
    """The log-odds of an edge among the observed pairs, and among all the others."""
    seen, true = observed.sum(), (chance * observed).sum()
    missing = (chance * ~observed).sum()
    return ((true + 9) / (seen + 10)).logit(), ((missing + 1) / (nodes * (nodes - 1) // 2 - seen + 2)).logit()


def _context(likeness: Tensor, chance: Tensor, decoys: Tensor) -> Tensor:
    """The log of how much commoner each pair's `likeness` is among edges than among random pairs."""
    if not len(decoys):
        return torch.zeros_like(likeness)
    bins = max(1, min(_BINS, len(decoys).bit_length() - 3))
    above = 0.5 ** torch.arange(bins, device=chance.device, dtype=chance.dtype)
    cuts = likeness[decoys].sort().values[((1 - above[1:]) * len(decoys)).long()]
    place, random = torch.bucketize(likeness, cuts), -above.diff(append=above.new_zeros(1))
    edges = (10 * random).index_add_(0, place, chance)
    return (edges / edges.sum() / random).log()[place]


def _diagonal(degree: Tensor, power: Tensor, pull: Tensor, draws: float) -> Tensor:
    """Each node's likeliest s, drawn towards the mean of all as far as noise explains their differences."""
    best = (1 + (1 + 4 * power * pull).sqrt()) / (2 * power)
    precision = draws / 2 * (1 + 2 * pull / best) / best.square()
    mean = precision @ (best - degree) / precision.sum()
    excess = best - degree - mean
    variance = ((precision * excess.square() - 1).sum() / precision.sum()).relu()
    return (mean + excess * variance / (variance + 1 / precision)).clamp(min=1e-3)
