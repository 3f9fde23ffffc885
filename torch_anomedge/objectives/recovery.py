"""Equation 8: the objective of Algorithm 2."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.objectives.base import Objective, Penalty, total, trace, weighted
from torch_anomedge.objectives.precision import PrecisionObjective


@dataclass(frozen=True, eq=False, kw_only=True)
class RecoveryPenalties:
    """λ, μ, α, β, κ and m of equation 8, each with an entry for each member of a batch."""

    sparsity: Tensor
    shrinkage: Tensor
    likelihood: Tensor
    precision_sparsity: Tensor
    coupling: Tensor
    min_trace: Tensor


class RecoveryObjective(Objective):
    """‖L̃ − S − R‖² + λ‖S‖₁ + μ‖R‖⁎ + α(Tr(XXᵀΘ) − log det Θ + β‖Θ‖₁) + κ‖R − Θ‖² (equation 8a).

    R is constrained to be a Laplacian, whose nuclear norm is its trace, and the trace is what is computed.
    The constraints are no part of the value: `violations` measures them, and `operators` projects onto them.

    Args:
        laplacian: (..., N, N) the observed Laplacian L̃.
        x: (..., N, F) the features X.
        sparsity: λ, the penalty on the anomalous part S.
        shrinkage: μ, the penalty on the size of the nominal Laplacian R.
        likelihood: α, the weight of how well the precision matrix Θ explains X.
        precision_sparsity: β, the penalty on the entries of Θ.
        coupling: κ, the penalty on the distance between R and Θ.
        min_trace: m, the least trace of R. Only `violations` reads it.

    >>> observed = torch.tensor([[1.0, -1.0], [-1.0, 1.0]])
    >>> penalties = dict(sparsity=1, shrinkage=1, likelihood=1, precision_sparsity=0, coupling=1)
    >>> objective = RecoveryObjective(observed, torch.ones(2, 1), **penalties)
    >>> objective(observed, torch.zeros(2, 2), torch.eye(2))
    tensor(6.)
    """

    laplacian: Tensor
    sparsity: Tensor
    shrinkage: Tensor
    likelihood: Tensor
    coupling: Tensor
    min_trace: Tensor

    def __init__(
        self,
        laplacian: Tensor,
        x: Tensor,
        *,
        sparsity: Penalty,
        shrinkage: Penalty,
        likelihood: Penalty,
        precision_sparsity: Penalty,
        coupling: Penalty,
        min_trace: Penalty = 0.0,
    ) -> None:
        super().__init__(
            laplacian=laplacian,
            sparsity=sparsity,
            shrinkage=shrinkage,
            likelihood=likelihood,
            coupling=coupling,
            min_trace=min_trace,
        )
        self.prior = PrecisionObjective(x, precision_sparsity=precision_sparsity)

    def terms(self, nominal: Tensor, sparse: Tensor, precision: Tensor) -> dict[str, Tensor]:
        """The terms at R = `nominal`, S = `sparse` and Θ = `precision`, each (..., N, N)."""
        return weigh_recovery(
            self,
            fit=total((self.laplacian - sparse - nominal).square()),
            outliers=total(sparse.abs()),
            size=trace(nominal),
            prior=self.prior.terms(precision),
            gap=total((nominal - precision).square()),
        )

    def violations(self, nominal: Tensor) -> dict[str, Tensor]:
        """The most by which R = `nominal` breaks each of equations 8b, 8c and 8d; zero where it holds."""
        off_diagonal = nominal - torch.diag_embed(nominal.diagonal(dim1=-2, dim2=-1))
        return {
            "trace": (self.min_trace.to(nominal.dtype) - trace(nominal)).clamp(min=0),
            "row_sums": nominal.sum(-1).abs().amax(-1),
            "signs": off_diagonal.amax((-2, -1)),
        }


def weigh_recovery(
    penalties: RecoveryPenalties | RecoveryObjective,
    *,
    fit: Tensor,
    outliers: Tensor,
    size: Tensor,
    prior: dict[str, Tensor],
    gap: Tensor,
) -> dict[str, Tensor]:
    """The terms of equation 8, from ‖L̃ − S − R‖², ‖S‖₁, Tr R, the terms of equation 7 and ‖R − Θ‖²."""
    return {
        "fit": fit,
        "sparsity": weighted(penalties.sparsity, outliers),
        "shrinkage": weighted(penalties.shrinkage, size),
        **{name: weighted(penalties.likelihood, term) for name, term in prior.items()},
        "coupling": weighted(penalties.coupling, gap),
    }
