"""What the user calls each node, and what else is known of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import polars as pl
import torch
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.explanations.formatting import shorten
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.graph.row_reading import as_rows
from torch_anomedge.readers import tables_of
from torch_anomedge.result import Result

_LONGEST_NAME = 60


@dataclass(frozen=True, eq=False)
class Nodes:
    """The nodes of a result. Any field but `count` may be absent.

    Attributes:
        count: How many there are, without those that only a history has. The lists may go on to those.
        ids: Each node's id as typed. Nodes of two kinds may share one.
        labels: What people call each node; None for a node without.
        kind: (N,) each node's place in `kinds`, or −1. Given only if there are several kinds.
        kinds: The names of the kinds.
        table: A row of attributes for each node.
    """

    count: int
    ids: Sequence[object] | None = None
    labels: Sequence[str | None] | None = None
    kind: np.ndarray | None = None
    kinds: tuple[str, ...] = ()
    table: pl.DataFrame | None = None

    def same_as(self, other: "Nodes") -> bool:
        if self is other:
            return True
        tables = self.table, other.table
        return (
            (self.count, self.kinds) == (other.count, other.kinds)
            and all(
                a is b or (type(a) is type(b) is list and a == b)
                for a, b in ((self.ids, other.ids), (self.labels, other.labels))
            )
            and np.array_equal(self.kind, other.kind)  # type: ignore[arg-type]
            and (
                tables[0] is tables[1]
                or (tables[0] is not None and tables[1] is not None and tables[0].equals(tables[1]))
            )
        )

    def id(self, node: int) -> str:
        return str(node if self.ids is None else self.ids[node])

    def label(self, node: int) -> str | None:
        return None if self.labels is None or node >= len(self.labels) else self.labels[node] or None

    def kind_of(self, node: int) -> str | None:
        if self.kind is None or node >= len(self.kind) or self.kind[node] < 0:
            return None
        return self.kinds[self.kind[node]]

    def full_id(self, node: int) -> str:
        """The id, after the kind if there are several: "user 101"."""
        return f"{kind} {self.id(node)}" if (kind := self.kind_of(node)) else self.id(node)

    def name(self, node: int) -> str:
        """What to call a node in a sentence. A bare number would read as a count, and a title as prose."""
        name = shorten(self.label(node) or self.full_id(node), _LONGEST_NAME)
        if name.isdigit():
            return f"node {name}"
        return f"“{name}”" if name.count(" ") > 4 or any(mark in name for mark in ",;") else name

    def caption(self, node: int) -> str:
        """The label with the id, for a list in which the reader must be able to find the node again."""
        label, full = self.label(node), self.full_id(node)
        return full if label in (None, self.id(node)) else f"{label} ({full})"


def nodes_of(result: Result, data: Data | None) -> Nodes:
    """The nodes of `result`, with what `data` adds. A result with checks has labels and kinds of its own."""
    count, rows, ids = result.graph.num_nodes, result.rows, result.graph.node_names
    labels, types, table = None, None, None
    if rows is not None:
        ids, labels, types = rows.node_names, rows.node_labels, rows.node_type
    if data is not None:
        labels = data.get("node_labels") if labels is None else labels
        table = None if (tables := tables_of(data)) is None else tables.nodes
        if types is None and data.get("node_type") is not None:
            kinds = Data(node_type=data.node_type, node_type_names=data.get("node_type_names"))
            try:
                types = as_rows(kinds, ("type",), count, torch.device("cpu")).node_type
            except InputError:  # No check read it, so it may be anything.
                types = None
    kind, several = (None, ()) if types is None else (types.values.numpy(force=True), types.categories or ())
    if ids is not None and result.relations:
        # A HeteroData names each node (kind, id), even where its types were not checked.
        pairs = cast("Sequence[tuple[str, object]]", ids)
        ids = [name for _, name in pairs]
        if kind is None:
            names, kind = np.unique([name for name, _ in pairs], return_inverse=True)
            several = tuple(names.tolist())
    if labels is not None and len(labels) < count:
        labels = None
    if len(several) < 2:
        return Nodes(count, ids, labels, table=table)
    return Nodes(count, ids, labels, kind, several, table)


def node_captions(result: Result, data: Any, nodes: Iterable[int]) -> list[str]:
    """What to call each of `nodes` in a list: its id, with its label and its kind where it has them.

    Args:
        result: What `detect` returned.
        data: The graph that went to `detect`, or None.
        nodes: Node numbers, as in `edge_index`.
    """
    known = nodes_of(result, None if data is None else as_data(data))
    return [known.caption(int(node)) for node in nodes]
