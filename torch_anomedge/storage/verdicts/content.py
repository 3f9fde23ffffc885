"""What names the rows of a graph in a file: their ends, and their other cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.graph.rows import Column, Rows
from torch_anomedge.readers.alignment import tables_of
from torch_anomedge.readers.columns.identifiers import index_in
from torch_anomedge.readers.columns.names import plain
from torch_anomedge.readers.verdicts.lines import COPY, NOTE, Mark
from torch_anomedge.result import Result
from torch_anomedge.storage.cells import flat, free_names, inert, texts
from torch_anomedge.storage.verdicts.cells import as_read_back

_OURS = ("source", "target", "verdict", "drawn", COPY, NOTE)
# Columns that count the rows of one export, and so differ in the next.
_COUNTERS = ("column1", "unnamed0", "index", "idx", "row", "rownumber", "line")


@dataclass(frozen=True, eq=False)
class Content:
    """What names the rows of a graph.

    Attributes:
        ids: Each node's id, as text.
        index: (2, C) the ends of each row.
        own: The rows' other columns. Without checks it has none, as the ends alone name an edge.
        checked: Whether a verdict is on a row, and not on an undirected edge.
        directed: Whether the order of the ends matters.
        lines: Each row's line in its file, if it came from one.
        headers: What that file calls the two ends.
        column_names: The rows' other columns, whether or not `own` has them.
    """

    ids: pl.Series
    index: np.ndarray
    own: pl.DataFrame
    checked: bool
    directed: bool
    lines: np.ndarray | None
    headers: tuple[str, ...]
    column_names: list[str]

    @cached_property
    def names(self) -> pl.Series:
        """The distinct ids."""
        return self._tidy_ids.unique(maintain_order=True)

    @cached_property
    def keys(self) -> np.ndarray:
        """For each row, its source's place in `names` times their number, plus its target's."""
        distinct = len(self.names) == len(self.ids)
        source, target = self.index if distinct else index_in(self._tidy_ids, self.names)[self.index]
        return source * len(self.names) + target

    @cached_property
    def _tidy_ids(self) -> pl.Series:
        return as_read_back(self.ids).fill_null("")

    @property
    def compared(self) -> list[str]:
        """The columns by which a verdict tells the rows of a pair apart."""
        return [name for name in self.own.columns if plain(name) not in _COUNTERS]

    @cached_property
    def headings(self) -> dict[str, str]:
        """What a file of verdicts calls each of `column_names`."""
        renamed = free_names(self.column_names, _OURS)
        written = inert(texts(renamed.get(name, name) for name in self.column_names))
        return dict(zip(self.column_names, written, strict=True))

    @property
    def header(self) -> list[str]:
        """The columns that every file of verdicts on this graph has."""
        return ["source", "target", *map(self.headings.__getitem__, self.own.columns), "verdict", "drawn"]

    def rows_with(self, keys: np.ndarray) -> np.ndarray:
        return pl.Series(self.keys).is_in(pl.Series(keys).implode()).arg_true().to_numpy().astype(np.int64)

    def sharing(self, column: int) -> list[int]:
        """The columns that a verdict on `column` is on: without checks, all those of its edge."""
        if self.checked:
            return [column]
        (source, target), (a, b) = self.index, self.index[:, column]
        return np.flatnonzero(((source == a) & (target == b)) | ((source == b) & (target == a))).tolist()

    def copies(self, columns: np.ndarray, among: Sequence[str] | None = None) -> np.ndarray:
        """Which of several equal rows each of `columns` is, from 1; or 0. They are equal `among` columns."""
        if not self.checked or not len(columns):
            return np.zeros(len(columns), int)
        near = self.rows_with(self.keys[columns])
        cells = (
            flat(self.own[name].gather(near)) for name in self.compared if among is None or name in among
        )
        alike = [self.keys[near], *(as_read_back(c) if c.dtype == pl.String else c for c in cells)]
        row = (
            pl.DataFrame({str(place): values for place, values in enumerate(alike)}).hash_rows().alias("row")
        )
        repeated = row.is_duplicated()
        number = np.zeros(len(near), int)
        counts = row.filter(repeated).to_frame().select(pl.int_range(1, pl.len() + 1).over("row"))
        number[repeated.to_numpy()] = counts.to_series().to_numpy()
        return number[near.searchsorted(columns)]

    def lines_for(self, columns: Sequence[int], marks: Sequence[Mark]) -> list[dict[str, str]]:
        """The cells of the lines that give `columns` their `marks`, by their headers."""
        chosen = np.array(columns, dtype=np.int64)
        said = [texts(mark[field] for mark in marks) for field in range(len(Mark._fields))]
        ends = (self.ids.gather(end) for end in self.index[:, chosen])
        own = (as_cells(column.gather(chosen)) for column in self.own)
        copies = texts(copy or None for copy in self.copies(chosen).tolist())
        cells = (inert(column).fill_null("") for column in (*ends, *own, *said, copies))
        return [dict(zip([*self.header, NOTE, COPY], row, strict=True)) for row in zip(*cells, strict=True)]


def as_cells(column: pl.Series) -> pl.Series:
    """`column` as the text that a reader is shown, and that names a row in a file of verdicts."""
    text = flat(column).cast(pl.String)
    return text.str.replace(r"\.0+($|[+-])", "$1") if column.dtype == pl.Datetime else text


def content_of(data: Any, result: Result | None, use: Sequence[str] = ()) -> Content:
    """The content of `data`, as far as `result` was made from it. One of the two may be None.

    Without a result, `use` are the checks that would be made of a graph that was read from a table.
    """
    rows = result.rows if result is not None and result.use else None
    if data is None and result is not None:
        index = _index_of(result)
    else:
        data = as_data(data)
        index = as_tensor(data.edge_index, "edge_index").reshape(2, -1).long()
    if result is None:
        names, count = getattr(data, "node_names", None), data.num_nodes
    elif result.graph.was_made_from(index):
        names, count = result.graph.node_names, result.graph.num_nodes
    else:
        raise InputError("data has other edges than the result. Pass the graph that went to detect.")
    if result is not None and result.relations and names is not None:
        # The nodes of a HeteroData are named (kind, id).
        names = [name[1] if isinstance(name, tuple) else name for name in names]
    tables = None if data is None else tables_of(data)
    use = use if rows is None else rows.use
    others = tables.edges if tables else pl.DataFrame() if rows is None else checked_columns(rows)
    lines = None if tables is None else tables.lines
    return Content(
        ids=texts(range(count) if names is None else names).fill_null("None"),
        index=index.numpy(force=True),
        own=others if use else pl.DataFrame(),
        checked=bool(use),
        directed="direction" in use,
        lines=None if lines is None else np.asarray(lines),
        headers=tuple((tables and tables.ends) or ()),
        column_names=others.columns,
    )


def _index_of(result: Result) -> Tensor:
    """The ends of each column. Without checks a result keeps no direction, and no node for a self-loop."""
    graph, rows = result.graph, result.rows
    if rows is not None:
        return rows.index[:, rows.past :]
    if graph.column_edge is None:
        return graph.edges
    return torch.cat([graph.edges, graph.edges.new_zeros(2, 1)], dim=1)[:, graph.column_edge]


def checked_columns(rows: Rows) -> pl.DataFrame:
    """What the checks read of each scored row, for a graph that came from no table."""
    columns = {} if rows.time is None else {"time": Column("time", rows.time)}
    columns |= {} if rows.edge_type is None else {"edge_type": rows.edge_type}
    columns |= {column.name: column for column in rows.values}
    return pl.DataFrame({name: _cells(column)[rows.past :] for name, column in columns.items()})


def _cells(column: Column) -> pl.Series:
    values = column.values.numpy(force=True)
    if column.categories is not None:
        return pl.Series([*column.categories, None], dtype=pl.String).gather(values)
    known, numbers = column.values[~column.values.isnan()], pl.Series(values, nan_to_null=True)
    if torch.equal(known, known.round()) and (known.abs() < 2**53).all():
        return numbers.cast(pl.Int64)
    # What was float32 is written with its own few digits.
    return numbers.cast(pl.Float32) if torch.equal(known, known.float().double()) else numbers
