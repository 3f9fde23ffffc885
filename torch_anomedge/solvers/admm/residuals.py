"""What the two ADMM loops do at a check: note the residuals, and let ρ move."""

import math
from dataclasses import dataclass, field

from torch_anomedge.solvers.solution import Convergence
from torch_anomedge.solvers.stopping import CHECK_EVERY

_RHO_LIMIT = 10.0
_RHO_SETTLING = 0.96


def rho_limit(iteration: int) -> float:
    """The largest factor by which this check may change ρ. It shrinks, so that ρ settles, as it must."""
    return _RHO_LIMIT ** (_RHO_SETTLING ** (iteration / CHECK_EVERY))


@dataclass
class ResidualLog:
    """The residuals of one member at each iteration that was measured."""

    tolerance: float
    history: dict[str, list[float]] = field(default_factory=dict)

    def check(self, iteration: int, found: list[list[float]], *, last: bool) -> Convergence | None:
        """Note the pairs of residuals up to `iteration`. Return the record of the solve if it ends here."""
        for at, (primal, dual) in enumerate(found, iteration + 1 - len(found)):
            for name, value in ("iteration", at), ("primal_residual", primal), ("dual_residual", dual):
                self.history.setdefault(name, []).append(value)
        if not math.isfinite(primal + dual):
            advice = (
                "Its numbers overflowed: bring the weights, features and penalties nearer 1, or use float64."
            )
            return Convergence("diverged", iteration, history=self.history, advice=advice)
        if max(primal, dual) <= self.tolerance:
            return Convergence("converged", iteration, history=self.history)
        advice = (
            f"Its residual is {max(primal, dual):.1e} and its tolerance {self.tolerance:.1e}: "
            "raise max_iterations or tolerance."
        )
        return Convergence("stopped", iteration, history=self.history, advice=advice) if last else None
