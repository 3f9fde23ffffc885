"""What a model says for a link between two nodes. Each value is higher for a more natural link."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.linalg import vecdot

from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import Pattern, pair_products
from torch_anomedge.solvers.auto.model import Model

# ⟨left[i], right[j]⟩ for each pair (i, j) that is judged.
_Dot = Callable[[Tensor, Tensor], Tensor]

_MOST_NEIGHBOURS = 64


@dataclass(frozen=True)
class Evidence:
    """One kind of evidence.

    Attributes:
        name: Its key in what `measure` returns.
        reason: The name under which users see its part of the score.
        coarse: Whether it is too broad for a cluster of false edges to bend in their own favour.
    """

    name: str
    reason: str
    coarse: bool


EVIDENCE = (
    Evidence("smoothness", "features", coarse=True),
    Evidence("focused_cosine", "features", coarse=True),
    Evidence("pull", "neighbourhood_features", coarse=True),
    Evidence("openness", "neighbourhood_features", coarse=True),
    Evidence("far_cosine", "neighbourhood_features", coarse=True),
    Evidence("near_cosine", "neighbourhood_features", coarse=False),
    Evidence("fit_2", "communities", coarse=True),
    Evidence("angle_2", "communities", coarse=False),
    Evidence("angle_8", "communities", coarse=False),
    Evidence("angle_all", "communities", coarse=False),
    Evidence("opposition", "communities", coarse=False),
    Evidence("complement", "features", coarse=False),
    Evidence("adamic_adar", "common_neighbours", coarse=False),
    Evidence("lower_degree", "degrees", coarse=True),
    Evidence("higher_degree", "degrees", coarse=True),
)
#: The rank that the coarse evidence needs.
COARSE_RANK = 2


def available(has_features: bool) -> list[Evidence]:
    return [kind for kind in EVIDENCE if has_features or not kind.reason.endswith("features")]


def measure(
    model: Model, edges: Tensor, decoys: Tensor, kinds: Sequence[Evidence], *, coarse_only: bool
) -> Tensor:
    """(pairs, kinds) the evidence for each of `edges`, which are in order, and then for each of `decoys`.

    With `coarse_only`, the other evidence is 0.
    """
    n, pairs = len(model.degree), torch.cat([edges, decoys], dim=1)
    pattern = Pattern.from_sorted(edges[0], edges[1], (n, n))

    def dot(left: Tensor, right: Tensor) -> Tensor:
        left, right = left.contiguous(), right.contiguous()
        return torch.cat([pattern.sample(left, right), pair_products(left, right, decoys)])

    values = _coarse(model, pairs, dot) | ({} if coarse_only else _fine(model, pairs, dot))
    unused = model.degree.new_zeros(pairs.shape[1])
    return torch.stack([unused if coarse_only and not k.coarse else values[k.name] for k in kinds], dim=1)


def _coarse(model: Model, pairs: Tensor, dot: _Dot) -> dict[str, Tensor]:
    degrees, leading = model.degree.log1p()[pairs], model.factor[:, :COARSE_RANK]
    values = {
        # Entries of a low-rank fit are near 1/N, and heavy-tailed.
        "fit_2": (len(leading) * dot(leading, leading)).asinh(),
        "lower_degree": torch.minimum(*degrees),
        "higher_degree": torch.maximum(*degrees),
    }
    if (features := model.features) is None:
        return values
    own, square = dot(features.own, features.own), vecdot(features.own, features.own)

    def both_ends(of_node: Tensor) -> Tensor:
        return of_node[pairs[0]] + of_node[pairs[1]]

    drawn = _crosswise(dot, features.surprise, features.own) - both_ends(
        vecdot(features.surprise, features.own)
    )
    return values | {
        # The paper's smoothness, −‖xᵢ − xⱼ‖² / 2, save that an empty row is not near to every other.
        "smoothness": own - both_ends(torch.where(square > 0, square, 1)) / 2,
        "focused_cosine": dot(features.focused, features.focused),
        # A node that is unlike its other neighbours too is not out of character in this link.
        "openness": -both_ends(features.likeness),
        "far_cosine": _crosswise(dot, features.focused, features.far),
        # A true edge draws each end's features away from its other neighbours', towards the far end:
        # ⟨surpriseᵢ − surpriseⱼ, xⱼ − xᵢ⟩ / max(1, ‖xⱼ − xᵢ‖).
        "pull": drawn * (both_ends(square) - 2 * own).clamp(min=1).rsqrt(),
    }


def _fine(model: Model, pairs: Tensor, dot: _Dot) -> dict[str, Tensor]:
    def angle(rank: int | None) -> Tensor:
        rows = model.factor[:, :rank].contiguous()
        length = rows.norm(dim=1).clamp(min=1e-6)
        return dot(rows, rows) / (length[pairs[0]] * length[pairs[1]])

    opposition = model.opposition()
    worth = model.values * (model.degree + 2).log().rsqrt().index_select(0, model.pattern.columns)
    values = {
        "opposition": (-len(opposition) * dot(opposition, opposition)).asinh(),
        "angle_2": angle(2),
        "angle_8": angle(8),
        "angle_all": angle(None),
        "adamic_adar": row_overlap(model.pattern, worth, pairs, limit=_MOST_NEIGHBOURS).sqrt(),
    }
    if (features := model.features) is None:
        return values
    return values | {
        "complement": -dot(features.opposed, features.opposed),
        "near_cosine": _crosswise(dot, features.focused, features.near),
    }


def _crosswise(dot: _Dot, first: Tensor, second: Tensor) -> Tensor:
    return dot(first, second) + dot(second, first)
