"""Algorithm 2: recover the nominal Laplacian, and with it the anomalous edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import torch

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.recovery import RecoveryObjective
from torch_anomedge.operators.projections import repair_laplacian
from torch_anomedge.operators.threshold import soft_threshold
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.dense_loop import Iterate, run_admm
from torch_anomedge.solvers.admm.dense_step import DEFINITE, NOMINAL, SPARSE, RecoverySteps, edge_scores
from torch_anomedge.solvers.admm.gaussian import (
    GaussianSolver,
    PrecisionState,
    column,
    definite_precision,
    resume,
    signals,
)
from torch_anomedge.solvers.admm.prox_choice import LogdetProx
from torch_anomedge.solvers.admm.settings import PENALTIES, propose
from torch_anomedge.solvers.base import Job
from torch_anomedge.solvers.solution import Convergence, Solution


@dataclass(frozen=True, kw_only=True)
class ADMM(GaussianSolver):
    """Algorithm 2. Over a symmetric R, S and Θ ≻ 0, it solves equation 8:

        minimise    ‖L̃ − S − R‖² + λ‖S‖₁ + μ‖R‖⁎ + α(Tr(XXᵀΘ) − log det Θ + β‖Θ‖₁) + κ‖R − Θ‖²
        subject to  Tr R ≥ m,  R1 = 0,  Rᵢⱼ ≤ 0 for i ≠ j

    An edge's score is the weight that R takes from it, continued past zero for the edges that R drops. The
    solution's `laplacian` is R, valid even if the iterations ran out, and its `state.precision` is Θ.
    An iteration takes O(N³) time and O(N²) memory.

    Args:
        sparsity: λ.
        shrinkage: μ.
        likelihood: α.
        precision_sparsity: β.
        coupling: κ.
        min_trace: m.
        feature_weight: Multiplies XXᵀ, to put the features on the scale of the weights. A graph without
            features gets stand-ins from its structure. Left unset when the first five are all given, it
            makes the problem the paper's as written: it is 1, or 0 if there are no features.
        max_iterations: The most iterations.
        tolerance: Stop when the relative primal and dual residuals are both within this.
        prox: "eigh", "products" or "auto": how the logdet prox is computed. `parameters` says which ran.

    >>> from torch_anomedge import as_graph
    >>> triangle = as_graph(1 - torch.eye(3), x=torch.tensor([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))
    >>> solution = ADMM().solve(triangle)
    >>> solution.convergence.converged, triangle.edges[:, solution.score.argmin()].tolist()
    (True, [0, 1])
    """

    name = "admm"
    matrices = 14

    sparsity: float | None = None
    shrinkage: float | None = None
    likelihood: float | None = None
    precision_sparsity: float | None = None
    coupling: float | None = None
    min_trace: float | None = None
    feature_weight: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("sparsity", "likelihood", "coupling", positive=True)
        self._require("shrinkage", "precision_sparsity", "min_trace", "feature_weight")

    def candidates(self, graph: Graph) -> list[Self]:
        given = {name: value for name, value in self.settings().items() if value is not None}
        return [replace(self, **cast(Any, setting)) for setting in propose(graph, given)]

    @classmethod
    @torch.no_grad()
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        solvers = [cast(ADMM, job.solver) for job in jobs]
        like = jobs[0].graph.weight
        features = [
            signals(job.graph) * cast(float, solver.feature_weight) ** 0.5
            for job, solver in zip(jobs, solvers, strict=True)
        ]
        steps = RecoverySteps(
            laplacian=torch.stack([job.graph.laplacian() for job in jobs]),
            covariance=torch.stack([x @ x.T for x in features]),
            prox_logdet=(prox := LogdetProx(solvers[0].prox, len(jobs), jobs[0].graph)),
            **{name: column([getattr(solver, name) for solver in solvers], like) for name in PENALTIES},
        )
        tolerances = [solver.tolerance for solver in solvers]
        ends = run_admm(
            steps, resume(steps.cold_start(), jobs), tolerances, solvers[0].max_iterations, runtime
        )
        del steps
        return [
            _solution(replace(solver, prox=prox.form), job.graph, x, *end)
            for solver, job, x, end in zip(solvers, jobs, features, ends, strict=True)
        ]


def _solution(solver: ADMM, graph: Graph, x: torch.Tensor, end: Iterate, record: Convergence) -> Solution:
    penalties = {name: getattr(solver, name) for name in PENALTIES}
    precision = definite_precision(end.copies[SPARSE][0], end.copies[DEFINITE][0])
    nominal = repair_laplacian(end.copies[NOMINAL][0], penalties["min_trace"])
    observed = graph.laplacian()
    sparse = soft_threshold(observed - nominal, penalties["sparsity"] / 2)
    terms = RecoveryObjective(observed, x, **penalties).terms(nominal, sparse, precision)
    values = dict(zip(terms, torch.stack(list(terms.values())).tolist(), strict=True))
    low, high = graph.edges
    return Solution(
        score=edge_scores(graph, end.points[NOMINAL][0], penalties["sparsity"], end.rho[NOMINAL][0, 0]),
        parameters=solver.settings(),
        convergence=replace(record, objective=sum(values.values()), terms=values),
        candidates=sparse[low, high] < 0,
        laplacian=nominal,
        state=PrecisionState(precision, end),
    )
