"""The entries of the page's list: rows where checks were made, and otherwise edges."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.explanations.comparison import Features
from torch_anomedge.explanations.formatting import rounded, shorten
from torch_anomedge.explanations.nodes import nodes_of
from torch_anomedge.explanations.sentences import reasons_for, row_ends
from torch_anomedge.report.answer import judged
from torch_anomedge.report.distribution import share_below, trial_scores
from torch_anomedge.report.neighbourhood import Surroundings
from torch_anomedge.report.reasons import score_parts
from torch_anomedge.report.relations import Relations
from torch_anomedge.report.user_columns import cells
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin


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
    columns, nodes = ranked_columns(result)[:count], nodes_of(result, None)
    ends, place = row_ends(result, None, columns), places(result, columns)
    names = ([nodes.caption(node) for node in end] for end in ends.tolist())
    values = (values[place].tolist() for values in judged(result))
    return list(map(Brief, *names, *values, reasons_for(result, None, nodes, columns, ends)))


def ranked_columns(result: Result) -> Tensor:
    """The column of each row or edge, worst first, on the host."""
    if result.use:
        return result.score.argsort(descending=True, stable=True).cpu()
    return result.ranking().column.cpu()


def places(result: Result, columns: Tensor) -> Tensor:
    """The place of each of `columns` in what `judged` gives."""
    edge = result.graph.column_edge
    return columns if result.use or edge is None else edge[columns].cpu()


def describe(result: Result, origin: Origin, ranked: Tensor, columns: Tensor) -> list[dict[str, Any]]:
    """All that the page shows of each of `columns`, which are among `ranked`."""
    if not len(columns):
        return []
    rank = torch.zeros(int(ranked.max()) + 1, dtype=torch.long)
    rank[ranked] = torch.arange(1, len(ranked) + 1)
    place, ends = places(result, columns), row_ends(result, origin.edge_index, columns)
    score, probability, flagged = (values[place] for values in judged(result))
    parts = [part[place].tolist() for part in score_parts(result).values()]
    reasons = reasons_for(result, origin.data, origin.nodes, columns, ends)
    tried, truth, lines = trial_scores(result, place), origin.truth, origin.lines
    rows, relations = result.rows, None
    if rows is not None and rows.edge_type is not None:
        relations = Relations(rows, rows.edge_type, ends.numpy().ravel())
    fields = {
        "column": columns.tolist(),
        "rank": rank[columns].tolist(),
        "score": [rounded(value) for value in score.tolist()],
        "probability": [round(value, 4) for value in probability.nan_to_num().tolist()],
        "flagged": flagged.tolist(),
        "reason": [shorten(reason, 1000) for reason in reasons],
        "relation": [None] * len(columns) if relations is None else relations.of_columns(columns.numpy()),
        "truth": [None] * len(columns) if truth is None else truth[columns].tolist(),
        "line": [None] * len(columns) if lines is None else lines.gather(columns.numpy()).to_list(),
        "parts": [[rounded(part[row]) for part in parts] for row in range(len(columns))],
        "tried": [rounded(value) for value in tried.tolist()],
        "aboveEdges": share_below(score, judged(result)[0]),
        "aboveDecoys": share_below(tried, result.trial.decoy_score),
        "values": cells(origin.own_cells(columns), range(len(columns))),
    }
    pairs, which = np.unique(ends.numpy(), axis=1, return_inverse=True)
    around = _surroundings(result, origin, pairs, relations)
    return [
        {name: values[row] for name, values in fields.items()} | around[pair]
        for row, pair in enumerate(which.ravel().tolist())
    ]


def _surroundings(
    result: Result, origin: Origin, pairs: np.ndarray, relations: Relations | None
) -> list[dict[str, Any]]:
    surroundings = Surroundings(result, pairs)
    # With a node table, x is only an encoding of what the table shows better.
    features = None if origin.nodes.table is not None or origin.x is None else Features(origin.x)
    described: list[dict[str, Any]] = []
    for source, target in pairs.T.tolist():
        if source == target:
            described.append({"nodes": [source, target], "shown": None})
            continue
        near = surroundings.around(source, target)
        alike = origin.nodes.kind_of(source) == origin.nodes.kind_of(target)
        left, right = near.nodes[2:][: near.shown[0]], near.nodes[2 + near.shown[0] :][: near.shown[1]]
        described.append(
            {
                "nodes": near.nodes,
                "shown": near.shown,
                "totals": near.totals,
                # Flat triples of two places in `nodes` and a flag: these are most of the page's bytes.
                "links": [value for link in near.links for value in link],
                "spokes": relations and relations.between(source, left) + relations.between(target, right),
                "flags": near.flags,
                "likeness": near.likeness and round(near.likeness, 2) if alike else None,
                "usualLikeness": near.usual_likeness and [v and round(v, 2) for v in near.usual_likeness],
                "leaning": near.leaning if alike else None,
                "features": features and features.side_by_side(source, target),
            }
        )
    return described
