"""The kinds of evidence for a link between two nodes, and the measures that give them.

A **measure** is fitted to a graph, and then gives evidence for the pairs of any `Site`. Its state is tensors.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from torch_anomedge.solvers.auto.adjacency import Adjacency, Links
from torch_anomedge.solvers.auto.likeness import FocusedFeatures, PlainFeatures
from torch_anomedge.solvers.auto.low_rank import Spectra
from torch_anomedge.solvers.auto.pairs import Measured, Site
from torch_anomedge.solvers.auto.structure import (
    COARSE_RANK,
    CommonNeighbours,
    Communities,
    Degrees,
    Opposition,
)


class Measure(Protocol):
    def evidence(self, site: Site) -> Measured: ...


@dataclass(frozen=True)
class Kind:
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
    Kind("smoothness", "features", coarse=True),
    Kind("focused_cosine", "features", coarse=True),
    Kind("pull", "neighbourhood_features", coarse=True),
    Kind("openness", "neighbourhood_features", coarse=True),
    Kind("far_cosine", "neighbourhood_features", coarse=True),
    Kind("near_cosine", "neighbourhood_features", coarse=False),
    Kind("fit_2", "communities", coarse=True),
    Kind("angle_16", "communities", coarse=False),
    Kind("angle_all", "communities", coarse=False),
    Kind("opposition", "communities", coarse=False),
    Kind("complement", "features", coarse=False),
    Kind("adamic_adar", "common_neighbours", coarse=False),
    Kind("twins", "common_neighbours", coarse=True),
    Kind("higher_degree", "degrees", coarse=True),
    Kind("sole_link", "degrees", coarse=False),
)


def available(has_features: bool) -> list[Kind]:
    return [kind for kind in EVIDENCE if has_features or not kind.reason.endswith("features")]


def direct_measures(links: Links, whole: Adjacency, *, rough: bool) -> Iterator[Measure]:
    """The measures that can leave a pair out exactly, and so need no folds.

    If `rough`, the costly ones that are not coarse are skipped. Each is made when it is asked for, so that
    the last one's tables can go first.
    """
    yield Degrees()
    if not rough:
        yield CommonNeighbours()
    if links.features is not None:
        yield PlainFeatures.of(links.x(), whole)


def learnt_measures(
    links: Links, whole: Adjacency, spectra: Spectra, rank: int, *, rough: bool
) -> Iterator[Measure]:
    """The like for the measures that rest on eigenvectors. They suit pairs that `spectra` has not seen."""
    yield Communities.of(
        spectra.low_rank(min(rank, COARSE_RANK) if rough else rank), spectra.scale, whole, angles=not rough
    )
    if not rough:
        yield Opposition.of(spectra.opposition(rank), whole)
    if links.features is not None:
        focus, opposed = spectra.feature_axes()
        del spectra
        yield FocusedFeatures.of(links, focus, None if rough else opposed, whole)
