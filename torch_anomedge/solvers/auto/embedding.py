"""The fitted model's view of the nodes."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer, row_blocks
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.adjacency import Adjacency, Links
from torch_anomedge.solvers.auto.evidence import Measure
from torch_anomedge.solvers.auto.folds import WholeSite
from torch_anomedge.solvers.auto.likeness import FocusedFeatures
from torch_anomedge.solvers.auto.low_rank import Spectra, mapped, to_unit_rows
from torch_anomedge.solvers.auto.structure import Communities


@dataclass
class Axes:
    """What an embedding rests on: the communities, and the `focus` of the features."""

    communities: Communities | None = None
    focus: Tensor | None = None

    @classmethod
    def of(cls, links: Links, whole: Adjacency, rank: int, smoothness: float, random: Random) -> "Axes":
        spectra = Spectra(links, whole, smoothness, random)
        communities = Communities.of(spectra.low_rank(rank), spectra.scale, whole, angles=False)
        return cls(communities, None if links.features is None else spectra.feature_axes()[0])

    def borrow(self, measure: Measure) -> None:
        """Take them from the measures of a fold, which on a large graph spares an eigenproblem."""
        if isinstance(measure, Communities):
            self.communities = replace(measure, rows=measure.rows.bfloat16())
        elif isinstance(measure, FocusedFeatures):
            self.focus = measure.focus


def embed(links: Links, whole: Adjacency, axes: Axes) -> Tensor:
    """A unit row for each of the caller's nodes. Rows at a small angle are likely linked.

    A row holds the node's focused features, mixed with those of the nodes near it, and then its place in the
    low-rank fit. `axes` is used up.
    """
    assert axes.communities is not None
    kind = None if axes.focus is None else _kind(links, whole, axes.focus)
    fit, axes.communities = replace(axes.communities, rows=axes.communities.rows.to(whole.values)), None
    place = to_unit_rows(fit.places(WholeSite(links, whole, ())).mul_(fit.embedded))[0]
    del fit
    # Turning back from the axes keeps their arbitrary signs out of the embedding.
    back = place[:0, :0] if axes.focus is None else to_unit_rows(axes.focus[0].T.clone())
    embedding = new_buffer(place, len(place), back.shape[1] + place.shape[1])
    for rows in row_blocks(len(embedding), embedding.shape[1], embedding):
        block = (
            place[rows] if kind is None else to_unit_rows(torch.cat([kind[rows] @ back, place[rows] / 2], 1))
        )
        embedding[rows if links.order is None else links.order[rows]] = block
    return embedding


def _kind(links: Links, whole: Adjacency, focus: Tensor) -> Tensor:
    """Each node's focused features, mixed with those of the nodes one and two steps away."""
    own = to_unit_rows(mapped(links.x, whole.nodes, focus)).mul_(whole.scale)
    near = (whole @ own).mul_(whole.scale.square())
    own.div_(whole.scale)
    for rows, far in whole.blocks(near):
        own[:, rows].add_(to_unit_rows(far).add_(to_unit_rows(near[:, rows].clone())), alpha=0.5)
    return to_unit_rows(own)[0]
