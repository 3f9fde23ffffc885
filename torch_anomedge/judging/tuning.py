"""Plant decoys in a graph: to choose a solver's unset parameters, and to see how it scores baseless edges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.errors import TooLargeError
from torch_anomedge.graph.sampling import sample_graph
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.metrics import auc
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.base import Job, Solver, solve_batch
from torch_anomedge.solvers.plantings import plant_copies
from torch_anomedge.solvers.solution import Solution, Trial

# The merit at which the degrees alone give the decoys away.
_GIVEN_AWAY = 0.99
# Over the root of the number of edges, this bounds the standard error that they bring to an AUC.
_LUCK = 0.3
# A later candidate must beat an earlier one twice by this many standard errors, or once by this AUC.
_CLEAR, _CLEAR_AUC = 3.0, 0.01


@dataclass(frozen=True)
class Choice:
    """The complete solver, and its trial if choosing it has made one on the whole graph."""

    solver: Solver
    trial: Trial | None = None


def choose(solver: Solver, graph: Graph, runtime: Runtime) -> Choice:
    """The candidate of `solver` that ranks planted decoys highest, judged on a bounded sample of `graph`.

    Candidates come safest first, and a later one wins only if it is clearly better. Two that tie on random
    decoys can be far apart on an attack, so the luck of the draw must not choose between them.
    """
    solver = solver.sized(graph)
    if None not in solver.settings().values() and len(only := solver.candidates(graph)) == 1:
        return Choice(only[0])
    sample = _sample(solver, graph, runtime)
    tried = solver.candidates(sample)
    places = [place for place, candidate in enumerate(tried) if tried.index(candidate) == place]
    if len(places) == 1:
        return Choice(tried[0] if sample is graph else solver.candidate(graph, 0))
    plantings = _Plantings.of(sample, runtime)

    scores = runtime.spread(plantings.scores, [tried[place] for place in places], graph.device)
    hops = [int(tried[place].settings().get("hops") or 0) for place in places]
    handicaps = _handicaps(hops, sample.num_edges, whole=sample is graph)
    merits = [plantings.merit(score) - handicap for score, handicap in zip(scores, handicaps, strict=True)]
    best = 0
    for place, (score, merit) in enumerate(zip(scores, merits, strict=True)):
        gain, pair = round(merit - merits[best], 6), [tried[places[place]], tried[places[best]]]
        clear = gain > _CLEAR * plantings.error(score, scores[best])
        if gain > _CLEAR_AUC or (clear and _wins_again(pair, sample, runtime)):
            best = place
    if plantings.merit(plantings.lowness()) >= _GIVEN_AWAY:
        # In a star, any setting that sees the degrees finds every decoy, even one that gives all the real
        # edges one score. So merit says nothing, and the setting that best tells those edges apart is kept.
        jobs = [Job(tried[place], sample, runtime.seed) for place in places]
        solutions = solve_batch(jobs, runtime.alone(), report=False)
        spans = [_span(solution.score, planted) for solution, planted in zip(solutions, scores, strict=True)]
        best = spans.index(max(spans))
    if sample is graph:
        return Choice(tried[places[best]], plantings.trial(scores[best]))
    return Choice(solver.candidate(graph, places[best]))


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


def _wins_again(pair: list[Solver], graph: Graph, runtime: Runtime) -> bool:
    """Whether the first solver clearly beats the second on fresh decoys too.

    A few decoys make most of a narrow gap, so one draw can understate its standard error.
    """
    fresh = _Plantings.of(graph, runtime.fork("again"))
    first, second = runtime.spread(fresh.scores, pair, graph.device)
    return fresh.merit(first) - fresh.merit(second) > _CLEAR * fresh.error(first, second)


def _handicaps(hops: list[int], edges: int, *, whole: bool) -> list[float]:
    """What is taken off the merit of each candidate, for how far it diffuses the features.

    Diffusion blurs what sets an edge apart, so it must win by more than luck. Once it does, a near tie goes
    to the most hops, which sharpen the top of the ranking more than the AUC shows. A sample has lost many of
    each node's neighbours, and so overrates further hops, which cost time: there, each must win again.
    """
    steps = [(count > 0) + (0 < count < max(hops)) if whole else count for count in hops]
    return [step * _LUCK / max(1, edges) ** 0.5 for step in steps]


def _span(score: Tensor, planted: Tensor | None) -> float:
    """The range of `score`, as a share of the range of the same solver's scores with decoys planted."""
    if planted is None:
        return -math.inf
    # The floor keeps scores that differ only by the solver's tolerance from counting.
    whole = planted.max() - planted.min() + 0.01 * planted.abs().max()
    return round(float(((score.max() - score.min()) / whole).nan_to_num()), 2)


def _sample(solver: Solver, graph: Graph, runtime: Runtime) -> Graph:
    return sample_graph(graph, *solver.sample_bounds(), runtime.random("sample", graph.device))


@dataclass(frozen=True)
class _Plantings:
    """Copies of a graph with different decoys in each, and the mask of the decoys among all their edges."""

    graphs: tuple[Graph, ...]
    decoy: Tensor

    @classmethod
    def of(cls, graph: Graph, runtime: Runtime) -> "_Plantings":
        return cls(*plant_copies(graph, runtime.random("tuning", graph.device)))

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

    def error(self, first: Tensor | None, second: Tensor | None) -> float:
        """The standard error that the draw of the decoys gives to the difference of two scores' merits."""
        if first is None or second is None or first is second or self.decoy.sum() < 2:
            return 0.0
        gaps = self._beaten(first) - self._beaten(second)
        return float(gaps.std()) / len(gaps) ** 0.5

    def _beaten(self, score: Tensor) -> Tensor:
        """For each decoy, the share of the edges that score under it. Their mean is the AUC."""
        edges, decoys = score[~self.decoy].sort().values, score[self.decoy]
        under = torch.searchsorted(edges, decoys) + torch.searchsorted(edges, decoys, right=True)
        return under / (2 * max(1, len(edges)))

    def trial(self, score: Tensor | None) -> Trial:
        if score is None:
            nothing = self.graphs[0].weight[:0]
            return Trial(nothing, nothing)
        return Trial(score[~self.decoy], score[self.decoy])
