"""Ids that each end counts on its own: record 1 of the shop is not record 1 of the club."""

import re

import polars as pl

from torch_anomedge.readers.columns.identifiers import as_text, tidy_ids
from torch_anomedge.readers.columns.names import contrast, stem, words
from torch_anomedge.readers.quoting import listed, warn
from torch_anomedge.readers.table import Table

_SPACES = {"dataset", "source", "table", "system", "db", "database", "file", "namespace", "type", "kind"}
_MOST_SPACES, _SAMPLE_ROWS = 50, 20_000


def declared_kinds(ends: tuple[str, str]) -> tuple[str, ...]:
    """The two kinds of node, if the header says that each end has its own ids, as Neo4j's does.

    >>> declared_kinds((":START_ID(Cook)", ":END_ID(Dish)")), declared_kinds(("Person.id", "Tag.id"))
    (('Cook', 'Dish'), ('Person', 'Tag'))
    """
    found = (re.search(r"(?i:_id)\((.+)\)$|^([A-Z]\w+)\.id$", end) for end in ends)
    kinds = tuple(dict.fromkeys(match[1] or match[2] for match in found if match))
    return kinds if len(kinds) == 2 else ()


def space_columns(table: Table, ends: tuple[str, str], may_rename: bool) -> tuple[str, ...]:
    """The column for each end whose name mirrors the other's, and under whose values one id is two nodes."""
    columns = [name for name in table.frame.columns[:50] if name not in ends] if table.named else []
    sides = contrast(*ends) or (stem(ends[0]), stem(ends[1]))
    for pair in ((one, two) for one in columns for two in columns if contrast(one, two) == sides):
        frame = table.only(*ends, *pair).sample(_SAMPLE_ROWS).frame
        source, target, first, second = map(as_text, frame)
        both = pl.DataFrame({"id": source, "space": first}).vstack(
            pl.DataFrame({"id": target, "space": second})
        )
        ids, spaces = both.drop_nulls().unique()
        if spaces.n_unique() > _MOST_SPACES or ids.is_unique().all():
            continue
        named = _SPACES.intersection(words(pair[0])) - set(sides)
        # A row seldom joins a node to itself, and then it would say the same of both ends.
        crossed = ((source == target) & (first != second)).any()
        constant = first.n_unique() == second.n_unique() == 1
        # An account's type may change with its part in a row, but a number is soon used twice.
        numbered = ids.str.contains(r"^\d+$").all()
        if may_rename and ((named and (numbered or named - {"type", "kind"})) or (crossed and constant)):
            return pair
        if named or (constant and numbered):
            warn(
                f"{table.origin} has ids such as {listed(ids.filter(ids.is_duplicated())[:1])} under several "
                f"values of {listed(pair)}, and each was read as one node. If they are different nodes, "
                "give each its own id, or say bipartite=true. If not, say bipartite=false."
            )
    return ()


def qualified(ids: pl.Series, spaces: pl.Series) -> pl.Series:
    return (tidy_ids(spaces) + ":").fill_null("") + tidy_ids(ids)
