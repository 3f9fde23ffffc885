"""Add anomalous edges to a graph, and remember which they are."""

import copy
import math
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random, Runtime
from torch_anomedge.runtime.phrases import unknown_name
from torch_anomedge.runtime.scalars import plain

_KINDS = ("uniform", "across")


def plant_anomalies(
    data: Data, *, count: int | None = None, share: float | None = None, kind: str = "uniform", seed: int = 0
) -> Data:
    """A copy of `data` with random non-edges added in both directions, and marked in `edge_anomalous`.

    The new columns follow the old. In `time` and in each tensor whose name begins with `edge_`, such as
    `edge_weight`, a planted edge takes the value of a random real one, so that it does not stand out. In the
    `tables` of a graph that was read from files, it has an empty row.

    Args:
        data: The graph. It is left as it is.
        count: How many random edges to plant.
        share: How many to plant as a share of the undirected edges, in place of `count`.
        kind: "uniform" joins any two nodes; "across" joins nodes of different classes (`y`).
        seed: Fixes the draw.

    >>> path = Data(edge_index=torch.tensor([[0, 1], [1, 2]]), num_nodes=3)
    >>> planted = plant_anomalies(path, count=1)
    >>> planted.edge_index[:, planted.edge_anomalous].tolist()
    [[0, 2], [2, 0]]
    """
    if kind not in _KINDS:
        raise unknown_name("kind of planting", kind, _KINDS)
    data = copy.copy(as_data(data))
    if data.edge_index is None:
        raise InputError("The graph has no edge_index. Give it one, and then plant.")
    data.edge_index = as_tensor(data.edge_index, "edge_index")
    graph = as_graph(Data(edge_index=data.edge_index, num_nodes=data.num_nodes))
    count = _count(plain(count), plain(share), graph.num_edges)
    random = Runtime(plain(seed)).random("planting", graph.device)
    pairs = (
        _across(graph, data.y, count, random)
        if kind == "across"
        else draw_decoys(graph, count, random, any_pair=True)
    )
    if pairs.shape[1] < count:
        raise InputError(
            f"Cannot plant {count:,} edges of kind {kind!r}: only {pairs.shape[1]:,} free pairs of nodes "
            "were found. Plant fewer."
        )

    columns = data.edge_index.shape[1]
    truth = getattr(data, "edge_anomalous", pairs.new_zeros(columns, dtype=torch.bool))
    donors = random.integers(max(1, columns), count).repeat(2)
    for key, values in data.to_dict().items():
        # With as many nodes as columns, `time` may be the nodes'.
        of_edges = key.startswith("edge_") or (key == "time" and columns != graph.num_nodes)
        fits = isinstance(values, Tensor) and values.shape[:1] == (columns,) and columns > 0
        if of_edges and fits and key != "edge_index":
            data[key] = torch.cat([values, values[donors]])
    if "tables" in data:
        data.tables = _with_empty_rows(data.tables, count)
    data.edge_index = torch.cat([data.edge_index, pairs, pairs.flip(0)], dim=1)
    data.edge_anomalous = torch.cat([truth, truth.new_ones(2 * count)])
    return data


def plant_amount(data: Data, anomalies: float, kind: str, seed: int) -> Data:
    """`plant_anomalies` for a data set's one argument: a whole number is a count, and a fraction a share."""
    amount = plain(anomalies)
    if isinstance(amount, Integral) and int(amount) >= 0:
        return plant_anomalies(data, count=int(amount), kind=kind, seed=seed)
    if isinstance(amount, Real) and 0 <= float(amount) < 1:
        return plant_anomalies(data, share=float(amount), kind=kind, seed=seed)
    raise InputError(f"anomalies is {anomalies!r}. Give a count such as 10, or a share such as 0.05.")


def corrupted(clean: Data, inserted: float, deleted: float, seed: int) -> Data:
    """An unweighted graph with those shares of its edges inserted at random, and deleted.

    `missing_edge_index` lists each deleted edge once.
    """
    for name, share in ("inserted", plain(inserted)), ("deleted", plain(deleted)):
        if not isinstance(share, Real) or not 0 <= float(share) <= 1:
            raise InputError(f"{name} is {share!r}. Give a share of the edges from 0 to 1, such as 0.1.")
    true, data = as_graph(clean), plant_anomalies(clean, share=inserted, seed=seed)
    order = Runtime(plain(seed)).random("deleting", true.device).permutation(true.num_edges)
    gone = true.select(order < round(deleted * true.num_edges))
    stays = ~gone.contains(data.edge_index)
    data.edge_index, data.edge_anomalous = data.edge_index[:, stays], data.edge_anomalous[stays]
    data.missing_edge_index = gone.edges
    return data


def _count(count: int | None, share: float | None, num_edges: int) -> int:
    if (count is None) == (share is None):
        raise InputError("Say how many edges to plant with either count or share.")
    if count is not None:
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"Cannot plant {count!r} edges. Give a whole number, 0 or more.")
        return int(count)
    if not isinstance(share, Real) or not 0 <= float(share) < math.inf:
        raise InputError(f"Cannot plant a share of {share!r}. Give a fraction, such as 0.1 for 10%.")
    return round(float(share) * num_edges)


def _with_empty_rows(tables: Any, count: int) -> Any:
    """The `Tables` of `read_graph`, with a row for each direction of `count` planted edges."""
    edges = tables.edges.vstack(tables.edges.clear(2 * count)) if tables.edges.width else tables.edges
    return replace(tables, edges=edges, summary=(*tables.summary, f"Anomalous edges planted: {count:,}."))


def _across(graph: Graph, community: Tensor | None, count: int, random: Random) -> Tensor:
    n = graph.num_nodes
    if not isinstance(community, Tensor) or community.shape not in ((n,), (n, 1)):
        raise InputError("Planting across communities needs y, a label for each node. Use kind=uniform.")
    community = community.reshape(n)

    def crosses(pairs: Tensor) -> Tensor:
        return community[pairs[0]] != community[pairs[1]]

    sizes = community.unique(return_counts=True)[1]
    free_across = (n * n - int(sizes.square().sum())) // 2 - int(crosses(graph.edges).sum())
    free = n * (n - 1) // 2 - graph.num_edges
    # Six standard deviations more than should be needed, yet linear in the graph's size.
    wanted = (count + 6 * math.sqrt(count) + 20) * free / max(1, free_across)
    pairs = draw_decoys(graph, int(min(wanted, 50 * (count + graph.num_edges + n))), random, any_pair=True)
    pairs = pairs[:, crosses(pairs)]
    return pairs[:, random.permutation(pairs.shape[1]) < count]
