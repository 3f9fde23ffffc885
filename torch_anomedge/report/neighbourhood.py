"""What surrounds an edge, cut down to what a drawing can hold, however large its ends' degrees."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from torch_anomedge.explanations.comparison import Features
from torch_anomedge.explanations.neighbours import among, spread
from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.result import Result

_OWN_SHOWN = 8
_SHARED_SHOWN = 4
_COMPARED = 32


@dataclass(frozen=True)
class Neighbourhood:
    """The surroundings of one edge. Each pair of values is for its source and its target.

    Attributes:
        nodes: The two ends, then some neighbours of the source alone, of the target alone, and of both.
        shown: How many of each of those three kinds are in `nodes`.
        totals: How many of each there are.
        links: (i, j, flagged) for each edge between `nodes[i]` and `nodes[j]`.
        flags: The number of flagged edges at each end.
        likeness: The cosine of the two ends' features.
        usual_likeness: The mean cosine of each end's features with those of its other neighbours.
        leaning: For each of `nodes`, from -1 if its features are the source's to 1 if they are the target's.
    """

    nodes: list[int]
    shown: list[int]
    totals: list[int]
    links: list[list[int]]
    flags: list[int]
    likeness: float | None = None
    usual_likeness: list[float | None] | None = None
    leaning: list[float] | None = None


class Surroundings:
    """The neighbours of the ends of the (2, K) `edges`, found in one pass over the graph and any history."""

    def __init__(self, result: Result, edges: np.ndarray) -> None:
        graph, ends = result.graph, np.unique(edges)
        self._x, self._described = None if graph.x is None else Features(graph.x), graph.num_nodes
        self._size, pairs, score, self._flagged = _with_history(result)
        self._keys = pairs[0] * self._size + pairs[1]
        wanted = np.zeros(self._size, bool)
        wanted[ends] = True
        forth, back = (np.flatnonzero(wanted[end]) for end in pairs)
        rows = np.searchsorted(ends, np.concatenate([pairs[0, forth], pairs[1, back]]))
        columns = np.concatenate([pairs[1, forth], pairs[0, back]])
        arcs = scipy.sparse.csr_array(
            (np.concatenate([forth, back]), (rows, columns)), (len(ends), self._size)
        )
        arcs.sort_indices()

        self._neighbours: dict[int, np.ndarray] = {}
        self._sample: dict[int, np.ndarray] = {}
        self._flags: dict[int, int] = {}
        for node, start, stop in zip(ends.tolist(), arcs.indptr, arcs.indptr[1:], strict=False):
            neighbours, edge = arcs.indices[start:stop].astype(np.int64), arcs.data[start:stop]
            self._neighbours[node] = neighbours
            # Taken evenly from the worst edge to the best, a few neighbours give a fair picture of all.
            self._sample[node] = spread(neighbours[np.argsort(-score[edge], kind="stable")], _COMPARED)
            self._flags[node] = int(self._flagged[edge].sum())

    def around(self, source: int, target: int) -> Neighbourhood:
        ends = source, target
        fewer, more = sorted((self._neighbours[end] for end in ends), key=len)
        shared = fewer[among(fewer, more)]
        others = [self._sample[end][self._sample[end] != other] for end, other in (ends, ends[::-1])]
        parts = [spread(nodes[~among(nodes, shared)], _OWN_SHOWN) for nodes in others]
        parts.append(spread(shared, _SHARED_SHOWN))
        nodes = np.concatenate([ends, *parts])
        likeness = usual = leaning = None
        if self._x is not None:
            # The result has no features for a node that only the history has.
            others = [near[near < self._described] for near in others]
            rows = self._x.unit_rows(np.concatenate([nodes.clip(max=self._described - 1), *others]))
            rows[: len(nodes)][nodes >= self._described] = 0
            unit, *near = np.split(rows, np.cumsum([len(nodes), len(others[0])]))
            likeness = float(unit[0] @ unit[1])
            usual = [float((near[end] @ unit[end]).mean()) if len(near[end]) else None for end in (0, 1)]
            if likeness < 0.999:
                leaning = (unit @ (unit[1] - unit[0]) / (1 - likeness)).clip(-1, 1).round(2).tolist()
        return Neighbourhood(
            nodes=nodes.tolist(),
            shown=[len(part) for part in parts],
            totals=[len(self._neighbours[end]) - 1 - len(shared) for end in ends] + [len(shared)],
            links=self._links(nodes),
            flags=[self._flags[end] for end in ends],
            likeness=likeness,
            usual_likeness=usual,
            leaning=leaning,
        )

    def _links(self, nodes: np.ndarray) -> list[list[int]]:
        i, j = np.triu_indices(len(nodes), 1)
        keys = np.minimum(nodes[i], nodes[j]) * self._size + np.maximum(nodes[i], nodes[j])
        linked = among(keys, self._keys)
        flagged = self._flagged[np.searchsorted(self._keys, keys[linked])]
        return np.stack([i[linked], j[linked], flagged], axis=1).tolist()


def _with_history(result: Result) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """The number of nodes, and the edges with their scores and flags. Those of a history score lowest."""
    graph, rows = result.graph, result.rows
    pairs, score, flagged = (
        t.numpy(force=True) for t in (graph.edges, result.edge_score, result.edge_flagged)
    )
    if rows is None or not rows.past:
        return graph.num_nodes, pairs, score, flagged
    size = rows.num_nodes
    keys = np.unique(pair_keys(rows.index[:, rows.index[0] != rows.index[1]], size).numpy(force=True))
    place = np.searchsorted(keys, pairs[0] * size + pairs[1])
    all_scores, all_flags = np.full(len(keys), -np.inf), np.zeros(len(keys), bool)
    all_scores[place], all_flags[place] = score, flagged
    return size, np.stack(np.divmod(keys, size)), all_scores, all_flags
