"""One score and one probability for each row, from the link check and the others."""

import torch
from torch import Tensor

from torch_anomedge.checks.scores import Link, RowScores
from torch_anomedge.graph.rows import Rows
from torch_anomedge.runtime.context import Runtime


def judge_rows(rows: Rows, link: Link, runtime: Runtime) -> RowScores:
    """Score the rows that are not history."""
    assert link.graph.column_edge is not None
    edge = link.graph.column_edge[rows.past :]

    def by_row(values: Tensor) -> Tensor:
        return torch.cat([values, values.amin(0, keepdim=True) if len(values) else values.new_zeros(1)])[edge]

    score = by_row(link.solution.score)
    return RowScores(
        score,
        by_row(link.probability),
        {"link": score},
        link.trial,
        link.share,
        link.separation,
        doubts=link.doubts,
    )
