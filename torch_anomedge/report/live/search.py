"""Search, filter and sort all the entries of a graph. `assets/saved.js` does the same for the saved page."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import polars as pl

from torch_anomedge.readers.verdicts.answers import BAD, FINE
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.report.entries import Entries
from torch_anomedge.report.fields import field_of
from torch_anomedge.report.standing import Standing
from torch_anomedge.report.user_columns import MAX_COLUMNS
from torch_anomedge.storage.cells import texts
from torch_anomedge.storage.verdicts.content import as_cells

Sign = Literal["=", "<", "<=", ">", ">="]
_SIGNS = {"=": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# The ends and the first few other columns are sorted before anyone asks.
_SORTED_AHEAD = 8


@dataclass(frozen=True)
class Query:
    """Which entries to list. All text is in lower case. Fields 0 and 1 are the ends; the own columns follow.

    Attributes:
        text: If it is a node's whole name or id, it means that node. It also finds entries by their reason.
        terms: Otherwise each of these must be in a cell, or in a name or an attribute of an end.
        conditions: (field, sign, value), which must all hold.
        nodes: Nodes that must be ends.
        only: "flagged", "marked" or "unmarked".
        sort: A field, "rank" or "verdict".
    """

    text: str = ""
    terms: tuple[str, ...] = ()
    conditions: tuple[tuple[int, Sign, str | float], ...] = ()
    nodes: tuple[int, ...] = ()
    only: tuple[str, ...] = ()
    sort: int | str = "rank"
    descending: bool = False


class Index:
    """What does not change with the verdicts: the text of each column and node, and the sorted orders."""

    def __init__(self, entries: Entries, standing: Standing) -> None:
        nodes, everyone = entries.origin.nodes, range(entries.origin.nodes.count)
        self._ends = entries.ends(standing.result, np.arange(len(standing.rank)))
        names = texts(nodes.label(node) or nodes.full_id(node) for node in everyone)
        self._names, self._ids = names.str.to_lowercase(), texts(map(nodes.id, everyone)).str.to_lowercase()
        table = () if entries.node_table is None else entries.node_table[:, :MAX_COLUMNS]
        self._node_words = _joined([self._names, self._ids, *map(as_cells, table)])
        own = [as_cells(column) for column in entries.own]
        self._row_words = _joined(own) if own else None
        self.fields = [*[field_of(names, parse=False)] * 2, *map(field_of, own)]
        self._sorted = cache(self._sort)
        for field in range(min(_SORTED_AHEAD, len(self.fields))):
            self._sorted(field)

    def find(
        self, query: Query, standing: Standing, marks: Mapping[int, Mark], sentences: Mapping[int, str]
    ) -> np.ndarray:
        """The entries that `query` asks for, in its order."""
        found = self._with_text(query, sentences) & (standing.rank > 0)
        for field, sign, value in query.conditions:
            found &= self._where(field, sign, value)
        for node in query.nodes:
            found &= (self._ends == node).any(0)
        verdict = np.full(len(found), 2, np.int8)
        verdict[list(marks)] = [(BAD, FINE).index(mark.verdict) for mark in marks.values()]
        for only in query.only:
            found &= standing.flagged if only == "flagged" else (verdict < 2) == (only == "marked")
        order, gaps = self._sorted(query.sort) if isinstance(query.sort, int) else (standing.ranked, None)
        order = order[found[order]]
        if query.sort == "verdict":
            order = order[np.argsort(verdict[order], kind="stable")]
        order = order[::-1] if query.descending else order
        return order if gaps is None else np.concatenate([order, gaps[found[gaps]]])

    def _with_text(self, query: Query, sentences: Mapping[int, str]) -> np.ndarray:
        # A search for 14 is not one for 114, nor for the age 14.
        if query.text and (named := self._named(query.text)).any():
            return self._at_an_end(named)
        found = np.ones(self._ends.shape[1], bool)
        for term in query.terms:
            own = self._at_an_end(_mask(self._node_words.str.contains(term, literal=True)))
            if self._row_words is not None:
                own |= _mask(self._row_words.str.contains(term, literal=True))
            found &= own
        if query.text:
            found[[column for column, reason in sentences.items() if query.text in reason.lower()]] = True
        return found

    def _named(self, text: str) -> np.ndarray:
        return _mask((self._names == text) | (self._ids == text))

    def _at_an_end(self, nodes: np.ndarray) -> np.ndarray:
        return nodes[self._ends[0]] | nodes[self._ends[1]]

    def _where(self, field: int, sign: Sign, value: str | float) -> np.ndarray:
        kind, keys, _ = self.fields[field]
        if isinstance(value, str) == (kind == "number"):
            return np.zeros(self._ends.shape[1], bool)
        # A month or a day stands for all its moments.
        holds = _mask(_SIGNS[sign](keys.str.slice(0, len(str(value))) if kind == "date" else keys, value))
        if field >= 2:
            return holds
        return (holds | self._named(value) if sign == "=" and isinstance(value, str) else holds)[
            self._ends[field]
        ]

    def _sort(self, field: int) -> tuple[np.ndarray, np.ndarray]:
        """The columns that have a value, in its order and then in their own; and those that have none."""
        keys = self.fields[field].keys
        keys = keys.rank("dense").gather(self._ends[field] % len(keys)) if field < 2 else keys
        order = (
            keys.to_frame("key").with_row_index().sort("key", nulls_last=True, maintain_order=True)["index"]
        )
        return order[: keys.count()].to_numpy(), order[keys.count() :].to_numpy()


def _joined(columns: list[pl.Series]) -> pl.Series:
    frame = pl.DataFrame({str(place): column for place, column in enumerate(columns)})
    return frame.select(
        pl.concat_str(pl.all(), separator="\n", ignore_nulls=True).str.to_lowercase()
    ).to_series()


def _mask(holds: pl.Series) -> np.ndarray:
    return holds.fill_null(False).to_numpy()
