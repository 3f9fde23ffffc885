"""The other rows of a listed row's pair, cut down to what a chart can hold."""

from typing import Any

import numpy as np

from torch_anomedge.explanations.formatting import shorten
from torch_anomedge.explanations.neighbours import among, spread
from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.result import Result

# A chart has this many rows from first to last, and those just before and after each listed row.
_SPREAD, _AROUND = 40, 12
_MAX_MEASURES = 3
# From 1973 to 2286. Smaller numbers are more likely steps or days, and larger ones milliseconds.
_UNIX_SECONDS = (1e8, 1e10)


class Timelines:
    """For the pairs of the listed `columns` of a result with checks."""

    def __init__(self, result: Result, columns: list[int]) -> None:
        rows = result.rows
        assert rows is not None
        self._rows, self._flagged = rows, result.flagged.numpy(force=True)
        measures = [column for column in rows.values if column.categories is None][:_MAX_MEASURES]
        self._measures = [column.values.numpy(force=True) for column in measures]
        self._index = rows.index.numpy(force=True)
        self._time = np.arange(1.0, len(rows) + 1) if rows.time is None else rows.time.numpy(force=True)
        timed = np.isfinite(self._time)
        dated = rows.time is not None and timed.any()
        dated = dated and _UNIX_SECONDS[0] < np.nanmin(self._time) <= np.nanmax(self._time) < _UNIX_SECONDS[1]
        self.axes = {
            "time": "order" if rows.time is None else "date" if dated else "number",
            "clock": bool(dated and (self._time[timed] % 86_400).any()),
            "measures": [shorten(column.name, 30) for column in measures],
        }
        self._keys = pair_keys(rows.index, rows.num_nodes).numpy(force=True)
        near = np.flatnonzero(among(self._keys, np.unique(self._keys[rows.past :][columns])))
        # Rows without a time sort last.
        self._near = near[np.lexsort((self._time[near], self._keys[near]))]
        self._near_keys = self._keys[self._near]
        self._place = np.zeros(len(rows), int)
        self._place[self._near] = np.arange(len(near))

    def of(self, columns: list[int]) -> dict[str, dict[str, Any]]:
        """By "low high": the pair's count of rows, and some as [column, time, from low, flagged, *values]."""
        listed: dict[int, list[int]] = {}
        for row in (self._rows.past + column for column in columns):
            listed.setdefault(int(self._keys[row]), []).append(row)
        timelines = {}
        for key, own in listed.items():
            start, stop = self._near_keys.searchsorted([key, key + 1])
            # Each listed row of a busy pair would otherwise bring a crowd of its own.
            reach = max(1, _AROUND // len(own))
            around = (self._place[own][:, None] + np.arange(-reach, reach + 1)).clip(start, stop - 1)
            kept = np.union1d(spread(np.arange(start, stop), _SPREAD), around)
            low, high = divmod(key, self._rows.num_nodes)
            points = self._points(self._near[kept], low) if stop - start > 1 else []
            timelines[f"{low} {high}"] = {"total": int(stop - start), "points": points}
        return timelines

    def _points(self, rows: np.ndarray, low: int) -> list[list[float | None]]:
        rows = rows[np.isfinite(self._time[rows])]
        column = rows - self._rows.past
        flagged = (column >= 0) & self._flagged[column.clip(min=0)]
        fields = [column, self._time[rows], self._index[0, rows] == low, flagged]
        whole = [[int(v) if v.is_integer() else v for v in field.astype(float).tolist()] for field in fields]
        values = [
            [None if v != v else float(f"{v:.7g}") for v in own[rows].tolist()] for own in self._measures
        ]
        return [list(point) for point in zip(*whole, *values, strict=True)]
