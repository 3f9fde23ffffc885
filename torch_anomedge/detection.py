"""`detect` and `fit`: the ways from a caller's graph to a result, and to a model."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from numbers import Integral
from typing import Any

import torch

from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.graph.preparation import Prepared, prepare, prepare_history
from torch_anomedge.graph.row_reading import check_use
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.flagging import check_rule
from torch_anomedge.model import Model
from torch_anomedge.model.fitting import Fit
from torch_anomedge.model.frames import is_frame, read_frame
from torch_anomedge.model.model import warn_of_doubts
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.deferring import changed
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.runtime.team import Group, Team
from torch_anomedge.solvers.auto import Auto
from torch_anomedge.solvers.base import Solver
from torch_anomedge.solvers.registry import as_solver


@torch.no_grad()
@full_precision()
def detect(
    data: Any,
    solver: str | Solver = "auto",
    seed: int = 0,
    *,
    x: Any = None,
    count: int | None = None,
    share: float | None = None,
    fdr: float | None = None,
    scale_features: bool = True,
    device: str | torch.device | None = None,
    dtype: torch.dtype | None = None,
    progress: bool = False,
    group: "Group | None" = None,
    use: str | Sequence[str] | None = None,
    history: Any = None,
    nodes: Any = None,
    **keys: Any,
) -> Result:
    """Score each edge of a graph, and flag those that look anomalous.

    Args:
        data: A PyG `Data`, `HeteroData` or `TemporalData`, a NetworkX graph, a SciPy, NumPy or torch
            adjacency, or what `as_graph` made of one; or a pandas or Polars frame of rows. Labels are never
            read.
        solver: A solver's name, or a configured solver. Parameters left unset are chosen by planted decoys.
        seed: Fixes every random draw.
        x: (N, F) features, dense or sparse, in place of those of `data`; or a mapping from node to row.
        count: Flag this many of the worst edges; where checks are made, this many rows. By default, each
            one whose probability is over ½ is flagged.
        share: Flag this share of the edges or rows, such as 0.05.
        fdr: The false discovery rate, such as 0.1: flag as many as keeps the share of false flags within
            it, going by the probabilities.
        scale_features: Centre the node features, and give each node's the same length. If False, the solver
            sees them as they are: unscaled, and not mixed with the neighbours' unless its `hops` are set.
        device: Where to work; by default where the input is. The result stays there. Tensors on Apple's
            MPS are worked on by the CPU, and their scores go back.
        dtype: float32 or float64; by default float64 only if the features or weights are.
        progress: Show a bar during long work.
        group: `torch.distributed` processes to share the work. Only the first makes this call; the others
            call `torch_anomedge.distributed.assist`.
        use: What to check of each row beside its link: "all" that the graph has, or some of "direction"
            (the order of the ends), "time" (`data.time`), "type" (`data.edge_type`, `data.node_type`) and
            "values" (`data.edge_attr`, `data.edge_weight`). By default all for a frame, a `HeteroData`
            or a `TemporalData`, and none for other graphs.
        history: Earlier rows, as a graph that numbers or names its nodes alike. They are evidence, and only
            the rows of `data` are scored. With `auto` and a history no shorter than `data`, this is
            `fit(history).score(data)`; otherwise both are fitted together.
        nodes: With a frame, the table of its nodes.
        keys: With a frame, other arguments of `read_graph`, such as `source` and `target`.

    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> result = detect(data, count=10)
    >>> result.score.shape == (data.num_edges,), int(result.ranking().flagged.sum())
    (True, 10)
    """
    with _started(seed, progress, group, count, share, fdr, use) as runtime:
        solver = as_solver(solver) if scale_features else as_solver(solver).undiffused()
        offered = getattr(getattr(data, "tables", None), "use", ()) if not is_frame(data) else ()
        if use is None and set(offered) - {"direction"}:
            warnings.warn(
                f"Only the links are checked, though the table allows checks of {', '.join(offered)}. "
                'Pass use="all", or call fit, to make those; or use=[] to leave them out in silence.',
                InputWarning,
                stacklevel=4,
            )
        given, earlier = _inputs(data, x, use, history, nodes, keys, solver, device, dtype, every_check=False)
        if earlier is not None and _stands_alone(earlier, given, solver):
            past = Fit.of(earlier, None, solver, runtime, scale=scale_features, keep=True)
            result = past.model(past.result)._judge(given)
            result = changed(result, times=past.result.times | result.times)
        else:
            result = Fit.of(given, earlier, solver, runtime, scale=scale_features, keep=False).result
    warn_of_doubts(result)
    return result.flag(count=count, share=share, fdr=fdr)


@torch.no_grad()
@full_precision()
def fit(
    data: Any,
    solver: str | Solver = "auto",
    seed: int = 0,
    *,
    x: Any = None,
    count: int | None = None,
    share: float | None = None,
    fdr: float | None = None,
    scale_features: bool = True,
    device: str | torch.device | None = None,
    dtype: torch.dtype | None = None,
    progress: bool = False,
    group: "Group | None" = None,
    use: str | Sequence[str] | None = None,
    history: Any = None,
    nodes: Any = None,
    **keys: Any,
) -> Model:
    """Learn what is usual in a graph, and keep it: a `Model` that scores new rows and pairs with no refit.

    The arguments are those of `detect`, but by default every check is made that the data allow. Any `history`
    is fitted together with `data`. `model.result` is the result for the rows of `data`.

    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm(4, 4)
    >>> fit(data).result.score.shape == (data.num_edges,)
    True
    """
    with _started(seed, progress, group, count, share, fdr, use) as runtime:
        solver = as_solver(solver) if scale_features else as_solver(solver).undiffused()
        given, earlier = _inputs(data, x, use, history, nodes, keys, solver, device, dtype, every_check=True)
        found = Fit.of(given, earlier, solver, runtime, scale=scale_features, keep=True)
    warn_of_doubts(found.result)
    return found.model(found.result.flag(count=count, share=share, fdr=fdr))


@contextmanager
def _started(
    seed: Any, progress: bool, group: "Group | None", count: Any, share: Any, fdr: Any, use: Any
) -> Iterator[Runtime]:
    """The runtime, once the settings have been checked. The other processes are released even on an error."""
    with nullcontext() if group is None else Team(group) as team:
        check_rule(*map(plain, (count, share, fdr)))
        check_use(use)
        if not isinstance(seed := plain(seed), Integral):
            raise InputError(f"seed is {seed!r}. Give a whole number.")
        yield Runtime(int(seed), progress, team if team and team.size > 1 else None)


def _inputs(
    data: Any,
    x: Any,
    use: str | Sequence[str] | None,
    history: Any,
    nodes: Any,
    keys: dict[str, Any],
    solver: Solver,
    device: str | torch.device | None,
    dtype: torch.dtype | None,
    *,
    every_check: bool,
) -> tuple[Prepared, Prepared | None]:
    """The rows to score and those of any history, checked."""
    framed = is_frame(data)
    if is_frame(history):
        history = read_frame(history, nodes, keys)
    data = read_frame(data, nodes, keys, like=history if hasattr(history, "tables") else None)
    if use is None and (every_check or framed) and not isinstance(data, Graph):
        # As in the command, a frame with another solver gets that solver's answer alone.
        use = (
            getattr(getattr(data, "tables", None), "use", "all")
            if every_check or isinstance(solver, Auto)
            else ()
        )
    given = prepare(data, x, use, device=device, dtype=dtype)
    return given, None if history is None else prepare_history(history, given)


def _stands_alone(earlier: Prepared, given: Prepared, solver: Solver) -> bool:
    """Whether a model of the history alone has all that a fit to both would have."""
    described = given.graph.x is None or earlier.graph.x is not None
    columns = {column.name for column in given.rows.values} <= {column.name for column in earlier.rows.values}
    return isinstance(solver, Auto) and described and columns and len(earlier.rows) >= max(1, len(given.rows))
