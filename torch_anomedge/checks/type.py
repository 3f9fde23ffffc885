"""The type check: a relation that does not suit an end, too many values, or facts that speak against a row.

A *slot* is a relation together with a side of it, such as being the target of born_in. A *fact* is a slot
together with the node at the other end.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.association import Association
from torch_anomedge.checks.counting import Groups, totals
from torch_anomedge.checks.events import Events, Probes
from torch_anomedge.checks.evidence import RARE, Evidence, by_chance, deflated, scrambled, tells_apart
from torch_anomedge.runtime.phrases import counted

_SIDES = "source", "target"
_SLOTS_OF_NODE, _FACTS_OF_NODE = 16, 6


@dataclass(frozen=True, eq=False)
class _Slots:
    """`of` is (2, P) the slot of each probe's ends, and `others` how many other values the end has in it."""

    of: Tensor
    count: int
    others: Tensor
    distinct: Tensor


def check_type(events: Events, probes: Probes) -> list[Evidence]:
    found = [] if events.rows.node_type is None else [_odd_kinds(events)]
    if len(events.relation.unique()) < 2:
        return found
    nodes, count = events.rows.num_nodes, 2 * events.num_relations
    arcs = Groups.by(events.pair.of * events.num_relations + events.relation)
    distinct, side = arcs.first, torch.arange(2, device=arcs.of.device)[:, None]
    if _listed_both_ways(events, distinct):
        # Each row would vouch for its own mirror image, and the two sides of a relation mean the same.
        distinct, side = distinct[events.ends[0, distinct] <= events.ends[1, distinct]], side * 0
    slot, names = 2 * probes.relation + side, torch.arange(count, device=side.device)
    held = Association(
        events.ends[:, distinct].flatten(), slot[:, distinct].flatten(), nodes, names, _SLOTS_OF_NODE
    )
    slots = _Slots(slot, count, held.held.count(probes.ends * count + slot) - probes.own, distinct)
    unsuited, telling = _unsuited(events, probes, slots, held)
    contradicted = _contradicted(events, probes, slots, telling)
    too_many = _too_many(events, slots, unsuited.surprise + contradicted.surprise, telling)
    return [*found, unsuited, too_many, contradicted]


def _listed_both_ways(events: Events, distinct: Tensor) -> bool:
    (source, target), relation = events.ends[:, distinct], events.relation[distinct]
    if source.sum() != target.sum():
        return False
    roles = Groups.by(relation * events.rows.num_nodes + torch.stack([source, target]))
    there, back = (roles.of[k] * len(roles) + roles.of[1 - k] for k in range(2))
    return there.sort().values.equal(back.sort().values)


def _odd_kinds(events: Events) -> Evidence:
    """Ends of kinds that this relation seldom joins."""
    assert events.rows.node_type is not None
    names = ("node of no kind", *(events.rows.node_type.categories or ()))
    sorts, relations = Groups.by(events.sort_of(events.ends)), Groups.by(events.relation)
    same, size = sorts.size[sorts.of] - 1, relations.size[relations.of] - 1
    surprise = ((size + 0.05) / (same + 0.05)).log()
    surprise = (surprise - (relations.total(surprise) / relations.size)[relations.of]).clamp(min=0)

    def say(event: int) -> str:
        source, target = (names[kind] for kind in events.kinds[events.ends[:, event]].tolist())
        rows = f"{int(size[event]):,} other {events.relation_name(events.relation[event])}".strip()
        like = f"like only {int(same[event]):,} of the" if same[event] else "unlike all"
        return f"this row goes from {source} to {target}, {like} {rows} rows"

    return Evidence("odd_kinds", deflated(surprise, events), say, allowance=RARE)


def _unsuited(events: Events, probes: Probes, slots: _Slots, held: Association) -> tuple[Evidence, bool]:
    """How seldom nodes with an end's other slots have this one; and whether ends predict slots at all."""
    size, nodes = len(events), events.rows.num_nodes
    own = slots.of[:, :size]
    usual_rows = _slot_mean(own, slots.others[:, :size].log1p(), slots.count)

    def misfit(ends: Tensor, slot: Tensor, others: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        mean, weight, witness = (part.view(2, -1) for part in held.predict(ends.flatten(), slot.flatten()))
        chance = (mean * weight + held.holders[slot] / nodes + 1e-4) / (weight + 1.001)
        # Other rows in the same slot show that it suits the node. Where many are usual, one is not enough.
        enough = (usual_rows[slot].expm1() / 4).clamp(0.5, 2)
        return -chance.clamp(1e-5, 1).log() / (1 + (others / enough) ** 3), weight, witness

    odd, weight, witness = misfit(probes.ends, slots.of, slots.others)
    ends, real = events.ends[:, events.usual], slots.of[:, events.usual]
    retyped = scrambled(real.T).T
    changed = misfit(ends, retyped, held.held.count(ends * slots.count + retyped) - (retyped == real).long())
    telling = tells_apart(odd[:, events.usual].sum(0), changed[0].sum(0))
    typical = _slot_mean(own, odd[:, :size], slots.count)
    few = (usual_rows[slots.of] - slots.others.log1p()).clamp(min=0)
    excess = (odd[:, :size] - typical[own]).clamp(min=0) * (weight[:, :size] > 0)
    # A stray is the plainer where the slot's true holders have many rows in it.
    surprise, side = (excess + few[:, :size].minimum(excess)).max(0)

    def say(event: int) -> str:
        end = int(side[event])
        name, slot = events.names(event)[end], int(slots.of[end, event])
        role = _role(events, slot)
        if (other := int(witness[end, event])) < 0:
            return f"{name} is {role}, like {counted(int(held.holders[slot]) - 1, 'other node')}"
        both, holders = held.overlap(int(events.ends[end, event]), slot, other)
        return f"{name} is {_role(events, other)}, and {_few_of(both, holders, 'is', 'are')} {role}"

    if not telling:
        return Evidence("unsuited_relation", deflated(surprise, events), say), False
    degree = events.ends[:, slots.distinct].flatten().bincount(minlength=nodes)[probes.ends] - probes.own
    signs = odd.amax(0), odd.amin(0), (odd - typical[slots.of]).amax(0), few.amax(0), few.amin(0)
    frequency = events.relation.bincount(minlength=events.num_relations)[probes.relation].log1p()
    context = (degree == 0).sum(0).float(), (weight == 0).sum(0).float(), degree.log1p().sum(0), frequency
    allowance = max(RARE, by_chance(events) - 2)
    return Evidence("unsuited_relation", deflated(surprise, events), say, allowance, signs, context), True


def _too_many(events: Events, slots: _Slots, suspicion: Tensor, telling: bool) -> Evidence:
    """An end with more values than the relation usually has, by a power law for each slot.

    A value that is under `suspicion` for other reasons does not count against those that are not.
    """
    slot, count = slots.of[:, : len(events)], slots.others[:, : len(events)] + 1.0
    rows, holders, logs = (
        totals(slot[:, slots.distinct].flatten(), values[:, slots.distinct].flatten(), slots.count)[slot]
        for values in (torch.ones_like(count), 1 / count, count.log())
    )
    mean = rows / holders
    # The fitted exponent takes over where nearly every node has a single value.
    fitted = (rows - count + 1) / (logs - count * count.log() + 3 + 0.05 * rows)
    siblings = [Groups.by(keys) for keys in events.ends * slots.count + slot]
    suspect = (suspicion / 2 - 1).clamp(0, 1)
    excused = torch.stack([group.others(suspect) for group in siblings]) * (1 - suspect)
    blamed = (count - excused).clamp(min=1)
    surprise, side = ((1.5 / mean + (fitted - 3).clamp(min=0)) * blamed.log()).max(0)

    def say(event: int) -> str:
        end = int(side[event])
        name, relation = events.names(event)[end], events.relation_name(events.relation[event]) or "rows"
        others = siblings[end].companions(event)
        others = others[events.pair.of[others] != events.pair.of[event]]
        listed = (
            f" (also {events.names(int(others[0]))[1 - end]})"
            if count[end, event] == 2 and len(others)
            else ""
        )
        values = f"{relation} {('to', 'from')[end]} {counted(int(count[end, event]), 'node')}{listed}"
        return f"{name} has {values}, where the mean is {float(mean[end, event]):.1f}"

    return Evidence("too_many_values", deflated(surprise, events), say, allowance=0.0 if telling else None)


def _contradicted(events: Events, probes: Probes, slots: _Slots, telling: bool) -> Evidence:
    """How seldom nodes with an end's other facts have this one, where such facts usually predict the slot."""
    size, nodes = len(events), events.rows.num_nodes
    facts = Groups.by(slots.of * nodes + probes.ends.flip(0))
    real = facts.of[:, slots.distinct].flatten()
    held = Association(events.ends[:, slots.distinct].flatten(), real, nodes, facts.keys, _FACTS_OF_NODE)
    mean, weight, witness = (
        part.view(2, -1) for part in held.predict(probes.ends.flatten(), facts.of.flatten())
    )
    own = slots.of[:, :size]
    chance = (mean + 0.003).log()
    usual = _slot_mean(own, chance[:, :size], slots.count)
    spread = _slot_mean(own, (chance[:, :size] - usual[own]).square(), slots.count).sqrt()
    odd = (usual[slots.of] - chance) * (weight > 0)
    surprise, side = (odd / (0.3 + spread[slots.of]))[:, :size].clamp(min=0).max(0)
    surprise = surprise.maximum(surprise.square() / 2)

    def fact(item: int) -> str:
        slot, node = divmod(int(facts.keys[item]), nodes)
        return f"{events.relation_name(slot // 2) or 'a row'}{' from' * (slot % 2)} {events.rows.name(node)}"

    def say(event: int) -> str:
        end = int(side[event])
        name, other = events.names(event)[end], int(witness[end, event])
        if other < 0:
            return f"nothing else about {name} bears this row out"
        item = int(facts.of[end, event])
        both, holders = held.overlap(int(events.ends[end, event]), item, other)
        return f"{name} has {fact(other)}, and {_few_of(both, holders, 'has', 'have')} {fact(item)}"

    signs = (odd.amax(0), odd.amin(0), -chance.amax(0)) if telling else ()
    allowance = by_chance(events) if telling else None
    return Evidence("contradicted", deflated(surprise, events), say, allowance, signs)


def _slot_mean(slot: Tensor, values: Tensor, count: int) -> Tensor:
    slot = slot.flatten()
    return totals(slot, values.flatten(), count) / slot.bincount(minlength=count).clamp(min=1)


def _few_of(few: int, nodes: int, singular: str, plural: str) -> str:
    share = f"{'only ' * (4 * few < nodes)}{few:,}" if few else "none"
    return f"{share} of the {counted(nodes, 'other such node')} {plural if few > 1 else singular}"


def _role(events: Events, slot: int) -> str:
    return f"a {_SIDES[slot % 2]} of {events.relation_name(slot // 2) or 'a row without a relation'}"
