"""`detect`: the way from a caller's graph to a result."""

import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from numbers import Integral
from typing import Any

import torch

from torch_anomedge import features
from torch_anomedge.checks import Link, judge_rows
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.graph.preparation import Prepared, prepare
from torch_anomedge.graph.row_reading import check_use
from torch_anomedge.graph.rows import worst_columns
from torch_anomedge.graph.undirected import Graph, pair_keys
from torch_anomedge.judging.calibration import calibrate
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.flagging import check_rule, flag_edges
from torch_anomedge.judging.tuning import choose, try_decoys
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import full_precision, synchronize
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.runtime.team import Group, Team
from torch_anomedge.solvers.base import Solver
from torch_anomedge.solvers.registry import as_solver
from torch_anomedge.solvers.solution import Solution, Trial


@torch.no_grad()
@full_precision()
def detect(
    data: Any,
    solver: str | Solver = "auto",
    seed: int = 0,
    *,
    x: Any = None,
    count: int | None = None,
    share: float | None = None,
    fdr: float | None = None,
    scale_features: bool = True,
    device: str | torch.device | None = None,
    dtype: torch.dtype | None = None,
    progress: bool = False,
    group: "Group | None" = None,
    use: str | Sequence[str] | None = None,
    history: Any = None,
) -> Result:
    """Score each edge of a graph, and flag those that look anomalous.

    Args:
        data: A PyG `Data`, `HeteroData` or `TemporalData`, a NetworkX graph, a SciPy, NumPy or torch
            adjacency, or what `as_graph` made of one. Labels are never read.
        solver: A solver's name, or a configured solver. Parameters left unset are chosen by planted decoys.
        seed: Fixes every random draw.
        x: (N, F) features, dense or sparse, in place of those of `data`; or a mapping from node to row.
        count: Flag this many of the worst edges; where checks are made, this many rows. By default, each
            one whose probability is over ½ is flagged.
        share: Flag this share of the edges or rows, such as 0.05.
        fdr: The false discovery rate, such as 0.1: flag as many as keeps the share of false flags within
            it, going by the probabilities.
        scale_features: Centre the node features, and give each node's the same length. If False, the solver
            sees them as they are: unscaled, and not mixed with the neighbours' unless its `hops` are set.
        device: Where to work; by default where the input is. The result stays there. Tensors on Apple's
            MPS are worked on by the CPU, and their scores go back.
        dtype: float32 or float64; by default float64 only if the features or weights are.
        progress: Show a bar during long work.
        group: `torch.distributed` processes to share the work. Only the first makes this call; the others
            call `torch_anomedge.distributed.assist`.
        use: What to check of each row beside its link: "all" that the graph has, or some of "direction"
            (the order of the ends), "time" (`data.time`), "type" (`data.edge_type`, `data.node_type`) and
            "values" (`data.edge_attr`, `data.edge_weight`). By default all for a `HeteroData` or a
            `TemporalData`, and none for other graphs.
        history: Earlier rows, as a graph that numbers or names its nodes alike. They are evidence, and only
            the rows of `data` are scored.

    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> result = detect(data, count=10)
    >>> result.score.shape == (data.num_edges,), int(result.ranking().flagged.sum())
    (True, 10)
    """
    with nullcontext() if group is None else Team(group) as team:
        solver = as_solver(solver) if scale_features else as_solver(solver).undiffused()
        seed, count, share, fdr = map(plain, (seed, count, share, fdr))
        check_rule(count, share, fdr)
        check_use(use)
        if not isinstance(seed, Integral):
            raise InputError(f"seed is {seed!r}. Give a whole number.")
        runtime = Runtime(int(seed), progress, team if team and team.size > 1 else None)
        given = prepare(data, x, use, history, device=device, dtype=dtype)
        result = _check_links(given.whole, solver, runtime, scale_features)
        result = _check_rows(result, given, runtime)
    # The solver has already warned that it did not converge.
    for doubt in (doubt for doubt in result.doubts if doubt.kind != "unconverged"):
        warnings.warn(doubt.message, ReliabilityWarning, stacklevel=4)
    return result.flag(count=count, share=share, fdr=fdr)


def _check_rows(links: Result, given: Prepared, runtime: Runtime) -> Result:
    """The result for the caller's own rows, from that of the link check on them and their history."""
    result = links if given.whole is given.graph else _narrowed(links, given.graph)
    result = replace(result, rows=given.rows, relations=given.relations, home=given.home)
    if (rows := given.rows) is None or not rows.use:
        return result
    start = time.perf_counter()
    link = Link(
        links.graph,
        links.solution,
        links.edge_probability,
        links.trial,
        links.share,
        links.separation,
        links.doubts,
    )
    scores = judge_rows(rows, link, runtime.fork("checks"))
    assert given.graph.column_edge is not None
    worst = worst_columns(given.graph.column_edge, given.graph.num_edges, scores.score)
    synchronize(given.graph.device)
    return replace(
        result,
        row_scores=scores,
        edge_probability=scores.probability[worst],
        trial=scores.trial,
        share=scores.share,
        separation=scores.separation,
        warnings=tuple(doubt.message for doubt in scores.doubts),
        doubts=scores.doubts,
        times=result.times | {"checks": time.perf_counter() - start},
    )


def _narrowed(whole: Result, graph: Graph) -> Result:
    """`whole` for the edges of `graph` alone, whose nodes are its first ones."""
    edge = torch.searchsorted(whole.graph.keys, pair_keys(graph.edges, whole.graph.num_nodes))
    found, x = whole.solution, whole.graph.x
    nodes = torch.arange(graph.num_nodes, device=graph.device)
    solution = Solution(
        score=found.score[edge],
        parameters=found.parameters,
        convergence=found.convergence,
        reasons={name: part[edge] for name, part in found.reasons.items()},
        candidates=None if found.candidates is None else found.candidates[edge],
        evidence={name: part[edge] for name, part in found.evidence.items()},
    )
    return replace(
        whole,
        graph=graph.with_features(None if x is None else x.index_select(0, nodes)),
        solution=solution,
        edge_probability=whole.edge_probability[edge],
        edge_flagged=whole.edge_flagged[edge],
    )


def _check_links(given: Graph, solver: Solver, runtime: Runtime, scale: bool) -> Result:
    """The solver's verdict on the undirected graph, with the default flags."""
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

    with timed("features"):
        if graph.x is not None and not solver.wants_raw_features:
            # The truncated SVD has one right answer, so its start is the same for every seed.
            graph = graph.with_features(features.scale_features(graph.x) if scale else graph.x.to_dense())
    if runtime.team is not None:
        runtime.team.idle = [vars(given), vars(graph)]
    trial: Trial | None = Trial(graph.weight[:0], graph.weight[:0])
    if graph.num_edges and not solver.makes_trial:
        with timed("tuning"):
            choice = choose(solver, graph, runtime)
            solver, trial = choice.solver, choice.trial
    with timed("solve"):
        solution = solver.solve(graph, runtime)
    with timed("calibration"):
        trial = solution.trial or trial or try_decoys(solver, graph, solution, runtime)
        linked = int(graph.degree(torch.ones_like(graph.weight)).count_nonzero())
        calibration = calibrate(solution.score, trial, tree_like=graph.num_edges < linked)

    doubts = calibration.doubts
    if not solution.convergence.converged:
        doubts = (Doubt("unconverged", solution.convergence.complaint(solver.name)), *doubts)
    return Result(
        graph=given.with_features(graph.x),
        solver=solver.name,
        solution=solution,
        edge_probability=calibration.probability,
        edge_flagged=flag_edges(solution.score, calibration.probability),
        trial=calibration.trial,
        share=calibration.share,
        separation=calibration.separation,
        seed=runtime.seed,
        chosen=chosen,
        warnings=tuple(doubt.message for doubt in doubts),
        times=times,
        doubts=doubts,
    )
