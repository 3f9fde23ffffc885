"""Tell a column that only gives an end's other id or name, and so says nothing of the row."""

import polars as pl

from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled

# With fewer repeats of a node than this, any column may follow it by chance.
_ENOUGH_REPEATS = 10


def repeated_end(table: Table, name: str, ends: tuple[str, str]) -> str | None:
    """The end that the column `name` is another id or name of, with a value of its own for each node."""
    frame = table.only(name, *ends).sample().frame
    cells = filled(frame[name]).alias("cell")
    if cells.str.contains(r"^-?\d*\.\d").any():
        return None
    # Files that give each end two ids, as in `AAA,507,BBB,38`, put the second as far from either end.
    columns = table.frame.columns
    for end, other in (ends, ends[::-1]):
        pairs = pl.DataFrame([as_text(frame[end]).alias("node"), cells]).drop_nulls()
        twin = columns.index(name) - columns.index(end) + columns.index(other)
        if 0 <= twin < len(columns) and columns[twin] not in ends and not _are_adjacent(columns, ends):
            twins = filled(table.only(columns[twin]).sample().frame.to_series()).alias("cell")
            both = pairs.vstack(pl.DataFrame([as_text(frame[other]).alias("node"), twins]).drop_nulls())
            if one_to_one(both, 2):
                return end
        if one_to_one(pairs, _ENOUGH_REPEATS):
            return end
    return None


def _are_adjacent(columns: list[str], ends: tuple[str, str]) -> bool:
    return abs(columns.index(ends[0]) - columns.index(ends[1])) == 1


def one_to_one(pairs: pl.DataFrame, least_repeats: int, least: int = 3) -> bool:
    distinct = pairs.n_unique() if pairs.height else 0
    matched = min(pairs["node"].n_unique(), pairs["cell"].n_unique()) >= 0.98 * distinct
    return matched and pairs.height - distinct >= max(least_repeats, pairs.height / 10) and distinct >= least
