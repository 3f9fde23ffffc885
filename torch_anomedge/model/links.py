"""The link check: a solver's verdict on the undirected graph, and what is kept of it for other pairs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.checks import RowScores
from torch_anomedge.errors import InputError
from torch_anomedge.features import FeatureScaling, fit_scaling
from torch_anomedge.graph.undirected import Graph, pair_keys
from torch_anomedge.judging.calibration import Curve, calibrate
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.flagging import flag_edges
from torch_anomedge.judging.likelihood import solve_admm
from torch_anomedge.judging.tuning import choose, try_decoys
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.deferring import changed
from torch_anomedge.runtime.devices import synchronize
from torch_anomedge.solvers.base import Solver
from torch_anomedge.solvers.solution import Convergence, Scorer, Solution, Trial

_MOST_EVIDENCE = 16


@dataclass(frozen=True, eq=False)
class LinkCheck:
    """What scores other pairs as the fitted edges were scored. Fields not listed here are as in `Result`.

    Attributes:
        solver: With the parameters that were chosen for it.
        scorer: None if the solver has none, and must solve again.
        curve: From a score to a probability.
        x: (N, F) the features as the scorer has them, or without one as the caller gave them.
        scaling: What made them of the caller's, if anything did.
        scale: `scale_features`, for solving again.
    """

    solver: Solver
    scorer: Scorer | None
    curve: Curve
    x: Tensor | None
    scaling: FeatureScaling | None
    scale: bool
    convergence: Convergence
    trial: Trial
    share: float
    separation: float
    seed: int
    chosen: tuple[str, ...]
    doubts: tuple[Doubt, ...]

    def scaled(self, x: Tensor | None, nodes: Tensor) -> Tensor | None:
        """Of the caller's features `x`, those of `nodes` in the form of its own."""
        if x is None or self.x is None or not len(nodes):
            return None
        if self.scaling is not None:
            return self.scaling(x.index_select(0, nodes))
        if x.shape[1] != self.x.shape[1]:
            raise InputError(
                f"The graph has {x.shape[1]} features, and the model {self.x.shape[1]}. Give the same ones."
            )
        return x.index_select(0, nodes)

    def with_nodes(self, count: int, x: Tensor | None) -> "LinkCheck":
        """With `count` more nodes, whose features `x` are `scaled`."""
        if not count:
            return self
        whole = self.x
        if whole is not None:
            more = torch.zeros(count, whole.shape[1]) if x is None else x.to_dense()
            more = more.to(whole.device, whole.dtype)
            whole = (
                torch.cat([whole, more.to_sparse_coo()]).coalesce()
                if whole.is_sparse
                else torch.cat([whole, more])
            )
        return replace(self, x=whole, scorer=self.scorer and self.scorer.with_nodes(count, x))

    def judge(self, graph: Graph, number: Tensor) -> Result:
        """The scorer's verdict on the edges of `graph`, each of whose nodes has this `number` in the fit."""
        assert self.scorer is not None
        found = self.scorer.score(number[graph.edges])
        found = replace(found, parameters=self.solver.settings(), convergence=self.convergence)
        graph = graph.with_features(_rows_of(self.x, number))
        return self.result(graph, found, self.curve(found.score))

    def result(self, graph: Graph, solution: Solution, probability: Tensor) -> Result:
        return Result(
            graph=graph,
            solver=self.solver.name,
            solution=solution,
            edge_probability=probability,
            edge_flagged=flag_edges(solution.score, probability),
            trial=self.trial,
            share=self.share,
            separation=self.separation,
            seed=self.seed,
            chosen=self.chosen,
            warnings=tuple(doubt.message for doubt in self.doubts),
            doubts=self.doubts,
        )


def check_links(
    given: Graph, solver: Solver, runtime: Runtime, *, scale: bool, keep_scorer: bool
) -> tuple[LinkCheck, Result]:
    """Solve for `given`. The result has the default flags."""
    # The map back to the caller is no business of a solver, or of another process.
    graph = replace(given, column_edge=None, node_names=None)
    solver.check_memory(graph)
    chosen = tuple(name for name, value in solver.settings().items() if value is None)
    times: dict[str, float] = {}

    @contextmanager
    def timed(step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        synchronize(graph.device)
        times[step] = time.perf_counter() - start

    scaling = None
    with timed("features"):
        if graph.x is not None and not solver.wants_raw_features:
            # The truncated SVD has one right answer, so its start is the same for every seed.
            x, scaling = fit_scaling(graph.x) if scale else (graph.x.to_dense(), None)
            graph = graph.with_features(x)
    if runtime.team is not None:
        runtime.team.idle = [vars(given), vars(graph)]
    trial: Trial | None = Trial(graph.weight[:0], graph.weight[:0])
    if (solution := solve_admm(solver, graph, given.x, runtime, timed)) is None:
        if graph.num_edges and not solver.makes_trial:
            with timed("tuning"):
                choice = choose(solver, graph, runtime)
                solver, trial = choice.solver, choice.trial
        with timed("solve"):
            solution = solver.solve(graph, runtime, keep_scorer=keep_scorer)
    with timed("calibration"):
        trial = solution.trial or trial or try_decoys(solver, graph, solution, runtime)
        linked = int(graph.degree(torch.ones_like(graph.weight)).count_nonzero())
        found = calibrate(solution.score, trial, tree_like=graph.num_edges < linked)

    doubts = found.doubts
    if not solution.convergence.converged:
        doubts = (Doubt("unconverged", solution.convergence.complaint(solver.name)), *doubts)
    if solution.scorer is not None:
        settled: dict[str, Any] = solution.parameters
        solver = replace(solver, **settled)
    x, scaling = (given.x, None) if solution.scorer is None else (graph.x, scaling)
    kept = solver, solution.scorer, found.curve, x, scaling, scale, solution.convergence
    check = LinkCheck(*kept, found.trial, found.share, found.separation, runtime.seed, chosen, doubts)
    probability = found.probability if solution.probability is None else solution.probability
    return check, replace(check.result(given.with_features(graph.x), solution, probability), times=times)


def narrowed(whole: Result, graph: Graph, number: Tensor) -> Result:
    """`whole` for the edges of `graph` alone, each of whose nodes has this `number` there."""
    edge = torch.searchsorted(whole.graph.keys, pair_keys(number[graph.edges], whole.graph.num_nodes))
    found, x = whole.solution, whole.graph.x
    graph = graph.with_features(_rows_of(x, number))
    solution = Solution(
        score=found.score[edge],
        parameters=found.parameters,
        convergence=found.convergence,
        reasons={name: part[edge] for name, part in found.reasons.items()},
        candidates=None if found.candidates is None else found.candidates[edge],
        evidence={name: part[edge] for name, part in found.evidence.items()},
    )
    probability, flagged = whole.edge_probability[edge], whole.edge_flagged[edge]
    return replace(whole, graph=graph, solution=solution, edge_probability=probability, edge_flagged=flagged)


def by_row(links: Result) -> RowScores:
    """The link check's verdict on each row. A self-loop scores as the most natural of the fitted edges."""
    edge, found = links.graph.column_edge, links.solution
    assert edge is not None
    place = edge + 1

    def each(values: Tensor, for_loops: Tensor | None = None) -> Tensor:
        return torch.cat([values.new_zeros(1) if for_loops is None else for_loops, values]).index_select(
            0, place
        )

    lowest = torch.cat([links.trial.edge_score[:1].to(found.score), found.score])
    lowest = lowest.amin(0, keepdim=True) if len(lowest) else lowest.new_zeros(1)
    pieces = {name: -values for name, values in found.evidence.items()} or found.reasons
    # Another solver's scores may lie outside the range of half precision.
    evidence = {"link": each(found.score.float().asinh().half(), lowest.asinh().half())}
    evidence |= {
        f"link {name}": each(pieces[name].float().asinh().half()) for name in list(pieces)[:_MOST_EVIDENCE]
    }
    score, verdict = each(found.score, lowest), (links.trial, links.share, links.separation)
    return RowScores(score, each(links.edge_probability), {"link": score}, *verdict, evidence, links.doubts)


def with_rows(links: Result, scores: RowScores) -> Result:
    """The result in which each row has its own score, and an edge that of its worst row."""
    graph = links.graph
    assert graph.column_edge is not None
    worst = scores.probability.new_zeros(graph.num_edges + 1)
    worst.scatter_reduce_(0, graph.column_edge + 1, scores.probability, "amax")
    return changed(
        links,
        row_scores=scores,
        edge_probability=worst[1:],
        trial=scores.trial,
        share=scores.share,
        separation=scores.separation,
        warnings=tuple(doubt.message for doubt in scores.doubts),
        doubts=scores.doubts,
    )


def _rows_of(x: Tensor | None, nodes: Tensor) -> Tensor | None:
    chosen = None if x is None else x.index_select(0, nodes)
    return chosen.coalesce() if chosen is not None and chosen.is_sparse else chosen
