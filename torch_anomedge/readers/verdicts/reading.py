"""`read_verdicts`: from a table of verdicts to the columns that `Result.review` takes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.judging.review.proposals import FLAGGED, RANDOM
from torch_anomedge.readers.choices import Choices, checked_choices
from torch_anomedge.readers.columns.headers import name_edge_columns
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import first_named, meant_name, named_ends, plain
from torch_anomedge.readers.formats.recognition import read_nodes
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled
from torch_anomedge.readers.verdicts.answers import read_answers
from torch_anomedge.readers.verdicts.content import Content, content_of
from torch_anomedge.readers.verdicts.matching import match
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted

# Columns that count the rows of one export, and so differ in the next.
_COUNTERS = ("column1", "unnamed0", "index", "idx", "row", "rownumber", "line")
_WARNED_OF = 5


@dataclass(frozen=True, eq=False)
class VerdictFile:
    """The verdicts of a file, as columns of one graph: `bad`, `fine` and `drawn` go to `Result.review`.

    Attributes:
        bad: The columns that were judged bad.
        fine: The columns that were judged fine.
        drawn: Those that had been drawn at random, and how; see `Result.propose`.
        problems: A sentence for each verdict that is unclear, matches no row, or contradicts an earlier one.
        summary: What was read, in a sentence or two.
    """

    bad: Tensor
    fine: Tensor
    drawn: dict[int, str]
    problems: tuple[str, ...]
    summary: str


def read_verdicts(
    verdicts: Any,
    data: Any,
    result: Result | None = None,
    *,
    separator: str | None = None,
    encoding: str | None = None,
) -> VerdictFile:
    """Read verdicts, and find the rows of `data` that they name. Any problems are also given as one warning.

    Args:
        verdicts: A data frame, or the path of a table: a saved `verdicts.csv`, an edited `rows.csv` or
            `edges.csv`, or any table of two ends and bad/fine or yes/no. Of two verdicts on a row, the later
            one counts.
        data: The graph, which may be a longer export than the one that was reviewed.
        result: Its result. Where that made checks, a verdict names the rows that have its ends and its other
            cells. Otherwise it names an undirected edge by its ends.
        separator: What parts the cells of a text file, if it is not found by itself.
        encoding: The code page of a text file that is not Unicode.

    >>> from torch_anomedge import read_graph
    >>> data = read_graph({"from": ["Ann", "Bo", "Cy"], "to": ["Bo", "Cy", "Ann"]})
    >>> found = read_verdicts({"from": ["Cy", "Ann"], "to": ["Bo", "Bo"], "bad": ["yes", "no"]}, data)
    >>> found.bad.tolist(), found.fine.tolist()
    ([1], [0])
    """
    content, tables = content_of(data, result), getattr(data, "tables", None)
    headers = tuple(getattr(tables, "ends", None) or ())
    table = _read_table(verdicts, headers, checked_choices(separator=separator, encoding=encoding), content)
    answers = read_answers(table, [] if tables is None else tables.edges.columns)
    problems = [
        f"{table.place(row)}: {shown(table.frame[answers.name][row])} is neither bad nor fine; left out."
        for row in answers.unclear.arg_true()
    ]
    table, bad = table.without(answers.bad.is_null()), answers.bad.drop_nulls().to_list()
    table = replace(table, frame=table.frame.drop(answers.name))
    ends = table.frame.select(_find_ends(table, headers))
    marks: dict[int, int] = {}
    drawn: dict[int, str] = {}
    applied = 0
    for row, (found, how) in enumerate(zip(_matches(table, ends, content), _draws(table), strict=True)):
        pair = " and ".join(shown("" if end is None else str(end)) for end in ends.row(row))
        if isinstance(found, str):
            problems.append(f"{table.place(row)}: the verdict on {pair} matches nothing, as {found}.")
            continue
        columns, applied = found.tolist(), applied + 1
        if against := [marks[c] for c in columns if c in marks and bad[marks[c]] != bad[row]]:
            problems.append(
                f"{table.place(row)}: the verdict on {pair} contradicts {table.place(against[0])}, and "
                f"overrules it with {'bad' if bad[row] else 'fine'}."
            )
        marks |= dict.fromkeys(columns, row)
        if how:
            # Of several equal rows, only one was drawn each time.
            drawn.setdefault(next((c for c in columns if c not in drawn), columns[0]), how)
    problems = [f"{table.origin}, {problem}" for problem in problems]
    if problems:
        more = len(problems) - _WARNED_OF
        warn(
            " ".join(problems[:_WARNED_OF]) + (f" There are {more:,} more such problems." if more > 0 else "")
        )
    fine_columns, bad_columns = (
        torch.tensor(sorted(c for c, row in marks.items() if bad[row] == side), dtype=torch.long)
        for side in (False, True)
    )
    summary = (
        f"{table.origin}: {applied:,} of {counted(len(bad), 'verdict')} matched, and marked "
        f"{counted(len(bad_columns), 'row')} bad and {len(fine_columns):,} fine. {answers.meaning}"
    )
    return VerdictFile(bad_columns, fine_columns, drawn, tuple(problems), summary.strip())


def _read_table(verdicts: Any, headers: tuple[str, ...], choices: Choices, content: Content) -> Table:
    table = read_nodes(verdicts, choices)
    if not isinstance(table, Table):
        raise InputError(
            f"{verdicts} holds arrays. Give a table with the columns source, target and verdict."
        )
    first = () if table.named or not table.frame.height else table.frame.row(0)
    if first and all(end in content.ids for end in first[:2]) and "verdict" not in map(plain, first):
        return table
    return name_edge_columns(table, replace(choices, source=next(iter(headers), None)))


def _find_ends(table: Table, headers: tuple[str, ...]) -> list[str]:
    names = table.frame.columns
    for wanted in (("source", "target"), headers):
        if len(found := [name for end in wanted if (name := meant_name(names, end))]) == 2:
            return found
    if len(names) < 2:
        raise InputError(f"{table.origin} lacks the two ends of each row. Add the columns source and target.")
    return list(named_ends(names) or names[:2])


def _matches(table: Table, ends: pl.DataFrame, content: Content) -> Iterator[np.ndarray | str]:
    frame = table.frame.drop(ends.columns)
    cells = {}
    for name in content.own.columns:
        # A run's tables put input_ before a name that is one of theirs.
        given = meant_name(frame.columns, f"input_{name}") or meant_name(frame.columns, name)
        if given and plain(name) not in _COUNTERS:
            cells[name] = as_text(frame[given])
    lines = as_text(frame["line"]).cast(pl.Float64, strict=False) if "line" in frame.columns else None
    return match(content, ends, cells, lines if content.checked else None)


def _draws(table: Table) -> list[str]:
    if (name := first_named(table.frame.columns, ["drawn"])) is None:
        return [""] * table.frame.height
    return [how if how in (RANDOM, FLAGGED) else "" for how in filled(table.frame[name]).str.to_lowercase()]
