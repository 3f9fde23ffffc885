"""The solver `auto`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.auto.cross_fit import CrossFit
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.solution import Solution

# Each fold costs a model of the whole graph. Up to so many edges, so many folds.
_FOLDS = (50_000, 6), (500_000, 3), (math.inf, 2)


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """The default solver. It weighs several kinds of evidence on whether each edge fits the rest.

    An edge in the graph vouches for itself. So the edges are split into folds, and each fold is judged,
    together with decoys (random pairs that are not edges), by a model fitted without it. Sums over a node's
    neighbours leave out only the edge that is being judged. A logistic model then weighs the evidence, and
    the score is its log-odds that a pair is a decoy. Later rounds weight each edge by its chance of being
    nominal.

    Args:
        folds: How many groups the edges are judged in. More are slower, and each model then sees more of
            the graph. Unset, 6 on small graphs and 2 on the largest.
        rounds: How often the evidence is gathered. Later rounds give suspect edges less weight. The first
            uses coarse evidence alone, unless it is the only one.
        rank: The rank of its low-rank model of the graph.
        smoothness: The weight of the node features in that model, where the graph's weight is 1.

    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> list(detect(sbm(4, 4), Auto(folds=5)).reasons)
    ['features', 'neighbourhood_features', 'communities', 'common_neighbours', 'degrees', 'baseline']
    """

    name = "auto"
    makes_trial = True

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

    @classmethod
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        return [cast(Auto, job.solver)._cross_fit(job.graph, replace(runtime, seed=job.seed)) for job in jobs]

    def _cross_fit(self, graph: Graph, runtime: Runtime) -> Solution:
        folds = min(cast(int, self.folds), graph.num_edges)
        solution = CrossFit(graph, self.rank, self.smoothness, runtime).solve(folds, self.rounds)
        return replace(solution, parameters=self.settings())
