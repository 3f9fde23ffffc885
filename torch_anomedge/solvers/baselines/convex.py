"""The settings of the two convex baselines, and the accelerated loop around their step."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.base import total
from torch_anomedge.objectives.decomposition import ConvexObjective, LowRankObjective
from torch_anomedge.operators.sparse import symmetric_products
from torch_anomedge.operators.threshold import soft_threshold
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.baselines.convex_step import Estimate, Problem
from torch_anomedge.solvers.penalties import RECIPES, Penalties, Recipe, Units
from torch_anomedge.solvers.solution import Convergence, Solution
from torch_anomedge.solvers.stopping import CHECK_EVERY, Checks

_MATRICES = 12
_EMBEDDING_COLUMNS = 64


@dataclass(frozen=True, kw_only=True)
class LowRank(Solver):
    """Equation 2 of the paper: it suspects the edges that a low-rank fit lacks, and ignores the features.

    It minimises ‖L̃ − S − R‖² + λ‖S‖₁ + μ‖R‖⁎. With S at its best for R, a proximal gradient step
    soft-thresholds the eigenvalues of L̃ − S by μ/2. The score of an edge is its residual Rᵢⱼ − L̃ᵢⱼ, and the
    solution's `state` is R. An iteration takes O(N³) time and O(N²) memory.

    Args:
        sparsity: λ, the penalty on the anomalous part S. Unset, decoys choose it.
        shrinkage: μ, the penalty on the sum of the singular values of the fit R. Unset, decoys choose it.
        max_iterations: The most iterations.
        tolerance: Stop once an iteration changes R by at most this share of its size.
    """

    name = "lowrank"
    sample_nodes = 250
    # Without features, what matters is where μ cuts the spectrum, so it is searched more finely.
    _recipes: ClassVar[tuple[Recipe, ...]] = (
        *(Recipe(2.0, shrinkage, 0.0) for shrinkage in (1.3, 1.1, 1.6)),
        Recipe(0.3, 2.2, 0.0),
        Recipe(1.0, 4.0, 0.0),
        Recipe(1.0, 0.2, 0.0),
    )

    sparsity: float | None = None
    shrinkage: float | None = None
    max_iterations: int = 500
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        self._require("sparsity", "shrinkage", positive=True)
        self._require("tolerance")
        self._require("max_iterations", positive=True, whole=True)

    def candidates(self, graph: Graph) -> list[Self]:
        settings, units, proposals = self.settings(), Units.of(graph), []
        given = cast(Any, [settings.get(name, 0.0) for name in Penalties._fields])
        for recipe in self._recipes:
            # Recipes give μ as equation 6 has it, which is half of the μ here.
            values = units.penalties(recipe._replace(shrinkage=2 * recipe.shrinkage), *given)._asdict()
            proposals.append(replace(self, **{name: values[name] for name in values if name in settings}))
        return proposals

    def objective(self, graph: Graph) -> LowRankObjective | ConvexObjective:
        """The module that these complete settings minimise on `graph`."""
        sparsity, shrinkage, _ = _penalties(self)
        return LowRankObjective(graph.laplacian(), sparsity=sparsity, shrinkage=shrinkage)

    def batch_key(self, graph: Graph) -> Hashable:
        return graph.num_nodes, self.max_iterations

    def memory(self, graph: Graph) -> int:
        return _MATRICES * graph.num_nodes**2 * graph.weight.element_size()

    @classmethod
    @torch.no_grad()
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        solvers = [cast(LowRank, job.solver) for job in jobs]
        checks = [Checks(solver.tolerance, solver.max_iterations) for solver in solvers]
        problem, members = _problem(jobs), list(range(len(jobs)))
        r = ahead = torch.stack([_start(job) for job in jobs]) / problem.unit
        streak, last = torch.zeros_like(problem.unit), solvers[0].max_iterations
        names = ("fit", *(name for name in Penalties._fields if name in solvers[0].settings()))
        solutions: dict[int, Solution] = {}
        for iteration in runtime.track(range(1, last + 1), "Proximal steps"):
            estimate = problem.step(ahead)
            previous, r, move = r, estimate.r, estimate.r - ahead
            # Momentum starts afresh whenever it points uphill.
            streak = (streak + 1) * (total(move * (r - previous)) >= 0)[:, None, None]
            ahead = r.lerp(previous, -streak / (streak + 3))
            if iteration % CHECK_EVERY and iteration < last:
                continue
            for place, (*terms, change, slope) in enumerate(problem.measure(estimate, move).tolist()):
                member, named = members[place], dict(zip(names, terms, strict=False))
                if record := checks[member].add(iteration, named, change, slope):
                    found = Estimate(*(part[place] for part in estimate))
                    solutions[member] = _solution(jobs[member], found, record)
            going = [place for place, member in enumerate(members) if member not in solutions]
            if not going:
                break
            if len(going) < len(members):
                members, index = [members[place] for place in going], torch.tensor(going, device=r.device)
                problem = _problem([jobs[member] for member in members])
                r, ahead, streak = r[index], ahead[index], streak[index]
        return [solutions[place] for place in range(len(jobs))]


@dataclass(frozen=True, kw_only=True)
class Convex(LowRank):
    """Equation 4 of the paper: the problem of `als` with no limit on the rank, for small graphs.

    It minimises ‖L̃ − S − R‖² + λ‖S‖₁ + μ‖R‖⁎ + γ Tr(XᵀRX), by the steps of `LowRank`. `ALS` at full rank,
    with half this μ, has the same minimum, and is far cheaper.

    Args:
        smoothness: γ, the penalty on edges between unlike nodes. Keep γ times the largest squared length of a
            node's features within λ, or the solve may diverge. Unset, decoys choose it.

    >>> from torch_anomedge import as_graph
    >>> triangle = as_graph(1 - torch.eye(3), x=torch.tensor([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))
    >>> solution = Convex(sparsity=1.0, shrinkage=0.5, smoothness=0.9).solve(triangle)
    >>> triangle.edges[:, solution.score.argmin()].tolist()
    [0, 1]
    """

    name = "convex"
    _recipes = RECIPES

    smoothness: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("smoothness")

    def objective(self, graph: Graph) -> ConvexObjective:
        return ConvexObjective(graph.laplacian(), graph.features, **_penalties(self)._asdict())


def _penalties(solver: Solver) -> Penalties:
    return Penalties(*(getattr(solver, name, 0.0) for name in Penalties._fields))


def _problem(jobs: Sequence[Job]) -> Problem:
    return Problem.of([job.graph for job in jobs], [_penalties(job.solver) for job in jobs])


def _start(job: Job) -> Tensor:
    n = job.graph.num_nodes
    if job.start is None:
        return job.graph.weight.new_zeros(n, n)
    if not isinstance(job.start.state, Tensor) or job.start.state.shape != (n, n):
        raise InputError("start must be a solution of 'convex' or 'lowrank' on the same nodes. Leave it out.")
    return job.start.state.to(job.graph.weight)


def _solution(job: Job, estimate: Estimate, record: Convergence) -> Solution:
    graph, (sparsity, shrinkage, smoothness) = job.graph, _penalties(job.solver)
    r, spectrum, axes = estimate.r * (sparsity / 2), estimate.spectrum * (sparsity / 2), estimate.axes
    score = graph.weight + r[graph.edges[0], graph.edges[1]]
    kept, x = soft_threshold(spectrum, shrinkage / 2), graph.features
    if record.status != "diverged":
        terms = cast(LowRank, job.solver).objective(graph).terms(r)
        values = dict(zip(terms, torch.stack(list(terms.values())).tolist(), strict=True))
        record = replace(record, objective=sum(values.values()), terms=values)
    reasons = {"structure": score}
    if smoothness and x.shape[1]:
        # R is M times a filter on its eigenvalues, so each summand of M has its own part in R.
        filtered = axes @ (torch.where(kept == 0, 0, kept / spectrum)[:, None] * (axes.T @ x))
        features = symmetric_products(x * (-smoothness / 2), filtered, graph.edges)
        reasons = {"structure": score - features, "features": features}
    # The negative eigenvalues, which come first, are those along which R draws nodes together.
    embedding = (axes * kept.neg().clamp(min=0).sqrt())[:, :_EMBEDDING_COLUMNS].clone()
    return Solution(
        score, job.solver.settings(), record, reasons, score > sparsity / 2, embedding=embedding, state=r
    )
