"""The lines of a table that hold a verdict, under the same names however the table was laid out."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.headers import name_edge_columns
from torch_anomedge.readers.columns.identifiers import as_text, tidy_ids
from torch_anomedge.readers.columns.names import first_named, meant_name, named_ends, plain
from torch_anomedge.readers.formats.recognition import read_nodes
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled
from torch_anomedge.readers.verdicts.answers import read_answers

#: The columns that a file of verdicts has only when some line needs them.
COPY, NOTE = "which_copy", "verdict_note"
_NOTES = (plain(NOTE), "note", "notes", "comment", "remark")
_DRAWS = ("random", "flagged")


class Mark(NamedTuple):
    """What was said of a row: "bad", "fine" or "withdrawn"; how the row was drawn; and the user's note."""

    verdict: str
    drawn: str = ""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines that hold a verdict.

    Attributes:
        table: Where each line is in its file.
        ends: The two ids of each.
        cells: Its text in those of the graph's own columns that the table has, by the graph's names.
        marks: What it says.
        copies: Which of several equal rows it means, from 1; or None.
        file_lines: The line that its row had in the graph's file; or None.
        problems: A sentence for each other line, whose answer is unclear.
        meaning: What yes was taken for, if the table has a yes or a no.
    """

    table: Table
    ends: pl.DataFrame
    cells: dict[str, pl.Series]
    marks: list[Mark]
    copies: list[float | None]
    file_lines: list[float | None]
    problems: list[str]
    meaning: str


def read_table(source: Any, headers: Sequence[str], ids: Container[str], choices: Choices) -> Table:
    """The cells of a file or a frame. A first line that begins with two of the nodes' `ids` is no header."""
    table = read_nodes(source, choices)
    if not isinstance(table, Table):
        raise InputError(f"{source} holds arrays. Give a table with the columns source, target and verdict.")
    first = () if table.named or not table.frame.height else table.frame.row(0)
    if first and all(end in ids for end in first[:2]) and "verdict" not in map(plain, first):
        return table
    return name_edge_columns(table, replace(choices, source=next(iter(headers), None)))


def read_lines(table: Table, headers: Sequence[str], own: Sequence[str]) -> Lines:
    """`headers` are what the graph's file calls the two ends, and `own` its other columns."""
    answers = read_answers(table, own)
    problems = [
        f"{table.place(row)}: {shown(table.frame[answers.name][row])} is neither bad nor fine; left out."
        for row in answers.unclear.arg_true()
    ]
    table = table.without(answers.verdict.is_null())
    frame = table.frame.drop(answers.name)
    ends = frame.select(_find_ends(frame.columns, headers, table.origin))
    frame = frame.drop(ends.columns)
    # A run's tables put input_ before a name that is one of theirs.
    given = {n: meant_name(frame.columns, f"input_{n}") or meant_name(frame.columns, n) for n in own}
    added = [name for name in frame.columns if name not in given.values()]

    def column(name: str | None) -> pl.Series:
        return as_text(frame[name]) if name else pl.repeat(None, ends.height, dtype=pl.String, eager=True)

    def numbers(name: str) -> list[float | None]:
        return column(name if name in frame.columns else None).cast(pl.Float64, strict=False).to_list()

    draws = filled(column(first_named(added, ["drawn"]))).str.to_lowercase()
    notes = tidy_ids(column(first_named(added, _NOTES))).fill_null("")
    return Lines(
        table=table,
        ends=ends,
        cells={name: column(found) for name, found in given.items() if found},
        marks=[
            Mark(verdict, how if how in _DRAWS else "", note)
            for verdict, how, note in zip(answers.verdict.drop_nulls(), draws, notes, strict=True)
        ],
        copies=numbers(COPY),
        file_lines=numbers("line"),
        problems=problems,
        meaning=answers.meaning,
    )


def _find_ends(names: list[str], headers: Sequence[str], origin: str) -> list[str]:
    for wanted in (("source", "target"), headers):
        if len(found := [name for end in wanted if (name := meant_name(names, end))]) == 2:
            return found
    if len(names) < 2:
        raise InputError(f"{origin} lacks the two ends of each row. Add the columns source and target.")
    return list(named_ends(names) or names[:2])
