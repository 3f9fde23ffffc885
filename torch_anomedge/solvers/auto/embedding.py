"""The fitted model's view of the nodes."""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.adjacency import Links
from torch_anomedge.solvers.auto.folds import WholeSite
from torch_anomedge.solvers.auto.low_rank import LowRank, Spectra, mapped, to_unit_rows
from torch_anomedge.solvers.auto.structure import Communities


def embed(links: Links, weight: Tensor, rank: int, smoothness: float, random: Random) -> Tensor:
    """A unit row for each node of the graph with the (E,) `weight`. Rows at a small angle are likely linked.

    A row holds the node's focused features, mixed with those of the nodes near it, and then its place in the
    low-rank fit.
    """
    whole = links.adjacency(weight)
    spectra = Spectra(links, whole, smoothness, random)
    fit = spectra.low_rank(rank)
    # The weaker eigenvectors describe single neighbourhoods, and are damped as by a longer diffusion.
    values = fit.values[..., :-1]
    damping = (values / values[..., :1].clamp(min=1e-12)).square()
    unfaded = LowRank(fit.factor, torch.nn.functional.pad(values, (0, 1)), fit.loadings)
    place = Communities.of(unfaded, spectra.scale, whole, angles=False).places(WholeSite(links, whole, ()))
    place = to_unit_rows(place.mul_(damping))[0]
    if (x := links.features) is None:
        return place
    focus, _ = spectra.feature_axes()
    del spectra, fit, unfaded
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
