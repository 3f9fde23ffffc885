"""`suspect_nodes`: the nodes whose rows are worse than their number would explain.

The rows of a pair are no independent evidence, so each edge counts once, by its worst row. A node with n
edges is surprising in two ways, and its score is the sum:

- k of its edges are in the worst share α of all, where nα were expected. The α that says most is taken, as in
  the scan statistic of Berk and Jones. This finds rows that vouch for one another, and so escape a flag.
- The probabilities of its edges sum to k, where n times the mean was expected.

A node's odd links may also hide from the solver, and a small team's proper ones look odd to it. So where a
node table shows habits, an edge that is rare among peers counts as one of the worst, and one that most of
them have is not held against a node for its link alone.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.explanations.formatting import at_most
from torch_anomedge.explanations.groups import Group, groups_of, some_names
from torch_anomedge.explanations.nodes import nodes_of
from torch_anomedge.explanations.parts import LINK, NOTABLE_SHARE
from torch_anomedge.explanations.peers import habits_of
from torch_anomedge.explanations.sentences import ORDINARY, edge_index_of, reasons_for, row_ends
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.result import Result

# Ordinary nodes differ: their rates of odd edges are taken to vary by a quarter, as a gamma of this shape
# does. Without that, the least bias in the many rows of a hub would be significant.
_SHAPE = 16
# A node joins its suspect rows into one finding if its score is this high; the lower one if two are flagged.
_JOINS, _JOINS_FLAGS = math.log(100), math.log(10)
# A node stands out if chance would give such a score in about one graph of twenty.
_GRAPHS = 20
_LEAST_PROBABILITY = 0.1


class SuspectNode(NamedTuple):
    """One row of `SuspectNodes`. `node` is the caller's name of it, or else its number."""

    node: object
    score: float
    rows: int
    suspect_rows: int
    group: int
    reason: str


@dataclass(frozen=True, eq=False)
class SuspectNodes:
    """Nodes, worst first, in tensors on the host. Iterate over it for rows with the nodes' names.

    Attributes:
        node: (K,) node numbers.
        score: How unlikely such rows are by chance, as a log: 7 is about once in a thousand nodes.
        stands_out: Whether several of its edges are suspect, beyond what chance gives among so many nodes;
            and one has a probability of a tenth or more, or they are rare among peers.
        rows: How many rows it has; without checks, how many edges.
        suspect_rows: How many of those count against it.
        group: Its place in `groups`, counted from 1; 0 for none.
        reason: The same in words.
        columns: For each node, the columns of `edge_index` of its suspect rows, worst first.
        groups: The sets of these nodes that suspect rows link, such as a ring.
        node_names: The caller's names of all nodes, if they have any.
    """

    node: Tensor
    score: Tensor
    stands_out: Tensor
    rows: Tensor
    suspect_rows: Tensor
    group: Tensor
    reason: list[str] = field(repr=False)
    columns: list[list[int]] = field(repr=False)
    groups: tuple[Group, ...] = field(repr=False)
    node_names: Sequence[object] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.node)

    def __iter__(self) -> Iterator[SuspectNode]:
        names = [node if self.node_names is None else self.node_names[node] for node in self.node.tolist()]
        figures = (part.tolist() for part in (self.score, self.rows, self.suspect_rows, self.group))
        return map(SuspectNode, names, *figures, self.reason)


class _Cases(NamedTuple):
    """On the host: the rows of a result; without checks, its edges."""

    column: np.ndarray
    ends: np.ndarray
    score: np.ndarray
    flagged: np.ndarray


class _Counted(NamedTuple):
    """For each edge that counts against a `node`: its worst `column`, and if it is `rare` among peers."""

    node: np.ndarray
    column: np.ndarray
    rare: np.ndarray


def suspect_nodes(result: Result, data: Any = None, count: int = 100) -> SuspectNodes:
    """The nodes whose rows are worse than their number would explain, each with a reason.

    Args:
        result: What `detect` returned.
        data: The graph that went to `detect`, for its node table; or None.
        count: The most nodes to return. A node with no suspect row is never among them.

    >>> import networkx
    >>> from torch_anomedge import detect
    >>> graph = networkx.ring_of_cliques(12, 8)
    >>> graph.add_edges_from((2, other) for other in (20, 36, 52, 68, 84))
    >>> [suspect.node for suspect in suspect_nodes(detect(graph), count=1)]
    [2]
    """
    check_count(count)
    data = None if data is None else as_data(data)
    index = None if data is None else edge_index_of(result, data)
    nodes, (score, counted) = nodes_of(result, data), node_scores(result, data)
    listed = np.flatnonzero(score > 0)
    if 0 < count < len(listed):
        listed = listed[score[listed] >= np.partition(score[listed], -count)[-count]]
    listed = listed[np.argsort(-score[listed], kind="stable")[:count]]

    cases = _cases(result)
    totals, against = _rows_against(cases, listed, counted, len(score))
    worst = torch.from_numpy(cases.column[[rows[0] for rows in against]])
    sentences = reasons_for(result, data, nodes, worst, row_ends(result, index, worst))
    partners = [
        [other for other in dict.fromkeys(cases.ends[:, rows].T.ravel().tolist()) if other != node]
        for node, rows in zip(listed, against, strict=True)
    ]
    rarities = np.bincount(counted.node, counted.rare, len(score)).astype(int)[listed]
    # Even a clean graph has worst rows, so a rank alone is no finding.
    likely = result.probability[worst.to(result.probability.device)].numpy(force=True) >= _LEAST_PROBABILITY
    several = np.array([len(others) > 1 for others in partners], bool) & (likely | (rarities > 1))
    least = np.array([_JOINS_FLAGS if cases.flagged[rows].sum() > 1 else _JOINS for rows in against])
    joints = {int(listed[at]): against[at] for at in np.flatnonzero(several & (score[listed] >= least))}
    noun = "row" if result.use else "edge"
    groups = groups_of(joints, cases.ends, cases.column, nodes, noun, directed="direction" in result.use)
    number = {node: place for place, group in enumerate(groups, 1) for node in group.nodes}

    shares = _shares_as_bad(cases.score, cases.score[[rows[-1] for rows in against]])
    reasons = [
        _reason(len(rows), total, share, rare, noun, some_names(nodes, others), sentence)
        for rows, total, share, rare, others, sentence in zip(
            against, totals.tolist(), shares.tolist(), rarities.tolist(), partners, sentences, strict=True
        )
    ]
    return SuspectNodes(
        node=torch.from_numpy(listed),
        score=torch.from_numpy(score[listed]).float(),
        stands_out=torch.from_numpy(several & (score[listed] > math.log(_GRAPHS * max(1, len(score))))),
        rows=torch.from_numpy(totals),
        suspect_rows=torch.tensor([len(rows) for rows in against], dtype=torch.long),
        group=torch.tensor([number.get(node, 0) for node in listed.tolist()], dtype=torch.long),
        reason=reasons,
        columns=[cases.column[rows].tolist() for rows in against],
        groups=groups,
        node_names=result.graph.node_names,
    )


def check_count(count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
        raise InputError(f"count is {count!r}. Give a whole number, 0 or more.")


def node_scores(result: Result, data: Data | None = None) -> tuple[np.ndarray, _Counted]:
    """(N,) each node's score, and the edges that count against each."""
    ranking, size = result.ranking(), result.graph.num_nodes
    parts = ranking.edge_index, ranking.score, ranking.probability.double(), ranking.flagged, ranking.column
    ends, score, probability, flagged, column = (part.numpy(force=True) for part in parts)
    count, is_open = len(score), _open(result, column)
    habits, keys = habits_of(result, data, nodes_of(result, data)), ends.min(0) * size + ends.max(0)
    rare = np.isin(keys, habits.rare) & is_open
    cleared = ~is_open | (np.isin(keys, habits.usual) & ~flagged & _for_its_link(result, ranking.column))

    def summed(values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(ends[0], values, size) + np.bincount(ends[1], values, size)

    # The share of the edges that are at least as bad, so that a tie says nothing.
    share = np.searchsorted(-score, -score, "right") / max(1, count)
    share[rare] = share[rare].clip(max=rare.sum() / max(1, count))
    degree = summed()
    # A node whose edges are all somewhat odd is an unusual kind of node, as a system for managers is. So its
    # edges are measured against its own mean, for which one ordinary edge is added.
    expected = degree / np.minimum(1, (2 * summed(share) + 1) / (degree + 1))

    (edge,) = np.nonzero(~cleared & ((share <= NOTABLE_SHARE) | flagged))
    edge = edge[np.argsort(share[edge], kind="stable")]
    node, place = np.divmod(np.sort((ends[:, edge] * count + np.arange(len(edge))).ravel()), max(1, count))
    edge = edge[place]
    surprise = _surprise(1 + np.arange(len(node)) - node.searchsorted(node), expected[node] * share[edge])
    best, cut = np.zeros(size), np.zeros(size)
    np.maximum.at(best, node, surprise)
    telling = (surprise == best[node]) & (surprise > 0)
    cut[node[telling]] = share[edge[telling]]

    mean = max(1, probability.sum()) / max(1, count)
    likely = _surprise(summed(probability * ~cleared), degree.clip(min=1) * mean)
    counts = (share[edge] <= cut[node]) | flagged[edge]
    counted = _Counted(node[counts], column[edge[counts]], rare[edge[counts]])
    return np.where(np.bincount(counted.node, minlength=size) > 0, best + likely, 0), counted


def _for_its_link(result: Result, columns: Tensor) -> np.ndarray:
    """Whether the link check has most of the score of each of `columns`."""
    if result.row_scores is None:
        return np.ones(len(columns), bool)
    return (2 * result.reasons[LINK] >= result.score)[columns].numpy(force=True)


def _surprise(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The log likelihood ratio of a negative binomial count; 0 if it is no more than `expected`."""
    found = np.maximum(found, expected)
    return found * np.log(found / expected) - (found + _SHAPE) * np.log(
        (found + _SHAPE) / (expected + _SHAPE)
    )


def _open(result: Result, columns: np.ndarray) -> np.ndarray:
    if result.verdicts is None:
        return np.ones(len(columns), bool)
    fine, edge = result.verdicts.fine.numpy(force=True), result.graph.column_edge
    if not result.use and edge is not None:
        columns, fine = edge.numpy(force=True)[columns], edge.numpy(force=True)[fine]
    return ~np.isin(columns, fine)


def _cases(result: Result) -> _Cases:
    if result.use and (rows := result.rows) is not None:
        parts = torch.arange(len(result.score)), rows.index[:, rows.past :], result.score, result.flagged
    else:
        ranking = result.ranking()
        parts = ranking.column, ranking.edge_index, ranking.score, ranking.flagged
    return _Cases(*(part.numpy(force=True) for part in parts))


def _rows_against(
    cases: _Cases, listed: np.ndarray, counted: _Counted, size: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """How many cases each listed node has; and those that are flagged or `counted`, worst first."""
    place = np.full(size, -1)
    place[listed] = np.arange(len(listed))
    wanted = (place >= 0)[cases.ends]
    wanted[1] &= cases.ends[0] != cases.ends[1]
    end, case = np.nonzero(wanted)
    node = cases.ends[end, case]
    totals = np.bincount(place[node], minlength=len(listed))
    suspect = cases.flagged[case] | np.isin(
        cases.column[case] * size + node, counted.column * size + counted.node
    )
    case, owner = case[suspect], place[node[suspect]]
    order = np.lexsort((case, -cases.score[case], owner))
    return totals, np.split(case[order], np.bincount(owner, minlength=len(listed)).cumsum())[:-1]


def _shares_as_bad(scores: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    worst = np.sort(scores[scores >= cuts.min(initial=np.inf)])
    return (len(worst) - worst.searchsorted(cuts)) / max(1, len(scores))


def _reason(suspect: int, total: int, share: float, rare: int, noun: str, partners: str, worst: str) -> str:
    if suspect < total:
        which = f"{suspect:,} of its {total:,} {noun}s"
    else:
        which = f"Its only {noun}" if total == 1 else f"All its {total:,} {noun}s"
    what = f"among the worst {at_most(share)}" if not rare or share <= NOTABLE_SHARE / 2 else "suspect"
    text = f"{which} {'is' if suspect == 1 else 'are'} {what}" + (f", with {partners}" if partners else "")
    text += f"; {rare:,} of them are rare among peers." if rare > 1 else "."
    if worst == ORDINARY:
        return text
    return f"{text} {worst}" if suspect == 1 else f"{text} The worst: {worst}"
