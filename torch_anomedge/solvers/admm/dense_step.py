"""The updates of Algorithm 2: equation 8, split so that each part has a closed-form prox."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.recovery import RecoveryPenalties
from torch_anomedge.operators.projections import diagonal_of, project_row_sums, project_signs, project_trace
from torch_anomedge.operators.threshold import prox_huber, soft_threshold
from torch_anomedge.solvers.admm.dense_loop import Iterate, Splitting
from torch_anomedge.solvers.admm.prox_choice import LogdetProx

#: The copies: one of R, and two of Θ.
NOMINAL, SPARSE, DEFINITE = range(3)
_FIRST_RHO = 1.0, 0.1, 0.1


@dataclass(frozen=True, eq=False)
class RecoverySteps(Splitting, RecoveryPenalties):
    """Equation 8 with S minimised out, which turns its fit into a Huber loss, and with ‖R‖⁎ = Tr R.

    - joint: μ·Tr R + α·Tr(CΘ) + κ‖R − Θ‖², with R1 = 0 and Tr R ≥ m
    - NOMINAL: Huber(L̃ − R), with Rᵢⱼ ≤ 0 off the diagonal
    - SPARSE: αβ‖Θ‖₁
    - DEFINITE: −α·log det Θ

    `laplacian` is L̃ and `covariance` is C = XXᵀ, both (B, N, N). The penalties are (B, 1, 1).
    """

    laplacian: Tensor
    covariance: Tensor
    prox_logdet: LogdetProx

    def prox_joint(self, points: list[Tensor], rho: Sequence[Tensor]) -> list[Tensor]:
        # Θ's two points and its linear term make one quadratic, of this stiffness, about `centre`.
        stiffness = rho[SPARSE] + rho[DEFINITE]
        centre = points.pop().lerp_(points.pop(), rho[SPARSE] / stiffness)
        centre.addcmul_(self.covariance, -self.likelihood / stiffness)
        # Minimising over Θ leaves R tied to that centre by two springs in series.
        share = 2 * self.coupling / (2 * self.coupling + stiffness)
        pull = share * stiffness
        nominal = points.pop().lerp_(centre, pull / (pull + rho[NOMINAL]))
        nominal.diagonal(dim1=-2, dim2=-1).sub_((self.shrinkage / (pull + rho[NOMINAL]))[..., 0])
        nominal = project_trace(project_row_sums(nominal), self.min_trace, keep_sums=True)
        precision = centre.lerp(nominal, share)
        return [nominal, precision, precision]

    def prox_copy(self, copy: int, point: Tensor, rho: Tensor) -> Tensor:
        if copy == NOMINAL:
            return project_signs(prox_huber(point, self.laplacian, self.sparsity, 1 / rho))
        if copy == SPARSE:
            return soft_threshold(point, self.likelihood * self.precision_sparsity / rho)
        return self.prox_logdet(point, self.likelihood / rho)

    def start_at(self, nominal: Tensor, shift: Tensor, degree_dual: Tensor, trace_dual: Tensor) -> Iterate:
        """R = `nominal` and Θ = R + diag(`shift`), with the duals that come nearest to making them optimal.

        `shift` and the dual of the degrees are (B, N), and that of the trace is (B, 1).
        """
        precision = nominal + torch.diag_embed(shift)
        definite = torch.linalg.inv_ex(precision).inverse.nan_to_num(0, 0, 0)
        definite = (definite + definite.mT).mul_(-self.likelihood / 2)
        sparse = precision.sign().mul_(self.likelihood * self.precision_sparsity)
        slope = (definite + sparse).addcmul_(self.covariance, self.likelihood)
        ends = (diagonal_of(slope) + self.shrinkage[..., 0] + degree_dual - trace_dual) / 2
        fit = slope.neg_().add_(ends[:, None]).add_(ends[..., None])
        diagonal_of(fit).copy_(degree_dual)
        copies = [nominal, precision, precision.clone()]
        rho = [torch.full_like(self.coupling, value) for value in _FIRST_RHO]
        points = [
            dual.div_(r).add_(z) for dual, r, z in zip((fit, sparse, definite), rho, copies, strict=True)
        ]
        return Iterate(points, copies, rho)


def edge_scores(graph: Graph, point: Tensor, sparsity: Tensor | float, rho: Tensor) -> Tensor:
    """(E,) Rᵢⱼ − L̃ᵢⱼ of each edge, from the (N, N) point of the NOMINAL copy.

    Edges that R drops altogether would tie at their weight. To order them, half the multiplier of their
    sign constraint is added: it is how much further a squared loss would have let them go.
    """
    low, high = graph.edges
    point, weight = (point[low, high] + point[high, low]) / 2, graph.weight
    free = prox_huber(point, -weight, sparsity, 1 / rho)
    multiplier = rho * point - (2 * weight).clamp(max=sparsity)
    return weight + torch.where(free > 0, multiplier / 2, free)
