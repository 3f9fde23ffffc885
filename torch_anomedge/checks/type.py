"""The type check: kinds of node or a relation that do not suit a row, and facts that speak against it.

A *fact* of a node is one of its slots together with the node at the other end.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.association import Association
from torch_anomedge.checks.counting import Groups, Table, find, scrambled, thinned
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence, Measure, tells_apart
from torch_anomedge.checks.slots import Slots, is_known
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.runtime.phrases import counted


def fit_type(events: Events) -> list[Measure]:
    found: list[Measure] = [] if events.rows.node_type is None else [Kinds.fit(events)]
    if events.relation.min() == events.relation.max():
        return found
    slots, facts = Slots.fit(events)
    suits, usual = (
        Suitability.fit(slots, facts),
        facts[thinned(torch.arange(len(facts), device=facts.row.device))],
    )
    # Only where a node's other relations predict a row's is there anything to contradict.
    return [*found, suits, Facts.fit(slots, facts)] if suits.telling(usual) else found


@dataclass(frozen=True, eq=False)
class Kinds:
    """Ends of kinds that this relation seldom joins. `typical` is each relation's mean surprise."""

    sorts: Table
    relations: Table
    typical: Table

    @classmethod
    def fit(cls, events: Events) -> "Kinds":
        relations = Table.count(events.relation)
        raw = cls(Table.count(events.sort), relations, Table.of(events.link[:0]))
        total = Table.count(events.relation, raw.judge(events)[0].surprise)
        return replace(raw, typical=Table(total.keys, total.values / relations.values.clamp(min=1)))

    def _counts(self, events: Events) -> tuple[Tensor, Tensor]:
        return self.sorts[events.sort] - int(events.own), self.relations[events.relation] - int(events.own)

    def judge(self, events: Events) -> list[Evidence]:
        same, size = self._counts(events)
        rarity = ((size + CONSTANTS.wrong_share) / (same + CONSTANTS.wrong_share)).log()
        return [Evidence("odd_kinds", (rarity - self.typical[events.relation]).clamp_(min=0))]

    def say(self, name: str, events: Events) -> list[str]:
        kinds = events.rows.node_type
        assert kinds is not None
        names, said = (*(kinds.categories or ()), "node of no kind"), []
        counts = (part.long().tolist() for part in self._counts(events))
        for (source, target), relation, same, size in zip(
            kinds.values[events.ends].T.tolist(), events.relation.tolist(), *counts, strict=True
        ):
            rows = f"{size:,} other {events.relation_name(relation)}".strip()
            like = f"like only {same:,} of the" if same else "unlike all"
            said.append(f"this row goes from {names[source]} to {names[target]}, {like} {rows} rows")
        return said


@dataclass(frozen=True, eq=False)
class Suitability:
    """How seldom nodes with an end's other slots have this one.

    Attributes:
        held: The slots that each node holds.
        degree, frequency: The facts of each node, and of each relation.
        rows: For each slot, the mean over its facts of log(1 + the holder's other facts in it).
        typical: Their mean misfit.
    """

    slots: Slots
    held: Association
    degree: Table
    frequency: Table
    rows: Table
    typical: Table

    @classmethod
    def fit(cls, slots: Slots, facts: Events) -> "Suitability":
        slot, names = slots.of(facts), torch.arange(slots.count, device=facts.row.device)
        held = Association.fit(facts.ends.flatten(), slot.flatten(), names, CONSTANTS.slots_of_node)
        others = held.times(facts.ends, slot) - 1
        rows = slots.mean(facts, others.log1p())
        raw = cls(slots, held, Table.count(facts.ends), Table.count(facts.relation), rows, rows)
        return replace(raw, typical=slots.mean(facts, raw._misfit(facts.ends, slot, others)[0]))

    def telling(self, facts: Events) -> bool:
        """Whether ends predict their slots at all."""
        real = self.slots.of(facts)
        misfits = (
            self._misfit(facts.ends, slot, self.held.times(facts.ends, slot) - (slot == real).float())[0].sum(
                0
            )
            for slot in (real, scrambled(real.T).T)
        )
        return tells_apart(*misfits)

    def _misfit(self, ends: Tensor, slot: Tensor, others: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        mean, weight, witness = self.held.predict(ends, slot)
        chance = (mean * weight + (self.held.holders[slot] + 1) / len(self.held.context)) / (weight + 1)
        # Other rows in the same slot show that it suits the node. Where many are usual, one is not enough.
        enough = (self.rows[slot].expm1() / 4).clamp(1 / 2, 2)
        return (
            -chance.clamp(CONSTANTS.least_chance**2, 1).log() / (1 + (others / enough) ** 3),
            weight,
            witness,
        )

    def _measure(self, events: Events) -> tuple[Tensor, Tensor, Evidence]:
        """Which end is the odder, the slot that speaks most against it, and the evidence."""
        slot, own = self.slots.of(events), is_known(events)
        others = (self.held.times(events.ends, slot) - own).clamp_(min=0)
        odd, weight, witness = self._misfit(events.ends, slot, others)
        few, unusual = (self.rows[slot] - others.log1p()).clamp(min=0), odd - self.typical[slot]
        excess = unusual.clamp(min=0) * (weight > 0)
        # A stray is the plainer where the slot's true holders have many rows in it.
        surprise, end = (excess + few.minimum(excess)).max(0)
        degree = (self.degree[events.ends] - own).clamp_(min=0)
        signs = odd.amax(0), odd.amin(0), unusual.amax(0), few.amax(0), few.amin(0)
        strangers = (degree == 0).sum(0).float(), (weight == 0).sum(0).float()
        context = *strangers, degree.log1p().sum(0), self.frequency[events.relation].log1p()
        return end, witness, Evidence("unsuited_relation", surprise, signs=signs, context=context)

    def judge(self, events: Events) -> list[Evidence]:
        return [self._measure(events)[2]]

    def say(self, name: str, events: Events) -> list[str]:
        end, witness, _ = self._measure(events)
        said, holders = [], self.held.holders.tolist()
        for who, node, slot, other in _at_end(events, end, self.slots.of(events), witness):
            role = _role(events, slot)
            if other < 0:
                said.append(f"{who} is {role}, like {counted(max(0, holders[slot] - 1), 'other node')}")
            else:
                few = _few_of(*self.held.overlap(node, slot, other), "is", "are")
                said.append(f"{who} is {_role(events, other)}, and {few} {role}")
        return said


@dataclass(frozen=True, eq=False)
class Facts:
    """How seldom nodes with an end's other facts have this one, against how often that is so in its slot.

    Attributes:
        keys: The fitted facts, as node · slots + slot, ascending.
        usual, variance: For each slot, those of the log of that chance.
    """

    slots: Slots
    keys: Tensor
    held: Association
    usual: Table
    variance: Table

    @classmethod
    def fit(cls, slots: Slots, facts: Events) -> "Facts":
        items = Groups.by(facts.ends.flip(0) * slots.count + slots.of(facts))
        held = Association.fit(facts.ends.flatten(), items.of.flatten(), items.keys, CONSTANTS.facts_of_node)
        chance = (held.predict(facts.ends, items.of)[0] + CONSTANTS.least_chance).log()
        usual = slots.mean(facts, chance)
        return cls(
            slots, items.keys, held, usual, slots.mean(facts, (chance - usual[slots.of(facts)]).square())
        )

    def _measure(self, events: Events) -> tuple[Tensor, Tensor, Tensor, Evidence]:
        slot = self.slots.of(events)
        item = find(self.keys, events.ends.flip(0) * self.slots.count + slot)
        mean, weight, witness = self.held.predict(events.ends, item)
        chance = (mean + CONSTANTS.least_chance).log()
        odd = (self.usual[slot] - chance) * (weight > 0) * (self.usual[slot] != 0)
        distance, end = (odd / (1 / 3 + self.variance[slot].sqrt())).clamp(min=0).max(0)
        signs = odd.amax(0), odd.amin(0), -chance.amax(0)
        return (
            end,
            item,
            witness,
            Evidence("contradicted", distance.maximum(distance.square() / 2), signs=signs),
        )

    def judge(self, events: Events) -> list[Evidence]:
        return [self._measure(events)[3]]

    def say(self, name: str, events: Events) -> list[str]:
        end, item, witness, _ = self._measure(events)
        own, said = events.ends.flip(0) * self.slots.count + self.slots.of(events), []

        def fact(key: int) -> str:
            node, slot = divmod(key, self.slots.count)
            return (
                f"{events.relation_name(slot // 2) or 'a row'}{' from' * (slot % 2)} {events.rows.name(node)}"
            )

        for who, node, place, other, key, against in _at_end(
            events, end, item, witness, own, self.keys[witness]
        ):
            if other < 0:
                said.append(f"nothing else about {who} bears this row out")
            else:
                few = _few_of(*self.held.overlap(node, place, other), "has", "have")
                said.append(f"{who} has {fact(against)}, and {few} {fact(key)}")
        return said


def _at_end(events: Events, end: Tensor, *values: Tensor) -> list[tuple]:
    """For each event, the name and the number of its chosen `end`, and that end's (2, P) `values`."""
    chosen = [part.gather(0, end[None])[0].tolist() for part in (events.ends, *values)]
    return list(zip(map(events.rows.name, chosen[0]), *chosen, strict=True))


def _few_of(few: int, nodes: int, singular: str, plural: str) -> str:
    share = f"{'only ' * (4 * few < nodes)}{few:,}" if few else "none"
    return f"{share} of the {counted(nodes, 'other such node')} {plural if few > 1 else singular}"


def _role(events: Events, slot: int) -> str:
    side = ("source", "target")[slot % 2]
    return f"a {side} of {events.relation_name(slot // 2) or 'a row without a relation'}"
