"""One score and one probability for each row, from the link check and the others.

A row can be wrong in two ways: it can be a false link, or be extreme in some respect. The score is −log of
the chance that it is neither. So the two add up, and either one alone can put a row at the top.
"""

import math
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import softplus

from torch_anomedge.checks.blend import Blend
from torch_anomedge.checks.counting import Groups, normal_scores, thinned
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.false_links import (
    FalseLinks,
    by_row,
    links_alone,
    reordered,
    shifted,
    weighed,
    with_decoys,
)
from torch_anomedge.checks.registry import run_checks
from torch_anomedge.checks.scores import Link, RowScores
from torch_anomedge.graph.rows import Rows
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.solution import Trial

_SUREST = 0.99
_MOST_LINK_EVIDENCE = 16
# Between these separations a last resort loses its say, and the link check's flags come to stand, in
# relations of which it flags no more than `_MOST_FLAGGED`.
_LINKS_HOLD = 0.82, 0.9
_MOST_FLAGGED = 0.15
# The measurements behind the sentences take some 500 bytes an event. Past this they are made again if wanted.
_MOST_KEPT = 2_500_000


def judge_rows(rows: Rows, link: Link, runtime: Runtime) -> RowScores:
    """Score the rows that are not history."""
    if len(rows) == rows.past:
        return _link_alone(rows, link, {})
    return combine(*measure(rows, link, runtime), link, runtime, Blend())


def measure(rows: Rows, link: Link, runtime: Runtime) -> tuple[Events, dict[str, list[Evidence]]]:
    """The events, and each check's evidence on them and on decoys."""
    events, random = Events.of(rows), runtime.random("decoys", rows.index.device)
    decoyed = rows.time is not None or rows.edge_type is not None
    return events, run_checks(events, with_decoys(events, link, random) if decoyed else events.probes())


def combine(
    events: Events, found: dict[str, list[Evidence]], link: Link, runtime: Runtime, blend: Blend
) -> RowScores:
    """One verdict on each row, from the link check and what the other checks `found`."""
    rows, random = events.rows, runtime.random("borrowing", events.row.device)
    scored = events.of_row[rows.past :]
    evidence = {
        piece.name: piece.surprise.half().index_select(0, scored)
        for pieces in found.values()
        for piece in pieces
    }
    links = weighed(events, link, found, random, blend)
    found = {check: [_faded(piece, links) for piece in pieces] for check, pieces in found.items()}
    idle = tuple(check for check, pieces in found.items() if not any(piece.counts for piece in pieces))
    if idle == rows.use:
        return _link_alone(rows, link, evidence)

    links = shifted(reordered(links, found), found)
    falsity, decoy_score = _falsity(links, blend)
    parts = {name: torch.zeros_like(falsity) for name in ("link", *rows.use)}
    lean = torch.zeros_like(falsity)
    if not link.doubts:
        own = links_alone(events, link)
        lean = blend.lean * normal_scores(own.score)
        if not any(piece.support for pieces in found.values() for piece in pieces):
            # Ends that are active and well typed do not excuse a link that the link check flags.
            flagged = _standing_flags(events, own := shifted(own, found))
            parts["link"] = (flagged * _hazard(own.probability) - falsity).clamp(min=0)
    odds, surprises = _extremity(found, torch.zeros_like(lean), blend)
    # −log of the chance that there is no extreme fault. What the link check adds to it is its own part.
    extremity, unaided = ((odds * by.exp()).log1p().float() for by in (lean, lean.clamp(max=0)))
    parts["link"] += extremity - unaided
    for amount, shares in ((falsity, links.parts), (unaided, surprises)):
        whole = sum(shares.values(), torch.zeros_like(amount)).clamp(min=1e-12)
        for name, share in shares.items():
            parts[name] += amount * (share / whole)
    dtype = link.solution.score.dtype
    reasons = {name: part.to(dtype).index_select(0, scored) for name, part in parts.items()}
    score = sum(reasons.values(), torch.zeros_like(reasons["link"]))
    probability = _SUREST * -(-score).expm1()
    scores = RowScores(
        score,
        probability,
        reasons,
        Trial(thinned(score).sort().values, decoy_score.to(dtype)),
        float(probability.mean()),
        links.separation,
        _link_evidence(rows, link) | evidence,
        links.doubts,
        idle,
    )
    if len(events) <= _MOST_KEPT:
        scores.measured.append((scored, found))
    return scores


def _faded(piece: Evidence, links: FalseLinks) -> Evidence:
    """`piece`, without a last resort's support as far as the links can be judged without it."""
    if not piece.last_resort:
        return piece
    return replace(piece, support=piece.support * (1 - _ramp(links.separation, *_LINKS_HOLD)))


def _standing_flags(events: Events, own: FalseLinks) -> Tensor:
    """How far the link check's own flag on each event stands, from 0 to 1."""
    flagged, relations = (4 * own.probability - 1).clamp(0, 1), Groups.by(events.relation)
    # If it flags much of one relation, then that relation just does not follow the communities.
    rate = relations.each(relations.total(flagged) / relations.size)
    return flagged * (2 - rate / _MOST_FLAGGED).clamp(0, 1) * _ramp(own.separation, *_LINKS_HOLD)


def _ramp(value: float, low: float, high: float) -> float:
    return min(1.0, max(0.0, (value - low) / (high - low)))


def _hazard(probability: Tensor) -> Tensor:
    return -(-probability.clamp(max=0.999)).log1p()


def _falsity(links: FalseLinks, blend: Blend) -> tuple[Tensor, Tensor]:
    """−log of the chance that the link is true, for the events and for the decoys."""
    ordered, order = links.score.sort()
    sample = thinned(ordered)
    centre, spread = sample.quantile(0.99), sample.std(correction=0).clamp(min=1e-12)

    def amount(score: Tensor, probability: Tensor) -> Tensor:
        return _hazard(probability) + blend.tie_break * softplus(2 * (score - centre) / spread)

    nearest = order[torch.searchsorted(ordered, links.decoy_score).clamp_(max=len(order) - 1)]
    return amount(links.score, links.probability), amount(links.decoy_score, links.probability[nearest])


def _extremity(
    found: dict[str, list[Evidence]], zero: Tensor, blend: Blend
) -> tuple[Tensor, dict[str, Tensor]]:
    """The odds that each event has an extreme fault, and each check's surprise."""
    # The pieces of one check often see the same thing, so they add up by less than the checks do.
    shares = {
        check: sum((_excess(piece).square() for piece in pieces if piece.extreme), zero).sqrt()
        for check, pieces in found.items()
    }
    growth = (blend.slope * sum(shares.values(), zero).double()).clamp(max=500).expm1()
    return growth / math.expm1(blend.slope * blend.even), shares


def _excess(piece: Evidence) -> Tensor:
    """The surprise, fading fast under the allowance."""
    assert piece.allowance is not None
    if piece.allowance == 0:
        return piece.surprise
    return piece.surprise * (2 * (piece.surprise - piece.allowance)).sigmoid()


def _link_alone(rows: Rows, link: Link, evidence: dict[str, Tensor]) -> RowScores:
    """The link check's own verdict, where no other check has anything to say."""
    assert link.graph.column_edge is not None
    edge = link.graph.column_edge[rows.past :]
    score = by_row(link.solution.score, edge)
    return RowScores(
        score,
        by_row(link.probability, edge, link.probability.new_zeros(1)),
        {"link": score} | {name: torch.zeros_like(score) for name in rows.use},
        link.trial,
        link.share,
        link.separation,
        _link_evidence(rows, link) | evidence,
        link.doubts,
        rows.use,
    )


def _link_evidence(rows: Rows, link: Link) -> dict[str, Tensor]:
    """The link check's score and measurements for each row, in half precision. Higher is more suspect."""
    assert link.graph.column_edge is not None
    edge, found = link.graph.column_edge[rows.past :], link.solution
    pieces = {name: -values for name, values in found.evidence.items()} or found.reasons
    named = {"link": found.score} | {
        f"link {name}": pieces[name] for name in list(pieces)[:_MOST_LINK_EVIDENCE]
    }
    # Another solver's scores may lie outside the range of half precision.
    return {name: by_row(values.float().asinh().half(), edge) for name, values in named.items()}
