"""The neighbours of a few nodes, found in one pass over a graph of any size."""

import numpy as np
import scipy.sparse


class Neighbours:
    """For each of `nodes`, the distinct far ends of the (2, R) `index`, ascending. Self-loops are left out.

    `ends` says where the node must stand: (0,) for a source, (1,) for a target, or both.
    """

    def __init__(
        self, index: np.ndarray, size: int, nodes: np.ndarray, ends: tuple[int, ...] = (0, 1)
    ) -> None:
        wanted = np.zeros(size, bool)
        wanted[nodes] = True
        near, far = np.concatenate(
            [index[:, wanted[index[end]]][:: -1 if end else 1] for end in ends], axis=1
        )
        proper = near != far
        arcs = scipy.sparse.csr_array((proper[proper], (near[proper], far[proper])), (size, size))
        arcs.sum_duplicates()
        self._start, self._far = arcs.indptr, arcs.indices

    def __getitem__(self, node: int) -> np.ndarray:
        return self._far[self._start[node] : self._start[node + 1]]

    def but(self, node: int, other: int) -> np.ndarray:
        """The neighbours of `node` other than `other`."""
        return self[node][self[node] != other]

    def count(self, nodes: np.ndarray) -> np.ndarray:
        return self._start[nodes + 1] - self._start[nodes]


def runs(matrix: scipy.sparse.csr_array | scipy.sparse.csc_array, line: int) -> np.ndarray:
    """The places of the entries in one compressed row or column."""
    return matrix.indices[matrix.indptr[line] : matrix.indptr[line + 1]]


def among(values: np.ndarray, ascending: np.ndarray) -> np.ndarray:
    """`np.isin`, in time that does not grow with the length of `ascending`."""
    if not len(ascending):
        return np.zeros(len(values), bool)
    return ascending[np.minimum(ascending.searchsorted(values), len(ascending) - 1)] == values


def spread(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `values`, taken evenly from first to last."""
    return values if len(values) <= count else values[np.arange(count) * (len(values) - 1) // (count - 1)]
