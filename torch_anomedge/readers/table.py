"""The cells of a file or a data frame, as the readers hand them to one another."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.quoting import shown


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
        comments: Those above the rows, without their marks. One may be the header.
        notes: What was assumed or skipped, for the summary.
        directed: Whether the rows have a direction, if the file says.
        bipartite: Whether the file says that its two ends are numbered apart.
        widths: How many cells each line had, by its number; None where all had as many.
    """

    frame: pl.DataFrame
    origin: str
    places: pl.Series | int = 1
    unit: str = "row"
    named: bool = True
    separator: str | None = None
    comments: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    directed: bool | None = None
    bipartite: bool = False
    widths: pl.Series | None = None

    @property
    def lines(self) -> pl.Series:
        """The number of each row in the origin."""
        if isinstance(self.places, int):
            return pl.int_range(self.places, self.places + self.frame.height, eager=True)
        return self.places.cast(pl.Int64)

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
        return replace(self, frame=self.frame.filter(~drop), places=self.lines.filter(~drop))

    def take(self, rows: np.ndarray | pl.Series) -> "Table":
        """The given rows. A null gives a row of nulls."""
        rows = pl.Series(rows)
        places = rows + self.places if isinstance(self.places, int) else self.places.gather(rows)
        return replace(self, frame=self.frame.select(pl.all().gather(rows)), places=places)

    def sample(self, size: int = 5000) -> "Table":
        """At most `size` rows, spread evenly."""
        height = self.frame.height
        return self if height <= size else self.take(np.linspace(0, height - 1, size).astype(np.int64))

    def uneven_widths(self) -> pl.Series | None:
        """How many cells each line of a text file has, with the empty ones; None if all have as many."""
        if self.separator == " ":
            widths = filled_widths(self.frame) if self.frame[:, -1].has_nulls() else None
        else:
            widths = None if self.widths is None else self.widths.gather(self.lines)
        return widths if widths is not None and widths.n_unique() > 1 else None

    def only(self, *columns: str) -> "Table":
        return replace(self, frame=self.frame[list(columns)])

    def head(self, rows: int) -> "Table":
        places = self.places if isinstance(self.places, int) else self.places[:rows]
        return replace(self, frame=self.frame[:rows], places=places)

    def without_footer(self, text: str) -> "Table":
        """Without the last row, which reads `text`."""
        return self.head(self.frame.height - 1).noting(f"Skipped the last row, {shown(text)}.")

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


def filled_widths(cells: pl.DataFrame) -> pl.Series:
    """The length of each row, up to its last filled cell."""
    widths = np.zeros(cells.height, np.int64)
    for place, column in enumerate(cells, 1):
        widths[column.is_not_null().to_numpy()] = place
    return pl.Series(widths)


def without_empty_columns(table: Table) -> Table:
    unused = [column.name for column in table.frame if column.null_count() == len(column)]
    return replace(table, frame=table.frame.drop(unused))


def empty_rows(cells: pl.DataFrame) -> pl.Series:
    if not cells.to_series().has_nulls():
        # Spares a long file the pass over its other columns.
        return pl.Series([False])
    return cells.select(pl.all_horizontal(pl.all().is_null())).to_series()
