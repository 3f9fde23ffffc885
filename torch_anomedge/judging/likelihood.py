"""Let the data decide how much the likelihood of Algorithm 2 counts, and so which edges it drops.

The features are read in two ways, and the one that better tells the edges from decoys is kept.

- As marks of communities. The likelihood counts for next to nothing, and an edge goes if its ends are far
  apart. So distances alone choose the hops and the cut, and equation 8 is solved once.
- As signals on the graph. The likelihood rules, and each pair is judged by the evidence for it.

Either way, the edges that R drops are those whose probability is over ½.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, Self

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.calibration import calibrate
from torch_anomedge.judging.tuning import choose, try_decoys
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.draws import direct_separation, separation
from torch_anomedge.solvers.admm.settings import PENALTIES, as_written, best_cut, propose, usual_contrast
from torch_anomedge.solvers.admm.signal_fit import judge_pairs, judge_solution, refit
from torch_anomedge.solvers.admm.signals import Signals, signals
from torch_anomedge.solvers.admm.solver import ADMM, HOPS
from torch_anomedge.solvers.base import Job, Solver, report_trouble
from torch_anomedge.solvers.solution import Solution, Trial

# A near tie goes to the signals, since only they can bring an edge back.
_TIE = 0.01
# With under this separation, a reading has found nothing.
_LEAST_SEPARATION = 0.7
# The share of the edges that the signals may drop beyond those that look like decoys.
_EXCESS = 0.04
# From this share on, anomalous edges count as many.
_MANY = 0.06
# The cut is steady with so many decoys. They need no solve, so a graph is planted up to so many times.
_DECOYS, _PLANTINGS = 1200, 6


def solve_admm(
    solver: Solver,
    graph: Graph,
    raw: Tensor | None,
    runtime: Runtime,
    timed: Callable[[str], AbstractContextManager[None]],
) -> Solution | None:
    """The solution with its trial; None if `solver` is not `admm`, or if decoys must try it by solving.

    Args:
        graph: With the features that a solver is usually given.
        raw: The caller's own features.
        timed: Times a step.
    """
    if not isinstance(solver, ADMM) or not graph.num_edges:
        return None
    settings, given = solver.settings(), graph.with_features(raw)
    if solver.draws:
        with timed("solve"):
            return solver.solve(given, runtime)
    free = solver.draws is None and not solver.hops and not solver.contrast
    if as_written(settings) and free and graph.x is raw:
        if direct_separation(given, runtime) < _LEAST_SEPARATION:
            return None
        with timed("solve"):
            solution = solver.solve(graph, runtime)
            judged = judge_solution(graph, solution, runtime)
        assert judged.trial is not None
        if separation(judged.trial) >= _LEAST_SEPARATION:
            return judged
        trial = try_decoys(solver.candidate(graph, 0), graph, solution, runtime)
        return replace(solution, laplacian=solution.stored_laplacian, trial=trial)
    if any(settings[name] is not None for name in (*PENALTIES, "feature_weight")):
        return None

    with timed("tuning"):
        choice = choose(Distances(hops=solver.hops, contrast=solver.contrast), graph, runtime)
        far = choice.solver.solve(graph, runtime)
        trial = choice.trial or try_decoys(choice.solver, graph, far, runtime)
        while 0 < len(trial.decoy_score) < _DECOYS and len(trial.edge_score) < _PLANTINGS * graph.num_edges:
            more = try_decoys(choice.solver, graph, far, runtime.fork("cut", len(trial.edge_score)))
            edges = torch.cat([trial.edge_score, more.edge_score])
            trial = Trial(edges, torch.cat([trial.decoy_score, more.decoy_score]))
    with timed("solve"):
        if free and solver.step != "exact" and (found := _as_signals(solver, given, trial, runtime)):
            return found
        # With so slight a likelihood, no candidate pair could gain any weight.
        chosen: dict[str, Any] = choice.solver.settings() | {"pairs": 0}
        return _as_marks(replace(solver, **chosen), graph, far.score, trial, runtime)


@dataclass(frozen=True, kw_only=True)
class Distances(Solver):
    """The squared distance across each edge, which ranks them as `admm` does with a slight likelihood."""

    name = "admm"
    hops: int | None = None
    contrast: float | None = None

    def candidates(self, graph: Graph) -> list[Self]:
        return [
            replace(
                self, hops=hops, contrast=usual_contrast(hops) if self.contrast is None else self.contrast
            )
            for hops in (HOPS if self.hops is None else [self.hops])
        ]

    def batch_key(self, graph: Graph) -> Hashable:
        return self, graph.num_nodes

    @classmethod
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        """The graphs are laid side by side as one, so that many small ones cost no more operations."""
        graphs, settings = [job.graph for job in jobs], jobs[0].solver.settings()
        whole, n = graphs[0], graphs[0].num_nodes
        if graphs[1:]:
            edges = torch.cat([graph.edges + place * n for place, graph in enumerate(graphs)], 1)
            x = torch.cat([signals(graph) for graph in graphs])
            whole = Graph(edges, torch.cat([graph.weight for graph in graphs]), len(x), x)
        parts = Signals.of(whole, settings).distance.split([graph.num_edges for graph in graphs])
        return [Solution(part, settings) for part in parts]


def _as_signals(solver: ADMM, graph: Graph, rival: Trial, runtime: Runtime) -> Solution | None:
    """The solution with the features read as signals, unless the `rival` reading does better."""
    if direct_separation(graph, runtime) < _LEAST_SEPARATION:
        return None
    judged = judge_pairs(graph, solver.settings(), runtime)
    found, dropped = separation(judged.trial), float((judged.score > 0).double().mean())
    # A share π of edges that are like decoys costs π/2 of the separation. More than that are true edges.
    if found < max(separation(rival) - _TIE, _LEAST_SEPARATION) or dropped > 2 * (1 - found) + _EXCESS:
        return None
    solution = refit(judged, solver.settings(), runtime)
    report_trouble([Job(solver, graph)], [solution])
    return solution


def _as_marks(solver: ADMM, graph: Graph, distance: Tensor, trial: Trial, runtime: Runtime) -> Solution:
    """The solution with one cut for R and for the flags.

    The calibration places it well where few edges are anomalous. Where many are, some look milder than
    decoys, as those of an attack do, and `best_cut` allows for more of them.
    """
    found, ordered = calibrate(distance, trial), distance.sort().values
    careful, bold = (
        (found.probability <= 0.5).sum(),
        (distance <= best_cut(trial.edge_score, trial.decoy_score)).sum(),
    )
    kept = int((careful + (bold - careful).clamp(max=0) * min(found.share / _MANY, 1.0) ** 2).round())
    bounds = torch.cat([ordered[:1] / 2, ordered, 1.5 * ordered[-1:]])
    settings: dict[str, Any] = propose(
        graph, solver.sized(graph).settings(), float(bounds[kept : kept + 2].mean()) or 1.0
    )
    solution = replace(solver, **settings).solve(graph, runtime)

    # R has the last word near the cut, where the logdet saves an edge that a node cannot spare.
    weight = (graph.weight - solution.score).relu()
    flagged, laplacian = (weight == 0) & (solution.score > 0), solution.stored_laplacian
    assert laplacian is not None
    rising, half = found.probability.sort().values, 0.5 + torch.finfo(graph.dtype).eps
    probability = torch.empty_like(rising).scatter_(0, solution.score.argsort(stable=True), rising)
    probability = torch.where(flagged, probability.clamp(min=half), probability.clamp(max=0.5))
    # Such an edge is left with a trace of its weight. It stays, so it stays whole.
    if (faint := ~flagged & (weight < graph.weight / 2)).any():
        weight = torch.where(faint, graph.weight, weight)
        if laplacian.is_sparse:
            edges = Incidence(graph.edges, graph.num_nodes)
            laplacian = edges.matrix(-weight, edges.degrees(weight))
        else:
            laplacian = replace(graph, weight=weight).laplacian()
    return replace(solution, laplacian=laplacian, candidates=flagged, trial=trial, probability=probability)
