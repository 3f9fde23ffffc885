"""The ranked edges and the recovered edges as tables, in CSV or Parquet."""

import io
import json
from collections.abc import Iterable
from typing import BinaryIO

import polars as pl
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.result import Ranking, Result
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import RecoveredEdges

TABLE_FORMATS = ("csv", "parquet")

# A spreadsheet runs text that begins with one of these signs. Text that already has apostrophes before
# the sign gets one more, so that taking one off always gives back the original.
_FORMULA = r"^'*[=+\-@\t\r]"
_NUMBER = r"^[+-]([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?\s*$"
# Codes with leading zeros, and long ones, would not survive as numbers.
_PLAIN_NUMBER = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?$"
_ROWS_AT_ONCE = 500_000


def node_ids(graph: Graph) -> pl.Series | None:
    """The caller's name of each node, as text."""
    if graph.node_names is None:
        return None
    names = [str(name) for name in graph.node_names]
    try:
        return pl.Series(names, dtype=pl.String)
    except UnicodeEncodeError:  # A name from a file system may hold halves of characters.
        return pl.Series([name.encode(errors="backslashreplace").decode() for name in names])


def ranked_table(result: Result, ranking: Ranking, ids: pl.Series | None, origin: Origin) -> pl.DataFrame:
    """A row for each edge of `ranking`, with the direction and values of its first row in the input."""
    column = ranking.column.cpu()
    values = {"score": ranking.score, "probability": ranking.probability, "flagged": ranking.flagged}
    values |= {f"reason_{name}": part[ranking.edge] for name, part in result.solution.reasons.items()}
    if origin.truth is not None:
        values["anomalous"] = origin.truth[column]
    table = _edge_table(origin.ends(ranking), ids, values)
    if (others := origin.edges) is None:
        return table
    return table.hstack(others[column.numpy()].rename(_free_names(others.columns, table.columns)))


def recovered_table(edges: RecoveredEdges, ids: pl.Series | None) -> pl.DataFrame:
    """Each undirected edge once, under the column names that Gephi looks for."""
    table = _edge_table(edges.pairs, ids, {"weight": edges.weight, "added": edges.added})
    return table.with_columns(type=pl.lit("undirected"))


def write_table(table: pl.DataFrame, table_format: str, file: BinaryIO) -> None:
    if table_format == "parquet":
        objects = (flat(column) for column in table if column.dtype == pl.Object)
        # Given the file itself, Polars would report a full disk as a fault in the format.
        content = io.BytesIO()
        table.with_columns(objects).write_parquet(content)
        file.write(content.getbuffer())
        return
    header = _inert(pl.Series(table.columns))
    for start in range(0, max(1, table.height), _ROWS_AT_ONCE):
        rows = table.slice(start, _ROWS_AT_ONCE)
        cells = [_inert(flat(column)).alias(name) for name, column in zip(header, rows, strict=True)]
        pl.DataFrame(cells).write_csv(file, include_header=start == 0)


def flat(column: pl.Series) -> pl.Series:
    """`column` in a type that a text file can hold."""
    dtype = column.dtype
    if dtype == pl.Binary:
        return column.bin.encode("hex")
    if dtype == pl.Duration:
        return column.dt.to_string()
    if dtype == pl.Object:
        return pl.Series(column.name, [None if v is None else str(v) for v in column], pl.String)
    if dtype.is_nested():
        texts = [
            None if v is None else json.dumps(v, default=str, ensure_ascii=False) for v in column.to_list()
        ]
        return pl.Series(column.name, texts, pl.String)
    return column.cast(pl.String) if dtype in (pl.Categorical, pl.Enum, pl.Null) else column


def typed(column: pl.Series) -> pl.Series:
    """Text that is all plain numbers as numbers, which other programs can sort and filter."""
    if column.dtype != pl.String or not column.str.contains(_PLAIN_NUMBER).all():
        return column
    return column.cast(pl.Float64 if column.str.contains(".", literal=True).any() else pl.Int64)


def _edge_table(ends: Tensor, ids: pl.Series | None, values: dict[str, Tensor]) -> pl.DataFrame:
    source, target = (end if ids is None else ids.gather(end) for end in ends.cpu().numpy())
    arrays = {name: column.detach().cpu().numpy() for name, column in values.items()}
    return pl.DataFrame({"source": source, "target": target, **arrays})


def _free_names(wanted: list[str], ours: Iterable[str]) -> dict[str, str]:
    """New names for those of `wanted` that are ours too. Spreadsheets and databases ignore case."""
    reserved = {name.casefold() for name in ours}
    taken = reserved | {name.casefold() for name in wanted}
    renamed = {}
    for name in (name for name in wanted if name.casefold() in reserved):
        free = name
        while free.casefold() in taken:
            free = f"input_{free}"
        taken.add(free.casefold())
        renamed[name] = free
    return renamed


def _inert(column: pl.Series) -> pl.Series:
    """`column` with an apostrophe before each text that a spreadsheet would take for a formula."""
    if column.dtype != pl.String:
        return column
    live = column.str.contains(_FORMULA)
    if not live.any():
        return column
    return ("'" + column).zip_with((live & ~column.str.contains(_NUMBER)).fill_null(False), column)
