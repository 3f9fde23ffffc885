"""How a recovery stands against the known truth, where the input had edges both inserted and deleted."""

from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import RecoveredEdges


class Repairs(NamedTuple):
    """How many edges were `inserted` and `deleted`, how many were put right, and the (2, K) lost."""

    inserted: int
    removed: int
    deleted: int
    restored: int
    still_missing: Tensor


def repairs_of(recovered: RecoveredEdges | None, graph: Graph, origin: Origin) -> Repairs | None:
    """None unless there is a recovery, and the graph says which edges were deleted from it."""
    missing = None if origin.data is None else origin.data.get("missing_edge_index")
    if recovered is None or missing is None:
        return None
    kept, size = pair_keys(recovered.pairs, graph.num_nodes), graph.num_nodes
    deleted = pair_keys(missing.cpu().long(), size).unique()
    inserted = kept[:0] if origin.edge_truth is None else graph.keys.cpu()[origin.edge_truth]
    lost = deleted[~torch.isin(deleted, kept)]
    removed = int((~torch.isin(inserted, kept)).sum())
    return Repairs(len(inserted), removed, len(deleted), len(deleted) - len(lost), key_pairs(lost, size))
