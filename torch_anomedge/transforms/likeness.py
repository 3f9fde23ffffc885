"""Whether linked nodes are alike, which `Purify` takes for granted."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.features import scale_features
from torch_anomedge.metrics import auc
from torch_anomedge.runtime.context import Random

_NODES, _ARCS, _FEWEST_NODES = 1000, 8000, 100
# Classes show in the main directions of the features. Linked pages of any class share rare words.
_DIRECTIONS = 4


@torch.no_grad()
def neighbour_likeness(edge_index: Tensor, x: Tensor) -> float | None:
    """The chance that a node is more like its own neighbours than like another node's, on a fixed sample.

    It is ½ if links and features are unrelated, and None if there is too little to tell.
    """
    n, random = len(x), Random(0, edge_index.device)
    if n < _FEWEST_NODES or (x.shape == (n, n) and (x.values() if x.is_sparse else x).count_nonzero() == n):
        # One-hot features only name the nodes.
        return None
    chosen = random.uniform(n) < _NODES / n
    arcs = torch.cat([edge_index[:, chosen[edge_index[0]]], edge_index[:, chosen[edge_index[1]]].flip(0)], 1)
    arcs = arcs[:, arcs[0] != arcs[1]].unique(dim=1)
    nodes, (own, other) = arcs[:, random.permutation(arcs.shape[1])[:_ARCS]].unique(return_inverse=True)
    centres, place = own.unique(return_inverse=True)
    if len(centres) < _FEWEST_NODES:
        return None
    rows = (x[:, None] if x.ndim == 1 else x).index_select(0, nodes.to(x.device))
    rows = rows.to(nodes.device, torch.promote_types(x.dtype, torch.float32))
    if (scaled := scale_features(rows.coalesce() if rows.is_sparse else rows)) is None:
        return None
    main = normalize(scaled @ torch.linalg.eigh(scaled.T @ scaled).eigenvectors[:, -_DIRECTIONS:], dim=1)
    around = normalize(main.new_zeros(len(centres), main.shape[1]).index_add_(0, place, main[other]), dim=1)
    own, strangers = (
        (main[centres] * rows).sum(1) for rows in (around, around[random.permutation(len(around))])
    )
    return auc(torch.cat([own, strangers]), torch.arange(2 * len(own), device=own.device) < len(own))
