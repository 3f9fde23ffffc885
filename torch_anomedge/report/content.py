"""The data that the page's script draws from. Nothing in it grows with the size of the graph."""

from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.explanations.comparison import Features
from torch_anomedge.explanations.formatting import node_label, rounded, spoken
from torch_anomedge.report.distribution import histogram, share_below
from torch_anomedge.report.layout import lay_out
from torch_anomedge.report.neighbourhood import Neighbourhood, Surroundings
from torch_anomedge.report.reasons import describe_reasons
from torch_anomedge.report.user_columns import best_grouping, cells, column_names, node_table
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import RecoveredEdges

# The table lists every flagged edge and some beyond, within these bounds.
_LEAST_LISTED, _MOST_LISTED, _BEYOND_FLAGS = 1000, 3000, 200
_MAX_CURVES, _MAX_POINTS = 8, 300
_CURVE_NAMES = {"change": "Change in one iteration"}


class Content:
    """Everything is worked out once, here. `listing(count)` then gives it with as many edges as will fit."""

    def __init__(self, result: Result, origin: Origin, recovered: RecoveredEdges | None) -> None:
        self._result, self._origin = result, origin
        self._node_table = node_table(origin, result.graph)
        self._grouping = best_grouping(self._node_table, result.graph)
        self._flagged = result.edge_flagged.numpy(force=True)
        self._reasons = describe_reasons(result)
        self._edges = self._worst_edges()
        self.listed = len(self._edges)
        spread = histogram(result)
        self._whole = {
            "total": result.graph.num_edges,
            "flagged": int(self._flagged.sum()),
            "reasons": [asdict(reason) for reason in self._reasons.values()],
            "edgeColumns": column_names(origin.edges),
            "nodeColumns": column_names(self._node_table),
            "grouping": self._grouping and {"name": self._grouping.name, "labels": self._grouping.labels},
            "histogram": spread and asdict(spread),
            "curves": _curves(result.convergence.history),
            "overview": _overview(result, recovered),
        }

    def listing(self, count: int) -> dict[str, Any]:
        edges, graph = self._edges[:count], self._result.graph
        drawn = range(graph.num_nodes) if self._whole["overview"] else ()
        ends = {node for edge in edges for node in edge["nodes"][:2]}
        named = {*drawn, *(node for edge in edges for node in edge["nodes"])}
        described = sorted(ends) if self._node_table is not None else []
        return self._whole | {
            "edges": edges,
            "names": {node: node_label(graph, node, 200 if node in ends else 40) for node in named},
            "groups": self._grouping and {node: int(self._grouping.group[node]) for node in named},
            "attributes": dict(zip(described, cells(self._node_table, described), strict=True)),
        }

    def _worst_edges(self) -> list[dict[str, Any]]:
        result, origin = self._result, self._origin
        if result.graph.num_edges == 0:
            return []
        count = int(np.clip(self._flagged.sum() + _BEYOND_FLAGS, _LEAST_LISTED, _MOST_LISTED))
        worst = result.ranking()[:count]
        column, ends = worst.column.cpu(), origin.ends(worst)
        reasons = [
            (result.solution.reasons[name][worst.edge] - reason.typical).tolist()
            for name, reason in self._reasons.items()
        ]
        fields = {
            "score": [rounded(score) for score in worst.score.tolist()],
            "probability": [round(value, 4) for value in worst.probability.nan_to_num().tolist()],
            "flagged": worst.flagged.tolist(),
            "truth": [None] * len(worst) if origin.truth is None else origin.truth[column].tolist(),
            "parts": [[rounded(part[row]) for part in reasons] for row in range(len(worst))],
            "aboveEdges": share_below(worst.score, result.edge_score),
            "aboveDecoys": share_below(worst.score, result.trial.decoy_score),
            "values": cells(origin.edges, column.tolist()),
        }
        # With a node table, x is only an encoding of what the table shows better.
        if origin.nodes.table is None and origin.x is not None:
            features = Features(origin.x)
            fields["features"] = [features.side_by_side(*pair) for pair in ends.T.tolist()]
        surroundings = Surroundings(result, ends)
        return [
            {name: values[row] for name, values in fields.items()} | self._drawing(surroundings.around(*pair))
            for row, pair in enumerate(ends.T.tolist())
        ]

    def _drawing(self, near: Neighbourhood) -> dict[str, Any]:
        return {
            "nodes": near.nodes,
            "shown": near.shown,
            "totals": near.totals,
            # Flat triples of two places in `nodes` and a flag: these are most of the page's bytes.
            "links": [value for i, j, edge in near.links for value in (i, j, int(self._flagged[edge]))],
            "flags": near.flags,
            "likeness": near.likeness and round(near.likeness, 2),
            "usualLikeness": near.usual_likeness and [v and round(v, 2) for v in near.usual_likeness],
            "leaning": near.leaning,
        }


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
