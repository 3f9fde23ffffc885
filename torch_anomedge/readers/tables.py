"""What the readers hand to one another, and what they hand back beside the graph."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.readers.quoting import shown


@dataclass(frozen=True, eq=False)
class Tables:
    """The user's own columns, kept as typed for the output and the report.

    Attributes:
        edges: A row for each column of `edge_index`, with all columns but the two ends.
        nodes: A row for each node, with all columns but the id; None where there was no node table.
        summary: A few lines on what was read, and how each column was used.

    >>> from torch_anomedge import read_graph
    >>> tables = read_graph({"from": ["Ann", "Bo"], "to": ["Bo", "Cy"], "note": ["lunch", "tennis"]}).tables
    >>> tables.edges["note"].to_list(), tables.nodes
    (['lunch', 'tennis'], None)
    """

    edges: pl.DataFrame
    nodes: pl.DataFrame | None
    summary: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Tables(edges={self.edges.shape}, nodes={None if self.nodes is None else self.nodes.shape})"


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that remember where they came from, so that an error can point there.

    Attributes:
        frame: The cells.
        origin: The file, or a description of the data frame.
        places: The number of each row in the origin; or of the first row, where they run on without a gap.
        unit: What those numbers count.
        named: False while the header, if there is one, is still among the rows.
        separator: Of a text file. It hints at the decimal mark.
        comment: The last comment above the rows, split as they are. It may be the header.
        notes: What was assumed or skipped, for the summary.
    """

    frame: pl.DataFrame
    origin: str
    places: pl.Series | int = 1
    unit: str = "row"
    named: bool = True
    separator: str | None = None
    comment: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"{self.unit} {self.places + row if isinstance(self.places, int) else self.places[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.origin}, {self.place(row)}: {message}")

    def skip(self, rows: int) -> "Table":
        places = self.places + rows if isinstance(self.places, int) else self.places[rows:]
        return replace(self, frame=self.frame[rows:], places=places)

    def without(self, drop: pl.Series) -> "Table":
        if not drop.any():
            return self
        places = self.places
        if isinstance(places, int):
            places = pl.int_range(places, places + len(drop), eager=True)
        return replace(self, frame=self.frame.filter(~drop), places=places.filter(~drop))

    def without_footer(self, text: str) -> "Table":
        """Without the last row, which reads `text`."""
        places = self.places if isinstance(self.places, int) else self.places[:-1]
        table = replace(self, frame=self.frame[:-1], places=places)
        return table.noting(f"Skipped the last row, {shown(text)}.")

    def noting(self, note: str) -> "Table":
        return replace(self, notes=(*self.notes, note))


def numbered(cells: pl.DataFrame) -> pl.DataFrame:
    """The cells of a text file or a sheet, under names that give the places of their columns."""
    cells = cells.clone()
    cells.columns = [unnamed(place) for place in range(1, cells.width + 1)]
    return cells


def unnamed(place: int) -> str:
    """What to call a column that has no name."""
    return f"column_{place}"


def trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    return cells.select(pl.all().cast(pl.String).str.strip_chars().replace("", None))


def empty_rows(cells: pl.DataFrame) -> pl.Series:
    if not cells.to_series().has_nulls():
        # Spares a long file the pass over its other columns.
        return pl.Series([False])
    return cells.select(pl.all_horizontal(pl.all().is_null())).to_series()


@dataclass(frozen=True, eq=False)
class Network:
    """A graph of any format with its nodes numbered, before a node table is joined to it.

    Attributes:
        origin: The file, or a description of the data frame.
        names: The id of each node.
        index: (2, E) the ends of each edge, as places in `names`.
        columns: The edges' other columns.
        weight: (E,) or None.
        truth: (E,) which edges are known to be anomalous, or None.
        x: Features that the file held as a matrix.
        nodes: A node table that the file held.
        notes: Sentences for the summary.
    """

    origin: str
    names: pl.Series
    index: np.ndarray
    columns: pl.DataFrame
    weight: np.ndarray | None = None
    truth: np.ndarray | None = None
    x: Tensor | None = None
    nodes: Table | None = None
    notes: tuple[str, ...] = ()

    def noting(self, note: str) -> "Network":
        return replace(self, notes=(*self.notes, note))
