"""The data that the page's script draws from. Nothing in it grows with the size of the graph."""

import re
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.explanations.formatting import shorten, spoken
from torch_anomedge.report.answer import judged, unit
from torch_anomedge.report.distribution import histogram
from torch_anomedge.report.entries import describe, ranked_columns
from torch_anomedge.report.layout import lay_out
from torch_anomedge.report.marking import Marking
from torch_anomedge.report.reasons import describe_parts
from torch_anomedge.report.timelines import Timelines
from torch_anomedge.report.user_columns import best_grouping, cells, column_names, node_table
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import RecoveredEdges

# The list has every flagged entry and some beyond, within these bounds.
_LEAST_LISTED, _MOST_LISTED, _BEYOND_FLAGS = 1000, 3000, 200
# Beside the worst, it has this many to review, and this many of those that were judged fine.
_EXTRA = 100
_MAX_CURVES, _MAX_POINTS = 8, 300
_CURVE_NAMES = {"change": "Change in one iteration"}


class Content:
    """Everything is worked out once, here. `listing(count)` then gives it with the entries that fit."""

    def __init__(self, result: Result, origin: Origin, recovered: RecoveredEdges | None) -> None:
        self._nodes, self._node_table = origin.nodes, node_table(origin, result.graph)
        self._grouping = best_grouping(self._node_table, result.graph)
        ranked, flagged = ranked_columns(result), int(judged(result)[2].sum())
        self._worst = ranked[: np.clip(flagged + _BEYOND_FLAGS, _LEAST_LISTED, _MOST_LISTED)].tolist()
        self._proposed = list(result.propose(_EXTRA).items())
        self._fine = [] if result.verdicts is None else result.verdicts.fine[:_EXTRA].tolist()
        self.listed = len(self._worst)
        listed = self._columns(self.listed)
        columns = torch.tensor(listed, dtype=torch.long)
        self._entries = dict(zip(listed, describe(result, origin, ranked, columns), strict=True))
        self._marking = Marking(result, origin, listed)
        self._timelines = Timelines(result, listed) if result.use else None
        spread = histogram(result)
        self._whole = {
            "unit": unit(result),
            "directed": "direction" in result.use,
            "total": len(ranked),
            "flagged": flagged,
            "parts": describe_parts(result),
            "ends": _headings(origin),
            "edgeColumns": column_names(origin.own_cells(columns[:1])),
            "nodeColumns": column_names(self._node_table),
            "grouping": self._grouping and {"name": self._grouping.name, "labels": self._grouping.labels},
            "histogram": spread and asdict(spread),
            "axes": self._timelines and self._timelines.axes,
            "curves": _curves(result.convergence.history),
            "overview": _overview(result, recovered),
        }

    def listing(self, count: int) -> dict[str, Any]:
        listed, nodes, grouping = self._columns(count), self._nodes, self._grouping
        entries = sorted((self._entries[column] for column in listed), key=lambda entry: entry["rank"])
        ends = {node for entry in entries for node in entry["nodes"][:2]}
        drawn = range(nodes.count) if self._whole["overview"] else ()
        named = {*drawn, *(node for entry in entries for node in entry["nodes"])}
        described = sorted(ends) if self._node_table is not None else []
        return self._whole | {
            "edges": entries,
            "worst": count,
            "toReview": self._proposed[:count],
            "marking": self._marking.of(listed),
            "timelines": self._timelines and self._timelines.of(listed),
            "names": {
                node: shorten(nodes.label(node) or nodes.full_id(node), 200 if node in ends else 40)
                for node in named
            },
            "ids": {
                node: [shorten(nodes.id(node), 200), nodes.kind_of(node)]
                for node in ends
                if nodes.label(node)
            },
            "groups": grouping and {node: int(grouping.group[node]) for node in named if node < nodes.count},
            "attributes": dict(zip(described, cells(self._node_table, described), strict=True)),
        }

    def _columns(self, count: int) -> list[int]:
        proposed = (column for column, _ in self._proposed[:count])
        return list(dict.fromkeys([*self._worst[:count], *proposed, *self._fine[:count]]))


def _headings(origin: Origin) -> list[str]:
    """The file's names for the two ends. Above labels, "user_id" becomes "user"."""
    headers = origin.headers or ("Source", "Target")
    labelled = origin.nodes.labels is not None
    return [shorten(re.sub(r"(?i)(?<=.)[ _]id$", "", name) if labelled else name, 30) for name in headers]


def _curves(history: dict[str, list[float]]) -> list[dict[str, Any]]:
    curves = []
    for name, values in history.items():
        if name == "iteration" or not values:
            continue
        when = history.get("iteration", range(1, len(values) + 1))
        kept = np.unique(np.linspace(0, len(values) - 1, _MAX_POINTS).round().astype(int))
        if points := [[float(when[i]), float(values[i])] for i in kept if np.isfinite(values[i])]:
            curves.append({"name": _CURVE_NAMES.get(name) or spoken(name), "points": points})
    return curves[:_MAX_CURVES]


def _overview(result: Result, recovered: RecoveredEdges | None) -> dict[str, Any] | None:
    if (layout := lay_out(result)) is None:
        return None
    graph = result.graph
    return {
        "position": layout.position.round(3).tolist(),
        "community": layout.community.tolist(),
        "observed": _entries(graph.edges, graph.weight, result.edge_flagged),
        "recovered": recovered and _entries(*recovered),
    }


def _entries(index: Tensor, weight: Tensor, marked: Tensor) -> list[list[int]]:
    """(low, high, shade, mark) for each undirected edge. The shade is its weight, from 0 to 9."""
    once = index[0] < index[1]
    if not once.any():
        return []
    weight = weight[once].double()
    # One very heavy edge should not make all the others invisible.
    shade = (9 * weight / weight.quantile(0.95).clamp(min=1e-300)).round().clamp(0, 9)
    return torch.stack([*index[:, once], shade.long(), marked[once].long()], dim=1).tolist()
