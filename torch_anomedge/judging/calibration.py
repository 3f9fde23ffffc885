"""From scores to probabilities, by comparing edges with decoys.

The edges are taken for a mixture: a share π that score as decoys do, and nominal ones that score lower.
The probability of an edge is then π times the ratio of the decoys' density to the edges' at its score.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.operators.buffers import row_blocks
from torch_anomedge.solvers.solution import Trial

# The densities are smoothed on a grid of this many points, over ±_REACH standard deviations.
_GRID, _REACH = 129, 3.2
_KNOTS = 1024
# The share is known well enough from so many quantiles.
_QUANTILES = 1 << 18
_HANDFUL = 40


@dataclass(frozen=True, eq=False)
class Curve:
    """The probability at any score: straight between the ascending `knots`, and level beyond them.

    >>> Curve(torch.tensor([0.0, 2.0]), torch.tensor([0.0, 0.5]))(torch.tensor([-1.0, 1.0, 9.0]))
    tensor([0.0000, 0.2500, 0.5000])
    """

    knots: Tensor
    values: Tensor

    def __call__(self, score: Tensor) -> Tensor:
        flat = score.flatten().to(self.knots.dtype).contiguous()
        found = score.new_empty(len(flat))
        for part in row_blocks(len(flat), 8, flat):
            found[part] = _interpolate(flat[part], self.knots, self.values)
        return found.view(score.shape)


@dataclass(frozen=True)
class Calibration:
    """See `Result` for the meaning of each field. `doubts` are the reasons not to trust them.

    `curve` gives `probability` at the scores that were calibrated, and serves for any others on their scale.
    """

    probability: Tensor
    trial: Trial
    share: float
    separation: float
    doubts: tuple[Doubt, ...]
    curve: Curve


def calibrate(score: Tensor, trial: Trial, *, tree_like: bool = False) -> Calibration:
    """The probability of each edge. It never falls as `score` rises.

    The trial may come from a solve with decoys planted, which has its own scale of scores. So an edge takes
    the probability of the trial's edge of the same rank.
    """
    if not len(trial.edge_score) or not len(trial.decoy_score):
        doubt = Doubt(
            "no_decoys",
            "The graph has no room for decoys, so no probability can be given and no edge is flagged.",
        )
        flat, doubts = Curve(score.new_zeros(1), score.new_zeros(1)), (doubt,) * bool(len(score))
        return Calibration(torch.zeros_like(score), Trial(score, score[:0]), 0.0, 0.5, doubts, flat)
    (edges, order), decoys = trial.edge_score.sort(), trial.decoy_score.sort().values
    separation = float(_rank(decoys, edges).mean())
    # One standard error of a mean rank is put down to luck.
    luck = (12 * max(1, len(score))) ** -0.5
    power = min(1.0, max(0.0, (separation - luck - 0.5) / (CONSTANTS.full_power - 0.5)))
    share = _share(_thinned(edges, _QUANTILES), decoys)
    counted = float(share)
    objection = trial.objection or _objection(counted, separation)
    doubts = _doubts(len(score), power * counted, separation, tree_like)
    share = share * (0 if objection else power)
    # In a small graph a handful of misfits is a large share.
    most = max(int(CONSTANTS.misfit_share * len(edges)), 0 if objection else min(_HANDFUL, len(edges) // 8))
    apart = _beyond_gap(edges, decoys, most if power == 1 else 0)
    curve = _posterior(edges, decoys, share, apart, power)
    counted = float(share.maximum(apart / len(edges)))
    if trial.edge_score is score:
        # The curve is read several times faster at scores that are in order.
        probability = torch.empty_like(score).scatter_(0, order, curve(edges))
    else:
        curve = _by_rank(curve, edges, score)
        probability = curve(score)
    unseen = counted < CONSTANTS.misfit_share / 10 and not (probability > 0.5).any()
    if not objection and unseen and separation >= CONSTANTS.clear_separation:
        objection = (
            "No edge looks like a random pair, so any wrong ones are plausible, and cannot be counted."
        )
    doubts += _no_ground(objection, len(score))
    return Calibration(probability, Trial(edges, trial.decoy_score), counted, separation, doubts, curve)


def _by_rank(curve: Curve, edges: Tensor, score: Tensor) -> Curve:
    """The curve that gives each `score` what `curve` gives to the one of the same rank among `edges`."""
    if not len(score):
        return curve
    ordered = score.sort().values
    knots = _knots(ordered).unique()
    return Curve(knots, curve(edges[(_rank(knots, ordered) * len(edges)).long()]))


def _rank(values: Tensor, ordered: Tensor) -> Tensor:
    """The share of `ordered` below each value; a tie counts half."""
    below, upto = (torch.searchsorted(ordered, values.contiguous(), right=side) for side in (False, True))
    return (below + upto).double() / (2 * len(ordered))


def _knots(ordered: Tensor) -> Tensor:
    """Quantiles of the scores, and each of the worst."""
    return torch.cat([_thinned(ordered, _KNOTS), ordered[-_KNOTS:]])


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
    nominal = (middle - upper - noise).clamp(min=0) * CONSTANTS.nominal_tail / (1 - CONSTANTS.nominal_tail)
    return (pooled - nominal).clamp(min=upper / 2).clamp(max=0.5)


def _posterior(edges: Tensor, decoys: Tensor, share: Tensor, apart: Tensor, power: float) -> Curve:
    """π times an isotonic fit of the ratio of the smoothed densities. The `apart` worst edges are sure."""
    gap = edges[(len(edges) - apart - torch.arange(2, device=edges.device)).clamp(0, len(edges) - 1)]
    # Ranks alone would smooth over a gap in the scores, and scores alone would be ruled by a long tail. So
    # the axis is the mean of the two, each standardised. Knots at both samples' quantiles carry it.
    knots = torch.cat([_knots(edges), gap, _thinned(decoys, _KNOTS)]).unique()
    rank = (_rank(knots, edges) + _rank(knots, decoys)) / 2
    low, middle, high = _interpolate(
        torch.linspace(0.1, 0.9, 3, dtype=rank.dtype, device=rank.device), rank, knots.double()
    )
    plain = (knots - middle) * 2.56 / (high - low).clamp(min=1e-30)
    axis = (torch.special.ndtri(rank).clamp(-_REACH, _REACH) + plain.clamp(-_REACH, _REACH)) / 2
    grid = torch.linspace(-_REACH, _REACH, _GRID, dtype=axis.dtype, device=axis.device)
    kernel = (1 - ((grid[:, None] - axis) / CONSTANTS.bandwidth) ** 2).clamp(min=0)
    kernel /= kernel.sum(0)

    def density(ordered: Tensor) -> Tensor:
        upto = torch.searchsorted(ordered, knots, right=True)
        return kernel @ upto.diff(prepend=upto.new_zeros(1)).double() / len(ordered)

    ratio = isotonic(density(decoys), density(edges) + 1e-12)
    # The fewer the anomalous edges that were seen, the less sure any one can be.
    surest = 1 - 1 / (2 + share * len(edges)).sqrt() / 4
    at_knots = _interpolate(axis, grid, (share * ratio).clamp(max=surest))
    at_knots = at_knots.maximum((knots >= gap[0]) * (apart > 0) * (1 - 1 / (2 + apart)))
    # A new score beyond every edge's is suspect as far as it has passed decoys that no edge has.
    passed = _rank(knots, decoys) - _rank(edges[-1:], decoys)
    return Curve(knots, at_knots.maximum((2 * power * passed).clamp(max=surest)))


def _beyond_gap(edges: Tensor, decoys: Tensor, most: int) -> Tensor:
    """How many of the worst edges, at `most`, stand far from all the others.

    The gap must be wider than chance would leave in the tail below it, and cover a good part of the way from
    the typical edge to the typical decoy. Those beyond it must have come half of that way. If they have come
    most of it, the gap may be narrower as they are more, since chance seldom parts many.
    """
    worst = edges[-10 * most - _HANDFUL - 1 :].flip(0).double()
    count = torch.arange(1, most + 1, device=edges.device)
    gap, tail = (
        worst[count - 1] - worst[count],
        worst[count] - worst[(10 * count + _HANDFUL).clamp(max=len(edges) // 2)],
    )
    typical = edges[len(edges) // 2]
    way = decoys[len(decoys) // 2] - typical
    needed, come = torch.maximum(CONSTANTS.gap_width * tail, way / 4), worst[count - 1] - typical
    wide = ((gap > needed) & (come > way / 2)) | ((gap * count.sqrt() > needed) & (come > 3 * way / 4))
    return torch.cat([count * wide, count.new_zeros(1)]).max()


def isotonic(total: Tensor, weight: Tensor) -> Tensor:
    """The non-decreasing fit to total / weight, by the max-min formula: no loop, for the few bins here."""
    totals, weights = (torch.cat([t.new_zeros(1), t.cumsum(0)]) for t in (total, weight))
    mean = (totals[None, 1:] - totals[:-1, None]) / (weights[None, 1:] - weights[:-1, None])
    inside = torch.ones_like(mean, dtype=torch.bool).triu()
    lowest = torch.where(inside, mean, torch.inf).flip(1).cummin(1).values.flip(1)
    return torch.where(inside, lowest, -torch.inf).amax(0)


def _interpolate(at: Tensor, knots: Tensor, values: Tensor) -> Tensor:
    right = torch.searchsorted(knots, at, right=True).clamp_(max=len(knots) - 1)
    left = (right - 1).clamp_(min=0)
    part = (at - knots[left]) / (knots[right] - knots[left]).clamp(min=1e-30)
    return torch.lerp(values[left], values[right], part.clamp(0, 1).to(values.dtype))


def _thinned(ordered: Tensor, count: int) -> Tensor:
    """At most `count` evenly spaced quantiles."""
    if len(ordered) <= count:
        return ordered
    steps = torch.arange(count, device=ordered.device)
    return ordered[steps * (len(ordered) - 1) // max(1, count - 1)]


def _objection(share: float, separation: float) -> str:
    """Two communities of equal size give a separation of ¾. Below that, a large share is in doubt."""
    if separation < 3 / 4 and share > 1 / 4:
        return "So many edges look like random pairs that true edges must do so too."
    return ""


def _no_ground(objection: str, edges: int) -> tuple[Doubt, ...]:
    if not objection or edges < CONSTANTS.least_edges:
        return ()
    remedy = (
        "There is no ground for a cut-off, and a probability near zero is no assurance. Review the first "
        f"{min(100, edges // 5)} rows of the ranking, and give your verdicts."
    )
    return (Doubt("no_ground", f"{objection} {remedy}"),)


def _doubts(edges: int, share: float, separation: float, tree_like: bool) -> tuple[Doubt, ...]:
    remedy = "The ranking may be no better: review some rows to find out."
    if edges < CONSTANTS.least_edges:
        message = f"The graph has under {CONSTANTS.least_edges} edges, too few for the share and the"
        return (Doubt("few_edges", f"{message} probabilities to be estimated. {remedy}"),)
    if tree_like:
        message = (
            "The graph has hardly any cycles, so its edges cannot vouch for one another, and a wrong link "
            "need not look like a random pair. The share and the probabilities mean little."
        )
        return (Doubt("tree_like", f"{message} {remedy}"),)
    if separation < CONSTANTS.full_power or (
        separation < CONSTANTS.clear_separation and share > CONSTANTS.plausible_share
    ):
        message = (
            f"Edges differ little from random pairs here (separation {separation:.2f}, where 0.5 is chance). "
            "Unless many edges really are random, the share and the probabilities are far off."
        )
        return (Doubt("weak_separation", f"{message} {remedy} Node features that bear on links may help."),)
    return ()
