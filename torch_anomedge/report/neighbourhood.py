"""What surrounds an edge, cut down to what a drawing can hold, however large its ends' degrees."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from torch import Tensor

from torch_anomedge.explanations.neighbours import among
from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.result import Result

_OWN_SHOWN = 8
_SHARED_SHOWN = 4
_COMPARED = 32
# Edges are taken in batches that need about this many numbers at once.
_BATCH = 1 << 22
_GAP = -1


class Surroundings:
    """The links of the graph of `result`, with those of any history."""

    def __init__(self, result: Result) -> None:
        graph, rows = result.graph, result.rows
        self._size, self._pairs = graph.num_nodes, graph.edges.numpy(force=True)
        # Each link's edge of the graph; None where they are the same.
        self._edge: np.ndarray | None = None
        if rows is not None and rows.past:
            self._size, own = rows.num_nodes, self._pairs
            keys = pair_keys(rows.index[:, rows.index[0] != rows.index[1]], self._size).numpy(force=True)
            keys = np.unique(keys)
            self._pairs, self._edge = np.stack(np.divmod(keys, self._size)), np.full(len(keys), _GAP)
            self._edge[keys.searchsorted(own[0] * self._size + own[1])] = np.arange(own.shape[1])
        self._keys = self._pairs[0] * self._size + self._pairs[1]
        self._x = None if graph.x is None else _on_the_host(graph.x)

    def around(self, result: Result, edges: np.ndarray) -> Iterator[dict[str, Any]]:
        """For each of the (2, K) `edges`, these keys. Each pair of values is for its source and its target.

        - nodes: The two ends, then some neighbours of the source alone, of the target alone, and of both.
        - shown, totals: How many of each of those three kinds are in `nodes`, and how many there are.
        - links: i, j and the flag of each link between `nodes[i]` and `nodes[j]`, in one flat list.
        - flags: The number of flagged edges at each end.
        - likeness: The cosine of the two ends' features, if there are any.
        - usualLikeness: The mean cosine of each end's features with those of its other neighbours.
        - leaning: For each of `nodes`, from −1 if its features are the source's to 1 if the target's.
        """
        if not edges.size:
            return
        ends, place = np.unique(edges, return_inverse=True)
        place, arcs = place.reshape(edges.shape), self._arcs(ends)
        degree, flagged = np.diff(arcs.indptr), self._of_links(result.edge_flagged, False)
        sample = _sample(arcs, self._of_links(result.edge_score, -np.inf)[arcs.data])
        flags = np.add.reduceat(flagged[arcs.data], arcs.indptr[:-1], dtype=int)
        keys = np.repeat(np.arange(len(ends)), degree) * self._size + arcs.indices
        width = self._x.shape[1] if isinstance(self._x, np.ndarray) else 0
        work = np.cumsum(degree[place].min(0) + 2 * _COMPARED * width) // _BATCH
        for batch in np.split(np.arange(len(work)), np.flatnonzero(np.diff(work)) + 1):
            pair, own = edges[:, batch], place[:, batch]
            shared, count = _shared(arcs, keys, own)
            others = [np.where(sample[own[e]] == pair[1 - e, :, None], _GAP, sample[own[e]]) for e in (0, 1)]
            parts = [
                _spread(near, ~among(own[1 - end, :, None] * self._size + near, keys), _OWN_SHOWN)
                for end, near in enumerate(others)
            ]
            nodes = np.concatenate([pair.T, *parts, shared], axis=1)
            nodes = _packed(nodes, nodes != _GAP)
            lengths = (nodes != _GAP).sum(1).tolist()
            fields = {
                "nodes": _cut(nodes, lengths),
                "shown": np.stack([(part != _GAP).sum(1) for part in (*parts, shared)], axis=1).tolist(),
                "totals": np.stack([*(degree[own] - 1 - count), count], axis=1).tolist(),
                "links": self._links(nodes, flagged),
                "flags": flags[own].T.tolist(),
            }
            if self._x is not None:
                fields |= _likeness(self._x, nodes, others, lengths)
            yield from (dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True))

    def _arcs(self, ends: np.ndarray) -> scipy.sparse.csr_array:
        """A row for each of `ends`, with the number of the link to each of its neighbours."""
        row = np.full(self._size, _GAP, np.int32)
        row[ends] = np.arange(len(ends))
        forth, back = (np.flatnonzero((row != _GAP)[end]) for end in self._pairs)
        (low, high), links = self._pairs, np.concatenate([back, forth])
        places = row[np.concatenate([high[back], low[forth]])], np.concatenate([low[back], high[forth]])
        return scipy.sparse.csr_array((links, places), (len(ends), self._size))

    def _of_links(self, values: Tensor, for_history: float) -> np.ndarray:
        own = values.numpy(force=True)
        return own if self._edge is None else np.append(own, for_history)[self._edge]

    def _links(self, nodes: np.ndarray, flagged: np.ndarray) -> list[list[int]]:
        i, j = np.triu_indices(nodes.shape[1], 1)
        edge, pair = np.nonzero(nodes[:, j] != _GAP)
        a, b = nodes[edge, i[pair]], nodes[edge, j[pair]]
        keys = np.minimum(a, b) * self._size + np.maximum(a, b)
        place = self._keys.searchsorted(keys).clip(max=len(self._keys) - 1)
        linked = self._keys[place] == keys
        flat = np.stack([i[pair[linked]], j[pair[linked]], flagged[place[linked]]], axis=1).ravel().tolist()
        stops = (3 * np.bincount(edge[linked], minlength=len(nodes)).cumsum()).tolist()
        return [flat[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]


def _on_the_host(x: Tensor) -> np.ndarray | scipy.sparse.csr_array:
    x = x.detach().cpu()
    x = x if x.element_size() > 2 else x.float()
    if x.is_sparse:
        return scipy.sparse.csr_array((x.values().numpy(), tuple(x.indices().numpy())), x.shape)
    return x.numpy()


def _evenly(lengths: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(K, count) places from first to last in lists of these `lengths`, and whether each is in its list."""
    step, lengths = np.arange(count), lengths[:, None]
    return np.where(lengths <= count, step, step * (lengths - 1) // (count - 1)), step < lengths


def _taken(values: np.ndarray, starts: np.ndarray, lengths: np.ndarray, count: int) -> np.ndarray:
    """(K, count) an even sample of each run of `values`, filled up with gaps."""
    places, within = _evenly(lengths, count)
    return np.append(values, _GAP)[np.where(within, starts[:, None] + places, _GAP)]


def _packed(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Each row with its `kept` values first, and then gaps."""
    return np.take_along_axis(np.where(kept, values, _GAP), np.argsort(~kept, axis=1, kind="stable"), axis=1)


def _spread(values: np.ndarray, kept: np.ndarray, count: int) -> np.ndarray:
    kept = kept & (values != _GAP)
    return _taken(values[kept], kept.sum(1).cumsum() - kept.sum(1), kept.sum(1), count)


def _cut(values: np.ndarray, lengths: list[int]) -> list[list[Any]]:
    return [row[:length] for row, length in zip(values.tolist(), lengths, strict=True)]


def _sample(arcs: scipy.sparse.csr_array, score: np.ndarray) -> np.ndarray:
    """For each row of `arcs`, the far end of its worst link, and then a fair sample of the others."""
    starts, degree = arcs.indptr[:-1].astype(np.int64), np.diff(arcs.indptr).astype(np.int64)
    highest = np.flatnonzero(~(score < np.repeat(np.maximum.reduceat(score, starts), degree)))
    worst = arcs.indices[highest[highest.searchsorted(starts)], None]
    others = _taken(arcs.indices.astype(np.int64), starts, degree, _COMPARED)
    return np.concatenate([worst, np.where(others == worst, _GAP, others)], axis=1)


def _shared(
    arcs: scipy.sparse.csr_array, keys: np.ndarray, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Some of the neighbours that each two of the (2, K) `rows` share, and how many there are."""
    degree = np.diff(arcs.indptr)[rows]
    fewer, more = np.where(degree[0] <= degree[1], rows, rows[::-1])
    near = arcs[fewer]
    edge = np.repeat(np.arange(len(fewer)), np.diff(near.indptr))
    both = among(more[edge] * arcs.shape[1] + near.indices, keys)
    count = np.bincount(edge[both], minlength=len(fewer))
    return _taken(near.indices[both].astype(np.int64), count.cumsum() - count, count, _SHARED_SHOWN), count


def _likeness(x: Any, nodes: np.ndarray, others: list[np.ndarray], lengths: list[int]) -> dict[str, Any]:
    """The fields that compare features. `x` is dense or sparse, and both have the operations used here."""
    involved = np.unique(np.concatenate([nodes, *others], axis=1))
    # A result has no features for a node that only the history has.
    involved = involved[(involved != _GAP) & (involved < x.shape[0])]
    rows = x[involved].astype(np.float64)
    unit = scipy.sparse.diags_array(1 / np.sqrt((rows * rows).sum(1)).clip(min=1e-300)) @ rows

    def means(groups: np.ndarray) -> tuple[Any, np.ndarray]:
        """The mean unit row of each row of `groups`, and how many of its nodes have features."""
        known = (groups != _GAP) & (groups < x.shape[0])
        count, row = known.sum(1), np.nonzero(known)[0]
        weights = 1 / count[row], (row, involved.searchsorted(groups[known]))
        return scipy.sparse.csr_array(weights, (len(groups), len(involved))) @ unit, count

    ends = [means(nodes[:, [end]])[0] for end in (0, 1)]
    likeness, towards = (ends[0] * ends[1]).sum(1), ends[1] - ends[0]
    usual = [
        np.where(count > 0, (mean * end).sum(1).round(2), None)
        for end, (mean, count) in zip(ends, map(means, others), strict=True)
    ]
    leaning = np.stack([(means(column[:, None])[0] * towards).sum(1) for column in nodes.T], axis=1)
    leaning = (leaning / (1 - likeness).clip(min=1e-3)[:, None]).clip(-1, 1).round(2)
    return {
        "likeness": likeness.round(2).tolist(),
        "usualLikeness": np.stack(usual, axis=1).tolist(),
        "leaning": [
            own if apart else None
            for own, apart in zip(_cut(leaning, lengths), likeness < 0.999, strict=True)
        ],
    }
