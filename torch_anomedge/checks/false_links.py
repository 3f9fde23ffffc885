"""The chance that a row is a false link, from the link check and whatever else tells rows from decoys."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.blend import Blend
from torch_anomedge.checks.counting import Groups, normal_scores, running_total
from torch_anomedge.checks.events import Events, Probes
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.logistic import fit_logistic
from torch_anomedge.checks.scores import Link
from torch_anomedge.judging.calibration import calibrate
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.solution import Trial

_DECOYS = 3_000, 30_000
# The chance beforehand that a row is itself like a decoy, while the weights are fitted.
_FALSE = 0.05
# Beside a confidence, the link check's flags count for nothing at the first separation. From the second on,
# one counts for `_FLAG` standard deviations.
_SEPARATIONS, _FLAG = (0.75, 0.95), 4.0
_LEAST_SAY = 0.08


@dataclass(frozen=True, eq=False)
class FalseLinks:
    """A verdict on each event.

    Attributes:
        score: Higher is more like a decoy.
        probability: The chance that the link is false.
        parts: What each check, and "link", holds against the event; none is negative.
        decoy_score: The decoys' scores. The rest is as in `RowScores`.
    """

    score: Tensor
    probability: Tensor
    parts: dict[str, Tensor]
    decoy_score: Tensor
    separation: float
    doubts: tuple[Doubt, ...]


def by_row(values: Tensor, edge: Tensor, for_loops: Tensor | None = None) -> Tensor:
    """The `values` of each `edge`. A self-loop, whose edge is −1, gets `for_loops` or else the lowest."""
    if for_loops is None:
        for_loops = values.amin(0, keepdim=True) if len(values) else values.new_zeros(1)
    return torch.cat([values, for_loops]).take(edge)


def with_decoys(events: Events, link: Link, random: Random) -> Probes:
    """The events, and decoys: events with one end or both replaced by any node of the same kind and side.

    Half of those with two new ends get any relation too.
    """
    count = min(max(len(events), _DECOYS[0]), _DECOYS[1])
    like = events.usual[random.integers(len(events.usual), count)]
    sides = link.graph.sides
    kinds = Groups.by(events.kinds * 3 + (0 if sides is None else sides.long()))
    ends = events.ends[:, like]
    kind = kinds.of[ends]
    drawn = running_total(kinds.size)[kind] + random.integers(1 << 40, 2, count) % kinds.size[kind]
    kept = random.integers(5, count) == torch.arange(2, device=ends.device)[:, None]
    ends = torch.where(kept, ends, kinds.of.argsort(stable=True)[drawn])
    relations = events.relation.unique()
    retyped = ~kept.any(0) & (random.integers(2, count) > 0)
    relation = torch.where(retyped, relations[random.integers(len(relations), count)], events.relation[like])
    new = (ends[0] != ends[1]) & ~link.graph.contains(ends)
    return events.probes(ends[:, new], relation[new], events.tick[like[new]])


def links_alone(events: Events, link: Link) -> FalseLinks:
    """The link check's verdict on each event."""
    assert link.graph.column_edge is not None
    edge = link.graph.column_edge[events.row]
    score = by_row(link.solution.score, edge).float()
    probability = by_row(link.probability, edge, link.probability.new_zeros(1)).float()
    parts = {"link": torch.ones_like(score)}
    return FalseLinks(score, probability, parts, link.trial.decoy_score.float(), link.separation, link.doubts)


def weighed(
    events: Events, link: Link, found: dict[str, list[Evidence]], random: Random, blend: Blend
) -> FalseLinks:
    """The link check's verdict, together with the evidence that tells events from decoys."""
    verdict = links_alone(events, link)
    signs = [(check, sign) for check, pieces in found.items() for piece in pieces for sign in piece.signs]
    if signs and len(signs[0][1]) > len(events) and len(verdict.decoy_score):
        context = [values for pieces in found.values() for piece in pieces for values in piece.context]
        return _against_decoys(events, verdict, signs, context, random, blend)
    return verdict


def _against_decoys(
    events: Events,
    link: FalseLinks,
    signs: list[tuple[str, Tensor]],
    context: list[Tensor],
    random: Random,
    blend: Blend,
) -> FalseLinks:
    """Weigh the link's score and the checks' `signs` by a logistic model of decoys against events."""
    size, decoys = len(events), len(signs[0][1]) - len(events)
    # The solver judged decoys of its own, so each of these takes the score of one of those.
    borrowed = link.decoy_score[random.integers(len(link.decoy_score), decoys)]
    signs = [("link", normal_scores(torch.cat([link.score, borrowed]))), *signs]
    columns = [*(sign for _, sign in signs), *context]
    fitted = torch.cat([events.usual, torch.arange(size, size + decoys, device=borrowed.device)])
    design = torch.stack([column[fitted] for column in columns], dim=1)
    centre, spread = design[: len(events.usual)].mean(0), design.std(0).clamp(min=1e-3)
    design = torch.cat([(design - centre) / spread, torch.ones_like(design[:, :1])], dim=1)
    free = torch.arange(design.shape[1], device=design.device) >= len(signs)
    is_event = fitted < size
    signed = torch.where(is_event[:, None], -design, design)
    slopes = fit_logistic(signed, _FALSE * is_event, free, ridge=blend.ridge * len(design))[:-1] / spread
    slopes[0] *= blend.link
    score = torch.zeros_like(columns[0])
    parts = {check: torch.zeros_like(link.score) for check, _ in signs}
    for place, column in enumerate(columns):
        part = slopes[place] * (column - centre[place])
        score += part
        if place < len(signs):
            parts[signs[place][0]] += part[:size]
    score, decoy_score = score.split([size, decoys])
    score = torch.where(events.ends[0] == events.ends[1], score.min(), score)
    found = calibrate(score, Trial(score, decoy_score))
    doubts = (*(doubt for doubt in link.doubts if doubt.kind in ("unconverged", "few_edges")), *found.doubts)
    parts = {check: part.clamp(min=1e-6 * (check == "link")) for check, part in parts.items()}
    doubts = tuple({doubt.kind: doubt for doubt in doubts}.values())
    return FalseLinks(score, found.probability, parts, decoy_score, found.separation, doubts)


def shifted(verdict: FalseLinks, found: dict[str, list[Evidence]]) -> FalseLinks:
    """The same verdict, with the probabilities moved by any evidence that gives odds."""
    for check, pieces in found.items():
        for log_odds in (piece.log_odds for piece in pieces if piece.log_odds is not None):
            # Probabilities that are in doubt are put in order, but none is raised.
            shift = log_odds - log_odds.max() if verdict.doubts else log_odds
            probability = (verdict.probability.logit() + shift).sigmoid()
            # The check has as large a part as it added, up to a third.
            gain = (probability / verdict.probability.clamp(min=1e-12) - 1).clamp(0, 0.5)
            part = gain * torch.stack(list(verdict.parts.values())).sum(0) + verdict.parts.get(check, 0)
            verdict = replace(verdict, probability=probability, parts=verdict.parts | {check: part})
    return verdict


def reordered(verdict: FalseLinks, found: dict[str, list[Evidence]]) -> FalseLinks:
    """The same scores and probabilities, dealt out afresh in the light of each link's support.

    A confidence says which links are the weaker, but not how many are false.
    """
    support = [(check, piece) for check, pieces in found.items() for piece in pieces if piece.support]
    if not support:
        return verdict
    low, high = _SEPARATIONS
    trust = min(1, max(0, (verdict.separation - low) / (high - low)))
    say = max(_LEAST_SAY, 1 - max(piece.support for _, piece in support))
    # The link check orders the plausible links less well than their support does, but its flags stand.
    total = say * normal_scores(verdict.score) + _FLAG * trust**2 * verdict.probability
    whole = torch.stack(list(verdict.parts.values())).sum(0)
    parts = {check: total.clamp(min=1e-6) * part / whole for check, part in verdict.parts.items()}
    for check, piece in support:
        part = piece.support * normal_scores(piece.surprise)
        total, parts[check] = total + part, parts.get(check, 0) + part.clamp(min=0)
    ties, order = Groups.by(total), verdict.score.argsort()
    place = order[(ties.size.cumsum(0) - (ties.size + 1) // 2)[ties.of]]
    return replace(verdict, score=verdict.score[place], probability=verdict.probability[place], parts=parts)
