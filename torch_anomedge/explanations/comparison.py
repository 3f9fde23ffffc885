"""Two nodes' features compared, whether the matrix is dense or sparse, and however wide."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from torch import Tensor

_ROWS_SHOWN = 5
_PLACES_SHOWN = 4


class Features:
    """A feature matrix on the host, of which a few rows are read at a time."""

    def __init__(self, x: Tensor) -> None:
        x = x.detach().cpu()
        x = x.to_dense()[:, None] if x.ndim == 1 else x
        x = x if x.element_size() > 2 else x.float()
        self._x: np.ndarray | scipy.sparse.csr_array = (
            scipy.sparse.csr_array((x.values().numpy(), tuple(x.indices().numpy())), x.shape)
            if x.is_sparse
            else x.numpy()
        )

    def unit_rows(self, nodes: np.ndarray) -> np.ndarray:
        """Rows whose products are the cosines of `nodes`."""
        rows, _ = self._rows(nodes)
        return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-300)

    def sums(self, sets: Sequence[np.ndarray]) -> Any:
        """For each set of nodes, the sum of their rows at length 1. It is sparse if the features are."""
        nodes, starts = np.concatenate(sets), np.cumsum([0, *map(len, sets)])
        return (
            scipy.sparse.csr_array((self._scale[nodes], nodes, starts), (len(sets), len(self._scale)))
            @ self._x
        )

    @cached_property
    def _scale(self) -> np.ndarray:
        x = self._x
        lengths = np.sqrt(np.einsum("ij,ij->i", x, x) if isinstance(x, np.ndarray) else (x * x).sum(1))
        return np.divide(1, lengths, np.zeros_like(lengths), where=lengths > 0)

    def side_by_side(self, source: int, target: int) -> list[list[str]]:
        """Lines of a table: a label, then a text for each node, or one for both."""
        rows, columns = self._rows(np.array([source, target]))
        present = rows != 0
        if self._x.shape[1] > _ROWS_SHOWN and present.sum() <= self._x.shape[1] / 2:
            both = present.all(0)
            return [
                ["Features in common", *_places(columns[both])],
                ["Other features", *_places(*(columns[own & ~both] for own in present))],
            ]
        shown = np.sort(np.argsort(-np.abs(rows[0] - rows[1]), kind="stable")[:_ROWS_SHOWN])
        return [[f"Feature {columns[i]}", *(f"{value:.3g}" for value in rows[:, i])] for i in shown]

    def _rows(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dense rows of `nodes`, without the columns where all are zero; and the columns that remain."""
        rows = self._x[nodes]
        if isinstance(rows, np.ndarray):
            columns = np.flatnonzero(rows.any(0))
            return rows[:, columns].astype(np.float64), columns
        columns, place = np.unique(rows.indices, return_inverse=True)
        dense = np.zeros((len(nodes), len(columns)))
        dense[np.repeat(np.arange(len(nodes)), np.diff(rows.indptr)), place] = rows.data
        return dense, columns


def _places(*sets: np.ndarray) -> list[str]:
    """Each set of columns as a list; or, if any is long, each as a count."""
    if max(map(len, sets)) > _PLACES_SHOWN:
        return [f"{len(columns):,}" for columns in sets]
    return [", ".join(f"#{column}" for column in columns) or "none" for columns in sets]
