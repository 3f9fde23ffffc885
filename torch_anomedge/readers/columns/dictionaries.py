"""The dictionary of attributes that NetworkX writes at the end of each line, as columns."""

from dataclasses import replace

import polars as pl

from torch_anomedge.readers.table import Table

_MOST_KEYS = 100


def dictionary_column(table: Table) -> str | None:
    last = table.frame.to_series(-1)
    written = last.dtype == pl.String and last.head(100).count() and table.frame.width > 2
    is_one = written and all(
        part.str.contains(r"""^\{(['"].*|)\}$""").all() for part in (last.head(100), last)
    )
    return last.name if is_one else None


def unpacked(table: Table, name: str) -> Table:
    """The table with a column for each key in place of the dictionaries."""
    # JSON has the other quotes, and a dictionary inside the dictionary may have the same keys.
    cells = table.frame[name].str.replace_all('"', "'").str.replace_all(r": ?\{[^{}]*\}", ": None")
    cells = cells.str.replace_all(r"([{,]) ?('[\w -]+'): ?", "$1 $2: ")
    keys = cells.str.extract_all(r"[{ ]'[\w -]+': ").explode().drop_nulls().str.strip_chars("{ ':")
    columns = [
        cells.str.extract(rf"[{{ ]'{key}': (?:np\.\w+\()?('[^']*'|[^,}})]+)").str.strip_chars("'").alias(key)
        for key in keys.unique(maintain_order=True).head(_MOST_KEYS)
        if key not in table.frame.columns
    ]
    # NetworkX takes a missing weight for 1.
    columns = [column.fill_null("1") if column.name == "weight" else column for column in columns]
    return replace(table, frame=table.frame.drop(name).with_columns(columns), named=True)
