"""`missing_links`: the pairs that should be there, each with a probability and a reason."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.explanations.formatting import listed, plural
from torch_anomedge.explanations.groups import some_names
from torch_anomedge.explanations.links import facts_of
from torch_anomedge.explanations.neighbours import Neighbours, among
from torch_anomedge.explanations.nodes import Nodes, nodes_of
from torch_anomedge.explanations.peers import SUREST, Lack, ends_differ, habits_of
from torch_anomedge.explanations.sentences import edge_index_of
from torch_anomedge.explanations.suspects import check_count
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.recovery.missing import missing_pairs
from torch_anomedge.result import Result

# Under this, a pair is not worth a reader's time.
_LEAST_PROBABILITY = 0.01
# So many pairs of each source are weighed, so that a short list is the start of a longer one.
_FEWEST_WEIGHED = 100


class MissingLink(NamedTuple):
    """One row of `MissingLinks`. The ends are the caller's node names, or else node numbers."""

    source: object
    target: object
    probability: float
    reason: str


@dataclass(frozen=True, eq=False)
class MissingLinks:
    """Pairs that are not edges, likeliest first, on the host. Iterate over it for rows with the nodes' names.

    Attributes:
        edge_index: (2, P) node numbers, each pair in the direction that its nodes' rows have.
        probability: (P,) the chance that the pair is missing, if up to a tenth of the true edges are.
        reason: What speaks for each pair.
        node_names: The caller's names of the nodes, if they have any.
    """

    edge_index: Tensor
    probability: Tensor
    reason: list[str] = field(repr=False)
    node_names: Sequence[object] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.probability)

    def __iter__(self) -> Iterator[MissingLink]:
        ends, names = self.edge_index.tolist(), self.node_names
        if names is not None:
            ends = [[names[node] for node in end] for end in ends]
        return map(MissingLink, *ends, self.probability.tolist(), self.reason)


def missing_links(result: Result, data: Any, count: int = 100) -> MissingLinks:
    """The pairs that should be there: those of `missing_pairs`, and those that a node's peers have.

    Peers share a category of the node table, such as a team. New rows that were scored against a history or
    a model are only a part of their graph, so nothing is said to be missing from them.

    Args:
        result: What `detect` returned.
        data: The graph that went to `detect`.
        count: The most pairs to return. Those with a probability under 1% are left out.

    >>> from torch_anomedge import detect, read_graph
    >>> people = {"person": [f"p{n}" for n in range(24)], "team": ["Sales", "Legal"] * 12}
    >>> rights = [(p, f"{team} {tool}") for p, team in zip(*people.values()) for tool in ("wiki", "share")]
    >>> data = read_graph(dict(zip(("person", "system"), zip(*rights[1:]))), people)
    >>> next(iter(missing_links(detect(data), data))).reason
    'All 11 others with team Sales have it.'
    """
    check_count(count)
    data = as_data(data)
    given, graph = edge_index_of(result, data), result.graph
    if given is None or not (count and graph.num_edges) or (result.rows is not None and result.rows.past):
        return MissingLinks(torch.zeros(2, 0, dtype=torch.long), torch.zeros(0), [], graph.node_names)
    nodes, size, index = nodes_of(result, data), graph.num_nodes, given.numpy()
    sends, gets = (np.bincount(end, minlength=size) for end in index)
    one_way, habits = ends_differ(result, index), habits_of(result, data, nodes)
    near = facts_of(result, data, nodes).near
    wanted, lacks = max(count, _FEWEST_WEIGHED), dict[tuple[int, int], Lack | None]()
    likely = missing_pairs(
        data, wanted, result.seed, result=result, missing_share=habits.share, above=_LEAST_PROBABILITY
    )
    chance = dict(zip(map(_ordered, *likely.edge_index.tolist()), likely.probability.tolist(), strict=True))
    for each in habits.lacks(near, wanted):
        lacks.setdefault(_ordered(each.node, each.habit.target), each)
    lacks |= {pair: habits.lack(*pair) for pair in chance if pair not in lacks}
    # Each source overlooks pairs that the other sees, so either may vouch for one.
    for pair, lack in lacks.items():
        chance[pair] = 1 - (1 - chance.get(pair, 0)) * (1 - (lack.probability if lack else 0))
    ranked = [
        pair for pair in sorted(chance, key=lambda pair: -chance[pair]) if chance[pair] >= _LEAST_PROBABILITY
    ]
    ranked = ranked[:count]

    ends, reasons, sending = [], [], sends / (sends + gets).clip(min=1)
    for pair in ranked:
        if (lack := lacks[pair]) is not None:
            ends.append((lack.node, lack.habit.target)[:: -1 if lack.habit.end else 1])
            reasons.append(_by_peers(lack, nodes))
        else:
            ends.append(pair[:: -1 if one_way and sending[pair[1]] > sending[pair[0]] else 1])
            reasons.append(_by_neighbours(*pair, near, nodes))
    return MissingLinks(
        torch.tensor(ends, dtype=torch.long).reshape(-1, 2).T.contiguous(),
        torch.tensor([chance[pair] for pair in ranked], dtype=torch.float32).clamp(max=SUREST),
        reasons,
        graph.node_names,
    )


def _ordered(first: int, second: int) -> tuple[int, int]:
    return min(first, second), max(first, second)


def _by_peers(lack: Lack, nodes: Nodes) -> str:
    habit = lack.habit
    values = [
        f"{each.name} {each.text(code)}" if (code := each.code[lack.node]) >= 0 else f"no {each.name}"
        for each in habit.grouping.attributes
    ]
    # Seen from the target's end, "others" would be taken for others of the source's sort.
    noun = nodes.kind_of(lack.node) or ("target" if habit.end else None)
    who = f"{habit.size - 1:,} {f'other {plural(noun)}' if noun else 'others'}"
    who = f"All {who}" if habit.holders == habit.size - 1 else f"{habit.holders:,} of the {who}"
    verb = f"are linked to {nodes.name(habit.target)}" if habit.end else "have it"
    return f"{who} with {listed(values)} {verb}." if values else f"{who} {verb}."


def _by_neighbours(source: int, target: int, near: Neighbours, nodes: Nodes) -> str:
    small, large = sorted((source, target), key=lambda node: len(near[node]))
    others, name = near[small], nodes.name(small)
    if len(common := others[among(others, near[large])]):
        return f"Both are linked to {some_names(nodes, common.tolist())}."
    # In a graph with two sides, a node's likes are those that share its neighbours.
    beyond = np.concatenate([near.but(other, small) for other in others.tolist()] or [others])
    alike, shared = np.unique(beyond, return_counts=True)
    if len(alike):
        alike = alike[2 * shared > shared.max()]
        if holders := int(among(alike, near[large]).sum()):
            verb = "is" if holders == 1 else "are"
            which = (
                f"{holders:,} of the {len(alike):,} nodes whose links are"
                if len(alike) > 1
                else ("The node whose links are")
            )
            return f"{which} most like those of {name} {verb} linked to {nodes.name(large)}."
    return "The two fit the rest of the graph as linked nodes do, though no single fact stands out."
