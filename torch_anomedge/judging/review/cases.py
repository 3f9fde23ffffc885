"""The things that a verdict can be on: rows where checks were made, and otherwise undirected edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.rows import Rows, worst_columns
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.review.evidence import SCORE, Evidence, Gatherer, Grouping, Reference
from torch_anomedge.judging.review.learner import Examples, Learner, Lesson
from torch_anomedge.runtime.context import Runtime


@dataclass(frozen=True, eq=False)
class Known:
    """What a model knows of some cases, so that verdicts on them mean what those on its other rows do.

    Attributes:
        scale: Gives the reference, which is costly to make.
        number: The model's number of each node.
        rows: The cases' rows, numbered as the model's.
        fitted: Whether they are among the rows that it was fitted to.
    """

    scale: Callable[[], Reference]
    number: Tensor
    rows: Rows
    fitted: bool = False


@dataclass(frozen=True, eq=False)
class Cases:
    """The label-free `score` and `probability` of each case, and its columns.

    Attributes:
        against: Measurements that are higher for a more suspect case.
        support: Those that are higher for a more natural one.
        by_hazard: Whether a score is −log of the chance of being fine, and not a solver's own.
        known: Given if the cases are judged against a model.
        earlier: The verdicts that the model has taken in.
    """

    graph: Graph
    rows: Rows | None
    score: Tensor
    probability: Tensor
    against: dict[str, Tensor]
    support: dict[str, Tensor]
    seed: int
    learner: Learner = Learner()  # noqa: RUF009 (it is frozen)
    by_hazard: bool = False
    known: Known | None = None
    earlier: Examples | None = None

    def __len__(self) -> int:
        return len(self.score)

    def __getstate__(self) -> dict[str, object]:
        # The evidence words its groups by closures, which cannot be pickled.
        return {name: value for name, value in vars(self).items() if name != "evidence"}

    @property
    def column_edge(self) -> Tensor:
        if self.graph.column_edge is None:
            return torch.arange(self.graph.num_edges, device=self.graph.device)
        return self.graph.column_edge

    @cached_property
    def column(self) -> Tensor:
        """The first column of each case."""
        if self.rows is None:
            return worst_columns(self.column_edge, len(self))
        return torch.arange(len(self), device=self.graph.device)

    @cached_property
    def evidence(self) -> Evidence:
        graph, rows, known, pair = self.graph, self.rows, self.known, None
        if known is None:
            named = rows or Rows(graph.edges, graph.num_nodes, node_names=graph.node_names)
            gatherer = Gatherer(self.ends, named, None, fitted=True)
        else:
            gatherer = Gatherer(known.number[self.ends], known.rows, known.scale(), known.fitted)
        for name, values in (*self.against.items(), *((name, -part) for name, part in self.support.items())):
            gatherer.add(name, values)
        if rows is None:
            gatherer.add("high weight", graph.weight)
        elif graph.num_edges < 0.9 * len(self):
            pair = Grouping("category", self.column_edge[None] + 1, graph.num_edges + 1)
        return gatherer.evidence(self.score, self.probability, pair)

    def score_at(self, probit: Tensor, lesson: Lesson) -> Tensor:
        """What was learnt, on the scale of the label-free score, so that their difference has a meaning."""
        if self.by_hazard:
            return -torch.special.log_ndtr(-probit).to(self.score.dtype)
        old, new = self.evidence.scale.samples[SCORE], (lesson.weight @ self.evidence.sample).to(self.score)
        spread = old.std(correction=0).maximum(old.abs().mean() / 100)
        slope = spread.where(spread > 0, 1) / new.std(correction=0).clamp(min=0.1)
        return old.mean() + slope * (probit.to(new) - new.mean())

    @cached_property
    def order(self) -> Tensor:
        """A fixed random order of the cases, in which they are drawn."""
        return Runtime(self.seed).random("review", self.graph.device).permutation(len(self))

    @property
    def ends(self) -> Tensor:
        return self.graph.edges if self.rows is None else self.rows.index[:, self.rows.past :]

    @property
    def twin(self) -> Tensor | None:
        """A key that rows share if they join the same nodes and scored the same; None for edges."""
        if self.rows is None:
            return None
        return self.score.float().view(torch.int32) + (self.column_edge << 32)

    @property
    def kind(self) -> Tensor | None:
        """Each row's type, if the rows have any."""
        rows = self.rows
        return None if rows is None or rows.edge_type is None else rows.edge_type.values[rows.past :].long()

    def of(self, columns: Tensor) -> Tensor:
        """The case of each column; −1 for a self-loop that is none."""
        return self.column_edge[columns] if self.rows is None else columns

    def mask(self, columns: Tensor) -> Tensor:
        """Whether each case has one of `columns`."""
        mask = torch.zeros(len(self) + 1, dtype=torch.bool, device=columns.device)
        return mask.index_fill_(0, self.of(columns) + 1, True)[1:]

    def read_columns(self, given: Any, name: str) -> Tensor:
        """The checked column numbers in a caller's number, list, tensor or mask."""
        count = len(self.column_edge)
        remedy = f"Give column numbers from 0 to {count - 1:,}, or a mask with {count:,} entries."
        try:
            if isinstance(given, set | frozenset | dict):
                given = list(given)
            if isinstance(given, list | tuple):
                given = [item.tolist() if isinstance(item, Tensor) else item for item in given]
            columns = given if isinstance(given, Tensor) else torch.from_numpy(np.array(given))
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} does not hold column numbers. {remedy}") from error
        columns = torch.atleast_1d(columns[:, 0] if columns.shape[1:] == (1,) else columns)
        if columns.dtype == torch.bool:
            if columns.shape != (count,):
                raise InputError(f"{name} is a mask of shape {tuple(columns.shape)}. {remedy}")
            columns = columns.nonzero()[:, 0]
        if columns.ndim > 1 or (columns.is_floating_point() and len(columns)):
            raise InputError(f"{name} is {columns.dtype} of shape {tuple(columns.shape)}. {remedy}")
        columns = columns.to(self.graph.device, torch.long)
        if len(outside := columns[(columns < 0) | (columns >= count)]):
            raise InputError(f"{name} has column {int(outside[0])}, which the graph does not. {remedy}")
        return columns
