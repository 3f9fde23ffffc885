"""Suspect rows that hang together, so that a ring reads as one finding."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from torch_anomedge.explanations.formatting import listed
from torch_anomedge.explanations.nodes import Nodes

_NAMED = 3
_LONGEST_RING = 12
# Two suspect pairs often meet by chance.
_FEWEST_PAIRS = 3


class Group(NamedTuple):
    """Node numbers, worst first; the columns of `edge_index` of the suspect rows among them; and in words."""

    nodes: list[int]
    columns: list[int]
    reason: str


def groups_of(
    against: Mapping[int, np.ndarray],
    ends: np.ndarray,
    columns: np.ndarray,
    nodes: Nodes,
    noun: str,
    *,
    directed: bool,
) -> tuple[Group, ...]:
    """The connected sets of the nodes of `against`, by the rows that count against both of their ends.

    Args:
        against: For each node, worst first, its suspect rows as places in `ends` (2, R) and `columns`.
    """
    if not against:
        return ()
    rows, times = np.unique(np.concatenate(list(against.values())), return_counts=True)
    rows = rows[times == 2]
    arcs = set(zip(*ends[:, rows].tolist(), strict=True))
    near: dict[int, set[int]] = defaultdict(set)
    for source, target in arcs:
        near[source].add(target)
        near[target].add(source)
    groups, seen = [], set[int]()
    for start in against:
        reached, front = set[int](), {start} - seen
        while front:
            reached |= front
            front = {other for node in front for other in near[node]} - reached
        seen |= reached
        if sum(len(near[node]) for node in reached) >= 2 * _FEWEST_PAIRS:
            members = [node for node in against if node in reached]
            own = rows[np.isin(ends[0, rows], members)]
            ring = _ring(members, near, arcs if directed else set(), nodes)
            what = (
                f"form a ring: {ring}"
                if ring
                else f"link {len(members):,} nodes: {some_names(nodes, members)}"
            )
            groups.append(Group(members, columns[own].tolist(), f"{len(own):,} suspect {noun}s {what}."))
    return tuple(groups)


def some_names(nodes: Nodes, some: Sequence[int]) -> str:
    """The first few by name, and the count of the rest."""
    shown = len(some) if len(some) <= _NAMED + 1 else _NAMED
    rest = [f"{len(some) - shown:,} more"] if len(some) > shown else []
    return listed([*map(nodes.name, some[:shown]), *rest])


def _ring(members: list[int], near: Mapping[int, set[int]], arcs: set[tuple[int, int]], nodes: Nodes) -> str:
    """The way round, if `members` are one short cycle; with arrows if `arcs` go that way."""
    if len(members) > _LONGEST_RING or any(len(near[node]) != 2 for node in members):
        return ""
    first = members[0]
    way = [first, max(sorted(near[first]), key=lambda other: (first, other) in arcs)]
    while way[-1] != first:
        way += near[way[-1]] - {way[-2]}
    onward = all(step in arcs for step in pairwise(way))
    return (" → " if onward else " – ").join(map(nodes.name, way))
