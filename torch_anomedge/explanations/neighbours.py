"""The neighbours of each node, on the host."""

import numpy as np
import scipy.sparse


class Neighbours:
    """For each node, the distinct far ends of the (2, R) `index`, ascending. Self-loops are left out.

    `ends` says where the node must stand: (0,) for a source, (1,) for a target, or both.
    """

    def __init__(self, index: np.ndarray, size: int, ends: tuple[int, ...] = (0, 1)) -> None:
        proper = index[0] != index[1]
        arcs = scipy.sparse.csr_array(
            (proper, tuple(index.astype(np.int32 if size < 2**31 else int))), (size, size)
        )
        arcs.eliminate_zeros()
        #: N × N, true where the column is a neighbour of the row.
        self.matrix = arcs if ends == (0,) else arcs.T.tocsr() if ends == (1,) else arcs + arcs.T
        self._start, self._far = self.matrix.indptr, self.matrix.indices

    def __getitem__(self, node: int) -> np.ndarray:
        return self._far[self._start[node] : self._start[node + 1]]

    def but(self, node: int, other: int) -> np.ndarray:
        """The neighbours of `node` other than `other`."""
        near = self[node]
        return near[near != other]

    def count(self, nodes: np.ndarray) -> np.ndarray:
        return self._start[nodes + 1] - self._start[nodes]


def among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """`np.isin`, in time that does not grow with the length of `ascending`."""
    if not len(ascending):
        return np.zeros(len(values), bool)
    return ascending[np.minimum(ascending.searchsorted(values), len(ascending) - 1)] == values


def spread(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `values`, taken evenly from first to last."""
    return values if len(values) <= count else values[np.arange(count) * (len(values) - 1) // (count - 1)]
