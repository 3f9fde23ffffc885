"""The kinds of evidence for a link between two nodes, and the order in which they are measured."""

from dataclasses import dataclass

from torch import Tensor

from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.adjacency import Links
from torch_anomedge.solvers.auto.likeness import focused_evidence, plain_evidence
from torch_anomedge.solvers.auto.model import Model
from torch_anomedge.solvers.auto.pairs import Fold, Measured
from torch_anomedge.solvers.auto.structure import (
    community_evidence,
    degree_evidence,
    neighbour_evidence,
    twin_evidence,
)


@dataclass(frozen=True)
class Evidence:
    """One kind of evidence.

    Attributes:
        name: Its key in `Solution.evidence`.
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
    Evidence("message_cosine", "neighbourhood_features", coarse=False),
    Evidence("fit_2", "communities", coarse=True),
    Evidence("angle_16", "communities", coarse=False),
    Evidence("angle_all", "communities", coarse=False),
    Evidence("opposition", "communities", coarse=False),
    Evidence("complement", "features", coarse=False),
    Evidence("adamic_adar", "common_neighbours", coarse=False),
    Evidence("twins", "common_neighbours", coarse=True),
    Evidence("lower_degree", "degrees", coarse=True),
    Evidence("higher_degree", "degrees", coarse=True),
    Evidence("sole_link", "degrees", coarse=False),
)


def available(has_features: bool) -> list[Evidence]:
    return [kind for kind in EVIDENCE if has_features or not kind.reason.endswith("features")]


def measure(
    links: Links,
    weight: Tensor,
    seen: Tensor,
    fold: Fold,
    rank: int,
    smoothness: float,
    random: Random,
    *,
    rough: bool,
) -> Measured:
    """The evidence for the pairs of `fold`. Each step lets go of its tables before the next makes its own.

    Args:
        links: The graph.
        weight: (E,) its edges' weights.
        seen: (E,) the mask of the edges that the model may learn from: those outside the fold.
        fold: The pairs.
        rank: That of the low-rank model.
        smoothness: The weight of the features in it.
        random: Starts the eigensolver.
        rough: Skip the costly pieces that are not coarse.
    """
    adjacency = links.adjacency(weight)
    yield from degree_evidence(adjacency, fold)
    yield from twin_evidence(links, fold)
    if not rough:
        yield from neighbour_evidence(adjacency, fold)
    model = Model(links, links.adjacency(weight, seen), smoothness, random)
    yield from community_evidence(adjacency, links, model, rank, fold, rough=rough)
    if links.features is not None:
        axes = model.feature_axes()
        del model
        yield from plain_evidence(adjacency, links.x(), fold)
        yield from focused_evidence(adjacency, links, axes, fold, rough=rough)
