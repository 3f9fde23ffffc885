"""The solver `auto`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.auto.cross_fit import CrossFit, peak_memory
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.solution import Solution

# Each fold costs a model of the whole graph. Up to so many edges, so many folds.
_FOLDS = (10_000, 10), (50_000, 6), (500_000, 3), (math.inf, 2)


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """The default: learn what tells this graph's edges from random pairs of nodes, and score each edge by it.

    Evidence comes from the features, the communities, common neighbours and degrees. An edge in the graph
    would vouch for itself, so sums over a node's neighbours leave it out, and the edges are split into folds
    that are each judged by a low-rank model fitted without them. A logistic model weighs the evidence. The
    score is its log-odds that a pair is a decoy (a random pair that is not an edge).

    Args:
        folds: How many parts the edges are split into. More are slower, and vary less with the seed. Unset,
            it is 10 up to 10,000 edges, and falls to 2 past 500,000.
        rounds: How many times the edges are scored. Each round gives less weight to the edges that the last
            one found suspect. Past 500,000 edges the rounds end early once those weights settle.
        rank: How many eigenvectors the low-rank model of the graph has. Raise it if there are many more
            communities than this.
        smoothness: How much the features count in the low-rank model, where the links count 1.

    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> list(detect(sbm(4, 4), Auto(folds=5)).reasons)
    ['features', 'neighbourhood_features', 'communities', 'common_neighbours', 'degrees', 'baseline']
    """

    name = "auto"
    makes_trial = True
    _memory_remedy = "Use a part of the graph or fewer features, or a device with more memory."

    folds: int | None = None
    rounds: int = 3
    rank: int = 64
    smoothness: float = 0.3

    def __post_init__(self) -> None:
        self._require("folds", "rounds", "rank", positive=True, whole=True)
        self._require("smoothness")
        if self.folds == 1:
            raise InputError(
                "folds of solver 'auto' is 1, which leaves no graph to judge by. Set it to 2 or more."
            )

    def candidates(self, graph: Graph) -> list[Self]:
        affordable = next(folds for most, folds in _FOLDS if graph.num_edges <= most)
        return [replace(self, folds=self.folds or affordable)]

    def memory(self, graph: Graph) -> int:
        return peak_memory(graph, self.rank)

    @classmethod
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        return [cast(Auto, job.solver)._cross_fit(job, replace(runtime, seed=job.seed)) for job in jobs]

    def _cross_fit(self, job: Job, runtime: Runtime) -> Solution:
        folds = min(cast(int, self.folds), job.graph.num_edges)
        work = CrossFit(job.graph, self.rank, self.smoothness, runtime)
        return replace(
            work.solve(folds, self.rounds, keep_scorer=job.keep_scorer), parameters=self.settings()
        )
