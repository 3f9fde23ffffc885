"""What the learner is told of each case, and how far it may trust each piece before any verdict."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.graph.rows import Rows
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.review.learner import Design
from torch_anomedge.judging.review.normal_scores import normal_scores


@dataclass(frozen=True, eq=False)
class Evidence:
    """A `Design`, with the name of each row of its evidence."""

    design: Design
    names: tuple[str, ...]


def gather_evidence(
    graph: Graph, rows: Rows | None, score: Tensor, probability: Tensor, measurements: dict[str, Tensor]
) -> Evidence:
    ends = graph.edges if rows is None else rows.index[:, rows.past :]
    degree = graph.degree(torch.ones_like(graph.weight))[ends]
    pieces = {"lower_degree": degree.amin(0), "higher_degree": degree.amax(0)} | measurements
    rank = normal_scores(score)
    evidence = [torch.ones_like(rank) * 0.7, rank * 0.3, *(normal_scores(p) * 0.2 for p in pieces.values())]
    start = 0.5 * rank - 1.5
    spread = rank.new_full((graph.num_nodes,), 0.35)
    return Evidence(Design(start, torch.stack(evidence), ends, spread), ("constant", "score", *pieces))
