"""`learn_graph`: the graph that a set of signals lives on, which the paper calls topology identification."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.detection import detect
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.graph.undirected import Graph, key_pairs
from torch_anomedge.operators.incidence import laplacian_edges
from torch_anomedge.operators.projections import sparse_laplacian
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.solvers.admm.signal_fit import Judged, judge_pairs, refit
from torch_anomedge.solvers.admm.solver import ADMM
from torch_anomedge.solvers.base import Job, report_trouble
from torch_anomedge.solvers.solution import Solution

# The model's own estimate of its F-score runs high. Under this, the true one was under 0.75 where measured.
_SURE = 0.87
# The share of nodes that may move against another by chance.
_OPPOSED = 0.025
_MISFIT = "The signals do not fit the model of a Gaussian whose precision is a graph's Laplacian"
_SET_ASIDE = "The signals are too few, or do not fit a Gaussian model on the observed graph."


@torch.no_grad()
@full_precision()
def learn_graph(
    x: Any,
    observed: Any = None,
    *,
    pairs: int | None = None,
    seed: int = 0,
    device: str | torch.device | None = None,
    progress: bool = False,
) -> Data:
    """The graph on which the columns of `x` are smooth signals, by Algorithm 2.

    Each column is taken for a draw from a Gaussian whose precision matrix is the graph's Laplacian plus a
    diagonal. So an edge joins two nodes that move together by more than their other neighbours explain. A
    pair is an edge if it is more likely one than not. The number of edges is not given, and nothing needs
    tuning.

    A `ReliabilityWarning` says if the signals are too few, or do not fit that model. If they do not and there
    is an `observed` graph, they serve at most to drop its edges between unlike nodes.

    Args:
        x: (N, F) a row for each node, and a column for each signal, such as a moment in time.
        observed: A noisy or partial graph on the same nodes, as for `detect`. Its features are not read.
        pairs: How many of its most correlated nodes each node may be joined to. Unset, it is 15. Raise it if
            nodes may have more than about 10 edges.
        seed: Fixes every random draw.
        device: Where to work; by default where `observed` is, or else `x`.
        progress: Show a bar during long work.

    Returns:
        A `Data` with `x`, and each edge in both directions. `edge_weight` is on the scale of the observed
        weights, and otherwise near 1 for a typical edge. `edge_probability` is the model's chance that the
        edge is real, and `edge_added` marks those that were not observed. `draws` is how many independent
        signals the columns were worth, and 0 if the likelihood was set aside.

    >>> from torch_anomedge.datasets import gaussian_sbm
    >>> data = gaussian_sbm(50, 3000, inserted=0, deleted=0)
    >>> as_graph(learn_graph(data.x)).edges.equal(as_graph(data).edges)
    True
    """
    x, seed, solver = as_tensor(x, "x").to_dense(), plain(seed), ADMM(pairs=pairs)
    if x.ndim != 2 or len(x) < 2 or x.shape[1] < 3:
        raise InputError(
            f"x has shape {tuple(x.shape)}. Give a row for each of at least 2 nodes, and a column for each "
            "of at least 3 signals; hundreds are usually needed."
        )
    if not isinstance(seed, Integral):
        raise InputError(f"seed is {seed!r}. Give a whole number.")
    runtime = Runtime(int(seed), progress)
    graph = _with_signals(observed, x, device)
    ADMM(pairs=pairs, draws=1.0).check_memory(graph)
    result = None
    if graph.num_edges:
        with warnings.catch_warnings():
            # Those are about finding anomalous edges.
            warnings.simplefilter("ignore", ReliabilityWarning)
            result = detect(graph, solver, runtime.seed, progress=progress)
        if result.parameters["draws"]:
            return _as_data(graph, result.solution)
        if not result.doubts and 2 * graph.num_edges >= graph.num_nodes:
            _warn(f"{_SET_ASIDE} So they only served to drop the edges between unlike nodes.")
            return _as_data(graph, result.solution)
    # With no graph, or one that says little, the signals must stand on their own.
    judged = judge_pairs(graph, solver.settings(), runtime)
    if by_chance := _by_chance(judged):
        judged = judged.without_additions()
    doubts = list(_doubts(judged, by_chance))
    if doubts and result is not None and 2 * graph.num_edges >= graph.num_nodes:
        _warn(f"{_SET_ASIDE} So it is left as it is.")
        unchanged = sparse_laplacian(graph.edges, graph.weight, graph.num_nodes)
        return _as_data(graph, replace(result.solution, laplacian=unchanged))
    for doubt in doubts:
        _warn(doubt)
    solution = refit(judged, solver.settings(), runtime)
    report_trouble([Job(solver, graph)], [solution])
    return _as_data(graph, solution)


def _with_signals(observed: Any, x: Tensor, device: str | torch.device | None) -> Graph:
    if isinstance(observed, Graph):
        observed = Data(None, observed.edges, edge_weight=observed.weight, num_nodes=observed.num_nodes)
    known = getattr(observed, "num_nodes", None) if isinstance(observed, Data) and "x" in observed else None
    if known not in (None, len(x)):
        remedy = "Pass x.T." if known == x.shape[1] else "Give it a row for each."
        raise InputError(f"x has {len(x):,} rows, but the observed graph has {known:,} nodes. {remedy}")
    return as_graph(Data(x=x) if observed is None else observed, x, device=device)


def _by_chance(judged: Judged) -> bool:
    """Whether unrelated signals would show about as many pairs as correlated as the typical new edge."""
    graph = judged.graph
    new = graph.edges[:, (judged.verdict.log_odds >= 0) & ~judged.pairs.observed]
    if not new.shape[1]:
        return not judged.pairs.observed.any()
    length = torch.linalg.vector_norm(graph.features, dim=1)
    middle = float((pair_products(graph.features, graph.features, new) / length[new].prod(0)).median())
    chance = math.erfc(math.atanh(min(middle, 0.999)) * math.sqrt(max(judged.fit.draws - 2, 0) / 2)) / 2
    return chance * math.comb(graph.num_nodes, 2) > new.shape[1] / 4


def _doubts(judged: Judged, by_chance: bool) -> Iterator[str]:
    (draws, opposed), columns = judged.fit, judged.graph.features.shape[1]
    belief = judged.verdict.log_odds.sigmoid()
    kept = belief >= 0.5
    if by_chance:
        yield (
            f"No edge was found: no nodes move together more than chance allows in {columns:,} signals. Give "
            "more signals, and check that x has a row for each node."
        )
    elif 2 * belief[kept].sum() < _SURE * (belief.sum() + kept.sum()):
        yield (
            f"{columns:,} signals are too few for this graph: expect many of its edges to be missing, and "
            "many that were found to be wrong. Give more signals, or an observed graph to start from."
        )
    if opposed > _OPPOSED:
        yield f"{_MISFIT}: some nodes move against each other. Take the edges as a rough guide."
    elif 2 * draws < columns - 1 and not by_chance:
        yield (
            f"The {columns:,} signals are worth only about {draws:,.0f} independent ones. Either they repeat "
            "each other, as in a time series, or they do not fit the model. Take the edges as a rough guide."
        )


def _warn(message: str) -> None:
    warnings.warn(message, ReliabilityWarning, stacklevel=5)


def _as_data(graph: Graph, solution: Solution) -> Data:
    laplacian, false = solution.stored_laplacian, solution.probability
    assert laplacian is not None
    assert false is not None
    keys, weight = laplacian_edges(laplacian)
    edges = key_pairs(keys, graph.num_nodes)
    added, probability = ~graph.contains(edges), torch.zeros_like(weight)
    probability[~added] = 1 - false[torch.searchsorted(graph.keys, keys[~added])]
    if solution.gained is None:
        edges, weight, probability, added = (
            edges[:, ~added],
            weight[~added],
            probability[~added],
            added[~added],
        )
    else:
        probability[added] = solution.gained
    data = Data(x=graph.x, edge_index=torch.cat([edges, edges.flip(0)], 1), edge_weight=weight.repeat(2))
    data.edge_probability, data.edge_added = probability.repeat(2), added.repeat(2)
    data.draws = solution.parameters["draws"]
    if graph.node_names is not None:
        data.node_names = list(graph.node_names)
    return data
