"""Cells that name several nodes, as the recipients of a mail do."""

from dataclasses import replace

import polars as pl

from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.table import Table
from torch_anomedge.runtime.phrases import counted

# An address with any name before it, which may hold a comma.
_ADDRESS = r"[^\s,;|][^@]*@[^\s,;|]+"
_PARTED = [rf"[^{mark}\s]([^{mark}]*[^{mark}\s])?" for mark in ";|,"]


def item_pattern(column: pl.Series, ids: pl.Series) -> str | None:
    """What finds the items, if an end's cells are lists. `ids` are the distinct cells of both ends.

    A comma also stands in `Lee, Ann`. But the items of lists move about: each is met alone, or both first
    and further on.
    """
    if isinstance(column.dtype, pl.List):
        return _PARTED[-1]
    if not ids.str.contains("[,;|]|@.*@").any():
        return None
    cells = ids.filter(ids.is_in(as_text(column).implode()))
    if cells.str.contains(r"@[\w-]+\.[^@]*[\s,;|][^@]*@").any():
        return _ADDRESS
    for pattern in _PARTED:
        lists = _items(cells, pattern)
        several = lists.filter(lists.list.len() > 1)
        if several.is_empty():
            continue
        items, later = several.explode(), several.list.slice(1).explode().implode()
        moves = items.is_in(several.list.first().implode()) & items.is_in(later)
        # The parts of a pair such as `0,1` move about too, but every cell has as many.
        moves = (moves & (lists.list.len().n_unique() > 1)) | items.is_in(ids.implode())
        if 2 * moves.sum() > len(items) or cells.str.contains(r"^\[.*\]$").all():
            return pattern
    return None


def _items(cells: pl.Series, pattern: str) -> pl.Series:
    if isinstance(cells.dtype, pl.List):
        return cells.cast(pl.List(pl.String))
    text = as_text(cells)
    printed = text.str.contains(r"^\[.*\]$").fill_null(False)
    bare = text.str.replace_all(r"""^\[|\]$|['"]""", "").zip_with(printed, text)
    items = bare.str.extract_all(pattern)
    # Among addresses, a cell without any is still a node.
    whole = pl.select(pl.concat_list(pl.lit(bare))).to_series()
    return pl.select(pl.when(items.list.len() > 0).then(items).otherwise(whole)).to_series()


def with_a_row_each(table: Table, name: str, pattern: str) -> Table:
    items = _items(table.frame[name], pattern).alias(name)
    rows = items.to_frame().with_row_index(f"{name} row").explode(name)
    table = table.take(rows.to_series())
    several = counted(int((items.list.len() > 1).sum()), "cell")
    note = (
        f"{shown(name)} has several nodes in {several}, and each got a row; shape=edges would not part them."
    )
    return replace(table, frame=table.frame.with_columns(rows[name])).noting(note)
