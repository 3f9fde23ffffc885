"""The fitted model's view of the nodes."""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import new_buffer
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.auto.adjacency import Links
from torch_anomedge.solvers.auto.model import Model, to_unit_rows
from torch_anomedge.solvers.auto.structure import hear_factor


def embed(links: Links, weight: Tensor, rank: int, smoothness: float, random: Random) -> Tensor:
    """A unit row for each node of the graph with the (E,) `weight`. Rows at a small angle are likely linked.

    A row holds the node's focused features, mixed with those of the nodes near it, and then its place in the
    low-rank fit.
    """
    adjacency = links.adjacency(weight)
    model = Model(links, adjacency, smoothness, random)
    fit = model.low_rank(rank)
    # The weaker eigenvectors describe single neighbourhoods, and are damped as by a longer diffusion.
    damping = (fit.values / fit.values[0].clamp(min=1e-12)).square()
    place = to_unit_rows(hear_factor(adjacency, links, fit, model.scale)[0].mul_(damping))
    if (x := links.features) is None:
        return place
    axes = model.feature_axes()
    del model, fit
    embedding, width = new_buffer(x, len(x), x.shape[1] + place.shape[1]), x.shape[1]
    torch.mul(place, 0.5, out=embedding[:, width:])
    del place
    scale, kind = adjacency.scale[:, None], embedding[:, :width]
    focused = axes.focused(links.x())
    kind.copy_(focused)
    near = (adjacency @ focused.mul_(scale)).mul_(scale.square())
    del focused
    for rows, far in adjacency.blocks(near):
        kind[rows].add_(to_unit_rows(far).add_(to_unit_rows(near[rows].clone())), alpha=0.5)
    to_unit_rows(kind)
    return to_unit_rows(embedding)
