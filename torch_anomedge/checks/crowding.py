"""A node with several values of a relation that has one, such as a second birthplace.

In each slot, the number of a node's values follows a power law, but for a share of the nodes whose slot is
*overfilled*: one value is right, and the rest are rivals. Both are fitted to the counts.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Table, totals
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence, Measure
from torch_anomedge.checks.rivals import Claims, claim_keys, claim_parts, mostly_distinct, wrong_with
from torch_anomedge.checks.slots import Slots
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.runtime.phrases import counted

_MOST_COUNTED = 64


@dataclass(frozen=True, eq=False)
class Crowding:
    """A value that is suspect for other reasons counts for less against its rivals.

    Attributes:
        claims: Each role's values on each side, as strong as they are credible.
        values: How many each has.
        exponent, scale, share: For each slot, the power law's exponent, the log of its sum, and the share of
            the nodes that have several rivals.
        mean: The mean number of values in each slot.
    """

    slots: Slots
    claims: Claims
    values: Table
    exponent: Table
    scale: Table
    share: Table
    mean: Table

    def judge(self, events: Events) -> list[Evidence]:
        chance = self._chance(events).amax(0)
        return [wrong_with("too_many_values", chance.logit())]

    def _chance(self, events: Events) -> Tensor:
        """(2, P) that an end's slot is overfilled, and that this value is not the right one."""
        slot, rivals = self.slots.of(events), self.claims.rivals(_keys(self.slots, events))
        count = 1 + rivals.exp()
        lawful = (1 - self.share[slot]).log() - self.exponent[slot] * count.log() - self.scale[slot]
        overfilled = _overfilled(count.clamp(min=2), self.share[slot]).log() - lawful
        wrong = overfilled.sigmoid() * (rivals - _credibility(events)).sigmoid()
        return wrong.clamp(max=1 - CONSTANTS.rare) * (self.mean[slot] > 0)

    def say(self, name: str, events: Events) -> list[str]:
        end = self._chance(events).argmax(0, keepdim=True)
        keys, slot = (part.gather(0, end)[0] for part in (_keys(self.slots, events), self.slots.of(events)))
        count = self.values[claim_parts(keys)[0]] + self.claims.strength_of(keys).isinf()
        parts = (
            end[0],
            events.relation,
            count.long(),
            self.claims.choices(self.claims.best_rival(keys)),
            self.mean[slot],
        )
        said = []
        for names, which, relation, values, rival, mean in zip(
            events.names(), *(part.tolist() for part in parts), strict=True
        ):
            held = f"{events.relation_name(relation) or 'rows'} {('to', 'from')[which]}"
            also = (
                f" ({'also' if values == 2 else 'among them'} {events.rows.name(rival)})"
                if rival >= 0
                else ""
            )
            said.append(
                f"{names[which]} has {held} {counted(values, 'node')}{also}, where the mean is {mean:.1f}"
            )
        return said


def fit_crowding(events: Events) -> list[Measure]:
    if "contradicted" not in events.earlier:
        return []
    slots, facts = Slots.fit(events)
    claims = Groups.by(_keys(slots, facts).flatten())
    credibility, slot = (
        part.flatten()[claims.first] for part in (_credibility(facts).expand(2, -1), slots.of(facts))
    )
    holders = Groups.by(claim_parts(claims.keys)[0])
    slot, credible = slot[holders.first], credibility.exp()
    # A node whose only value is a stray does not show that the relation has one value.
    weight = torch.zeros_like(slot, dtype=credible.dtype).scatter_reduce_(0, holders.of, credible, "amax")
    count = (holders.total(credible) / weight).round().long().clamp(1, _MOST_COUNTED)
    kinds = Groups.by(slot)
    histogram = totals(kinds.of * _MOST_COUNTED + count - 1, weight, len(kinds) * _MOST_COUNTED)
    # Where pairs repeat, the rows are dealings and not facts, and any number of partners is in order.
    of_facts = mostly_distinct(len(events.index.pairs), len(events))
    laws = _fit_laws(histogram.view(len(kinds), -1), kinds.total(holders.total(credible)), of_facts)
    tables = (Table.of(part, kinds.keys) for part in (*laws, kinds.total(holders.size) / kinds.size))
    return [
        Crowding(slots, Claims.of(claims.keys, credibility), Table.of(holders.size, holders.keys), *tables)
    ]


def _fit_laws(histogram: Tensor, rows: Tensor, of_facts: bool) -> tuple[Tensor, ...]:
    """`Crowding.exponent`, `scale` and `share`: the likeliest on a grid, for each slot's holders by count."""
    count = torch.arange(1, _MOST_COUNTED + 1).to(histogram)
    exponents, shares = (
        torch.linspace(1.1, 13, 60).to(count),
        torch.logspace(0, 2, 12).to(count) * CONSTANTS.slips,
    )
    law = -exponents[:, None] * count.log()
    scale = law.logsumexp(1)
    share = shares[:, None, None]
    mixed = (1 - share) * (law - scale[:, None]).exp() + _overfilled(count.clamp(min=2), share) * (count > 1)
    likelihood = (histogram @ mixed.log().flatten(0, 1).T).view(len(histogram), len(shares), -1)
    # More than the least share is believed only where one value is the rule, and no node is a hub.
    singles, modest = histogram[:, 0], (histogram * count)[:, : 4 * CONSTANTS.rivals].sum(1)
    once = (2 * singles > histogram.sum(1)) & (singles > 2 * CONSTANTS.least_effect * rows)
    clear = likelihood.amax((1, 2)) - likelihood[:, 0].amax(1) > CONSTANTS.clear**2 / 2
    shown = once & clear & (modest > (1 - CONSTANTS.least_effect) * rows) & of_facts
    likelihood[:, 1:].masked_fill_(~shown[:, None, None], -torch.inf)
    # Where the excess is clear but not believed, only a law with a long tail can stand for the counts.
    likelihood[:, 0].masked_fill_((clear & ~shown)[:, None] & (exponents > 2), -torch.inf)
    best = likelihood.flatten(1).argmax(1)
    share, exponent = best // len(exponents), best % len(exponents)
    return exponents[exponent], scale[exponent], shares[share]


def _overfilled(count: Tensor, share: Tensor) -> Tensor:
    """The chance that a node's slot is overfilled, with `count` values. That may have a fraction."""
    several = (1 - 1 / CONSTANTS.rivals) ** (count - 2) / CONSTANTS.rivals
    return share * several + CONSTANTS.slips * (3 - count).clamp(min=0)


def _keys(slots: Slots, events: Events) -> Tensor:
    """(2, P) each end's claim on the other."""
    return claim_keys(2 * events.roles + slots.of(events) % 2, events.ends.flip(0))


def _credibility(events: Events) -> Tensor:
    """The log of how much each value counts. It is 0 unless the type check finds it odd."""
    suspicion = events.earlier["unsuited_relation"] + events.earlier["contradicted"]
    return (CONSTANTS.clear / 2 - suspicion).clamp(-2 * CONSTANTS.clear, 0)
