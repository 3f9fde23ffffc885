"""The links that a node's peers have. Peers share a category of the node table, such as a team.

Each target is explained by the one grouping that best predicts who links to it: everyone, a column, or two
columns together. A group of which most link to a target has a habit. Either the link is due to all of them,
and each lacks it with the chance m; or it is their own choice, and any count of holders is as likely. The
share of due habits and m are fitted by EM, and a lacking pair is missing if its habit is due.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse
import torch
from torch_geometric.data import Data

from torch_anomedge.explanations.attributes import Attribute, attributes_of
from torch_anomedge.explanations.links import LinkFacts, facts_of
from torch_anomedge.explanations.neighbours import Neighbours, among
from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.explanations.sentences import edge_index_of, row_ends
from torch_anomedge.recovery.missing import MISSING_SHARE
from torch_anomedge.result import Result

_MOST_COLUMNS, _MOST_COMBINED = 12, 4
# A group has a habit if so many of it, and over half, link to one target.
_FEWEST_HOLDERS = 4
# A link is rare in a group if at most this share of the others have it.
_RARE = 0.05
# The Beta prior on the share of a group that links to a target: near 0 or near 1, seldom between.
_LACKING = 0.3
# The log prior odds against each further column. A finer grouping must do more than set one stray apart.
_COLUMN_COST = 5
# The assumed m counts as this many pairs.
_PRIOR_PAIRS = 20
_EM_STEPS = 50
SUREST = 0.99
# On more arcs than this, a grouping must first show a habit on some of the targets.
_SCREENED = 100_000


class Grouping(NamedTuple):
    """`group` (N,) numbers the nodes that agree in `attributes` and in kind; −1 for a node left out."""

    attributes: tuple[Attribute, ...]
    group: np.ndarray


class Habit(NamedTuple):
    """`holders` of the `size` nodes of one group link to `target`. `end` is their own end of the rows."""

    grouping: Grouping
    end: int
    group: int
    target: int
    holders: int
    size: int


class Lack(NamedTuple):
    node: int
    habit: Habit
    probability: float


class Habits:
    """The habits of a graph's groups.

    Args:
        sides: The neighbours; or if the two ends differ, those of sources and those of targets.
        share: The most that m may be. The attribute `share` is m.
    """

    def __init__(
        self,
        sides: Sequence[Neighbours],
        attributes: Sequence[Attribute],
        kind: np.ndarray | None,
        share: float,
    ) -> None:
        self._groupings: list[Grouping] = []
        found, edges = [np.zeros((6, 0), int)], [np.zeros((3, 0), int)]
        for end, side in enumerate(sides):
            arcs = side.matrix.astype(np.int32)
            for grouping, cells in _habits(arcs, _groupings(attributes, kind, np.diff(arcs.indptr) > 0)):
                holders, size = cells[2:]
                habitual = _is_habit(holders, size)
                seldom = (size > _FEWEST_HOLDERS) & (holders - 1 <= _RARE * (size - 1))
                keys, cell = _edges_of(arcs, grouping, cells[:, habitual | seldom])
                edges.append(np.stack([keys, *(part[habitual | seldom][cell] for part in (size, habitual))]))
                cells = cells[:, habitual]
                found.append(np.vstack([np.tile([[len(self._groupings)], [end]], cells.shape[1]), cells]))
                self._groupings.append(grouping)
        # Where its two ends disagree about an edge, the larger group knows better.
        keys, size, usual = np.concatenate(edges, axis=1)
        order = np.argsort(-size, kind="stable")
        keys, first = np.unique(keys[order], return_index=True)
        #: The keys low · N + high of the edges that a habit calls for; and of those to a habit's target from
        #: a group that hardly ever links to it.
        self.usual, self.rare = (keys[usual[order[first]] == value] for value in (1, 0))
        #: A column for each habit, with the fields of `Habit`.
        self._table = np.concatenate(found, axis=1)
        _, ends, _, _, holders, size = self._table
        # What is due to a team's people need not be due to its systems, so each end is fitted by itself.
        parts, self._due = [ends == end for end in np.unique(ends)], np.zeros(len(ends))
        self.share = min((_due(holders[part], size[part], share)[1] for part in parts), default=share)
        for part in parts:
            self._due[part] = SUREST * _due(holders[part], size[part], self.share)[0]

    def lacks(self, near: Neighbours, count: int) -> list[Lack]:
        """The likeliest `count` pairs that a habit calls for, and that are not `near` in either direction."""
        found: list[Lack] = []
        (partial,) = np.nonzero(self._table[-2] < self._table[-1])
        for place in partial[np.argsort(-self._due[partial], kind="stable")[: 4 * count]].tolist():
            habit = self._habit(place)
            members = np.flatnonzero(habit.grouping.group == habit.group)
            members = members[(members != habit.target) & ~among(members, near[habit.target])]
            found += [Lack(node, habit, float(self._due[place])) for node in members[:count].tolist()]
            if len(found) >= count:
                break
        return found[:count]

    def lack(self, first: int, second: int) -> Lack | None:
        """What the likeliest habit that calls for a pair makes of it, if any does."""
        found = [
            Lack(node, habit, float(self._due[place]))
            for node, target in ((first, second), (second, first))
            for place in np.flatnonzero(self._table[3] == target).tolist()
            if (habit := self._habit(place)).grouping.group[node] == habit.group
        ]
        return max(found, key=lambda lack: lack.probability, default=None)

    def _habit(self, place: int) -> Habit:
        grouping, *rest = self._table[:, place].tolist()
        return Habit(self._groupings[grouping], *rest)


_known: WeakKeyDictionary[LinkFacts, dict[bool, Habits]] = WeakKeyDictionary()


def habits_of(result: Result, data: Data | None, nodes: Nodes) -> Habits:
    """Those of the graph of `result`. Rows that have a history are only a part of theirs, and show none."""
    if not result.graph.num_edges or (result.rows is not None and result.rows.past):
        return Habits([], [], None, MISSING_SHARE)
    facts, size = facts_of(result, data, nodes), nodes.count
    known = _known.setdefault(facts, {})
    if (data is None) not in known:
        index = row_ends(
            result, None if data is None else edge_index_of(result, data), torch.arange(len(result.score))
        ).numpy()
        index = index[:, index[0] >= 0]
        sides = (
            [Neighbours(index, size, (end,)) for end in (0, 1)]
            if ends_differ(result, index)
            else [facts.near]
        )
        kind = None if nodes.kind is None else nodes.kind[:size]
        known[data is None] = Habits(sides, attributes_of(nodes, data, size), kind, MISSING_SHARE)
    return known[data is None]


def ends_differ(result: Result, index: np.ndarray) -> bool:
    """Whether the direction of the rows `index` was checked, or no node is at both ends."""
    sends, gets = (np.bincount(end, minlength=result.graph.num_nodes) for end in index)
    return "direction" in result.use or not (sends * gets).any()


def _groupings(
    attributes: Sequence[Attribute], kind: np.ndarray | None, linked: np.ndarray
) -> list[Grouping]:
    """Of the `linked` nodes alone, as one with no rows at all may have left, or may never link this way."""
    (members,) = np.nonzero(linked)
    columns = [each for each in attributes if not each.is_amount and (each.code[members] >= 0).any()]
    sets = [(), *((each,) for each in columns[:_MOST_COLUMNS]), *combinations(columns[:_MOST_COMBINED], 2)]
    groupings = []
    for chosen in sets:
        key = np.zeros(len(members), np.int64) if kind is None else kind[members].astype(np.int64)
        for attribute in chosen:
            key = key * (len(attribute.texts) + 1) + attribute.code[members] + 1
        group = np.full(len(linked), -1)
        group[members] = np.unique(key, return_inverse=True)[1]
        groupings.append(Grouping(chosen, group))
    return groupings


def _habits(arcs: scipy.sparse.csr_array, groupings: list[Grouping]) -> list[tuple[Grouping, np.ndarray]]:
    """For each grouping, the (4, C) group, target, holders and size, for the targets that it explains best.

    Only targets with a habit count.
    """
    if arcs.nnz > _SCREENED:
        some = arcs[:, :: arcs.nnz // _SCREENED + 1]
        # The grouping of everyone stays, as the others must do better than it.
        groupings = [
            groupings[0],
            *(each for each in groupings[1:] if _is_habit(*_cells(some, each)[2:]).any()),
        ]
    found = [_cells(arcs, grouping) for grouping in groupings]
    wanted = np.zeros(arcs.shape[1], bool)
    for _, target, holders, size in found:
        wanted[target[_is_habit(holders, size)]] = True
    if not wanted.any():
        return []
    found = [cells[:, wanted[cells[1]]] for cells in found]
    best = np.argmax([_evidence(*each, len(wanted)) for each in zip(groupings, found, strict=True)], axis=0)
    return [
        (grouping, cells[:, best[cells[1]] == place])
        for place, (grouping, cells) in enumerate(zip(groupings, found, strict=True))
    ]


def _cells(arcs: scipy.sparse.csr_array, grouping: Grouping) -> np.ndarray:
    """The group, the target, the holders and the group's size, wherever there is a holder."""
    (members,) = np.nonzero(grouping.group >= 0)
    group = grouping.group[members]
    sizes = np.bincount(group, minlength=1)
    within = scipy.sparse.csr_array(
        (np.ones_like(group, np.int32), (group, members)), (len(sizes), arcs.shape[0])
    )
    counts = (within @ arcs).tocoo()
    # A node is no peer of itself.
    size = sizes[counts.row] - (grouping.group[counts.col] == counts.row)
    return np.stack([counts.row, counts.col, counts.data, size])


def _edges_of(
    arcs: scipy.sparse.csr_array, grouping: Grouping, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The keys low · N + high of the edges that `cells` count, and the cell of each."""
    size, (group, target) = arcs.shape[0], cells[:2].astype(np.int64)
    (place,) = np.nonzero((np.bincount(target, minlength=size) > 0)[arcs.indices])
    near, far = arcs.indptr.searchsorted(place, "right") - 1, arcs.indices[place].astype(np.int64)
    order, own = np.argsort(keys := group * size + target), grouping.group[near] * size + far
    cell = order[keys.searchsorted(own, sorter=order).clip(max=len(keys) - 1)]
    counted = keys[cell] == own
    return (np.minimum(near, far) * size + np.maximum(near, far))[counted], cell[counted]


def _is_habit(holders: np.ndarray, size: np.ndarray) -> np.ndarray:
    return (holders >= _FEWEST_HOLDERS) & (2 * holders > size)


def _evidence(grouping: Grouping, cells: np.ndarray, targets: int) -> np.ndarray:
    """For each target, the log marginal likelihood of who links to it, if each group has its own share."""
    sizes = np.bincount(grouping.group[grouping.group >= 0])
    having, (_, target, holders, size) = 1 / len(sizes), cells

    def log_beta(held: np.ndarray, total: np.ndarray) -> np.ndarray:
        both = _log_gamma(total + having + _LACKING)
        return _log_gamma(held + having) + _log_gamma(total - held + _LACKING) - both

    nobody = log_beta(0 * sizes, sizes) - log_beta(0 * sizes, 0 * sizes)
    held = np.bincount(target, log_beta(holders, size) - log_beta(0 * size, size), targets)
    return nobody.sum() + held - _COLUMN_COST * len(grouping.attributes)


def _due(holders: np.ndarray, size: np.ndarray, most: float) -> tuple[np.ndarray, float]:
    """The chance that each habit is due, and m."""
    (holders, size), place, times = np.unique(
        [holders, size], axis=1, return_inverse=True, return_counts=True
    )
    lacking, counts = size - holders, size + 1 - np.maximum(_FEWEST_HOLDERS, size // 2 + 1)
    ways = _log_gamma(size + 1) - _log_gamma(holders + 1) - _log_gamma(lacking + 1)
    prior, missing = 0.5, most / 10
    for _ in range(_EM_STEPS):
        due = prior * np.exp(ways + lacking * np.log(missing) + holders * np.log1p(-missing))
        due /= due + (1 - prior) / counts
        weight = due * times
        prior = (weight.sum() + 1) / (times.sum() + 2)
        missing = min(most, (weight @ lacking + most * _PRIOR_PAIRS) / (weight @ size + _PRIOR_PAIRS))
    return due[place.ravel()], float(missing)


def _log_gamma(values: np.ndarray) -> np.ndarray:
    # SciPy's own takes a tenth of a second to import.
    return torch.from_numpy(values).double().lgamma().numpy()
