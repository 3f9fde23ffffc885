"""The entries as the page's script takes them. The saved page holds one such batch, and the live one asks."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.explanations.comparison import Features
from torch_anomedge.explanations.formatting import rounded, shorten
from torch_anomedge.explanations.nodes import nodes_of
from torch_anomedge.explanations.sentences import brief_reasons, reasons_for, row_ends
from torch_anomedge.report.answer import judged
from torch_anomedge.report.distribution import share_below, trial_scores
from torch_anomedge.report.neighbourhood import Surroundings
from torch_anomedge.report.relations import Relations, relation_names
from torch_anomedge.report.standing import Standing
from torch_anomedge.report.timelines import Timelines
from torch_anomedge.report.user_columns import MAX_COLUMNS, best_grouping, cells, node_table
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin

#: Longer cells of a row are cut, and then no longer name it in a file of verdicts.
LONGEST_CELL = 1000
_LONGEST_NAME, _LONGEST_ATTRIBUTE = 200, 160


class Brief(NamedTuple):
    """An entry as a notebook and a figure show it."""

    source: str
    target: str
    score: float
    probability: float
    flagged: bool
    reason: str


def worst_few(result: Result, count: int) -> list[Brief]:
    """The `count` worst rows or edges, from the result alone."""
    columns, nodes = torch.tensor(Standing(result).ranked[:count]), nodes_of(result, None)
    ends = row_ends(result, None, columns)
    names = ([nodes.caption(node) for node in end] for end in ends.tolist())
    values = (values[columns].tolist() for values in (result.score, result.probability, result.flagged))
    return list(map(Brief, *names, *values, reasons_for(result, None, nodes, columns, ends)))


class Entries:
    """Describes the entries of `result`, or of any result that verdicts make of it."""

    def __init__(self, result: Result, origin: Origin) -> None:
        self.origin, self.node_table = origin, node_table(origin, result.graph)
        self.grouping = best_grouping(self.node_table, result.graph)
        self.own = pl.DataFrame() if origin.own is None else origin.own[:, :MAX_COLUMNS]
        self.timelines = Timelines(result.rows) if result.rows is not None and result.use else None
        self._surroundings = Surroundings(result)
        # With a node table, x is only an encoding of what the table shows better.
        self._features = None if origin.nodes.table is not None or origin.x is None else Features(origin.x)

    def ends(self, result: Result, columns: np.ndarray) -> np.ndarray:
        return row_ends(result, self.origin.edge_index, torch.tensor(columns)).numpy()

    def rows(self, standing: Standing, columns: np.ndarray, sentences: Mapping[int, str]) -> dict[str, Any]:
        """What a list shows of `columns`, field by field. Those without `sentences` get a brief reason."""
        result, origin, chosen = standing.result, self.origin, torch.tensor(columns)
        place, (source, target) = standing.places(columns), self.ends(result, columns)
        words, choice = brief_reasons(result, chosen.to(result.graph.device))
        known = {word: number for number, word in enumerate(dict.fromkeys(words))}
        reason = [
            known.setdefault(sentences.get(column) or words[brief], len(known))
            for column, brief in zip(columns.tolist(), choice.tolist(), strict=True)
        ]
        return {
            "column": columns.tolist(),
            "rank": standing.rank[columns].tolist(),
            "source": source.tolist(),
            "target": target.tolist(),
            "score": _four_digits(result.score[chosen]),
            "probability": np.nan_to_num(standing.probability[columns].astype(float)).round(4).tolist(),
            "flagged": standing.flagged[columns].astype(np.uint8).tolist(),
            "reasons": list(known),
            "reason": reason,
            "relation": relation_names(result.rows, columns),
            "truth": None if origin.truth is None else origin.truth[chosen].byte().tolist(),
            "line": None if origin.lines is None else origin.lines.gather(columns).to_list(),
            "parts": [told | {"values": _four_digits(part[place])} for told, part in standing.parts],
            "values": cells(self.own, columns, LONGEST_CELL),
        }

    def sentences(self, result: Result, columns: np.ndarray) -> dict[int, str]:
        """The reason for each of `columns`, in the user's own names and values."""
        origin, ends = self.origin, torch.from_numpy(self.ends(result, columns))
        reasons = reasons_for(result, origin.data, origin.nodes, torch.tensor(columns), ends)
        return {c: shorten(reason, 1000) for c, reason in zip(columns.tolist(), reasons, strict=True)}

    def evidence(self, standing: Standing, columns: np.ndarray) -> dict[str, Any]:
        """What the drawings need. The rows of one pair share its surroundings and its timeline."""
        result, place = standing.result, standing.places(columns)
        pairs, which = np.unique(self.ends(result, columns), axis=1, return_inverse=True)
        tried, unknown = trial_scores(result, place), [None] * len(columns)
        score = judged(result)[0]
        return {
            "column": columns.tolist(),
            "tried": [rounded(value) for value in tried.tolist()],
            "aboveEdges": unknown if standing.parts else share_below(score[place], score),
            "aboveDecoys": unknown if standing.parts else share_below(tried, result.trial.decoy_score),
            "pair": which.ravel().tolist(),
            "pairs": self._around(result, pairs),
            "timelines": self.timelines and self.timelines.of(columns, standing.flagged),
        }

    def _around(self, result: Result, pairs: np.ndarray) -> list[dict[str, Any]]:
        rows, nodes, proper = result.rows, self.origin.nodes, pairs[0] != pairs[1]
        relations = rows and rows.edge_type and Relations(rows, rows.edge_type, pairs.ravel())
        found = iter(self._surroundings.around(result, pairs[:, proper]))
        described: list[dict[str, Any]] = []
        for source, target in pairs.T.tolist():
            near = {"nodes": [source, target]} if source == target else next(found)
            if "shown" in near and relations:
                (left, right, _), others = near["shown"], near["nodes"][2:]
                near["spokes"] = relations.between(source, others[:left])
                near["spokes"] += relations.between(target, others[left : left + right])
            if nodes.kind_of(source) != nodes.kind_of(target):
                near |= {"likeness": None, "leaning": None}
            if self._features is not None and source != target:
                near["features"] = self._features.side_by_side(source, target)
            described.append(near)
        return described

    def nodes(self, described: Iterable[int], named: Iterable[int] = ()) -> dict[str, Any]:
        """Some nodes, field by field. The first ones have their attributes, and the `named` only a name."""
        nodes, first = self.origin.nodes, dict.fromkeys(described)
        known = [node for node in first if node < nodes.count]
        order = list(dict.fromkeys([*known, *first, *named]))
        group = None
        if self.grouping is not None:
            group = np.append(self.grouping.group, -1)[np.minimum(order, nodes.count).astype(int)].tolist()
        return {
            "node": order,
            "name": [shorten(nodes.label(node) or nodes.full_id(node), _LONGEST_NAME) for node in order],
            "id": [nodes.id(node) for node in first if node < nodes.count],
            "kind": None if nodes.kind is None else [nodes.kind_of(node) for node in known],
            "group": group,
            "attributes": cells(self.node_table, np.array(known, dtype=np.int64), _LONGEST_ATTRIBUTE),
        }

    def batch(
        self, rows: dict[str, Any] | None, evidence: dict[str, Any] | None, others: Iterable[int] = ()
    ) -> dict[str, Any]:
        """`rows` and `evidence` with the nodes that they mention, and some `others`."""
        ends = [*rows["source"], *rows["target"]] if rows else []
        near = (node for pair in evidence["pairs"] for node in pair["nodes"]) if evidence else ()
        return {"rows": rows, "evidence": evidence, "nodes": self.nodes([*ends, *others], near)}


def _four_digits(values: Tensor) -> list[float | None]:
    """`rounded`, for many values."""
    numbers = pl.Series(values.double().numpy(force=True))
    short = numbers.set(~numbers.is_finite(), None).round_sig_figs(4)
    # By way of a float32's shortest text, 0.30000000000000004 becomes 0.3.
    tidy = short.cast(pl.Float32).cast(pl.String).cast(pl.Float64)
    return tidy.zip_with(tidy.is_finite(), short).to_list()
