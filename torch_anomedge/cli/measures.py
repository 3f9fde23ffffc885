"""How well a run did, where the truth is known."""

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.metrics import evaluate
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import recovered_edges


def measure(result: Result, origin: Origin, order: Tensor, recovered: Data | None) -> dict[str, float] | None:
    """By row where checks were made, and otherwise by undirected edge. `order` lists those columns."""
    if origin.truth is None or not len(order):
        return None
    candidates = None if result.use else result.solution.candidates
    candidates = None if candidates is None else candidates[result.ranking().edge]
    truth = origin.truth.to(order.device)[order]
    metrics = evaluate(result.score[order], truth, candidates=candidates, flagged=result.flagged[order])
    deleted = None if origin.data is None else origin.data.get("missing_edge_index")
    if recovered is None or deleted is None or origin.edge_truth is None:
        return metrics
    return metrics | _of_recovery(result, origin.edge_truth, deleted.cpu(), recovered)


def _of_recovery(result: Result, inserted: Tensor, deleted: Tensor, recovered: Data) -> dict[str, float]:
    graph, edges = result.graph, recovered_edges(recovered, result.graph)
    found = pair_keys(edges.pairs[:, edges.pairs[0] != edges.pairs[1]], graph.num_nodes)
    removed = ~torch.isin(graph.keys.cpu(), found)
    restored = int(torch.isin(pair_keys(deleted, graph.num_nodes), found).sum())
    observed = int((~inserted).sum())
    true, kept = observed + deleted.shape[1], int((~inserted & ~removed).sum())
    return {
        "inserted": int(inserted.sum()),
        "inserted_removed": int((inserted & removed).sum()),
        "true_removed": observed - kept,
        "deleted": deleted.shape[1],
        "deleted_restored": restored,
        "wrong_added": int(edges.added.sum()) - restored,
        "edge_f_score": 2 * (kept + restored) / max(1, len(found) + true),
        "observed_edge_f_score": 2 * observed / max(1, graph.num_edges + true),
    }
