"""The settings among which Algorithm 2 chooses."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.solvers.admm.gaussian import feature_power, mean_weight

PENALTIES = ("sparsity", "shrinkage", "likelihood", "precision_sparsity", "coupling", "min_trace")


class Recipe(NamedTuple):
    """Penalties for weights of mean 1 and features whose longest row has length 1.

    With a tight coupling Θ is nearly R, and an edge then costs pull · ‖xᵢ − xⱼ‖² to keep and at most 4λ to
    drop. The logdet protects bridges, which anomalous edges often are, so α is small and the pull is
    carried by the feature weight. μ would only take the same weight from every edge.

    Attributes:
        pull: α times the feature weight.
        kept: m as a share of the observed trace.
    """

    sparsity: float
    likelihood: float
    precision_sparsity: float
    coupling: float
    pull: float
    kept: float
    shrinkage: float = 0.0

    def on(self, graph: Graph) -> dict[str, float]:
        """The same penalties in the units of `graph`, by the names of `ADMM`'s fields."""
        unit = float(mean_weight(graph))
        return {
            "sparsity": self.sparsity * unit,
            "shrinkage": self.shrinkage * unit,
            "likelihood": self.likelihood * unit**2,
            "precision_sparsity": self.precision_sparsity / unit,
            "coupling": self.coupling,
            "min_trace": self.kept * 2 * float(graph.weight.sum()),
            "feature_weight": self.pull / self.likelihood / unit / feature_power(graph),
        }


RECIPES = (
    Recipe(sparsity=1.6, likelihood=0.02, precision_sparsity=4.0, coupling=4.0, pull=1.9, kept=0.95),
    # A firmer pull, for features that say much.
    Recipe(sparsity=1.8, likelihood=0.02, precision_sparsity=2.5, coupling=8.0, pull=3.2, kept=0.92),
    # A gentler one, for noisy features.
    Recipe(sparsity=1.6, likelihood=0.02, precision_sparsity=4.0, coupling=4.0, pull=1.0, kept=0.95),
)


def propose(graph: Graph, given: Mapping[str, Any]) -> list[dict[str, float]]:
    """Values for the penalties and the feature weight. Those in `given` are kept."""
    if all(name in given for name in PENALTIES[:5]):
        return [{"min_trace": 0.0, "feature_weight": float(graph.features.shape[1] > 0), **given}]
    return [{**recipe.on(graph), **given} for recipe in RECIPES]
