"""The relations of the listed rows, and of the other rows at their ends."""

import numpy as np

from torch_anomedge.explanations.formatting import listed, shorten
from torch_anomedge.graph.rows import Column, Rows

_LONGEST, _MOST_NAMED = 40, 3


def relation_names(rows: Rows | None, columns: np.ndarray) -> list[str | None] | None:
    """The relation of each of the scored rows `columns`, if rows have any."""
    if rows is None or rows.edge_type is None:
        return None
    names = [*(shorten(name, _LONGEST) for name in rows.edge_type.categories or ()), None]
    return [names[code] for code in rows.edge_type.values.numpy(force=True)[rows.past + columns].tolist()]


class Relations:
    """For the `rows`, of these `types`, that have an end among `nodes`."""

    def __init__(self, rows: Rows, types: Column, nodes: np.ndarray) -> None:
        self._names = [shorten(name, _LONGEST) for name in types.categories or ()]
        self._codes, self._size = types.values.numpy(force=True), rows.num_nodes
        index, wanted = rows.index.numpy(force=True), np.zeros(rows.num_nodes, bool)
        wanted[nodes] = True
        near = np.flatnonzero(wanted[index].any(0) & (self._codes >= 0))
        keys = index[0, near] * self._size + index[1, near]
        order = np.lexsort((self._codes[near], keys))
        keys, codes = keys[order], self._codes[near[order]]
        distinct = (np.diff(keys, prepend=-1) != 0) | (np.diff(codes, prepend=-1) != 0)
        self._arcs, self._arc_codes = keys[distinct], codes[distinct]

    def between(self, node: int, others: list[int]) -> list[list[str]]:
        """For each of `others`, the relations from `node` to it, and those back."""
        far = np.array(others, dtype=np.int64)
        arcs = np.stack([node * self._size + far, far * self._size + node], axis=1)
        spans = np.stack([self._arcs.searchsorted(arcs, side) for side in ("left", "right")], axis=2)
        return [[self._named(*span) for span in both] for both in spans.tolist()]

    def _named(self, start: int, stop: int) -> str:
        names = [self._names[code] for code in self._arc_codes[start : min(stop, start + _MOST_NAMED)]]
        return listed(names + ["others"] * (stop - start > _MOST_NAMED))
