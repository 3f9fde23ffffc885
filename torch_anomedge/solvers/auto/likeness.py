"""The evidence that lies in the features. Each value is higher for a more natural link."""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer
from torch_anomedge.solvers.auto.adjacency import Adjacency, Links
from torch_anomedge.solvers.auto.model import FeatureAxes, to_unit_rows
from torch_anomedge.solvers.auto.pairs import Fold, Hearsay, Measured, Pairs, row_products
from torch_anomedge.solvers.auto.structure import other_degrees

# In a message, what a node hears from one neighbour counts this much beside its own features.
_DAMPING = 0.7


def plain_evidence(adjacency: Adjacency, x: Tensor, fold: Fold) -> Measured:
    """From the features as given, and their sum over each node's neighbours."""
    around = adjacency @ x
    square, agreement, around_square = (row_products(*two) for two in ((x, x), (x, around), (around, around)))
    usual = agreement.sum() / adjacency.degree.sum().clamp(min=1e-12)

    def work(pairs: Pairs) -> dict[str, Tensor]:
        weight, degree, own = pairs.weight, other_degrees(adjacency, pairs), pairs.at(square)
        product, across = pairs.dot(x, x), pairs.across(around, x)
        # The sum over an end's other neighbours: its products with the end, the far end and itself.
        with_own = pairs.at(agreement) - weight * product
        with_far = across - weight * own.flip(0)
        with_itself = pairs.at(around_square) - weight * (across + with_far)
        # An end's surprise is the direction in which it departs from their mean.
        surprise = (degree * (degree * own - 2 * with_own) + with_itself).clamp_(min=0).add_(1e-4).rsqrt_()
        drawn = ((degree * (product - own) + with_own - with_far) * surprise).sum(0)
        return {
            # The paper's smoothness, −‖xᵢ − xⱼ‖² / 2, save that an empty row is not near to every other.
            "smoothness": product - torch.where(own > 0, own, 1).sum(0) / 2,
            # A node that is unlike its other neighbours too is not out of character in this link. Half an
            # average edge is added to its own, which may be none.
            "openness": -((with_own + usual / 2) / (degree + 0.5)).sum(0),
            # A true edge draws each end's features away from its other neighbours', towards the far end:
            # ⟨surpriseᵢ − surpriseⱼ, xⱼ − xᵢ⟩ / max(1, ‖xⱼ − xᵢ‖).
            "pull": drawn * (own.sum(0) - 2 * product).clamp_(min=1).rsqrt_(),
        }

    return fold.measure(work)


def focused_evidence(
    adjacency: Adjacency, links: Links, axes: FeatureAxes, fold: Fold, *, rough: bool
) -> Measured:
    """From the focused features. `axes` has not seen the pairs."""
    focused = axes.focused(links.x())
    yield from fold.measure(lambda pairs: {"focused_cosine": pairs.dot(focused, focused)})
    if not rough:
        opposed = links.x() @ axes.opposed
        yield from fold.measure(lambda pairs: {"complement": -pairs.dot(opposed, opposed)})
        yield from _message_evidence(adjacency, focused, fold)

    scale = adjacency.scale
    scaled = focused.mul_(scale[:, None])

    def likeness(name: str, heard: Hearsay) -> Measured:
        """The cosine of what each end hears with the far end's focused features, summed over the ends."""
        overlap = row_products(heard.said, scaled)

        def work(pairs: Pairs) -> dict[str, Tensor]:
            across = pairs.across(heard.total, scaled)
            inverse = heard.inverse_length(pairs, across if heard.said is scaled else None)
            product = (across - pairs.weight * pairs.at(overlap).flip(0)) / pairs.at(scale).flip(0)
            return {name: (product * inverse).sum(0)}

        return fold.measure(work)

    near = adjacency @ scaled
    if not rough:
        yield from likeness("near_cosine", Hearsay(near, scaled))
    near.mul_(scale[:, None].square())
    yield from likeness("far_cosine", Hearsay(adjacency @ near, near))


def _message_evidence(adjacency: Adjacency, focused: Tensor, fold: Fold) -> Measured:
    """Each end's features with those of the nodes within two steps, on paths that avoid the pair."""
    said = new_buffer(focused, *focused.shape)
    for rows, block in adjacency.blocks(focused):
        torch.mul(to_unit_rows(block.mul_(_DAMPING).add_(focused[rows])), _DAMPING, out=said[rows])
    heard = Hearsay((adjacency @ said).add_(focused), said)
    return fold.measure(lambda pairs: {"message_cosine": heard.cosine(pairs)})
