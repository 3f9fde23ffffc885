"""From jobs to the linear step of Algorithm 2, and from its end to solutions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.recovery import weigh_recovery
from torch_anomedge.operators.buffers import row_products
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.operators.krylov import lanczos_logdet
from torch_anomedge.operators.logdet import logdet
from torch_anomedge.operators.sparse_logdet import deal, random_signs
from torch_anomedge.operators.threshold import soft_threshold
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.candidates import with_candidates
from torch_anomedge.solvers.admm.dense_loop import Iterate
from torch_anomedge.solvers.admm.dense_step import NOMINAL
from torch_anomedge.solvers.admm.gaussian import PrecisionState, start_of, wrong_start
from torch_anomedge.solvers.admm.linear_loop import first_rho, run_linear
from torch_anomedge.solvers.admm.linear_step import LinearSteps, Point
from torch_anomedge.solvers.admm.open_step import OpenSteps
from torch_anomedge.solvers.admm.settings import PENALTIES
from torch_anomedge.solvers.admm.signals import Signals, signals
from torch_anomedge.solvers.base import Job
from torch_anomedge.solvers.solution import Convergence, Solution

# The reported objective has the exact logdet up to this many nodes, and an estimate past them.
_EXACT_LOGDET_NODES = 512
_LANCZOS_STEPS = 12


@dataclass(frozen=True, eq=False)
class LinearIterate:
    """Where the loop stopped, as a batch of one, and the (2, E) edges that its weights belong to."""

    point: Point
    rho: Tensor
    edges: Tensor

    @property
    def num_nodes(self) -> int:
        return self.point.degree_dual.shape[-1]

    def tensors(self) -> list[Tensor]:
        return [*self.point, self.rho]


def linear_steps(graph: Graph, settings: Mapping[str, Any], seed: int = 0) -> LinearSteps:
    """The problem of one graph, as a batch of one.

    Args:
        graph: With its candidate pairs, if any, at weight 0. Gradients reach its weights and features.
        settings: The fields of `ADMM`. Gradients reach a penalty or feature weight that is a tensor.
        seed: That of the job.
    """
    edges = Incidence(graph.edges, graph.num_nodes)
    nodes, distance = Signals.of(graph, settings, edges)
    number = {name: _number(settings[name], graph.weight) for name in (*PENALTIES, "feature_weight")}
    scale = number.pop("feature_weight")
    signs = random_signs(graph.num_edges + graph.num_nodes, Runtime(seed).random("probes", graph.device))
    power = row_products(nodes, nodes)
    return (OpenSteps if settings.get("pairs") else LinearSteps)(
        edges.batched(), graph.weight[None], scale * distance, scale * power, signs[None], **number
    )


def _number(value: Tensor | float, like: Tensor) -> Tensor:
    """(1, 1), made on the device, since the host would wait for an upload."""
    return value.to(like).reshape(1, 1) if isinstance(value, Tensor) else like.new_full((1, 1), value)


def solve_linear(
    jobs: Sequence[Job], runtime: Runtime
) -> tuple[LinearSteps, list[tuple[Point, Tensor, Convergence]]]:
    """The jobs' problems, and where the loop ended for each."""
    settings: list[dict[str, Any]] = [job.solver.settings() for job in jobs]
    first, *others = (linear_steps(j.graph, s, j.seed) for j, s in zip(jobs, settings, strict=True))
    steps = first.joined(others)
    del first, others
    point, rho = steps.cold_start(settings[0]["probes"]), first_rho(steps)
    for place, job in enumerate(jobs):
        _resume(Point(*(part[place] for part in point)), rho[place], job)
    if not settings[0]["pairs"]:
        point = point._replace(shift=steps.shift)
    tolerances = [setting["tolerance"] for setting in settings]
    return steps, run_linear(steps, point, tolerances, settings[0]["max_iterations"], runtime, rho)


def fit_linear(jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
    if jobs[0].solver.settings()["pairs"]:
        # Each graph has its own number of candidates, so they make no batch.
        return [_fit_open(job, runtime) for job in jobs]
    steps, ends = solve_linear(jobs, runtime)
    members = [steps.take(slice(place, place + 1)) for place in range(len(jobs))] if jobs[1:] else [steps]
    return [
        linear_solution(job.graph, job.solver.settings(), member, *end)
        for job, member, end in zip(jobs, members, ends, strict=True)
    ]


def _fit_open(job: Job, runtime: Runtime) -> Solution:
    settings: dict[str, Any] = job.solver.settings()
    x, random = signals(job.graph), Runtime(job.seed).random("candidates", job.graph.device)
    wide, added = with_candidates(job.graph.with_features(x), x, settings["pairs"], random)
    steps, (end,) = solve_linear([replace(job, graph=wide)], runtime)
    found = linear_solution(wide, settings, steps, *end)
    assert found.candidates is not None
    return replace(
        found,
        score=found.score[~added],
        candidates=found.candidates[~added],
        laplacian=found.stored_laplacian,
    )


def _resume(point: Point, rho: Tensor, job: Job) -> None:
    """Overwrite a cold start with what the job's start knows. That may be for other edges, or dense."""
    start, graph = start_of(job), job.graph
    if isinstance(start, Iterate):
        if len(start.copies) == 1:
            raise wrong_start(job)
        point.weight.copy_(-start.copies[NOMINAL][0, graph.edges[0], graph.edges[1]])
    elif start is not None:
        old, edges = Point(*(part[0].to(point.weight) for part in start.point)), start.edges.to(graph.device)
        keys = edges[0] * graph.num_nodes + edges[1]
        place = torch.searchsorted(keys, graph.keys).clamp_(max=len(keys) - 1)
        point.weight.copy_(torch.where(keys[place] == graph.keys, old.weight[place], point.weight))
        # On other edges the cold duals are nearer, and the random vectors are another draw.
        if old.samples.shape == point.samples.shape and keys.equal(graph.keys):
            for mine, given in zip((*point, rho), (*old, start.rho[0]), strict=True):
                mine.copy_(given)


def linear_solution(
    graph: Graph, settings: dict[str, Any], steps: LinearSteps, point: Point, rho: Tensor, record: Convergence
) -> Solution:
    """The solution at the `point` where the loop ended for one graph."""
    weight = _lifted(point.weight, steps.min_trace)
    degree, edges = steps.edges.degrees(weight), steps.edges
    terms = _terms(steps, weight, degree, point.shift, point.samples.shape[-1])
    values = dict(zip(terms, torch.cat(list(terms.values())).flatten().tolist(), strict=True))
    nominal = edges.matrix(-weight[0], degree[0])
    # Θ shares the indices of R, which are the larger part.
    (row, column), entries = nominal.indices(), nominal.values()
    entries = entries.masked_scatter(row == column, (degree + point.shift)[0])
    precision = torch.sparse_coo_tensor(
        nominal.indices(), entries, nominal.shape, is_coalesced=True, check_invariants=False
    )
    return Solution(
        score=steps.scores(point)[0],
        parameters=settings,
        convergence=replace(record, objective=sum(values.values()), terms=values),
        candidates=(steps.observed - weight > steps.sparsity / 2)[0],
        laplacian=nominal,
        state=PrecisionState(precision, LinearIterate(point, rho, graph.edges)),
    )


def _lifted(weight: Tensor, min_trace: Tensor) -> Tensor:
    """The weights, scaled up if their trace falls short. A projection would bring dropped edges back."""
    weight = weight + ((weight.sum(-1, keepdim=True) == 0) & (min_trace > 0))
    trace = 2 * weight.sum(-1, keepdim=True)
    wanted = min_trace * (1 + 16 * torch.finfo(weight.dtype).eps)
    return weight * (wanted / torch.where(trace > 0, trace, 1)).clamp(min=1)


def _terms(
    steps: LinearSteps, weight: Tensor, degree: Tensor, shift: Tensor, probes: int
) -> dict[str, Tensor]:
    """The terms of equation 8 at R, the best S for it, and Θ = R + diag(s)."""

    def total(on_edges: Tensor, on_nodes: Tensor) -> Tensor:
        return 2 * on_edges.sum(-1, keepdim=True) + on_nodes.sum(-1, keepdim=True)

    gaps = steps.observed - weight, steps.degree - degree
    product, diagonal = steps.precision(weight, shift)
    if (n := degree.shape[-1]) <= _EXACT_LOGDET_NODES:
        identity = torch.eye(n, dtype=torch.float64, device=weight.device)[None]
        exact = steps.edges.degrees(weight.double()) + shift
        value = logdet(identity * exact[..., None] - steps.edges.adjacency(weight.double())(identity))
    else:
        value = lanczos_logdet(
            product, diagonal, deal(steps.signs[:, -n:].to(weight), probes), _LANCZOS_STEPS
        )
    return weigh_recovery(
        steps,
        fit=total(*(gap.abs().clamp(max=steps.sparsity / 2).square() for gap in gaps)),
        outliers=total(*(soft_threshold(gap, steps.sparsity / 2).abs() for gap in gaps)),
        size=degree.sum(-1, keepdim=True),
        prior={
            "smoothness": total(weight * steps.distance / 2, shift * steps.power),
            "logdet": -value.to(weight)[:, None],
            "precision_sparsity": steps.precision_sparsity * total(weight, diagonal),
        },
        gap=shift.square().sum(-1, keepdim=True),
    )
