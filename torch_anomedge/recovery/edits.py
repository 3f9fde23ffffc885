"""Decide which rows leave a graph and which pairs enter it."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.buffers import row_blocks
from torch_anomedge.operators.incidence import laplacian_edges
from torch_anomedge.recovery.absent import likely_pairs
from torch_anomedge.recovery.neighbours import neighbour_pairs, useful_neighbours
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime

# An added edge weighs this much of the typical edge: it is inferred, not observed.
ADDED_WEIGHT = 0.5
# An entry of a recovered Laplacian under this share of the typical weight is rounding, not an edge.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Policy:
    """The caller's rules for editing; see `recover`."""

    add_edges: bool
    threshold: float | str | None
    neighbours: int | str | None

    def follows_laplacian(self, result: Result) -> bool:
        """A Laplacian knows nothing of rows, so checks overrule it, as does a rule of the caller's."""
        unruled = self.threshold is None and self.neighbours is None and not result.use
        return unruled and result.solution.stored_laplacian is not None


@dataclass(frozen=True)
class Additions:
    """(2, A) pairs as (low, high), their weights, and the chance that each is missing, if that was tested."""

    pairs: Tensor
    weight: Tensor
    probability: Tensor | None


@dataclass(frozen=True)
class Edits:
    """All that is needed to write the new graph. It holds no part of the result, which can then be freed.

    Attributes:
        keep: The mask of the columns that stay.
        weight: Each column's new weight, NaN where it keeps its own; None if all do.
        one_way: The columns that stay and need a reverse.
        checked: Whether the rows' direction, time, type or values were checked.
    """

    keep: Tensor
    weight: Tensor | None
    one_way: Tensor
    added: Additions
    num_nodes: int
    checked: bool

    @classmethod
    @torch.no_grad()
    def of(cls, result: Result, policy: Policy, index: Tensor, twin: Tensor | None, plain: bool) -> "Edits":
        """For the columns `index`. See `rows_kept` for `twin`, and `additions` for `plain`."""
        keep, weight = rows_kept(result, policy, twin)
        one_way = _without_reverse(result.graph, index, keep) if plain else index.new_zeros(0)
        added = additions(result, policy, keep, plain)
        return cls(keep, weight, one_way, added, result.graph.num_nodes, bool(result.use))


def columns_of(data: Data, result: Result) -> Tensor:
    """The `edge_index` of `data`, where the result is, once it is clear that the result was made for it."""
    graph = result.graph
    index = graph.edges[:, :0] if data.edge_index is None else as_tensor(data.edge_index, "edge_index")
    index = index.as_subclass(Tensor).to(graph.edges).reshape(2, index.numel() // 2)
    if graph.column_edge is None or not graph.was_made_from(index):
        raise InputError("result was made for another graph. Pass the data that detect was given.")
    return index


def edges_kept(graph: Graph, keep: Tensor) -> Tensor:
    """(E,) the mask of the edges that have a column in the mask `keep`."""
    assert graph.column_edge is not None
    # A self-loop has edge −1, which is the place put last.
    kept = keep.new_zeros(graph.num_edges + 1)
    for part in row_blocks(len(keep), 2, keep):
        kept.index_put_((graph.column_edge[part][keep[part]],), keep.new_ones(()))
    return kept[:-1]


def _without_reverse(graph: Graph, index: Tensor, keep: Tensor) -> Tensor:
    """The columns that stay, of the edges that then run one way only."""
    upward = index[0] < index[1]
    one_way = edges_kept(graph, keep & upward) ^ edges_kept(graph, keep & ~upward)
    return (keep & _by_column(graph, one_way)).nonzero()[:, 0]


def _by_column(graph: Graph, mask: Tensor) -> Tensor:
    """The mask of the columns whose edge is in `mask`. No self-loop is."""
    return torch.cat([mask, mask.new_zeros(1)])[graph.column_edge]


def rows_kept(result: Result, policy: Policy, twin: Tensor | None) -> tuple[Tensor, Tensor | None]:
    """The mask of the columns that stay; and each one's new weight, NaN where it keeps its own, or None.

    Args:
        twin: For each column, the one that must share its fate.
    """
    graph, weight = result.graph, None
    edge = graph.column_edge
    assert edge is not None
    if policy.follows_laplacian(result):
        weight = _at(graph.keys, *_adjacency(result))
        weight = torch.cat([weight, weight.new_full((1,), torch.nan)])[edge]
        keep = weight != 0 if _posed_by_caller(result) else ~result.flagged.to(graph.device)
        weight = torch.where(keep & (weight != 0), weight, torch.nan)
    else:
        keep = (
            ~result.flagged.to(graph.device) if policy.threshold is None else _under(result, policy.threshold)
        )
    if twin is not None:
        keep = keep & keep[twin]
    if (verdicts := result.verdicts) is not None:
        for columns, stays in ((verdicts.fine, True), (verdicts.bad, False)):
            judged = torch.zeros_like(keep).index_fill_(0, columns.to(graph.device), True)
            if not result.use:
                judged |= _by_column(graph, edges_kept(graph, judged))
            keep = torch.where(judged if twin is None else judged | judged[twin], stays, keep)
    return keep, weight


def additions(result: Result, policy: Policy, keep: Tensor, plain: bool) -> Additions:
    """The pairs to add, given the mask of the columns that stay.

    Args:
        plain: Whether a pair is a whole edge, which needs no direction, time or type.
    """
    graph, count = result.graph, policy.neighbours
    kept, pairs = edges_kept(graph, keep), graph.edges[:, :0]
    probability = graph.weight[:0] if count is None else None
    runtime = Runtime(result.seed)
    if not policy.add_edges or not kept.any():
        pass
    elif count is not None:
        count = (useful_neighbours(graph) if plain else 0) if isinstance(count, str) else int(count)
        pairs = neighbour_pairs(result, kept, count) if count else pairs
    elif plain and policy.follows_laplacian(result) and result.solution.gained is not None:
        return gained_edges(result, 0.5)
    elif plain and policy.follows_laplacian(result) and _posed_by_caller(result):
        return _of_laplacian(result, kept, runtime)
    elif plain:
        pairs, probability = likely_pairs(graph, kept, runtime, scorer=result.solution.scorer, above=0.5)
    return Additions(pairs, (ADDED_WEIGHT * graph.typical_weight).repeat(pairs.shape[1]), probability)


def _posed_by_caller(result: Result) -> bool:
    """Whether the Laplacian answers a problem that the caller set, and no evidence overrules it."""
    return "sparsity" not in result.chosen and result.solution.gained is None


def gained_edges(result: Result, least: float) -> Additions:
    """The edges that the Laplacian gained, and that are missing with at `least` this probability."""
    graph, laplacian, chance = result.graph, result.solution.stored_laplacian, result.solution.gained
    assert laplacian is not None
    assert chance is not None
    keys, weight = laplacian_edges(laplacian)
    pairs = key_pairs(keys, graph.num_nodes)
    new, likely = ~graph.contains(pairs), chance >= least
    return Additions(pairs[:, new][:, likely], weight[new][likely], chance[likely])


def _of_laplacian(result: Result, kept: Tensor, runtime: Runtime) -> Additions:
    """The solver's own additions, for a caller who has set its problem and wants its answer."""
    graph = result.graph
    keys, weight = _adjacency(result)
    new = ~graph.contains(key_pairs(keys, graph.num_nodes))
    keys, weight, probability = keys[new], weight[new], weight[:0]
    if len(keys):
        tested, probability = likely_pairs(graph, kept, runtime, scorer=result.solution.scorer)
        known, order = pair_keys(tested, graph.num_nodes).sort()
        probability = _at(keys, known, probability[order])
    return Additions(key_pairs(keys, graph.num_nodes), weight, probability)


def _adjacency(result: Result) -> tuple[Tensor, Tensor]:
    """The ascending keys of the edges of the recovered Laplacian, and their weights."""
    graph, laplacian = result.graph, result.solution.stored_laplacian
    assert laplacian is not None
    return laplacian_edges(laplacian, _NEGLIGIBLE * graph.typical_weight)


def _at(wanted: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    """The value of each wanted key among the ascending `keys`; 0 where it is not one."""
    place = torch.searchsorted(keys, wanted)
    found = torch.cat([keys, keys.new_full((1,), -1)])[place] == wanted
    return torch.where(found, torch.cat([values, values.new_zeros(1)])[place], 0)


def _under(result: Result, threshold: float | str) -> Tensor:
    """The mask of the columns whose probability is within the threshold."""
    graph = result.graph
    assert graph.column_edge is not None
    keep = result.probability.to(graph.device) <= (
        _low_threshold(result.share) if threshold == "auto" else float(threshold)
    )
    if threshold == "auto" and not (keep & (graph.column_edge >= 0)).any():
        # A threshold that no edge passes tells none apart.
        keep = ~result.flagged.to(graph.device)
    if graph.x is None and not result.use:
        # Without features, a node that lost every edge would have nothing left to be known by.
        keep |= _by_column(graph, _best_edges(graph, result.edge_score))
    return keep


def _low_threshold(share: float) -> float:
    """The threshold that suits a GNN.

    A small share may hide an attack that looks milder than decoys, so the threshold is low. A large one means
    that true edges look random too: none is then very unlikely to be anomalous, and a low one would drop all.
    """
    return min(0.5, max(0.035, 2.5 * (share - 0.12)))


def _best_edges(graph: Graph, score: Tensor) -> Tensor:
    """The mask of the edges that are the least anomalous of one of their ends."""
    best = score.new_full((graph.num_nodes,), torch.inf)
    for end in graph.edges:
        best.scatter_reduce_(0, end, score, "amin")
    return (score == best[graph.edges[0]]) | (score == best[graph.edges[1]])
