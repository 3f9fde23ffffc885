"""Weigh the evidence: a logistic model of decoys against edges, of which some are themselves decoy-like."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from torch_anomedge.operators.buffers import buffered, new_buffer, row_blocks
from torch_anomedge.operators.logistic import fit_logistic

_RIDGE = 0.01
_NEWTON_STEPS = 10
# The edges count as all nominal until the weights have roughly settled.
_PLAIN_STEPS = 3
# The fine model has this say when it sees as many anomalies as the coarse one, and none when it sees
# under the lower ratio of them.
_FINE_SAY = 0.55
_FINE_RATIOS = 0.4, 0.8
# Between these shares of seemingly anomalous edges, the coarse evidence goes from sighted to blind.
_BLIND_SHARES = 0.17, 0.28
# Between these shares of seemingly anomalous edges, near decoys go from ordering the edges to having no part.
_NEAR_SHARES = 0.001, 0.0025
_LEAST_NEAR = 50
# A median is known well enough from so many decoys.
_MEDIAN_SAMPLE = 6000


@dataclass(frozen=True)
class Combination:
    """The log-odds that a pair is a decoy: `baseline` + Σ slope · (`centre` − evidence), with slopes ≥ 0."""

    centre: Tensor
    slope: Tensor
    baseline: Tensor

    def score(self, evidence: Tensor) -> Tensor:
        return (self.baseline + self.centre @ self.slope) - evidence @ self.slope

    def part(self, columns: Mapping[int, Tensor]) -> Tensor:
        """The part of the score that is due to some kinds of evidence, given as (pairs,) values by number."""
        total = new_buffer(self.slope, len(next(iter(columns.values()))))
        slope, centre = (torch.stack([of_kind[k] for k in columns]) for of_kind in (self.slope, self.centre))
        for rows in row_blocks(len(total), len(columns), total):
            evidence = torch.stack([values[rows] for values in columns.values()]).to(total.dtype)
            total[rows] = centre @ slope - slope @ evidence
        return total


@dataclass(frozen=True)
class Weights:
    """How evidence becomes a score.

    Attributes:
        random: The combination that tells edges from random decoys.
        near: That which tells them from near decoys, where the graph calls for one. It orders the pairs that
            `random` finds plausible.
        near_share: From 0 to 1: its weight for those pairs.
    """

    random: Combination
    near: Combination | None = None
    near_share: float = 0.0

    def explain(
        self, evidence: Mapping[str, Tensor], reasons: Sequence[str]
    ) -> tuple[Tensor, dict[str, Tensor]]:
        """The score, and its parts by name. `reasons` holds that of each kind of `evidence`."""
        columns = list(evidence.values())
        groups = {
            reason: {k: column for k, column in enumerate(columns) if reasons[k] == reason}
            for reason in dict.fromkeys(reasons)
        }
        parts = {reason: self.random.part(group) for reason, group in groups.items()}
        parts["baseline"] = self.random.baseline.expand(len(columns[0]))
        if self.near is not None:
            plausible = _total(parts).mul_(-2).sigmoid_().mul_(self.near_share)
            for reason, group in groups.items():
                parts[reason].lerp_(self.near.part(group), plausible)
            parts["baseline"] = parts["baseline"].lerp(self.near.baseline, plausible)
        return _total(parts), parts


def _total(parts: Mapping[str, Tensor]) -> Tensor:
    first, *others = parts.values()
    total = buffered(first)
    for part in others:
        total.add_(part)
    return total


def with_near_decoys(random: Combination, edges: Tensor, near: Tensor, suspects: Tensor) -> Weights:
    """Where the share `suspects` of edges that look random is next to none, add a fit to the decoys `near`.

    Random decoys are then too easy, as almost any weights tell them from edges. Each kind of evidence counts
    by how far it falls at the near decoys. A regression would rather find the rule that made the edges, such
    as a bound on distance, and the wrong edges obey that too.
    """
    share = float(1 - _ramp(suspects, *_NEAR_SHARES))
    if share == 0 or len(near) < _LEAST_NEAR:
        return Weights(random)
    spread, centre = torch.cat([edges, near]).std(0), edges.mean(0)
    deviation = (edges - edges.median(0).values).abs().mean(0).maximum(spread / 10)
    slope = torch.where(spread > 1e-4, (centre - near.mean(0)).clamp(min=0) / (spread * deviation), 0)
    # The typical edge keeps its score, and the worst come up to even odds.
    score, typical = ((centre - edges) @ slope).sort().values, random.score(edges).median()
    middle, worst = score[len(score) // 2], score[-1 - len(score) // 1000]
    if not (worst - middle > 1e-4) & (typical < 0):
        return Weights(random)
    unit = -typical / (worst - middle)
    return Weights(random, Combination(centre, unit * slope, typical - unit * middle), share)


def blindness(edges: Tensor, decoys: Tensor, decoy_weight: Tensor, coarse: Tensor, floor: Tensor) -> Tensor:
    """From 0 to 1: how far true edges seem to look random to the coarse evidence.

    A fit that calls a quarter of the edges anomalous has more likely failed to see than seen an attack.
    """
    (found,) = fit(edges, decoys, decoy_weight, coarse[None], floor)
    share = anomalous_share(found.score(edges), found.score(decoys), decoy_weight)
    return _ramp(share, *_BLIND_SHARES)


def combine(
    edges: Tensor, decoys: Tensor, decoy_weight: Tensor, coarse: Tensor, floor: Tensor, blind: Tensor
) -> Combination:
    """A blend of the fit to all the evidence and the fit to that which the mask `coarse` marks.

    False edges that were placed together vouch for each other, and so hide from the fine evidence. It shows
    when the fine fit finds far fewer anomalies than the coarse one, and the fine fit then loses its say.
    As far as the coarse fit is `blind`, the fine one has it all.
    """
    fits = fit(edges, decoys, decoy_weight, torch.stack([coarse, torch.ones_like(coarse)]), floor)
    coarse_share, fine_share = (anomalous_share(f.score(edges), f.score(decoys), decoy_weight) for f in fits)
    say = _FINE_SAY * _ramp((fine_share + 0.01) / (coarse_share + 0.01), *_FINE_RATIOS)
    say = say.lerp(torch.ones_like(say), blind)
    first, second = fits
    return Combination(
        first.centre, first.slope.lerp(second.slope, say), first.baseline.lerp(second.baseline, say)
    )


def _ramp(value: Tensor, low: float, high: float) -> Tensor:
    """0 up to `low`, rising to 1 at `high`."""
    return ((value - low) / (high - low)).clamp(0, 1)


def fit(
    edges: Tensor, decoys: Tensor, decoy_weight: Tensor, used: Tensor, floor: Tensor
) -> list[Combination]:
    """Ridge logistic regression on standardised evidence, by Newton's method, with bounded weights.

    A free sign would let a coordinated attack teach the model that being unlike is natural.

    Args:
        edges, decoys: (pairs, kinds) evidence.
        decoy_weight: Sums to 1.
        used: (fits, kinds) for each fit, the mask of the evidence that may have a weight.
        floor: (kinds,) the least weight of each.
    """
    both = torch.cat([edges.T, decoys.T], dim=1)
    centre, spread = both[:, : len(edges)].mean(1), both.std(1, correction=0)
    # Evidence that varies by rounding alone must not be blown up into a signal.
    scale = torch.where(spread > 1e-4, 1 / spread, 0)
    design = torch.cat([(centre[:, None] - both).mul_(scale[:, None]), torch.ones_like(both[:1])])
    is_decoy = (torch.arange(both.shape[1], device=both.device) >= len(edges)).to(both.dtype)
    # Evidence that a fit may not use is held at zero by its prior.
    precision = pad(torch.where(used, _RIDGE, 1e12), (0, 1), value=1e-6)
    lowest = pad(floor * used, (0, 1), value=-torch.inf)
    solve = partial(fit_logistic, design.T, is_decoy, precision=precision, lowest=lowest)
    decoy_mass = decoy_weight.to(both.dtype).expand(len(used), -1)
    mass = pad(decoy_mass[0], (len(edges), 0), value=1 / len(edges))
    weights = solve(weight=mass, steps=_PLAIN_STEPS).weights
    for _ in range(_NEWTON_STEPS - _PLAIN_STEPS):
        edge_odds, decoy_odds = (weights.to(both.dtype) @ design).split([len(edges), len(decoys)], dim=1)
        nominal = torch.sigmoid(
            -edge_odds - anomalous_share(edge_odds, decoy_odds, decoy_weight).logit()[:, None]
        )
        mass = torch.cat([nominal / nominal.sum(1, keepdim=True), decoy_mass], dim=1)
        weights = solve(weight=mass, start=weights, steps=1).weights
    weights = weights.to(both.dtype)
    return [
        Combination(centre, *two) for two in zip(weights[:, :-1] * scale * used, weights[:, -1], strict=True)
    ]


def anomalous_share(edge_score: Tensor, decoy_score: Tensor, decoy_weight: Tensor) -> Tensor:
    """Twice the share of edges that look worse than the median decoy. Leading dimensions are a batch."""
    every = -(-len(decoy_weight) // _MEDIAN_SAMPLE)
    worse = edge_score > weighted_quantile(decoy_score[..., ::every], decoy_weight[::every], 0.5)
    return (2 * worse.to(edge_score.dtype).mean(-1)).clamp(1e-3, 0.5)


def weighted_quantile(values: Tensor, weight: Tensor, level: float | Tensor) -> Tensor:
    values, order = values.sort()
    mass = weight[order].cumsum(-1)
    place = torch.searchsorted(mass, level * mass[..., -1:])
    return values.gather(-1, place.clamp_(max=len(weight) - 1))
