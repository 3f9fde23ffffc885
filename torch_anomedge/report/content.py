"""The data that the page's script draws from. Nothing in it grows past a bound with the size of the graph."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.explanations.findings import Findings
from torch_anomedge.explanations.formatting import shorten, spoken
from torch_anomedge.report.answer import has_ground, unit
from torch_anomedge.report.distribution import histogram
from torch_anomedge.report.entries import Entries
from torch_anomedge.report.fields import Field, field_of
from torch_anomedge.report.findings import listed_findings
from torch_anomedge.report.layout import lay_out
from torch_anomedge.report.marking import Marking
from torch_anomedge.report.repairs import Repairs
from torch_anomedge.report.standing import Standing
from torch_anomedge.report.user_columns import column_names
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import RecoveredEdges

# A page lists every entry up to the first number, and otherwise the second number of the worst.
_ALL_LISTED, _MOST_LISTED = 100_000, 10_000
# Likewise for those that have a sentence of their own, and drawings.
_ALL_TOLD, _MOST_TOLD = 2500, 1000
# Cells of more bytes than this are not likely to fit even when deflated.
_MOST_BYTES = 12_000_000
_TO_REVIEW = 100
_MAX_CURVES, _MAX_POINTS = 8, 300
_CURVE_NAMES = {"change": "Change in one iteration"}
# The curves that a solver's tolerance bounds.
_BOUNDED = re.compile("change|.*residual")


def shared_content(result: Result, entries: Entries, total: int) -> dict[str, Any]:
    """What the saved page and the live one both begin with."""
    spread, grouping = histogram(result), entries.grouping
    return {
        "unit": unit(result),
        "directed": "direction" in result.use,
        "total": total,
        "grounded": has_ground(result),
        "ends": _headings(entries.origin),
        "edgeColumns": column_names(entries.own),
        "nodeColumns": column_names(entries.node_table),
        "grouping": grouping and {"name": grouping.name, "labels": grouping.labels},
        "histogram": spread and asdict(spread),
        "axes": entries.timelines and entries.timelines.axes,
        "curves": _curves(result),
    }


class Content:
    """The saved page's data. `listing(share)` gives it with that share of its entries, if all do not fit."""

    def __init__(
        self,
        result: Result,
        origin: Origin,
        recovered: RecoveredEdges | None,
        repairs: Repairs | None,
        files: Sequence[Any],
        findings: Findings | None,
    ) -> None:
        self._standing, self._entries = Standing(result), Entries(result, origin)
        self._marking = Marking(self._standing, origin, files)
        self._proposed = list(result.propose(_TO_REVIEW).items())
        self._findings, self._found_nodes = listed_findings(findings)
        own = self._entries.own
        self._room = max(_MOST_TOLD, _MOST_BYTES * max(1, own.height) // max(1, int(own.estimated_size())))
        self._whole = shared_content(result, self._entries, len(self._standing.ranked))
        self._whole["overview"] = _overview(result, recovered, repairs)
        self._sentences = self._entries.sentences(result, self._columns(_ALL_TOLD, _MOST_TOLD, 1)[1])

    def listing(self, share: float) -> dict[str, Any]:
        standing, entries = self._standing, self._entries
        worst, columns = self._columns(min(_ALL_LISTED, self._room), min(_MOST_LISTED, self._room), share)
        told = np.intersect1d(self._columns(_ALL_TOLD, _MOST_TOLD, share)[1], columns)
        told = told[standing.rank[told].argsort()]
        rows = entries.rows(standing, columns, self._sentences)
        drawn = range(entries.origin.nodes.count) if self._whole["overview"] else ()
        batch = entries.batch(rows, entries.evidence(standing, told), [*drawn, *self._found_nodes])
        names = field_of(pl.Series(batch["nodes"]["name"], dtype=pl.String), parse=False)
        own = (field_of(pl.Series(cells, dtype=pl.String)) for cells in rows["values"])
        return self._whole | {
            "batch": batch,
            "worst": worst,
            "fields": [*[{"kind": names.kind}] * 2, *map(_embedded, own)],
            "toReview": self._proposed[: _part(_TO_REVIEW, share)],
            "marking": self._marking.of(columns, rows["values"]),
            "findings": self._findings,
        }

    def _columns(self, all_up_to: int, most: int, share: float) -> tuple[int, np.ndarray]:
        """How many of the worst; and by rank, those with the ones to review and some that have a verdict."""
        ranked = self._standing.ranked
        count = _part(len(ranked) if len(ranked) <= all_up_to else most, share)
        proposed = [column for column, _ in self._proposed[: _part(_TO_REVIEW, share)]]
        others = np.array([*proposed, *list(self._marking.earlier)[-_part(most // 5, share) :]], np.int64)
        return count, ranked[np.union1d(np.arange(count), self._standing.rank[others] - 1)]


def _part(count: int, share: float) -> int:
    return max(1, min(count, int(count * share)))


def _embedded(field: Field) -> dict[str, Any]:
    return {"kind": field.kind, "keys": None if field.plain else field.keys.to_list()}


def _headings(origin: Origin) -> list[str]:
    """The file's names for the two ends. Above labels, "user_id" becomes "user"."""
    headers = origin.headers or ("Source", "Target")
    labelled = origin.nodes.labels is not None
    return [shorten(re.sub(r"(?i)(?<=.)[ _]id$", "", name) if labelled else name, 30) for name in headers]


def _curves(result: Result) -> list[dict[str, Any]]:
    history, curves = result.convergence.history, []
    tolerance = history["tolerance"][-1] if history.get("tolerance") else result.parameters.get("tolerance")
    for name, values in history.items():
        if name in ("iteration", "tolerance") or not values:
            continue
        when = history.get("iteration", range(1, len(values) + 1))
        kept = np.unique(np.linspace(0, len(values) - 1, _MAX_POINTS).round().astype(int))
        if points := [[float(when[i]), float(values[i])] for i in kept if np.isfinite(values[i])]:
            bound = tolerance if _BOUNDED.fullmatch(name) and isinstance(tolerance, float) else None
            curves.append(
                {"name": _CURVE_NAMES.get(name) or spoken(name), "points": points, "tolerance": bound}
            )
    return curves[:_MAX_CURVES]


def _overview(
    result: Result, recovered: RecoveredEdges | None, repairs: Repairs | None
) -> dict[str, Any] | None:
    if (layout := lay_out(result)) is None:
        return None
    graph = result.graph
    return {
        "position": layout.position.round(3).tolist(),
        "community": layout.community.tolist(),
        "observed": _entries(graph.edges, graph.weight, result.edge_flagged),
        "recovered": recovered and _entries(*recovered),
        "stillMissing": [] if repairs is None else repairs.still_missing.T.tolist(),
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
