"""The evidence that lies in the features. Each value is higher for a more natural link."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_products
from torch_anomedge.solvers.auto.adjacency import Adjacency, Links
from torch_anomedge.solvers.auto.low_rank import mapped, to_unit_rows
from torch_anomedge.solvers.auto.pairs import Measured, OtherSums, Pairs, Site
from torch_anomedge.solvers.auto.structure import mean_square


@dataclass(frozen=True, eq=False)
class PlainFeatures:
    """The features as given, and their sum over each node's neighbours.

    Attributes:
        x: A table of the features.
        usual: The mean inner product of the features at the ends of an edge.
    """

    x: Tensor
    usual: Tensor

    @classmethod
    def of(cls, x: Tensor, whole: Adjacency) -> "PlainFeatures":
        agreement = torch.stack([(x[rows] * block).sum() for rows, block in whole.blocks(x[None])]).sum()
        return cls(x[None], agreement / whole.degree.sum().clamp(min=1e-12))

    def evidence(self, site: Site) -> Measured:
        x, around = site.own(self.x, torch.clone), site.around(self.x, torch.clone)
        square, agreement, around_square = (
            row_products(*two) for two in ((x, x), (x, around), (around, around))
        )

        def work(pairs: Pairs) -> dict[str, Tensor]:
            weight, degree, own = pairs.weight, site.other_degrees(pairs), pairs.at(square)
            product, across = pairs.dot(x, x), pairs.across(around, x)
            # The sum over an end's other neighbours: its products with the end, the far end and itself.
            with_own = pairs.at(agreement) - weight * product
            with_far = across - weight * own.flip(0)
            with_itself = pairs.at(around_square) - weight * (across + with_far)
            # An end's surprise is the direction in which it departs from their mean.
            surprise = (
                (degree * (degree * own - 2 * with_own) + with_itself).clamp_(min=0).add_(1e-4).rsqrt_()
            )
            drawn = ((degree * (product - own) + with_own - with_far) * surprise).sum(0)
            return {
                # The paper's smoothness, −‖xᵢ − xⱼ‖² / 2, save that an empty row is not near to every other.
                "smoothness": product - torch.where(own > 0, own, 1).sum(0) / 2,
                # A node that is unlike its other neighbours too is not out of character in this link. Half an
                # average edge is added to its own, which may be none.
                "openness": -((with_own + self.usual / 2) / (degree + 0.5)).sum(0),
                # A true edge draws each end's features away from its other neighbours', towards the far end:
                # ⟨surpriseᵢ − surpriseⱼ, xⱼ − xᵢ⟩ / max(1, ‖xⱼ − xᵢ‖).
                "pull": drawn * (own.sum(0) - 2 * product).clamp_(min=1).rsqrt_(),
            }

        return site.measure(work)


@dataclass(frozen=True, eq=False)
class FocusedFeatures:
    """The features along the axes of `Spectra.feature_axes`, which have not seen the pair.

    Attributes:
        focus, opposed: Those axes. `opposed` is None where only coarse evidence is wanted.
        near: A table of each node's focused features, at the length of its `Adjacency.scale`.
        far: A table of the sum of `near` over each node's neighbours, times the square of that scale.
        near_square, far_square: The `mean_square` of each.
    """

    focus: Tensor
    opposed: Tensor | None
    near: Tensor
    far: Tensor
    near_square: Tensor
    far_square: Tensor

    @classmethod
    def of(cls, links: Links, focus: Tensor, opposed: Tensor | None, whole: Adjacency) -> "FocusedFeatures":
        near = to_unit_rows(mapped(links.x, whole.nodes, focus)).mul_(whole.scale)
        far = (whole @ near).mul_(whole.scale.square())
        return cls(focus, opposed, near, far, mean_square(near), mean_square(far))

    def evidence(self, site: Site) -> Measured:
        def late(x: Tensor) -> Tensor:
            return to_unit_rows(x @ self.focus) * site.slack.rsqrt()

        near = site.own(self.near, late)
        inverse_scale = row_products(near, near).add_(1e-30).rsqrt_()

        def likeness(name: str, sums: OtherSums) -> Measured:
            """The cosine of each end's sum with the far end's focused features, added over the ends."""
            overlap = row_products(sums.rows, near)

            def work(pairs: Pairs) -> dict[str, Tensor]:
                across = pairs.across(sums.total, near)
                inverse = sums.inverse_length(pairs, across if sums.rows is near else None)
                product = across - pairs.weight * pairs.at(overlap).flip(0)
                return {name: (product * pairs.at(inverse_scale).flip(0) * inverse).sum(0)}

            return site.measure(work)

        yield from site.measure(
            lambda pairs: {"focused_cosine": pairs.dot(near, near).mul_(torch.mul(*pairs.at(inverse_scale)))}
        )
        if self.opposed is not None:
            opposed = mapped(site.x, near.shape[1], self.opposed)
            yield from site.measure(lambda pairs: {"complement": -pairs.dot(opposed, opposed)})
            yield from likeness(
                "near_cosine", OtherSums(site.around(self.near, late), near, self.near_square)
            )
        yield from likeness(
            "far_cosine", OtherSums(site.around(self.far), site.own(self.far), self.far_square)
        )
