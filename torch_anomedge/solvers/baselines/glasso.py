"""The graphical lasso of equation 7: the graph that the features alone suggest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.precision import PrecisionObjective
from torch_anomedge.operators.logdet import logdet, prox_log
from torch_anomedge.operators.projections import diagonal_of
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.operators.threshold import soft_threshold
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.dense_loop import Iterate, Splitting, run_admm
from torch_anomedge.solvers.admm.gaussian import (
    GaussianSolver,
    PrecisionState,
    column,
    definite_precision,
    resume,
)
from torch_anomedge.solvers.admm.prox_choice import LogdetProx
from torch_anomedge.solvers.admm.signals import feature_power, signals
from torch_anomedge.solvers.base import Job
from torch_anomedge.solvers.solution import Convergence, Solution

# β as a share of the largest entry of XXᵀ. A share of 1 makes Θ diagonal.
_SHARES = (0.3, 0.6, 0.1)


@dataclass(frozen=True, kw_only=True)
class GraphicalLasso(GaussianSolver):
    """The graphical lasso: it estimates a graph from the features alone, and suspects edges that it lacks.

    It minimises equation 7 of the paper, Tr(XXᵀΘ) − log det Θ + β‖Θ‖₁, over the precision matrix Θ ≻ 0.

    An edge's score is minus the partial correlation of its ends, plus the subgradient of |Θᵢⱼ|, which orders
    the edges where Θ is zero. The solution's `state.precision` is Θ. The edges play no part in the solve,
    except that a graph without features gets stand-ins from its structure.

    Args:
        precision_sparsity: β, the penalty on the entries of the precision matrix Θ. Unlike in scikit-learn,
            the diagonal is penalised too. Unset, decoys choose it.
        max_iterations: The most iterations.
        tolerance: Stop once the relative primal and dual residuals are both within this.
        prox: How Θ is updated: "eigh" by an eigendecomposition, "products" by matrix products, or "auto" to
            choose.

    >>> from torch_anomedge import as_graph
    >>> triangle = as_graph(1 - torch.eye(3), x=torch.tensor([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))
    >>> GraphicalLasso(precision_sparsity=0.3).solve(triangle).state.precision.sign()
    tensor([[ 1., -1.,  0.],
            [-1.,  1.,  0.],
            [ 0.,  0.,  1.]])
    """

    name = "glasso"
    matrices = 19

    precision_sparsity: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("precision_sparsity", positive=True)

    def candidates(self, graph: Graph) -> list[Self]:
        if self.precision_sparsity is not None:
            return [self]
        power = feature_power(graph)
        return [replace(self, precision_sparsity=share * power) for share in _SHARES]

    @classmethod
    @torch.no_grad()
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        solvers = [cast(GraphicalLasso, job.solver) for job in jobs]
        features = [signals(job.graph) for job in jobs]
        steps = LassoSteps.screened(
            covariance=torch.stack([x @ x.T for x in features]),
            beta=column([solver.precision_sparsity for solver in solvers], features[0]),
            prox_logdet=(prox := LogdetProx(solvers[0].prox, len(jobs), jobs[0].graph)),
        )
        start, tolerances = steps.cold_start(), [solver.tolerance for solver in solvers]
        for place, job in enumerate(jobs):
            resume(start.member(place), job)
        ends = run_admm(steps, start, tolerances, solvers[0].max_iterations, runtime)
        return [
            _solution(replace(solver, prox=prox.form), job.graph, x, steps.take([place]), *end)
            for place, (solver, job, x, end) in enumerate(zip(solvers, jobs, features, ends, strict=True))
        ]


@dataclass(frozen=True, eq=False)
class LassoSteps(Splitting):
    """Tr(CΘ) − log det Θ is the joint part, and β‖Θ‖₁ has the one copy.

    A node none of whose covariances with others exceeds β has no neighbour in the optimal Θ. Setting those
    covariances to zero changes nothing, and lets the O(N³) prox leave the node out.

    Attributes:
        linked: (B, N) the mask of the other nodes.
        block: (B, K) the nodes that are linked in any member, the same in each row.
    """

    depth = 5

    covariance: Tensor
    precision_sparsity: Tensor
    prox_logdet: LogdetProx
    linked: Tensor
    block: Tensor

    @classmethod
    def screened(cls, covariance: Tensor, beta: Tensor, prox_logdet: LogdetProx) -> "LassoSteps":
        """The steps for `covariance`, which is overwritten."""
        variance = diagonal_of(covariance).clone()
        diagonal_of(covariance).zero_()
        linked = (covariance.abs() > beta).any(-1)
        diagonal_of(covariance.mul_(linked[:, None]).mul_(linked[..., None])).copy_(variance)
        return cls(covariance, beta, prox_logdet, linked, linked.any(0).nonzero().T.expand(len(linked), -1))

    def prox_joint(self, points: list[Tensor], rho: Sequence[Tensor]) -> list[Tensor]:
        step, block = 1 / rho[0], self.block[0]
        point = points.pop().addcmul_(self.covariance, -step)
        if len(block) == point.shape[-1]:
            return [self.prox_logdet(point, step)]
        inner, diagonal = point[:, block[:, None], block], prox_log(diagonal_of(point), step[..., 0])
        diagonal_of(point.zero_()).copy_(diagonal)
        if len(block):
            point[:, block[:, None], block] = self.prox_logdet(inner, step)
        return [point]

    def prox_copy(self, copy: int, point: Tensor, rho: Tensor) -> Tensor:
        return soft_threshold(point, self.precision_sparsity / rho)

    def cold_start(self) -> Iterate:
        """The best diagonal Θ, and the dual that comes nearest to making it optimal."""
        beta = self.precision_sparsity
        variance = diagonal_of(self.covariance) + beta[..., 0]
        precision = torch.diag_embed(1 / variance)
        dual = (torch.diag_embed(variance) - self.covariance).clamp_(-beta, beta)
        # C + dual estimates Θ⁻¹, and the logdet's curvatures are products of two of its eigenvalues.
        size = torch.linalg.matrix_norm(self.covariance + dual, keepdim=True) / variance.shape[-1] ** 0.5
        rho = size * (variance.mean(-1)[:, None, None] * beta).sqrt() * 2
        return Iterate([precision + dual / rho], [precision], [rho])


def _solution(
    solver: GraphicalLasso, graph: Graph, x: Tensor, steps: LassoSteps, end: Iterate, record: Convergence
) -> Solution:
    beta = cast(float, solver.precision_sparsity)
    (point,), (sparse,), (rho,) = end.points, end.copies, end.rho
    # The loop does not keep its logdet copy. This remakes it if the sparse one will not do.
    needed = record.status != "diverged" and not logdet(sparse).isfinite()
    definite = steps.prox_joint([2 * sparse - point], [rho])[0] if needed else sparse
    precision = definite_precision(sparse[0], definite[0])
    terms = PrecisionObjective(x, precision_sparsity=beta).terms(precision)
    values = dict(zip(terms, torch.stack(list(terms.values())).tolist(), strict=True))
    low, high = graph.edges
    scale = precision.diagonal().rsqrt()
    # The dual is Θ⁻¹ − C, and Θ⁻¹ is zero at the edges of a node that was screened out.
    linked = steps.linked[0, graph.edges].all(0)
    dual = torch.where(linked, point[0, low, high] * rho[0, 0], -pair_products(x, x, graph.edges))
    return Solution(
        score=precision[low, high] * scale[low] * scale[high] + (dual / beta).clamp(-1, 1),
        parameters=solver.settings(),
        convergence=replace(record, objective=sum(values.values()), terms=values),
        state=PrecisionState(precision, end),
    )
