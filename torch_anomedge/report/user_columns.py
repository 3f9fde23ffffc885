"""The user's own columns, cut down to what a page can show."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl
from torch import Tensor

from torch_anomedge.explanations.formatting import shorten
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.verdicts.content import as_cells

MAX_COLUMNS = 40
#: As many as can be told apart by colour.
MAX_GROUPS = 10
_LEAST_MODULARITY, _LEAST_INFORMATION = 0.05, 0.1


@dataclass(frozen=True)
class Grouping:
    """A column with few values. `group` is (N,), each node's place in `labels`, or -1 for a gap."""

    name: str
    labels: list[str]
    group: np.ndarray


def node_table(origin: Origin, graph: Graph) -> pl.DataFrame | None:
    """The user's node table; or else the classes of a PyG graph, which no solver sees but a reader may."""
    y = origin.y
    classes = isinstance(y, Tensor) and y.shape == (graph.num_nodes,) and not y.is_floating_point()
    if origin.nodes.table is None and classes:
        return pl.DataFrame({"Known class": y.numpy(force=True)})
    return origin.nodes.table


def column_names(table: pl.DataFrame | None) -> list[str]:
    return [] if table is None else [shorten(name, 60) for name in table.columns[:MAX_COLUMNS]]


def cells(table: pl.DataFrame | None, rows: np.ndarray, longest: int) -> list[list[str | None]]:
    """For each of `column_names`, its texts in `rows`. Those of more than `longest` characters are cut."""
    if table is None:
        return []
    found = []
    for column in table[:, :MAX_COLUMNS]:
        text = as_cells(column.gather(rows))
        cut = text.str.slice(0, longest - 1) + "…"
        found.append(text.zip_with(text.str.len_chars().fill_null(0) <= longest, cut).to_list())
    return found


def best_grouping(nodes: pl.DataFrame | None, graph: Graph) -> Grouping | None:
    """Of the columns with few values, the one that edges stay within most, compared with chance.

    Where edges stay within none, it is the one in which one end says most about the other.
    """
    if nodes is None or graph.num_edges == 0:
        return None
    ends = graph.edges[:, :: max(1, graph.num_edges // 20_000)].numpy(force=True)
    best, most = None, (0.0, _LEAST_INFORMATION)
    for text in _with_few_values(nodes, min(MAX_GROUPS, graph.num_nodes // 2)):
        group = (text.rank("dense").cast(pl.Int64) - 1).fill_null(-1).to_numpy()
        joint = np.zeros((MAX_GROUPS + 1, MAX_GROUPS + 1))
        np.add.at(joint, tuple(group[ends]), 1 / ends.size)
        joint += joint.T.copy()
        chance = np.outer(joint.sum(0), joint.sum(0))
        modularity, met = np.trace(joint - chance), joint > 0
        information = joint[met] @ np.log(joint[met] / chance[met])
        if (merit := (modularity * (modularity > _LEAST_MODULARITY), information)) > most:
            labels = [shorten(label, 30) for label in text.drop_nulls().unique().sort()]
            best, most = Grouping(shorten(text.name, 60), labels, group), merit
    return best


def _with_few_values(nodes: pl.DataFrame, limit: int) -> list[pl.Series]:
    """Such columns as text. Two kinds of node may each have their own for one thing, so those are joined."""
    columns = [
        column.cast(pl.String)
        for column in nodes[:, :MAX_COLUMNS]
        if not (column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration))
        and 2 <= column.drop_nulls().n_unique() <= limit
    ]
    joined = [
        first.fill_null(second).alias(f"{first.name} or {second.name}")
        for first, second in combinations([column for column in columns if column.has_nulls()], 2)
        if (first.is_null() | second.is_null()).all()
    ]
    return columns + [column for column in joined if column.drop_nulls().n_unique() <= limit]
