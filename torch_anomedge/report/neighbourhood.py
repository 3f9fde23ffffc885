"""What surrounds an edge, cut down to what a drawing can hold, however large its ends' degrees."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from torch import Tensor

from torch_anomedge.explanations.comparison import Features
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
        links: (i, j, edge) for each edge between `nodes[i]` and `nodes[j]`.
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
    """The neighbours of the ends of `edges`, a (2, K) tensor, found in one pass over the graph."""

    def __init__(self, result: Result, edges: Tensor) -> None:
        graph = result.graph
        self._size, self._keys = graph.num_nodes, graph.keys.numpy(force=True)
        self._x = None if graph.x is None else Features(graph.x)
        score, flagged = result.edge_score.numpy(force=True), result.edge_flagged.numpy(force=True)
        pairs, ends = graph.edges.numpy(force=True), np.unique(edges.numpy(force=True))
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
            self._sample[node] = _spread(neighbours[np.argsort(-score[edge], kind="stable")], _COMPARED)
            self._flags[node] = int(flagged[edge].sum())

    def around(self, source: int, target: int) -> Neighbourhood:
        ends = source, target
        fewer, more = sorted((self._neighbours[end] for end in ends), key=len)
        shared = fewer[_among(fewer, more)]
        others = [self._sample[end][self._sample[end] != other] for end, other in (ends, ends[::-1])]
        parts = [_spread(nodes[~_among(nodes, shared)], _OWN_SHOWN) for nodes in others]
        parts.append(_spread(shared, _SHARED_SHOWN))
        nodes = np.concatenate([ends, *parts])
        likeness = usual = leaning = None
        if self._x is not None:
            rows = self._x.unit_rows(np.concatenate([nodes, *others]))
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
        return np.stack([i, j, np.searchsorted(self._keys, keys)], axis=1)[_among(keys, self._keys)].tolist()


def _among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """`np.isin`, in time that does not grow with the length of `ascending`."""
    if not len(ascending):
        return np.zeros(len(values), bool)
    return ascending[np.searchsorted(ascending, values).clip(max=len(ascending) - 1)] == values


def _spread(values: np.ndarray, count: int) -> np.ndarray:
    return values if len(values) <= count else values[np.linspace(0, len(values) - 1, count).astype(int)]
