"""The direction check: a row that goes against the usual way, or has no answer where answers are usual."""

import torch
from torch import Tensor
from torch.nn.functional import softplus

from torch_anomedge.checks.counting import Groups, share_below, totals
from torch_anomedge.checks.events import Events, Probes
from torch_anomedge.checks.evidence import Evidence, by_chance, deflated
from torch_anomedge.checks.logistic import fit_logistic
from torch_anomedge.graph.rows import Rows
from torch_anomedge.runtime.phrases import counted

# The chance beforehand that a row is the wrong way round.
_REVERSED = 0.02
# Few rows count against a node where at most the first share of the nodes both send and receive, and at
# least the second have a single row.
_BOTH_ROLES, _ONE_OFFS = 0.02, 0.3


def check_direction(events: Events, probes: Probes) -> list[Evidence]:
    nodes, (source, target) = events.rows.num_nodes, events.ends
    # Each relation has its own ways, so a node is counted apart in each.
    roles = Groups.by(events.relation * nodes + events.ends)
    tail, head = roles.of
    arcs = Groups.by(tail * len(roles) + head)
    back = arcs.count(head * len(roles) + tail)
    proper = source != target
    found = _one_off(events)
    if (back == arcs.size[arcs.of]).all() or (not back[proper].any() and _is_sorted(events.rows)):
        return found
    found.append(_against(events, roles, arcs.size[arcs.of], back))
    first, second = roles.look_up(
        torch.arange(1, len(roles) + 1, device=tail.device),
        probes.relation * nodes + probes.ends,
    )
    answered = (arcs.count((second - 1) * len(roles) + first - 1) > 0) & (first > 0) & (second > 0)
    return found + _unanswered(events, probes, arcs, answered)


def _one_off(events: Events) -> list[Evidence]:
    """In a graph of senders and receivers where many have one row, how few rows the ends have."""
    sent, received = (end.bincount(minlength=events.rows.num_nodes) for end in events.ends)
    degree = sent + received
    if (sent * received > 0).sum() > _BOTH_ROLES * (degree > 0).sum():
        return []
    if (degree == 1).sum() < _ONE_OFFS * (degree > 0).sum():
        return []
    fewer, more = degree[events.ends].sort(0).values
    surprise = -share_below(fewer * (len(events) + 1) + more).log().float()

    def say(event: int) -> str:
        name = events.names(event)[int(degree[events.ends[:, event]].argmin())]
        others = int(fewer[event]) - 1
        return f"{name} is in only {counted(others, 'other row')}" if others else f"{name} is in no other row"

    return [Evidence("one_off", surprise, say, support=1.0, last_resort=True)]


def _is_sorted(rows: Rows) -> bool:
    """Whether the ends are merely listed in some order of the nodes, as a program writes undirected edges."""
    index = rows.index[:, rows.index[0] != rows.index[1]]

    def first_places(listed: Tensor) -> Tensor:
        places = torch.arange(len(listed), device=index.device)
        return places.new_full((rows.num_nodes,), len(listed)).scatter_reduce_(0, listed, places, "amin")

    def follows(rank: Tensor) -> bool:
        return bool((rank[index[0]] < rank[index[1]]).all() or (rank[index[0]] > rank[index[1]]).all())

    numbers = torch.arange(rows.num_nodes, device=index.device)
    if any(map(follows, (numbers, first_places(index.T.flatten()), first_places(index[0])))):
        return True
    names = [str(name) for name in rows.node_names or ()]
    # By length first is the order of whole numbers.
    orders = (
        sorted(range(len(names)), key=lambda node: (by_length * len(names[node]), names[node]))
        for by_length in (False, True)
    )
    return bool(names) and any(follows(numbers.new_tensor(order).argsort()) for order in orders)


def _against(events: Events, roles: Groups, along: Tensor, back: Tensor) -> Evidence:
    """How well the pair's other rows, its ends' roles and their kinds would have predicted the other way."""
    tail, head = roles.of
    sent, received = (end.bincount(minlength=len(roles)) for end in (tail, head))
    sorts = Groups.by(events.sort_of(events.ends))
    ways = [
        (along - 1, back),
        (sent[tail] - along, received[tail] - back),
        (received[head] - along, sent[head] - back),
        (sorts.size[sorts.of], sorts.count(events.sort_of(events.ends.flip(0)))),
    ]
    leaning = torch.stack([((same + 0.5) / (opposite + 0.5)).log() for same, opposite in ways], dim=1)
    leaning *= (tail != head)[:, None]
    # The two ends share a weight: in some relations only one of them ever has other rows.
    design = torch.stack([leaning[:, 0], leaning[:, 1] + leaning[:, 2], leaning[:, 3]], dim=1)
    fitted = design[events.usual]
    doubt, free = fitted.new_full((len(fitted),), _REVERSED), fitted.new_zeros(3, dtype=torch.bool)
    surprise = deflated(softplus(-design @ fit_logistic(fitted, doubt, free, ridge=0.3)), events)

    def say(event: int) -> str:
        source, target = events.names(event)
        row = f"{events.relation_name(events.relation[event])} row".strip()
        way = 0 if leaning[event, 0] < 0 else int(leaning[event].argmin())
        same, opposite = (int(count[event]) for count in ways[way])
        rows = counted(same + opposite, f"{'other ' * (way < 3)}{row}")
        share = f"{opposite:,} of the {rows}" if same else f"{'all' if opposite > 1 else 'the'} {rows}"
        go = "go" if opposite > 1 else "goes"
        return (
            "this row goes against the usual way: "
            + (
                f"{share} of this pair {go} from {target} to {source}",
                f"{share} of {source} {go} to it, not from it",
                f"{share} of {target} {go} from it, not to it",
                f"{share} between these kinds of node {go} the other way",
            )[way]
        )

    return Evidence("against_the_flow", surprise, say, allowance=by_chance(events))


def _unanswered(events: Events, probes: Probes, arcs: Groups, answered: Tensor) -> list[Evidence]:
    """A missing answer is the more surprising, the more of them its two ends account for."""
    first, nodes = arcs.first, events.rows.num_nodes
    ends, relation, lone = events.ends[:, first], events.relation[first], (~answered[first]).float()
    proper = (ends[0] != ends[1]).float()
    pairs = totals(relation, proper, events.num_relations)
    answers = totals(relation, proper - lone, events.num_relations)
    rate = answers / (pairs + 1)
    # Answers are usual in a relation where most pairs have one.
    expected = ((rate - 0.4) / 0.2).clamp(0, 1)
    if not (lone * expected[relation]).any():
        return []
    weight = expected[relation] * proper
    missing, asked = ([totals(end, values, nodes) for end in ends] for values in (lone * weight, weight))
    usual = (lone * weight).sum() / weight.sum()
    blame = sum((missing[k][ends[k]] + 2 * usual) / (asked[k][ends[k]] + 2) for k in range(2))
    odd = lone * weight > 0
    tail = torch.ones_like(lone)
    tail[odd] = (1 - share_below(torch.as_tensor(blame)[odd])).float() * (1 - rate[relation[odd]])
    surprise = (-tail.log() * weight)[arcs.of]

    def say(event: int) -> str:
        source, target = events.names(event)
        kind, node = events.relation[event], events.ends[0, event]
        row = f"{events.relation_name(kind)} row".strip()
        text = f"{target} has no {row} back to {source}, though {answers[kind] / pairs[kind]:.0%} of pairs do"
        count, out_of = round(float(missing[0][node])), round(float(asked[0][node]))
        return text + f", and {source} has no answer from {count:,} of its {out_of:,} targets" * (count > 2)

    sign = ~answered * (-(1 - rate).log() * expected)[probes.relation]
    signs = (sign,) if events.rows.edge_type is not None else ()
    # A list of facts with no times is seldom complete, so there one missing answer says little in itself.
    allowance = by_chance(events) if signs and events.rows.time is None else 0.0
    return [Evidence("unanswered", surprise, say, allowance, signs)]
