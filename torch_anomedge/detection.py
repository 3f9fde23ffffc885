"""`detect`: the way from a caller's graph to a result."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from numbers import Integral
from typing import Any

import torch

from torch_anomedge import features
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.calibration import calibrate
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.flagging import check_rule, flag_edges
from torch_anomedge.judging.tuning import choose, try_decoys
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import full_precision, synchronize
from torch_anomedge.runtime.team import Group, Team
from torch_anomedge.solvers.base import Solver
from torch_anomedge.solvers.registry import as_solver
from torch_anomedge.solvers.solution import Trial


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
) -> Result:
    """Score each edge of a graph, and flag those that look anomalous.

    Args:
        data: A PyG `Data`, a NetworkX graph, a SciPy, NumPy or torch adjacency, or what `as_graph` made
            of one. Labels are never read.
        solver: A solver's name, or a configured solver. Parameters left unset are chosen by planted decoys.
        seed: Fixes every random draw.
        x: (N, F) features, dense or sparse, in place of those of `data`.
        count: Flag this many of the worst edges. By default, an edge is flagged if its probability is over ½.
        share: Flag this share of the edges.
        fdr: Flag as many edges as keeps the expected share of false flags within this rate.
        scale_features: If False, the solver sees the features as they are.
        device: Where to work; by default where the input is. The result stays there.
        dtype: float32 or float64; by default float64 only if the features or weights are.
        progress: Show a bar during long work.
        group: `torch.distributed` processes to share the work. Only the first makes this call; the others
            call `torch_anomedge.distributed.assist`.

    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> result = detect(data, count=10)
    >>> result.score.shape == (data.num_edges,), int(result.ranking().flagged.sum())
    (True, 10)
    """
    with nullcontext() if group is None else Team(group) as team:
        solver = as_solver(solver)
        check_rule(count, share, fdr)
        if not isinstance(seed, Integral):
            raise InputError(f"seed is {seed!r}. Give a whole number.")
        runtime = Runtime(int(seed), progress, team if team and team.size > 1 else None)
        result = _run(as_graph(data, x, device=device, dtype=dtype), solver, runtime, scale_features)
    # The solver has already warned that it did not converge.
    for doubt in (doubt for doubt in result.doubts if doubt.kind != "unconverged"):
        warnings.warn(doubt.message, ReliabilityWarning, stacklevel=4)
    return result.flag(count=count, share=share, fdr=fdr)


def _run(given: Graph, solver: Solver, runtime: Runtime, scale: bool) -> Result:
    """The result with the default flags."""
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
            draws = runtime.fork("features").seed
            graph = graph.with_features(
                features.scale_features(graph.x, seed=draws) if scale else graph.x.to_dense()
            )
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
