"""`recover`: the way from a caller's graph to the graph as it should be."""

from collections.abc import Collection
from dataclasses import asdict, replace
from numbers import Integral, Real
from typing import Any

from torch import Tensor
from torch_geometric.data import Batch, Data, HeteroData, TemporalData

from torch_anomedge.detection import detect
from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_data, is_networkx
from torch_anomedge.graph.heterogeneous import node_counts, relation_sizes
from torch_anomedge.graph.networks import with_row_attributes
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.model.frames import is_frame, read_frame
from torch_anomedge.recovery.batches import each_graph
from torch_anomedge.recovery.edits import Edits, Policy, columns_of, rows_kept
from torch_anomedge.recovery.rewriting import pruned_events, pruned_relations, rewritten
from torch_anomedge.recovery.twins import relation_twins, twins
from torch_anomedge.result import Result
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.runtime.scalars import plain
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
) -> Any:
    """A new graph with the anomalous edges removed, and likely missing edges added.

    The flagged edges are removed, and the rest keep their weights. A verdict given to `Result.review`
    overrules a flag. A pair is added if `missing_pairs` finds it more likely missing than not, and it weighs
    half the median edge.

    With `admm`, the weights are those of the recovered Laplacian. Where it reads the features as signals,
    they are the evidence for each added pair too. Where it does not and you have set its `sparsity`, the
    edges are just those of its Laplacian.

    The columns of `edge_index` that stay come first, in their order. Then come the reverses that they
    lacked, with the same attributes, and last the added edges in both directions. `edge_added` marks those,
    and `edge_missing_probability` has the chance that each was missing. Self-loops stay unless a check flags
    them. The graphs of a `Batch` are recovered one by one.

    Where checks were made, single rows are removed. A graph whose direction, time or edge types were checked
    gets no reverses and no likely pairs, because the direction, time or type of those would be made up.

    Args:
        data: A graph, as for `detect`.
        solver: As for `detect`.
        seed: As for `detect`.
        x: As for `detect`.
        add_edges: Add likely missing edges to the recovered graph. If False, edges are only removed.
        threshold: Remove the edges whose probability is over this. Unset, the flagged edges are removed.
            "auto" suits training a GNN: it is 0.035, or up to 0.5 if much of the graph looks random. In a
            graph without features or checks, each node still keeps its best edge.
        neighbours: Link each node to this many of the nodes most like it in the fitted model. Unset, only
            likely missing edges are added. "auto" suits training a GNN: it is 7, or 0 in a graph that is
            bipartite, is dense and has no features, or whose direction, time or types were checked.
        edge_keys: The names of the edge attributes, where lengths and names cannot tell.
        result: What `detect` returned for `data`, to save running it again.
        **options: Further arguments of `detect`; beside `result`, only `count`, `share` or `fdr`.

    Returns:
        A `HeteroData`, `TemporalData` or `Batch` if `data` is one, and otherwise a `Data`.

    >>> from torch_anomedge.datasets import sbm
    >>> nominal = recover(sbm(4, 4))
    >>> nominal.is_undirected(), nominal.edge_added.shape == nominal.edge_weight.shape
    (True, True)
    """
    seed, threshold, neighbours = map(plain, (seed, threshold, neighbours))
    check_edits(threshold, neighbours)
    policy, typed = Policy(add_edges, threshold, neighbours), isinstance(data, HeteroData | TemporalData)
    if isinstance(data, Graph):
        raise InputError("recover needs the graph as you had it, for its attributes. Leave as_graph out.")
    if typed and add_edges and neighbours not in (None, 0, "auto"):
        raise InputError(
            f"An edge added to a {type(data).__name__} would have no type or time. Leave neighbours out."
        )
    if isinstance(data, Batch):
        if result is not None or (typed and x is not None):
            given = "x" if result is None else "A result"
            raise InputError(f"{given} cannot be used for this Batch. Leave it out, or recover each graph.")
        options.update(asdict(policy), edge_keys=edge_keys)
        whole = data if typed else as_data(data, x)
        return each_graph(whole, lambda graph: recover(graph, solver, seed, **options), edge_keys)
    if result is None:
        result = _without_reasons(detect(data, solver, seed, x=x, **options))
    elif unused := sorted(set(options) - {"count", "share", "fdr"}):
        raise InputError(
            f"{unused[0]} has no effect on a finished result. Leave it out, or leave result out."
        )
    elif options:
        result = result.flag(**options)
    if is_frame(data):
        # A loaded result has no source.
        data = read_frame(data, None, {}) if result.source is None else result.source
    if typed:
        return _pruned(data, result, policy, edge_keys)
    data, index, edits = _decided(data, x, result, policy)
    # Unless the caller holds it, the result makes room for the new graph.
    del result
    return rewritten(data, index, edits, edge_keys)


def check_edits(threshold: float | str | None, neighbours: int | str | None) -> None:
    """Refuse settings that cannot be applied, before any work is spent."""
    if threshold not in (None, "auto") and not (isinstance(threshold, Real) and 0 <= float(threshold) <= 1):
        raise InputError(f"threshold is {threshold!r}. Give a probability from 0 to 1, or 'auto'.")
    if neighbours not in (None, "auto") and not (isinstance(neighbours, Integral) and int(neighbours) >= 0):
        raise InputError(f"neighbours is {neighbours!r}. Give a whole number, 0 or more, or 'auto'.")


def _without_reasons(result: Result) -> Result:
    """They are most of a result's memory, and nothing here reads them."""
    solution = result.solution
    lean = replace(solution, reasons={}, evidence={}, laplacian=None)
    return replace(result, solution=lean) if solution.stored_laplacian is None else result


@full_precision()
def _decided(source: Any, x: Any, result: Result, policy: Policy) -> tuple[Data, Tensor, Edits]:
    """The graph as a `Data`, its columns where the result is, and what is to change."""
    data, rows = as_data(source, x), result.rows if result.use else None
    if rows is not None and is_networkx(source):
        data = with_row_attributes(data, source)
    index = columns_of(data, result)
    twin = None if rows is None or data.edge_index is None else twins(data)
    plain = rows is None or (
        rows.time is None and rows.edge_type is None and (twin is not None or "direction" not in rows.use)
    )
    return (
        data,
        index,
        Edits.of(result, policy, index, None if twin is None else twin.to(index.device), plain),
    )


def _pruned(data: Any, result: Result, policy: Policy, edge_keys: Collection[str] | None) -> Any:
    index = columns_of(as_data(data), result)
    if isinstance(data, TemporalData):
        return pruned_events(data, rows_kept(result, policy, None)[0], edge_keys)
    sizes = relation_sizes(data)
    keep, _ = rows_kept(result, policy, relation_twins(data, sizes).to(index.device))
    masks = dict(zip(sizes, keep.split(list(sizes.values())), strict=True))
    return pruned_relations(data, masks, node_counts(data), edge_keys)
