"""The rows of a graph: each column of `edge_index` with its direction, time, type and values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

#: What can be checked of a row beside its link, by the names that `use` takes.
ASPECTS = ("direction", "time", "type", "values")


@dataclass(frozen=True, eq=False)
class Column:
    """One value for each row.

    Attributes:
        name: The caller's name for it.
        values: (R,) float64, NaN where there is none; or, with `categories`, places in it and −1 for none.
        categories: The text of each code of a categorical column.
        is_weight: Whether it is `edge_weight`, which may be a confidence.
    """

    name: str
    values: Tensor
    categories: tuple[str, ...] | None = None
    is_weight: bool = False


@dataclass(frozen=True, eq=False)
class Rows:
    """Checked rows. Those of the history come first, and whatever `use` does not name is left out.

    Attributes:
        index: (2, R) each row's source and target. Self-loops and repeats stay.
        num_nodes: The scored graph's nodes, and after them those that only the history has.
        use: The checks to make, in the order of `ASPECTS`.
        past: How many rows are history. They are evidence, and get no score.
        time: (R,) float64, NaN where there is none.
        edge_type: The relation of each row.
        node_type: The kind of each node; its `values` are (N,).
        values: The rows' other columns.
        node_names: The caller's id of each node.
        node_labels: What people call each node, if not by its id; None for a node without.
        time_offset: (R,) the seconds by which each row's written clock is ahead of `time`.
        coordinates: (N, 2) each node's latitude and longitude in degrees; NaN where there are none.
        node_texts: For each column of names or addresses, each node's text, or None.
        confidence: The column that says how sure each link is, or "none". If None, the graph decides.
        node_attributes: Categories of the node table, (N,) each, which only sentences cite.
    """

    index: Tensor
    num_nodes: int
    use: tuple[str, ...] = ()
    past: int = 0
    time: Tensor | None = None
    edge_type: Column | None = None
    node_type: Column | None = None
    values: tuple[Column, ...] = ()
    node_names: Sequence[object] | None = None
    node_labels: Sequence[str | None] | None = None
    time_offset: Tensor | None = None
    coordinates: Tensor | None = None
    node_texts: Mapping[str, Sequence[str | None]] | None = None
    confidence: str | None = None
    node_attributes: tuple[Column, ...] = ()

    def __len__(self) -> int:
        return self.index.shape[1]

    def name(self, node: int) -> str:
        """What to call a node in a sentence."""
        if self.node_labels is not None and (label := self.node_labels[node]):
            return label
        if self.node_names is None:
            return f"node {node}"
        name = self.node_names[node]
        return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def worst_columns(column_edge: Tensor, num_edges: int, score: Tensor | None = None) -> Tensor:
    """(E,) each edge's first column; with a `score` for each column, the first of its highest."""
    # Self-loops have edge −1, and fall into a place of their own.
    place, count = column_edge + 1, len(column_edge)
    columns = torch.arange(count, device=place.device)
    if score is not None:
        highest = score.new_full((num_edges + 1,), -torch.inf).scatter_reduce_(0, place, score, "amax")
        columns = torch.where(score == highest[place], columns, count)
    return columns.new_full((num_edges + 1,), count).scatter_reduce_(0, place, columns, "amin")[1:]
