"""What `read_graph` hands back beside the graph: the user's own columns, and the role that each was given."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import polars as pl
from torch import Tensor

if TYPE_CHECKING:
    from torch_anomedge.readers.recipe import Recipe


@dataclass(frozen=True)
class Roles:
    """How a file was read, so that a later one can be read alike. Columns go by their names.

    Attributes:
        ends: The columns of the source and the target; None for a matrix.
        shape: What the cells of a text file, a sheet or a data frame were taken for.
        header: Whether the file named its columns.
        weight: The column of weights.
        truth: The column that marks the anomalous edges.
        time: The columns that give the time.
        time_unit: What a time that is a plain number counts.
        type: The column of relations.
        values: Each value column, and whether it is a "number" or a "category".
        directed: Whether the order of the ends means something.
        kinds: The names of the two kinds of node, if there are two.
        swapped: Whether the first node table was that of the targets.
        day_first: The order of day and month, if the times showed it.
        decimal: The decimal mark, if the values showed it.
        lists: For each end whose cells name several nodes, the pattern that finds them.
        spaces: The columns that say, for each end, within which data set its id counts.
    """

    ends: tuple[str, str] | None = None
    header: bool = True
    weight: str | None = None
    truth: str | None = None
    time: tuple[str, ...] = ()
    time_unit: str | None = None
    type: str | None = None
    values: tuple[tuple[str, str], ...] = ()
    directed: bool | None = None
    kinds: tuple[str, ...] = ()
    swapped: bool = False
    day_first: bool | None = None
    decimal: str | None = None
    shape: str | None = None
    lists: tuple[str | None, ...] = ()
    spaces: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Tables:
    """The user's own columns, kept as typed for the output and the report.

    The rows are in the order in which they were read. After sorting or filtering the graph, `tables_of`
    lines them up with it again.

    Attributes:
        edges: A row for each column of `edge_index`, with all columns but the two ends.
        nodes: A row for each node, with all columns but the id; None where there was no node table.
        summary: A few lines on what was read, and how each column was used.
        lines: Each edge's line in a text file, or its row in a sheet or data frame; None for an array.
        use: The checks that the file has something for, as `detect` takes them.
        ends: The names of the source and target columns; None for a matrix.
        attributes: The columns of `nodes` that the features were made from.
        roles: The role of each column, which `read_graph(like=)` follows.
        edge_index: The ends of each row, as places among the rows of `nodes`.
        recipe: The roles, formats and encoders, by which `read_graph(like=)` reads a later file on its own.
        frame: The data frame that the edges were read from, unless it was a matrix.

    >>> from torch_anomedge import read_graph
    >>> tables = read_graph({"from": ["Ann", "Bo"], "to": ["Bo", "Cy"], "note": ["lunch", "tennis"]}).tables
    >>> tables.edges["note"].to_list(), tables.nodes, tables.ends
    (['lunch', 'tennis'], None, ('from', 'to'))
    """

    edges: pl.DataFrame
    nodes: pl.DataFrame | None
    summary: tuple[str, ...]
    lines: pl.Series | None = None
    use: tuple[str, ...] = ()
    ends: tuple[str, str] | None = None
    attributes: tuple[str, ...] | None = None
    roles: Roles | None = None
    edge_index: Tensor | None = None
    recipe: "Recipe | None" = None
    frame: Any = None

    def __repr__(self) -> str:
        return f"Tables(edges={self.edges.shape}, nodes={None if self.nodes is None else self.nodes.shape})"
