"""The fitted model's view of the nodes."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer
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
    """A unit row for each node. Rows at a small angle are likely linked. `axes` is used up.

    A row holds the node's focused features, mixed with those of the nodes near it, and then its place in the
    low-rank fit.
    """
    assert axes.communities is not None
    fit, axes.communities = replace(axes.communities, rows=axes.communities.rows.to(whole.values)), None
    place = to_unit_rows(fit.places(WholeSite(links, whole, ())).mul_(fit.embedded))[0]
    del fit
    if (x := links.features) is None or (focus := axes.focus) is None:
        return place
    embedding, width = new_buffer(x, len(x), x.shape[1] + place.shape[1]), x.shape[1]
    torch.mul(place, 0.5, out=embedding[:, width:])
    del place
    kind = embedding[None, :, :width]
    focused = to_unit_rows(mapped(links.x(), focus))
    kind.copy_(focused)
    near = (whole @ focused.mul_(whole.scale)).mul_(whole.scale.square())
    del focused
    for rows, far in whole.blocks(near):
        kind[:, rows].add_(to_unit_rows(far).add_(to_unit_rows(near[:, rows].clone())), alpha=0.5)
    to_unit_rows(kind)
    return to_unit_rows(embedding)
