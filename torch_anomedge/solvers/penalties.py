"""Choosing λ, μ and γ of equations 2, 4 and 6: from numbers that mean the same on every graph."""

from dataclasses import dataclass
from typing import NamedTuple

import torch

from torch_anomedge.graph.undirected import Graph


class Penalties(NamedTuple):
    """λ, μ and γ, with μ as equation 6 has it."""

    sparsity: float
    shrinkage: float
    smoothness: float


class Recipe(NamedTuple):
    """Penalties free of the graph's units.

    Attributes:
        sparsity: λ over the typical weight of an edge.
        shrinkage: μ over λ/2 · √(mean degree), which is about half the largest singular value of the noise.
        smoothness: γ · max‖xᵢ‖² over λ. Up to 1, the objective is bounded below.
    """

    sparsity: float
    shrinkage: float
    smoothness: float


#: What the decoys choose among, the safest first.
RECIPES = (
    # The features lead. This holds up best under an attack on the structure.
    Recipe(1.0, 4.0, 0.95),
    # The structure has more say.
    Recipe(0.3, 4.0, 0.75),
    # Weak directions are kept too, as small graphs need.
    Recipe(2.0, 1.2, 0.95),
    Recipe(0.3, 0.45, 0.99),
    # The features are noise.
    Recipe(0.3, 2.5, 0.0),
    # Only the few strongest directions are kept.
    Recipe(1.0, 10.0, 0.95),
)


@dataclass(frozen=True)
class Units:
    """What a `Recipe` is measured in, on one graph: the typical weight, the mean degree and max‖xᵢ‖²."""

    weight: float
    degree: float
    length: float

    @classmethod
    def of(cls, graph: Graph) -> "Units":
        x = graph.features.to_dense()
        length = float(torch.linalg.vector_norm(x, dim=1, dtype=torch.float64).max()) if x.numel() else 0.0
        degree = max(1.0, 2 * graph.num_edges / max(1, graph.num_nodes))
        return cls(float(graph.typical_weight), degree, length**2)

    def penalties(
        self, recipe: Recipe, sparsity: float | None, shrinkage: float | None, smoothness: float | None
    ) -> Penalties:
        """The given penalties, with each None filled in by `recipe` so that the objective stays bounded."""
        if sparsity is None:
            sparsity = max(recipe.sparsity * self.weight, (smoothness or 0) * self.length / 0.95)
        if shrinkage is None:
            shrinkage = recipe.shrinkage * sparsity / 2 * self.degree**0.5
        if smoothness is None:
            smoothness = recipe.smoothness * sparsity / self.length if self.length else 0.0
        return Penalties(sparsity, shrinkage, smoothness)
