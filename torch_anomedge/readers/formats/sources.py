"""Where the edges and the nodes come from: a file, standard input, a data frame, or part of a database."""

from collections.abc import Sequence
from typing import Any

from torch_anomedge.errors import InputError
from torch_anomedge.readers.formats.databases import NO_NODES, Selection
from torch_anomedge.readers.formats.recognition import is_blank, is_database, opened
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.opening import STANDARD_INPUT, File


def selections(table: Any, query: Any, prefix: str = "", most: int = 2) -> list[Selection]:
    """What the keys for a database ask for; one selection of nothing if they are unset."""
    if table is not None and query is not None:
        raise InputError(f"{prefix}table and {prefix}query were both given. Keep one.")
    key, given = ("table", table) if query is None else ("query", query)
    if given is None:
        return [Selection(prefix=prefix)]
    texts = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not 0 < len(texts) <= most or not all(
        isinstance(text, str | int) and str(text).strip() for text in texts
    ):
        wanted = "a table's name" if query is None else "a SELECT"
        raise InputError(f"{prefix}{key} is {given!r}. Give {wanted}{', or a list of two' * (most > 1)}.")
    return [Selection(**{key: str(text)}, prefix=prefix) for text in texts]


def node_sources(
    edges: File | Table, given: Sequence[Any], asked: list[Selection], may_be_empty: bool
) -> list[tuple[File | Table, Selection]]:
    """Each source of nodes. The databases take the selections in turn, and the last takes any left over."""
    if (
        sum(source == "-" for source in given if isinstance(source, str)) + (edges.origin == STANDARD_INPUT)
        > 1
    ):
        raise InputError("Only one input can be -, as standard input is read once. Give the other's path.")
    sources = [opened(source, "node", may_be_empty) for source in given if source is not None]
    sources = [one for one in sources if not (may_be_empty and isinstance(one, File) and is_blank(one))]
    left = [selection for selection in asked if selection.key]
    if not left:
        return [(source, NO_NODES) for source in sources]
    databases = [source for source in (edges, *sources) if is_database(source)]
    if not databases:
        raise InputError(f"{left[0].key} is for a SQLite or DuckDB file, but none was given. Drop it.")
    found = [(source, left.pop(0) if left and source in databases else NO_NODES) for source in sources]
    found += [(databases[-1], selection) for selection in left]
    if len(found) > 2:
        raise InputError(f"With {asked[0].key}, there are {len(found)} node tables. Give two at most.")
    return found
