"""The solver `auto`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.auto import evidence
from torch_anomedge.solvers.auto.combination import Combination, blindness, combine, fit
from torch_anomedge.solvers.auto.folds import Round
from torch_anomedge.solvers.auto.mixture import DecoyMixture
from torch_anomedge.solvers.auto.model import Model
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.solution import Convergence, Solution, Trial

# Each fold costs a model of the whole graph. Up to so many edges, so many folds.
_FOLDS = (50_000, 10), (500_000, 5), (5_000_000, 4), (math.inf, 3)
_DECOYS = 1_500, 30_000
# The few weights of the combination are known well enough from this many edges.
_EDGES_FITTED = 40_000
# Where decoys are as alike as edges, as the leaves of a star are, unlike ends should still count.
_LEAST_WEIGHT = {"smoothness": 0.2}


@dataclass(frozen=True, kw_only=True)
class Auto(Solver):
    """Cross-fit the low-rank and smoothness model, with other evidence, against decoys.

    An edge in the graph vouches for itself. So the edges are split into folds, and each fold is judged,
    together with decoys, on the graph without it. A logistic model then weighs the evidence, and the score
    is its log-odds that a pair is a decoy. Later rounds weight each edge by its chance of being nominal.

    Args:
        folds: More folds judge each edge on more of the graph. Unset, 10 on small graphs, 3 on the largest.
        rounds: The first uses coarse evidence alone, unless it is the only one.
        rank: That of the low-rank model.
        smoothness: The weight of the features in the low-rank model; the graph's is 1.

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
        return [
            _CrossFit(cast(Auto, job.solver), job.graph, replace(runtime, seed=job.seed)).solve()
            for job in jobs
        ]


class _CrossFit:
    """One solve. Rows of evidence hold the edges first, and then the decoys."""

    def __init__(self, settings: Auto, graph: Graph, runtime: Runtime) -> None:
        self.settings, self.graph, self.runtime = settings, graph, runtime
        random = runtime.random("auto", graph.device)
        self.decoys = DecoyMixture(graph, min(max(graph.num_edges, _DECOYS[0]), _DECOYS[1]), random)
        self.fitted = random.permutation(graph.num_edges)[:_EDGES_FITTED].clone()
        self.kinds = evidence.available(graph.x is not None)
        self.coarse = torch.tensor([kind.coarse for kind in self.kinds], device=graph.device)
        self.floor = graph.weight.new_tensor([_LEAST_WEIGHT.get(kind.name, 0) for kind in self.kinds])
        # A typical edge has strength 1, as has every edge if all weigh 0. A few heavy ones must not rule.
        self.strength = torch.log2(1 + graph.weight / graph.typical_weight) + ~graph.weight.any()
        self.blind = graph.weight.new_zeros(())

    def solve(self) -> Solution:
        graph, settings = self.graph, self.settings
        edges, rounds = graph.num_edges, settings.rounds
        trust, values, changes = torch.ones_like(self.strength), torch.empty(0), []
        for number in range(rounds):
            rough = number == 0 and rounds > 1
            # Blind distrust would weaken true edges, and so prove itself right.
            weight = self.strength * (trust + self.blind * (1 - trust))
            given = graph, weight, self.decoys.pairs, self.kinds, settings.rank, settings.smoothness
            latest = Round(*given, number, rough).measure(min(cast(int, settings.folds), edges), self.runtime)
            # Each round has new folds, so the mean over the full rounds is steadier than any one.
            values = latest if number < 2 else values.lerp_(latest, 1 / number)
            del latest
            combination = self._weigh(values, number == 0, rough)
            score, decoy_score = combination.score(values).split([edges, len(values) - edges])
            trust, before = torch.sigmoid(-score), trust
            changes.append((trust - before).abs().mean())

        history = {"iteration": [n + 1.0 for n in range(rounds)], "change": torch.stack(changes).tolist()}
        random = self.runtime.random("final", graph.device)
        model = Model(graph, self.strength * trust, settings.rank, settings.smoothness, random)
        return Solution(
            score,
            settings.settings(),
            Convergence(iterations=rounds, history=history),
            reasons=self._reasons(combination, values[:edges]),
            evidence={kind.name: values[:edges, k].half() for k, kind in enumerate(self.kinds)},
            embedding=model.embedding(),
            trial=Trial(score, self.decoys.resample(decoy_score) if len(decoy_score) else decoy_score),
        )

    def _weigh(self, values: Tensor, first: bool, rough: bool) -> Combination:
        edges, decoys = values[self.fitted], values[self.graph.num_edges :]
        if not len(decoys):
            # A complete graph has no decoys to learn from, and no structure either.
            return Combination(edges.mean(0), self.floor, self.floor.new_zeros(()))
        if first:
            self.blind = blindness(edges, decoys, self.decoys.uniform_weight, self.coarse, self.floor)
        for _ in range(2 if first else 1):
            given = edges, decoys, self.decoys.weight, self.coarse, self.floor
            combination = fit(*given) if rough else combine(*given, self.blind)
            edge_score, decoy_score = combination.score(edges), combination.score(decoys)
            self.decoys.learn(self.graph.edges[:, self.fitted], edge_score, decoy_score, self.blind)
        return combination

    def _reasons(self, combination: Combination, values: Tensor) -> dict[str, Tensor]:
        reasons = {}
        for reason in dict.fromkeys(kind.reason for kind in self.kinds):
            mask = values.new_tensor([kind.reason == reason for kind in self.kinds])
            reasons[reason] = combination.part(values, mask)
        return reasons | {"baseline": combination.baseline.expand(len(values))}
