"""What a Gaussian model with a sparse precision matrix says of two nodes, given all the others.

The precision is Θ = L + diag(s), for the Laplacian L of weights w. Given the rest, node i has variance 1/Θᵢᵢ,
and its mean is bᵢ/Θᵢᵢ, where bᵢ = Σⱼ wᵢⱼxⱼ. So none of this needs a solve. Rows of x are scaled so that their
inner products are covariances.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_products
from torch_anomedge.operators.incidence import Incidence


class Conditionals(NamedTuple):
    """For each pair, its two ends as their other neighbours predict them, with its own weight left out.

    Attributes:
        variance: That of xᵢ − xⱼ about the prediction.
        gap: The mean square of the predicted xᵢ − xⱼ.
        likeness: The correlation of the two predictions.
        pull: ‖bᵢ‖² for each node, with all its pairs.
    """

    variance: Tensor
    gap: Tensor
    likeness: Tensor
    pull: Tensor

    @classmethod
    def of(
        cls, edges: Incidence, weight: Tensor, shift: Tensor, x: Tensor, inner: Tensor | None = None
    ) -> "Conditionals":
        """Under the weights w and the diagonal s. `inner` is ⟨xᵢ, xⱼ⟩ for each pair, if the caller has it."""
        b, degree = edges.adjacency(weight)(x), edges.degrees(weight)
        inner = edges.products(x, x) if inner is None else inner
        power, pull, own = row_products(x, x), row_products(b, b), row_products(b, x)
        crossed = edges.products(b, x), edges.products(x, b)
        low, high = (
            (edges.at(end, pull) - weight * (2 * crossed[end] - weight * edges.at(1 - end, power))).relu()
            for end in (0, 1)
        )
        both = edges.products(b, b) - weight * (edges.end_sums(own) - weight * inner)
        # Under this share of the pair's weight, what is left of a degree is rounding.
        rounding = torch.finfo(x.dtype).eps ** 0.5 * weight
        u, v = (
            ((edges.at(end, degree) - weight).relu() + edges.at(end, shift)).maximum(rounding).reciprocal()
            for end in (0, 1)
        )
        gap = (low * u.square() + high * v.square() - 2 * both * u * v).relu()
        floor = rounding.square() * edges.end_sums(power) + torch.finfo(x.dtype).tiny ** 0.5
        return cls(u + v, gap, both / ((low + floor).sqrt() * (high + floor).sqrt()), pull)

    def resistance(self, weight: Tensor) -> Tensor:
        """The variance of xᵢ − xⱼ with the pair's weight in, if x is drawn from the model itself.

        It is the gradient of log det Θ. Most of it is `variance`, which is exact, so a few draws suffice.
        """
        shrink = (1 + weight * self.variance).reciprocal()
        return (self.variance + self.gap * shrink) * shrink

    def gain(self, weight: Tensor, distance: Tensor) -> Tensor:
        """Twice what `weight` adds to the log-likelihood of one draw, where ‖xᵢ − xⱼ‖² = `distance`.

        Its first term is the rise in the log-determinant of the pair's block of Θ.
        """
        rise = weight * self.variance
        return rise.log1p() - weight * (distance - self.gap / (1 + rise))

    def best(self, distance: Tensor) -> tuple[Tensor, Tensor]:
        """The weight with the most `gain`, which may be negative, and minus the curvature there."""
        c = self.variance
        growth = (c + (c.square() + 4 * self.gap * distance).sqrt()) / (2 * distance)
        return (growth - 1) / c, (c / growth).square() + 2 * self.gap * c / growth**3
