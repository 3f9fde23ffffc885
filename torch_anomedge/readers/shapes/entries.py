"""From the cells of a matrix to its numbers, and from those to a row for each edge."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled, parse_booleans, parse_numbers
from torch_anomedge.runtime.phrases import counted

_TICKS = ["x", "X", "✓", "✔"]


def entries(cells: Table, choices: Choices) -> np.ndarray:
    """The cells as numbers: 0 for an empty one, 1 for a tick, and NaN for one that is none of these."""
    height, width = cells.frame.shape
    if not height * width:
        return np.full((height, width), np.nan)
    column = pl.concat([as_text(column).alias("cell") for column in cells.frame], rechunk=True)
    # A matrix has few distinct cells, and most of them are plain.
    distinct = column.drop_nulls().unique()
    table = replace(cells, frame=distinct.to_frame(), places=cells.lines[0])
    commas = cells.separator != "," and distinct.str.contains(r"^-?\d+,\d+$").any()
    numbers = parse_numbers(table, "cell", replace(choices, decimal=choices.decimal or ".,"[commas]))
    numbers = numbers.fill_null(parse_booleans(distinct).cast(pl.Float64))
    # In a matrix of distances, infinity stands for no edge.
    absent = filled(distinct).is_null() | numbers.eq_missing(np.inf)
    numbers = numbers.set(distinct.is_in(_TICKS), 1).set(absent, 0).fill_null(np.nan)
    if len(distinct) == 0:
        return np.zeros((height, width))
    values = column.replace_strict(distinct, numbers, default=0, return_dtype=pl.Float64)
    return values.fill_null(0).to_numpy().reshape(width, height).T


def matrix_listing(
    cells: Table,
    numbers: np.ndarray,
    rows: Sequence[str] | None,
    columns: Sequence[str] | None,
    one_kind: bool,
) -> Listing:
    """An edge for each entry that is not 0, at its row's line. Rows without names are numbered from 0."""
    sides = [
        pl.int_range(size, eager=True).cast(pl.String) if names is None else pl.Series(names, dtype=pl.String)
        for names, size in zip((rows, columns), numbers.shape, strict=True)
    ]
    present, directed = numbers != 0, None
    note = f"Read a matrix of {counted(len(sides[0]), 'row')} and {counted(len(sides[1]), 'column')}"
    if one_kind and sides[0].sort().equals(sides[1].sort()):
        order = sides[1].arg_sort().gather(sides[0].arg_sort().arg_sort()).to_numpy()
        numbers, sides[1] = numbers[:, order], sides[0]
        present = numbers != 0
        # A similarity or a correlation has every node next to itself, but for a gap or two.
        if present.diagonal().mean() > 0.5:
            np.fill_diagonal(present, False)
            note += " without its diagonal"
        if np.array_equal(numbers, numbers.T):
            present, directed = np.triu(present), False
        else:
            # One half of a matrix stands for the whole.
            directed = bool(np.triu(present, 1).any() and np.tril(present, -1).any())
    row, column = np.nonzero(present)
    frame = pl.DataFrame({"source": sides[0].gather(row), "target": sides[1].gather(column)})
    if (numbers[row, column] != 1).any():
        frame = frame.with_columns(weight=pl.Series(numbers[row, column]))
    note += "." if rows or columns else ", with the nodes numbered from 0."
    edges = replace(cells, frame=frame, places=cells.lines.gather(row), named=True, directed=directed)
    ids = (pl.concat([side.alias("id") for side in sides]),) if one_kind else tuple(sides)
    positional = one_kind and rows is None
    return Listing(edges.noting(note), ids=ids, shape="matrix", positional=positional)
