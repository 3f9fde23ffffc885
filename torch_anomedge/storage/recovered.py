"""The recovered graph with each edge once. `recover` keeps the caller's copies, and gives both directions."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys


class RecoveredEdges(NamedTuple):
    """On the host: `pairs` (2, E) as (low, high), self-loops included, with their `weight` and `added`."""

    pairs: Tensor
    weight: Tensor
    added: Tensor


class Changes(NamedTuple):
    """How many edges recovery kept, removed and added, and whether it changed the weights of those kept."""

    kept: int
    removed: int
    added: int
    reweighted: bool


def recovered_edges(recovered: Data, graph: Graph) -> RecoveredEdges:
    """The edges of what `recover` made of `graph`. Copies keep their largest weight, as on the way in."""
    if not isinstance(recovered, Data) or "edge_added" not in recovered:
        raise InputError("recovered has no edge_added. Pass what recover returned.")
    if recovered.num_nodes != graph.num_nodes:
        raise InputError(
            f"recovered has {recovered.num_nodes:,} nodes, but the result has {graph.num_nodes:,}. "
            "Pass what recover returned for the same graph."
        )
    keys, place = pair_keys(recovered.edge_index.cpu(), graph.num_nodes).unique(return_inverse=True)
    given = recovered.edge_weight.detach().cpu().flatten()
    weight = given.new_zeros(len(keys)).scatter_reduce_(0, place, given, "amax")
    added = torch.zeros_like(keys, dtype=torch.bool).scatter_(0, place, recovered.edge_added.cpu())
    return RecoveredEdges(key_pairs(keys, graph.num_nodes), weight, added)


def changes(edges: RecoveredEdges, graph: Graph) -> Changes:
    """What tells `edges` from `graph`, self-loops aside."""
    kept = (edges.pairs[0] != edges.pairs[1]) & ~edges.added
    place = torch.searchsorted(graph.keys.cpu(), pair_keys(edges.pairs[:, kept], graph.num_nodes))
    before = graph.weight.cpu()[place.clamp_(max=graph.num_edges - 1)]
    reweighted = not before.equal(edges.weight[kept].to(before))
    return Changes(len(place), graph.num_edges - len(place), int(edges.added.sum()), reweighted)
