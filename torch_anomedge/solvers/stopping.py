"""The record of the convergence checks of equations 2, 4 and 6, and the verdict on each."""

import math
from dataclasses import dataclass, field

from torch_anomedge.solvers.solution import Convergence

#: Iterations between checks. A check is the only time that the host waits for the device.
CHECK_EVERY = 5


@dataclass
class Checks:
    """One job's checks so far."""

    tolerance: float
    max_iterations: int
    history: dict[str, list[float]] = field(
        default_factory=lambda: {"iteration": [], "objective": [], "change": []}
    )

    def add(self, iteration: int, terms: dict[str, float], change: float, slope: float) -> Convergence | None:
        """The record of the solve if this check ends it. A negative `slope` proves it unbounded."""
        objective = sum(terms.values())
        for values, value in zip(self.history.values(), (iteration, objective, change), strict=True):
            values.append(value)
        if slope < 0:
            advice = (
                "The objective has no minimum, because smoothness outweighs the other terms. Keep smoothness "
                "times the largest squared length of a row of x below sparsity, or leave smoothness unset."
            )
            return Convergence("diverged", iteration, objective, terms, self.history, advice)
        if not math.isfinite(objective + change):
            advice = "The numbers overflowed. Use float64, or scale the features and leave penalties unset."
            return Convergence("diverged", iteration, objective, terms, self.history, advice)
        if change <= self.tolerance:
            return Convergence("converged", iteration, objective, terms, self.history)
        if iteration >= self.max_iterations:
            advice = (
                f"The last one changed R by a share of {change:.1e}, and tolerance is {self.tolerance:g}. "
                "Raise max_iterations, or tolerance."
            )
            return Convergence("stopped", iteration, objective, terms, self.history, advice)
        return None
