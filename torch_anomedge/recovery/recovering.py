"""`recover`: the way from a caller's graph to the graph as it should be."""

from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from torch_anomedge.detection import detect
from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.recovery.carrying import edge_keys_of, with_columns
from torch_anomedge.recovery.edits import Edits, laplacian_edits, score_edits
from torch_anomedge.result import Result
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.solvers.base import Solver


def recover(
    data: Any,
    solver: str | Solver = "auto",
    seed: int = 0,
    *,
    x: Any = None,
    add_edges: bool = True,
    threshold: float | str | None = None,
    neighbours: int | str | None = None,
    edge_keys: Collection[str] | None = None,
    result: Result | None = None,
    **options: Any,
) -> Data:
    """A new `Data` with the anomalous edges out, and likely missing edges in.

    With `admm` it is the adjacency of the recovered Laplacian. With the other solvers the flagged edges go,
    the rest keep their weights, and an added edge weighs half the median edge.

    The columns of `edge_index` that stay come first, in their order. Then come the reverses that they
    lacked, with the same attributes, and last the added edges in both directions, with zeros for
    attributes. `edge_added` marks those. Self-loops stay. The graphs of a `Batch` are recovered one by one.

    Args:
        data, solver, seed, x: As for `detect`.
        add_edges: If False, only remove.
        threshold: Remove the edges whose probability is over this, in place of the flagged ones. "auto"
            is the bar that suits a GNN: 0.035, rising to ½ where many edges look anomalous. In a graph
            without features, each node still keeps its best edge.
        neighbours: Link each node to this many nearest ones in the fitted model. By default only the
            likeliest pairs are added, at most as many as were removed or 2% of the edges. "auto" is the
            number that suits a GNN: 7, or none in a bipartite graph or a dense one without features.
        edge_keys: The names of the edge attributes, where lengths and names cannot tell.
        result: What `detect` returned for `data`, to save running it again.
        options: Further arguments of `detect`; beside `result`, only `count`, `share` or `fdr`.

    >>> from torch_anomedge.datasets import sbm
    >>> nominal = recover(sbm(4, 4))
    >>> nominal.is_undirected(), nominal.edge_added.shape == nominal.edge_weight.shape
    (True, True)
    """
    check_edits(threshold, neighbours)
    if isinstance(data, Graph):
        raise InputError("recover needs the graph as you had it, for its attributes. Leave as_graph out.")
    data = as_data(data, x)
    if isinstance(data, Batch):
        if result is not None:
            raise InputError(
                "A result cannot be reused for a Batch. Leave result out, or recover each graph."
            )
        options.update(add_edges=add_edges, threshold=threshold, neighbours=neighbours)
        return _each_graph(data, lambda graph: recover(graph, solver, seed, edge_keys=edge_keys, **options))
    if result is None:
        result = detect(data, solver, seed, **options)
    elif unused := sorted(set(options) - {"count", "share", "fdr"}):
        raise InputError(
            f"{unused[0]} has no effect on a finished result. Leave it out, or leave result out."
        )
    elif options:
        result = result.flag(**options)
    index = result.graph.edges[:, :0] if data.edge_index is None else as_tensor(data.edge_index, "edge_index")
    index = index.to(result.graph.edges).reshape(2, index.numel() // 2)
    if result.graph.column_edge is None or not result.graph.was_made_from(index):
        raise InputError("result was made for another graph. Pass the data that detect was given.")

    laplacian = result.solution.laplacian
    with torch.no_grad(), full_precision():
        if laplacian is not None and threshold is None and neighbours is None:
            edits = laplacian_edits(result.graph, laplacian, add_edges)
        else:
            edits = score_edits(result, threshold, neighbours, add_edges)
    return _apply(edits, data, index, result, edge_keys)


def check_edits(threshold: float | str | None, neighbours: int | str | None) -> None:
    """Refuse settings that cannot be applied, before any work is spent."""
    if threshold not in (None, "auto") and not (isinstance(threshold, Real) and 0 <= float(threshold) <= 1):
        raise InputError(f"threshold is {threshold!r}. Give a probability from 0 to 1, or 'auto'.")
    if neighbours not in (None, "auto") and not (isinstance(neighbours, Integral) and int(neighbours) >= 0):
        raise InputError(f"neighbours is {neighbours!r}. Give a whole number, 0 or more, or 'auto'.")


def _each_graph(batch: Batch, change: Callable[[Data], Data]) -> Batch:
    """The batch of the changed graphs, with the attributes that were put on it after it was collated."""
    graphs, whole = batch.to_data_list(), {}
    for key in set(batch.keys()) - set(graphs[0].keys()) - {"batch", "ptr", "num_nodes"}:
        if isinstance(batch[key], Tensor) and (key == "x" or batch.is_edge_attr(key)):
            counts = [graph.num_nodes if key == "x" else graph.num_edges for graph in graphs]
            for graph, part in zip(graphs, batch[key].split(counts), strict=True):
                graph[key] = part
        else:
            whole[key] = batch[key]
    return Batch.from_data_list([change(graph) for graph in graphs]).update(whole)


def _apply(
    edits: Edits, data: Data, index: Tensor, result: Result, edge_keys: Collection[str] | None
) -> Data:
    graph = result.graph
    edge = graph.column_edge
    assert edge is not None
    # A self-loop has edge −1, which picks the value put last.
    (kept,) = torch.cat([edits.keep, edits.keep.new_ones(1)])[edge].nonzero(as_tuple=True)
    upward = (index[0] < index[1]).long()
    listed = edits.keep.new_zeros(graph.num_edges + 1, 2).index_put_((edge, upward), edits.keep.new_ones(()))
    one_way = kept[(edge[kept] >= 0) & ~listed[edge[kept], 1 - upward[kept]]]
    columns = torch.cat([kept, one_way])

    weight = graph.weight.new_ones(len(edge))
    if data.edge_weight is not None:
        weight = as_tensor(data.edge_weight, "edge_weight").reshape(-1).to(weight)
    if edits.weight is not None:
        weight = torch.where(edge >= 0, torch.cat([edits.weight, weight.new_zeros(1)])[edge], weight)

    added = 2 * edits.pairs.shape[1]
    keys = edge_keys_of(data, graph.num_nodes, edge_keys)
    nominal = with_columns(data, keys, columns, added)
    home = getattr(data.edge_index, "device", "cpu")
    parts = index[:, kept], index[:, one_way].flip(0), edits.pairs, edits.pairs.flip(0)
    nominal.edge_index = torch.cat(parts, dim=1).to(home)
    nominal.edge_weight = torch.cat([weight[columns], edits.pair_weight.repeat(2)]).to(home)
    nominal.edge_added = torch.arange(len(columns) + added, device=home) >= len(columns)
    if nominal.x is None:
        nominal.num_nodes = graph.num_nodes
    return nominal
