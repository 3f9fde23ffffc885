"""`communities`: groups of nodes, found without the help of the anomalous edges."""

import warnings
from collections.abc import Callable
from functools import cache
from numbers import Integral
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.detection import detect
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.features import scale_features
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.kmeans import nearest_centres, spherical_kmeans
from torch_anomedge.recovery.edits import columns_of
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.solvers.auto import Auto

#: The most communities that are tried when no count is given.
MOST_CHOSEN = 2048
_HOPS = 2
# A node's own row counts this much beside the smoothed one. More would let features that are noise lead.
_OWN = 0.5
# The centres are fitted to a sample of the nodes: this many, or so many for each community.
_SAMPLE, _SAMPLE_EACH = 8192, 32
# Few communities are found best by many starts. Among many, each start's luck averages out.
_STARTS, _CENTRES_AT_ONCE = 16, 128
# The counts tried grow by this factor, until so many in a row have done no better.
_GROWTH, _PATIENCE = 1.5, 3


@torch.no_grad()
@full_precision()
def communities(
    data: Any,
    count: int | None = None,
    seed: int = 0,
    *,
    x: Any = None,
    result: Result | None = None,
    **options: Any,
) -> Tensor:
    """(N,) each node's community, numbered from 0 by falling size. False edges have little say in them.

    The nodes' embedding, from the solver `auto`, is smoothed over the edges, each weighted by the chance that
    it is not anomalous, and then clustered by k-means. A community is a group of nodes that are linked more
    than their degrees explain, so this does not find classes whose members avoid each other. A node with
    neither edges nor features joins the largest community.

    Args:
        data: A graph, as for `detect`. The nodes of a `HeteroData` come in the order of its `node_types`.
        count: How many communities to find; there are fewer if the nodes cannot be told apart. Unset, it is
            the count, up to 2,048, whose communities describe the edges in the fewest bits. If none beats a
            single community, that is returned with a warning.
        seed: Fixes every random draw.
        x: As for `detect`.
        result: What `detect` returned for `data`, to save running it again. Its verdicts count too.
        **options: Further arguments of `detect`, such as `solver` or `device`; none beside `result`.

    >>> import networkx
    >>> communities(networkx.ring_of_cliques(3, 5)).tolist()
    [0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2]
    """
    count, seed = plain(count), plain(seed)
    if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1):
        raise InputError(
            f"count is {count!r}. Give a whole number of communities, 1 or more, or leave it out."
        )
    if not isinstance(seed, Integral):
        raise InputError(f"seed is {seed!r}. Give a whole number.")
    if result is None:
        # An odd time or amount says nothing of a node's community.
        result = detect(data, seed=int(seed), x=x, **{"use": (), **options})
    elif options:
        raise InputError(
            f"{min(options)} has no effect on a finished result. Leave it out, or leave result out."
        )
    elif not isinstance(data, Graph):
        columns_of(as_data(data, x), result)
    if count is not None and count > (nodes := result.graph.num_nodes):
        raise InputError(f"count is {count:,}, but the graph has {nodes:,} nodes. Ask for fewer.")
    labels = _communities(result, count, Runtime(int(seed)))
    return labels.to(result.home or result.graph.device)


def _communities(result: Result, count: int | None, runtime: Runtime) -> Tensor:
    graph, trust = result.graph, _trust(result)
    points = _points(graph, trust, _embedding(result, trust, runtime))
    placed = points.any(1)
    (nodes,) = placed.nonzero(as_tuple=True)
    nodes = nodes[runtime.random("sample", graph.device).permutation(len(nodes))]

    def partition(count: int) -> Tensor:
        if min(count, len(nodes)) < 2:
            return graph.edges.new_zeros(graph.num_nodes)
        sample = points[nodes[: max(_SAMPLE, _SAMPLE_EACH * count)]]
        starts = max(1, min(_STARTS, _CENTRES_AT_ONCE // count))
        centres = spherical_kmeans(sample, count, starts, runtime.random("centres", graph.device).uniform)
        return _by_size(nearest_centres(points, centres[None])[1][0], placed, count)

    if count is None:
        most = min(MOST_CHOSEN, len(nodes) // 2)
        count = _best_count(lambda count: float(saving(graph, trust, partition(count), count)), most)
        if count == 1:
            message = "No communities describe this graph's edges better than none, so all nodes are in one."
            warnings.warn(f"{message} Give a count to divide them anyway.", ReliabilityWarning, stacklevel=5)
    return partition(count)


def _trust(result: Result) -> Tensor:
    """(E,) the chance that each edge is real. One good row is enough for that."""
    graph = result.graph
    if not result.use:
        return 1 - result.edge_probability.to(graph.dtype)
    assert graph.column_edge is not None
    good = 1 - result.probability.to(graph.weight)
    # A self-loop has edge −1, and falls into a place of its own.
    return good.new_zeros(graph.num_edges + 1).scatter_reduce_(0, graph.column_edge + 1, good, "amax")[1:]


def _embedding(result: Result, trust: Tensor, runtime: Runtime) -> Tensor:
    """That of `auto`, fitted to the trusted edges if the result lacks it. That of `als` clusters badly."""
    graph, embedding = result.graph, result.solution.embedding
    if result.solver != Auto.name or embedding is None:
        graph = graph.select(trust >= 0.5).with_features(scale_features(graph.x))
        embedding = Auto().solve(graph, runtime).embedding
    return graph.features if embedding is None else embedding


def _points(graph: Graph, trust: Tensor, embedding: Tensor) -> Tensor:
    """(N, d) centred unit rows to cluster; a zero row for a node of which nothing is known."""
    if not embedding.shape[1]:
        return embedding
    pattern, edge = graph.arcs
    values, points = (trust * graph.weight / graph.typical_weight)[edge], embedding
    for _ in range(_HOPS):
        points = normalize(pattern.multiply(values, points).add_(points), dim=1)
    points = normalize(points.add_(embedding, alpha=_OWN), dim=1)
    known = points.any(1) if graph.x is not None else graph.degree() > 0
    known = known[:, None].to(points.dtype)
    mean = known.T @ points / known.sum().clamp(min=1)
    return normalize(points.sub_(mean), dim=1, eps=1e-4).mul_(known)


def saving(graph: Graph, trust: Tensor, labels: Tensor, count: int) -> Tensor:
    """By how many nats the `count` communities `labels` shorten the description of the trusted edges.

    In the degree-corrected planted partition, a share p of the m edges lie within communities, where the
    degrees alone would put a share q. That saves m · KL(p ‖ q), and naming the communities of the n linked
    nodes costs n times their entropy. Modularity, which is p − q, has no such cost, and splits sparse graphs
    too finely.
    """
    weight, ends = (trust * graph.weight).double(), labels[graph.edges]
    degree, total = graph.degree(weight), weight.sum().clamp(min=1e-300)
    volume = weight.new_zeros(count).index_add_(0, labels, degree) / (2 * total)
    sizes = weight.new_zeros(count).index_add_(0, labels, (degree > 0).double())
    q = volume.square().sum().clamp(1e-12, 1 - 1e-12)
    p = ((weight * (ends[0] == ends[1])).sum() / total).clamp(min=q).clamp(max=1)
    divergence = p.xlogy(p / q) + (1 - p).xlogy((1 - p) / (1 - q))
    return trust.sum() * divergence + sizes.xlogy(sizes / sizes.sum().clamp(min=1)).sum()


def _best_count(merit: Callable[[int], float], most: int) -> int:
    """The count of highest `merit`, or 1 if none is above 0: by a ladder, then halving gaps at its best."""
    merit, tried = cache(merit), [2]
    if most < 2:
        return 1
    while tried[-1] < most and max(tried, key=merit) in tried[-_PATIENCE:]:
        tried.append(min(most, round(_GROWTH * tried[-1])))
    while True:
        place = tried.index(best := max(tried, key=merit))
        beside = tried[max(0, place - 1) : place + 2]
        # Within 3%, the luck of k-means decides.
        between = {(best + other) // 2 for other in beside if abs(other - best) > max(1, 0.03 * best)}
        if not between:
            return best if merit(best) > 1e-6 else 1
        tried = sorted({*tried, *between})


def _by_size(labels: Tensor, placed: Tensor, count: int) -> Tensor:
    """The labels numbered by falling size, then by first node. Nodes that are not `placed` get 0."""
    n = len(labels)
    sizes = labels.new_zeros(count).index_add_(0, labels, placed.long())
    nodes = torch.arange(n, device=labels.device)
    first = labels.new_full((count,), n).scatter_reduce_(0, labels, torch.where(placed, nodes, n), "amin")
    return (first - sizes * (n + 1)).argsort().argsort()[labels] * placed
