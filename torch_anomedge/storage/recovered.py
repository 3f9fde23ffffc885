"""The recovered graph with each edge once. `recover` keeps the caller's copies, and gives both directions."""

from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.result import Result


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


def recovered_edges(recovered: Any, graph: Graph) -> RecoveredEdges:
    """The edges of what `recover` made of `graph`. Copies keep their largest weight, as on the way in."""
    index, given, marks = _columns(recovered, graph)
    keys, place = pair_keys(index, graph.num_nodes).unique(return_inverse=True)
    weight = given.new_zeros(len(keys)).scatter_reduce_(0, place, given, "amax")
    added = torch.zeros_like(keys, dtype=torch.bool).scatter_(0, place, marks)
    return RecoveredEdges(key_pairs(keys, graph.num_nodes), weight, added)


def changes(edges: RecoveredEdges, graph: Graph) -> Changes:
    """What tells `edges` from `graph`, self-loops aside."""
    kept = (edges.pairs[0] != edges.pairs[1]) & ~edges.added
    place = torch.searchsorted(graph.keys.cpu(), pair_keys(edges.pairs[:, kept], graph.num_nodes))
    before = graph.weight.cpu()[place.clamp_(max=graph.num_edges - 1)]
    reweighted = not before.equal(edges.weight[kept].to(before))
    return Changes(len(place), graph.num_edges - len(place), int(edges.added.sum()), reweighted)


def rows_removed(recovered: Any, result: Result) -> int:
    """How many rows recovery removed, for a result with checks. An edge is removed only with its last row."""
    assert result.rows is not None
    before, (after, _, added) = (
        result.rows.index[:, result.rows.past :].cpu(),
        _columns(recovered, result.graph),
    )
    if result.rows.time is not None:
        # Such a graph gets no reverses, so no sort is needed to tell them apart.
        return before.shape[1] - int((~added).sum())
    source, target = torch.cat([before, after], dim=1)
    arcs, place = (source * result.graph.num_nodes + target).unique(return_inverse=True)
    had, has = (part.bincount(minlength=len(arcs)) for part in place.split([before.shape[1], after.shape[1]]))
    return int((had - has).clamp(min=0).sum())


def _columns(recovered: Any, graph: Graph) -> tuple[Tensor, Tensor, Tensor]:
    """On the host: the `edge_index`, `edge_weight` and `edge_added` of whatever `recover` returned."""
    if not isinstance(recovered, Data | HeteroData | TemporalData) or "edge_added" not in recovered:
        raise InputError("recovered has no edge_added. Pass what recover returned.")
    data = as_data(recovered)
    # A TemporalData has no more nodes than its events name.
    if not isinstance(recovered, TemporalData) and data.num_nodes != graph.num_nodes:
        raise InputError(
            f"recovered has {data.num_nodes:,} nodes, but the result has {graph.num_nodes:,}. "
            "Pass what recover returned for the same graph."
        )
    index = data.edge_index.as_subclass(Tensor).cpu().long()
    weight = data.get("edge_weight", torch.ones(index.shape[1], dtype=graph.dtype))
    added = data.get("edge_added", torch.zeros(index.shape[1], dtype=torch.bool))
    return index, weight.detach().cpu().flatten(), added.cpu()
