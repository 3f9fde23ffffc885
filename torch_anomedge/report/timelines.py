"""The other rows of a listed row's pair, cut down to what a chart can hold."""

from typing import Any

import numpy as np
import polars as pl

from torch_anomedge.explanations.formatting import shorten
from torch_anomedge.explanations.neighbours import among, spread
from torch_anomedge.graph.rows import Rows

# A chart has this many rows from first to last, and those just before and after each listed row.
_SPREAD, _AROUND = 40, 12
_MAX_MEASURES, _SAMPLE = 3, 10_000
# From 1973 to 2286. Smaller numbers are more likely steps or days, and larger ones milliseconds.
_UNIX_SECONDS = (1e8, 1e10)


class Timelines:
    """For the `rows` of a result with checks."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._index = rows, rows.index.numpy(force=True)
        measures = [column for column in rows.values if column.categories is None][:_MAX_MEASURES]
        self._measures = [column.values.numpy(force=True) for column in measures]
        self._time = np.arange(1.0, len(rows) + 1) if rows.time is None else rows.time.numpy(force=True)
        if rows.time_offset is not None:
            self._time = self._time + np.nan_to_num(rows.time_offset.numpy(force=True))
        some = spread(self._time[np.isfinite(self._time)], _SAMPLE)
        dated = rows.time is not None and len(some) and _UNIX_SECONDS[0] < np.median(some) < _UNIX_SECONDS[1]
        self.axes = {
            "time": "order" if rows.time is None else "date" if dated else "number",
            "clock": bool(dated and (some % 86_400).any()),
            "measures": [shorten(column.name, 30) for column in measures],
        }

    def of(self, columns: np.ndarray, flagged: np.ndarray) -> dict[str, dict[str, Any]]:
        """By "low high": the pair's count of rows, and some as [column, time, from low, flagged, *values]."""
        size, listed = self._rows.num_nodes, self._rows.past + columns
        wanted = np.zeros(size, bool)
        wanted[self._index[:, listed]] = True
        near = np.flatnonzero(wanted[self._index[0]] & wanted[self._index[1]])
        keys, own_keys = (
            self._index[:, rows].min(0) * size + self._index[:, rows].max(0) for rows in (near, listed)
        )
        pairs, pair, own = np.unique(own_keys, return_inverse=True, return_counts=True)
        near, keys = (values[among(keys, pairs)] for values in (near, keys))
        # Rows without a time sort last.
        order = np.lexsort((self._time[near], keys))
        place = np.argsort(order)[near.searchsorted(listed)]
        near, keys = near[order], keys[order]
        start, stop = keys.searchsorted(pairs), keys.searchsorted(pairs, "right")
        total = stop - start
        evenly = start[:, None] + np.arange(_SPREAD) * (total[:, None] - 1) // (_SPREAD - 1)
        # Each listed row of a busy pair would otherwise bring a crowd of its own.
        reach = np.maximum(1, _AROUND // own)[pair, None]
        around = place[:, None] + np.arange(-_AROUND, _AROUND + 1).clip(-reach, reach)
        kept = np.union1d(evenly, around.clip(start[pair, None], stop[pair, None] - 1))
        kept = kept[np.isfinite(self._time[near[kept]]) & (total[pairs.searchsorted(keys[kept])] > 1)]
        points = self._points(near[kept], keys[kept] // size, flagged)
        return {
            f"{key // size} {key % size}": {"total": count, "points": points[first:last]}
            for key, count, first, last in zip(
                pairs.tolist(), total.tolist(), kept.searchsorted(start), kept.searchsorted(stop), strict=True
            )
        }

    def _points(self, rows: np.ndarray, low: np.ndarray, flagged: np.ndarray) -> list[tuple[Any, ...]]:
        column = rows - self._rows.past
        marks = self._index[0, rows] == low, (column >= 0) & flagged[column.clip(min=0)]
        time, *values = (_shortest(own[rows]).to_list() for own in (self._time, *self._measures))
        return list(
            zip(column.tolist(), time, *(mark.astype(int).tolist() for mark in marks), *values, strict=True)
        )


def _shortest(values: np.ndarray) -> pl.Series:
    """`values` with no more digits than they were given with; null where there is none."""
    numbers = pl.Series(np.where(np.isfinite(values), values, np.nan), nan_to_null=True)
    if (numbers == numbers.round()).all() and (numbers.abs() < 2**53).all():
        return numbers.cast(pl.Int64)
    single = numbers.cast(pl.Float32)
    return single.cast(pl.String).cast(pl.Float64) if (single.cast(pl.Float64) == numbers).all() else numbers
