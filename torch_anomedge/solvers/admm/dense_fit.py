"""From jobs to the exact step of Algorithm 2, and from its end to solutions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, cast

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.recovery import RecoveryObjective
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.operators.projections import repair_laplacian
from torch_anomedge.operators.threshold import soft_threshold
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.dense_loop import Iterate, run_admm
from torch_anomedge.solvers.admm.dense_step import DEFINITE, NOMINAL, SPARSE, RecoverySteps, edge_scores
from torch_anomedge.solvers.admm.gaussian import PrecisionState, column, definite_precision, resume, start_of
from torch_anomedge.solvers.admm.linear_fit import LinearIterate, solve_linear
from torch_anomedge.solvers.admm.prox_choice import LogdetProx
from torch_anomedge.solvers.admm.settings import PENALTIES
from torch_anomedge.solvers.admm.signals import Signals
from torch_anomedge.solvers.base import Job
from torch_anomedge.solvers.solution import Convergence, Solution

_FIRST_RUN = {"max_iterations": 20, "tolerance": 1e-3, "pairs": 0}


def fit_dense(jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
    settings: list[dict[str, Any]] = [job.solver.settings() for job in jobs]
    graphs = [job.graph for job in jobs]
    signals = [_weighted_signals(*pair) for pair in zip(graphs, settings, strict=True)]
    steps = RecoverySteps(
        laplacian=torch.stack([graph.laplacian() for graph in graphs]),
        covariance=torch.stack([x.covariance(graph) for x, graph in zip(signals, graphs, strict=True)]),
        prox_logdet=(prox := LogdetProx(settings[0]["prox"], len(jobs), graphs[0])),
        **{name: column([setting[name] for setting in settings], graphs[0].weight) for name in PENALTIES},
    )
    # Where the fit is nearly ℓ1, a weight moves slowly, so it pays to start with the right edges dropped.
    start = steps.start_at(*_linear_answers(jobs, runtime))
    for place, job in enumerate(jobs):
        if not isinstance(start_of(job), LinearIterate):
            resume(start.member(place), job)
    tolerances = [setting["tolerance"] for setting in settings]
    ends = run_admm(steps, start, tolerances, settings[0]["max_iterations"], runtime)
    del steps, start
    return [
        _solution(setting | {"prox": prox.form}, graph, x, *end)
        for setting, graph, x, end in zip(settings, graphs, signals, ends, strict=True)
    ]


def _linear_answers(jobs: Sequence[Job], runtime: Runtime) -> list[Tensor]:
    """R, s and the two duals, from a short run of the linear step: the arguments of `start_at`."""
    answers = []
    short = [replace(job, solver=replace(job.solver, **cast(Any, _FIRST_RUN))) for job in jobs]
    for _, alike in groupby(short, lambda job: (job.graph.num_edges, job.solver.settings()["probes"])):
        linear, ends = solve_linear(batch := list(alike), runtime.alone())
        for job, shift, (end, _, _) in zip(batch, linear.shift, ends, strict=True):
            nominal = replace(job.graph, weight=end.weight[0]).laplacian()
            answers.append((nominal[None], shift[None], end.degree_dual, end.trace_dual))
    return [torch.cat(parts) for parts in zip(*answers, strict=True)]


def _weighted_signals(graph: Graph, settings: Mapping[str, Any]) -> Signals:
    nodes, distance = Signals.of(graph, settings)
    return Signals(nodes * settings["feature_weight"] ** 0.5, distance * settings["feature_weight"])


def _solution(
    settings: dict[str, Any], graph: Graph, x: Signals, end: Iterate, record: Convergence
) -> Solution:
    penalties = {name: settings[name] for name in PENALTIES}
    precision = definite_precision(end.copies[SPARSE][0], end.copies[DEFINITE][0])
    nominal = repair_laplacian(end.copies[NOMINAL][0], penalties["min_trace"])
    observed, (low, high) = graph.laplacian(), graph.edges
    sparse = soft_threshold(observed - nominal, penalties["sparsity"] / 2)
    terms = RecoveryObjective(observed, x.nodes, **penalties).terms(nominal, sparse, precision)
    # Diffusion and contrast give each edge a distance of its own, in place of that of its ends' rows.
    extra = x.distance - Incidence(graph.edges, graph.num_nodes).distances(x.nodes)
    terms["smoothness"] -= penalties["likelihood"] * precision[low, high] @ extra
    values = dict(zip(terms, torch.stack(list(terms.values())).tolist(), strict=True))
    return Solution(
        score=edge_scores(graph, end.points[NOMINAL][0], penalties["sparsity"], end.rho[NOMINAL][0, 0]),
        parameters=settings,
        convergence=replace(record, objective=sum(values.values()), terms=values),
        candidates=sparse[low, high] < 0,
        laplacian=nominal,
        state=PrecisionState(precision, end),
    )
