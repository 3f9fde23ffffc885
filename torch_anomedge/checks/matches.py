"""A list of scored matches, in which a record has one true match at most."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from torch_anomedge.checks.counting import Groups, Ranks, Table, find, hashed, running_total, totals
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.rivals import (
    Claims,
    claim_keys,
    claim_parts,
    mostly_distinct,
    two_sides,
    wrong_with,
)
from torch_anomedge.checks.sureness import Confidence, Links
from torch_anomedge.judging.constants import CONSTANTS

# Rounds of belief propagation. A rival that has a better match elsewhere counts for less after each.
_ROUNDS = 6
# The test of a side looks at the nodes of about so many claims.
_TRIED = 200_000
# Of draws from an exponential tail, the best leads the second by twice what the second leads the third.
_LEAD_BY_CHANCE = 2.0


@dataclass(frozen=True, eq=False)
class Matches:
    """Each node's candidates compete, on one side of the list or on both.

    Attributes:
        claims: A node's claims on others, each weakened by that other's own rivals.
        sureness: Each claim's confidence.
        even, spread: The confidence at which an unrivalled match is as likely wrong as right, and the rise
            in confidence that adds 1 to its log-odds.
    """

    confidence: Confidence
    claims: Claims
    sureness: Table
    even: float
    spread: float

    def judge(self, events: Events) -> list[Evidence]:
        rivals = softplus(self.claims.rivals(claim_keys(events.ends, events.ends.flip(0)))).sum(0)
        merit = (self.confidence.of(events) - self.even) / self.spread
        return [wrong_with("better_match", rivals - merit, covers_links=True)]

    def say(self, name: str, events: Events) -> list[str]:
        keys, own = claim_keys(events.ends, events.ends.flip(0)), self.confidence.of(events)
        end = self.claims.rivals(keys).argmax(0, keepdim=True)
        node, place = events.ends.gather(0, end)[0], self.claims.best_rival(keys.gather(0, end)[0])
        parts = node, self.claims.choices(place), own, self.sureness[place]
        return [self._sentence(events, *row) for row in zip(*(part.tolist() for part in parts), strict=True)]

    def _sentence(self, events: Events, node: int, rival: int, own: float, other: float) -> str:
        column, name, written = self.confidence, events.rows.name, self.confidence.written
        if rival < 0 or min(own, other) < self.even > other:
            return f"the {column.name} {written(own)} is weak for a match"
        which = "a better" if other > own else "another"
        return (
            f"{name(node)} has {which} match, {name(rival)}, with a {column.name} of {written(other)} "
            f"against {written(own)}"
        )


def fit_matches(events: Events, confidence: Confidence, shared: Tensor) -> Matches | None:
    """The measure, if the nodes of a side have one match. `shared` is some edges' shared neighbours."""
    # Candidates that are linked to one another are a cluster, and no rivals.
    if shared.median() > 0:
        return None
    links, nodes = Links.of(events.ends, confidence.of(events)), events.rows.num_nodes
    node, sureness = links.ends.flatten(), links.sureness.repeat(2)
    top = sureness.new_full((nodes,), -torch.inf).scatter_reduce_(0, node, sureness, "amax")
    single = _paired_off(links, top).expand(nodes).clone()
    tried = hashed(torch.arange(nodes, device=node.device)) % (1 + len(node) // _TRIED) == 0
    for side in two_sides(events) or [torch.ones_like(single)]:
        mine = (side & tried)[node]
        single |= side & _one_stands_out(node[mine], sureness[mine], confidence.ranks)
    wins = ((links.sureness == top[links.ends]) | ~single[links.ends]).all(0)
    best = links.sureness[wins]
    if wins.all() or not best.std() > 0:
        return None
    # Nearly all winners are right. The odds are even at the foot of their range, and among the losers.
    even = float((best.mean() - 2 * best.std()).minimum(links.sureness[~wins].median()))
    spread = float(best.std()) / CONSTANTS.rival_slope
    keys, edge = links.arcs()
    held = single[claim_parts(keys)[0]]
    keys, sureness = keys[held], links.sureness[edge[held]]
    merit, back = (sureness - even) / spread, find(keys, claim_keys(*reversed(claim_parts(keys))))
    claims = Claims.of(keys, merit)
    for _ in range(_ROUNDS if (back < len(keys)).any() else 0):
        claims = Claims.of(keys, merit - Table.of(softplus(claims.own_rivals()))[back])
    return Matches(confidence, claims, Table.of(sureness), even, spread)


def _paired_off(links: Links, top: Tensor) -> Tensor:
    """Whether nearly every node is its best candidate's best, and uncontested links are among the surer."""
    degree = links.ends.flatten().bincount()
    mutual, alone = (links.sureness == top[links.ends]).all(0), (degree[links.ends] == 1).all(0)
    paired, nodes = len(links.ends[:, mutual].unique()), degree.count_nonzero()
    # Equal values make every link mutual.
    untied = mostly_distinct(paired, 2 * int(mutual.sum()))
    surer = links.sureness[alone].mean() > links.sureness[~alone].mean()
    return (paired - nodes.sqrt() > CONSTANTS.paired_off * nodes) & untied & surer


def _one_stands_out(node: Tensor, sureness: Tensor, ranks: Ranks) -> bool:
    """Whether a node's best candidate leads the second by more than chance, or a long tail, would make it."""
    slots = Groups.by(node)
    order = sureness.argsort(descending=True, stable=True)
    ordered = sureness[order[slots.of[order].argsort(stable=True)]]
    start = running_total(slots.size)[:-1][slots.size > 2]
    sums = totals(slots.of, sureness, len(slots))[slots.size > 2]
    # Parts of a whole, such as shares of a firm, crowd one another out and yet are all true.
    if len(start) < CONSTANTS.fewest_events or sums.std() < CONSTANTS.rare * sums.mean().abs():
        return False
    best = ordered[start + torch.arange(3, device=start.device)[:, None]]
    (lead, gap), (rank_lead, rank_gap) = -best.diff(dim=0), -ranks.below(best).diff(dim=0)
    # In ranks, independent draws from any distribution are evenly spaced.
    excess = rank_lead - (1 + CONSTANTS.least_effect) * rank_gap
    clear = excess.mean() > CONSTANTS.clear / 2 * excess.std() / math.sqrt(len(start))
    return bool(clear & (lead.mean() > (1 + CONSTANTS.least_effect) * _LEAD_BY_CHANCE * gap.mean()))
