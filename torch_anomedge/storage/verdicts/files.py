"""`read_verdicts`: from a table of verdicts to the columns that `Result.review` takes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.readers.choices import Choices, checked_choices
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.verdicts.answers import BAD, FINE, WITHDRAWN
from torch_anomedge.readers.verdicts.lines import Lines, Mark, read_lines, read_table
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.verdicts.content import Content, content_of
from torch_anomedge.storage.verdicts.matching import match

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

    @classmethod
    def _of(cls, marks: Mapping[int, Mark], problems: Sequence[str] = (), summary: str = "") -> "VerdictFile":
        bad, fine = (
            torch.tensor(sorted(c for c, mark in marks.items() if mark.verdict == word), dtype=torch.long)
            for word in (BAD, FINE)
        )
        drawn = {column: mark.drawn for column, mark in marks.items() if mark.drawn}
        return cls(bad, fine, drawn, tuple(problems), summary)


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
    choices = checked_choices(separator=separator, encoding=encoding)
    matched = Matched.read(verdicts, content_of(data, result), choices)
    problems = matched.problems()
    warn_of(problems)
    return VerdictFile._of(standing(matched.verdicts()), problems, matched.summary())


@dataclass(frozen=True, eq=False)
class Matched:
    """The `lines` of one file. `found` has the columns that each names, or why it names none."""

    lines: Lines
    found: list[list[int] | str]

    @classmethod
    def read(cls, source: Any, content: Content, choices: Choices | None = None) -> "Matched":
        return cls.of(read_table(source, content.headers, content.ids, choices or Choices()), content)

    @classmethod
    def of(cls, table: Table, content: Content) -> "Matched":
        lines = read_lines(table, content.headers, content.column_names)
        return cls(lines, list(match(content, lines)))

    def verdicts(self) -> list[tuple[list[int], Mark]]:
        """The columns and the mark of each line. One that names no row has no columns."""
        columns = ([] if isinstance(found, str) else found for found in self.found)
        return list(zip(columns, self.lines.marks, strict=True))

    def problems(self, elsewhere: Iterable[int] = ()) -> list[str]:
        """What is wrong with the lines. Those at the places `elsewhere` may name rows of another graph."""
        table, marks, excused = self.lines.table, self.lines.marks, set(elsewhere)
        problems, latest = list(self.lines.problems), dict[int, int]()

        def tell(row: int, problem: str) -> None:
            pair = " and ".join(shown("" if end is None else str(end)) for end in self.lines.ends.row(row))
            problems.append(f"{table.place(row)}: the verdict on {pair} {problem}.")

        for row, found in enumerate(self.found):
            if isinstance(found, str):
                if row not in excused:
                    tell(row, f"matches nothing, as {found}")
                continue
            for other in sorted({latest[column] for column in found if column in latest}):
                opposed = {marks[other].verdict, marks[row].verdict} == {BAD, FINE}
                # A verdict on one row, after one on all the rows of its pair, is an exception and no slip.
                if opposed and len(found) >= len(self.found[other]):
                    tell(row, f"contradicts {table.place(other)}, and overrules it with {marks[row].verdict}")
                    break
            latest |= dict.fromkeys(found, row)
        return [f"{table.origin}, {problem}" for problem in problems]

    def summary(self) -> str:
        words = [mark.verdict for mark in standing(self.verdicts()).values()]
        applied = sum(not isinstance(found, str) for found in self.found)
        return (
            f"{self.lines.table.origin}: {applied:,} of {counted(len(self.found), 'verdict')} matched, and "
            f"marked {counted(words.count(BAD), 'row')} bad and {words.count(FINE):,} fine. "
            f"{self.lines.meaning}"
        ).strip()


def standing(verdicts: Iterable[tuple[Sequence[int], Mark]]) -> dict[int, Mark]:
    """The last word on each column, the latest last. A row stays drawn at random when its verdict changes."""
    marks: dict[int, Mark] = {}
    for columns, mark in verdicts:
        draws = {column: marks.pop(column).drawn if column in marks else "" for column in columns}
        if mark.verdict == WITHDRAWN:
            continue
        # Of several equal rows, only one was drawn each time.
        if free := [column for column, how in draws.items() if not how]:
            draws[free[0]] = mark.drawn
        marks |= {column: mark._replace(drawn=how) for column, how in draws.items()}
    return marks


def reviewed(result: Result, marks: Mapping[int, Mark]) -> Result:
    """`result` after `marks`."""
    found = VerdictFile._of(marks)
    return result.review(bad=found.bad, fine=found.fine, drawn=found.drawn)


def warn_of(problems: Sequence[str]) -> None:
    if problems:
        more = len(problems) - _WARNED_OF
        warn(" ".join(problems[:_WARNED_OF]) + f" There are {more:,} more such problems." * (more > 0))
