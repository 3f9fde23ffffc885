"""Plant decoys in a graph: to choose a solver's unset parameters, and to see how it scores baseless edges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.errors import TooLargeError
from torch_anomedge.graph.decoys import plant_decoys
from torch_anomedge.graph.sampling import sample_graph
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.metrics import auc
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.base import Job, Solver, solve_batch
from torch_anomedge.solvers.solution import Solution, Trial

# Few enough decoys that the planted graph still behaves like the observed one.
_DECOY_SHARE = 0.05
# Small graphs are planted repeatedly, to judge on about this many decoys.
_DECOYS_WANTED = 200
_MAX_PLANTINGS = 8
# A tiny graph takes this many at once in spite of the share, if it has ten times as many edges.
_FEW_DECOYS = 6
# The merit at which the degrees alone give the decoys away.
_GIVEN_AWAY = 0.99


@dataclass(frozen=True)
class Choice:
    """The complete solver, and its trial if choosing it has made one on the whole graph."""

    solver: Solver
    trial: Trial | None = None


def choose(solver: Solver, graph: Graph, runtime: Runtime) -> Choice:
    """The candidate of `solver` that ranks planted decoys highest, judged on a bounded sample of `graph`."""
    candidates = solver.candidates(graph)
    places = [place for place, candidate in enumerate(candidates) if candidates.index(candidate) == place]
    if len(places) == 1:
        return Choice(candidates[0])
    sample = _sample(solver, graph, runtime)
    tried = candidates if sample is graph else solver.candidates(sample)
    plantings = _Plantings.of(sample, runtime)

    scores = runtime.spread(plantings.scores, [tried[place] for place in places], graph.device)
    merits = [plantings.merit(score) for score in scores]
    best = merits.index(max(merits))
    if plantings.merit(plantings.lowness()) >= _GIVEN_AWAY:
        # In a star, any setting that sees the degrees finds every decoy, even one that gives all the real
        # edges one score. So merit says nothing, and the setting that best tells those edges apart is kept.
        jobs = [Job(tried[place], sample, runtime.seed) for place in places]
        solutions = solve_batch(jobs, runtime.alone(), report=False)
        spans = [_span(solution.score, planted) for solution, planted in zip(solutions, scores, strict=True)]
        best = spans.index(max(spans))
    return Choice(candidates[places[best]], plantings.trial(scores[best]) if sample is graph else None)


def try_decoys(solver: Solver, graph: Graph, solution: Solution, runtime: Runtime) -> Trial:
    """How the complete `solver` scores edges and decoys. It starts from its `solution` for `graph`.

    This takes the whole graph. A sample keeps edges that agree with their surroundings, so it would hold far
    too small a share of anomalous ones.
    """
    try:
        plantings = _Plantings.of(graph, runtime)
        (score,) = plantings.scores([solver], runtime, solution)
    except TooLargeError:
        # A second dense solve does not fit beside the first one's answer, which must not be lost.
        plantings = _Plantings.of(_sample(solver, graph, runtime), runtime)
        (score,) = plantings.scores([solver], runtime)
    return plantings.trial(score)


def _span(score: Tensor, planted: Tensor | None) -> float:
    """The range of `score`, as a share of the range of the same solver's scores with decoys planted."""
    if planted is None:
        return -math.inf
    # The floor keeps scores that differ only by the solver's tolerance from counting.
    whole = planted.max() - planted.min() + 0.01 * planted.abs().max()
    return round(float(((score.max() - score.min()) / whole).nan_to_num()), 2)


def _sample(solver: Solver, graph: Graph, runtime: Runtime) -> Graph:
    return sample_graph(
        graph, solver.sample_nodes, solver.sample_edges, runtime.random("sample", graph.device)
    )


@dataclass(frozen=True)
class _Plantings:
    """Copies of a graph with different decoys in each, and the mask of the decoys among all their edges."""

    graphs: tuple[Graph, ...]
    decoy: Tensor

    @classmethod
    def of(cls, graph: Graph, runtime: Runtime) -> "_Plantings":
        edges, random = graph.num_edges, runtime.random("tuning", graph.device)
        count = max(1, min(_FEW_DECOYS, edges // 10), round(_DECOY_SHARE * edges))
        repeats = min(_MAX_PLANTINGS, math.ceil(_DECOYS_WANTED / count))
        graphs, masks = zip(*(plant_decoys(graph, count, random) for _ in range(repeats)), strict=True)
        return cls(graphs, torch.cat(masks))

    def scores(
        self, solvers: Sequence[Solver], runtime: Runtime, start: Solution | None = None
    ) -> list[Tensor | None]:
        """Each solver's scores in all the copies, or None if it diverged in any."""
        jobs = [Job(solver, graph, runtime.seed, start) for solver in solvers for graph in self.graphs]
        solutions, size = solve_batch(jobs, runtime, report=False), len(self.graphs)
        groups = [solutions[begin : begin + size] for begin in range(0, len(jobs), size)]
        return [
            None
            if any(solution.convergence.status == "diverged" for solution in group)
            else torch.cat([solution.score for solution in group])
            for group in groups
        ]

    def lowness(self) -> Tensor:
        """A score that sees only degrees: high where neither end of an edge is a hub."""
        return torch.cat(
            [-graph.degree(torch.ones_like(graph.weight))[graph.edges].amax(0) for graph in self.graphs]
        )

    def merit(self, score: Tensor | None) -> float:
        """The decoys' AUC, rounded so that a near tie goes to the earlier, safer candidate.

        Average precision would watch the top of the ranking, where the graph's own anomalous edges count
        against a setting that finds them.
        """
        if score is None:
            return -math.inf
        return round(auc(score, self.decoy), 3) if self.decoy.any() else 0.0

    def trial(self, score: Tensor | None) -> Trial:
        if score is None:
            nothing = self.graphs[0].weight[:0]
            return Trial(nothing, nothing)
        return Trial(score[~self.decoy], score[self.decoy])
