"""Rows of the graph as the user knows them: their names, their own cells and the reason in words."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.cli.layout import shortened, table, wrapped
from torch_anomedge.explanations import explain
from torch_anomedge.explanations.sentences import ORDINARY
from torch_anomedge.report.answer import has_ground
from torch_anomedge.result import Result
from torch_anomedge.storage.origin import Origin

_MOST_CELLS = 8


@dataclass(frozen=True)
class Entry:
    """One row, or without checks one edge, in words."""

    source: str
    target: str
    line: int | None
    cells: str
    reason: str


def entries(result: Result, origin: Origin, columns: Tensor) -> list[Entry]:
    """The entries for these columns of `edge_index`."""
    assert origin.edge_index is not None
    columns = columns.cpu()
    own, reasons = origin.own_cells(columns), explain(result, origin.data, columns)
    found = []
    for place, column in enumerate(columns.tolist()):
        source, target = map(origin.nodes.caption, origin.edge_index[:, column].tolist())
        row = own.row(place, named=True) if own.width else {}
        cells = [f"{shortened(name)}: {shortened(cell)}" for name, cell in row.items() if cell is not None]
        line = None if origin.lines is None else origin.lines[column]
        found.append(Entry(source, target, line, ", ".join(cells[:_MOST_CELLS]), reasons[place]))
    return found


def worst_first(result: Result) -> Tensor:
    """A column for each row, or without checks for each undirected edge."""
    return result.score.argsort(descending=True, stable=True) if result.use else result.ranking().column


def list_worst(result: Result, origin: Origin, columns: Tensor, width: int | None) -> list[str]:
    """A table of `columns`, each above its reason and its cells, unless there are only numbers to show."""
    found, known = entries(result, origin, columns), has_ground(result)
    shown = {
        "source": [shortened(entry.source) for entry in found],
        "target": [shortened(entry.target) for entry in found],
        "score": [f"{value:#.4g}" for value in _at(result.score, columns)],
        "probability": [
            f"{value:.2f}" if known or value > 0.5 else "unknown"
            for value in _at(result.probability, columns)
        ],
        "flagged": _yes_no(result.flagged, columns),
    }
    if origin.truth is not None:
        shown["anomalous"] = _yes_no(origin.truth, columns)
    if (verdicts := result.verdicts) is not None:
        marks = dict.fromkeys(verdicts.bad.tolist(), "bad") | dict.fromkeys(verdicts.fine.tolist(), "fine")
        shown["verdict"] = [marks.get(column, "") for column in columns.tolist()]
    header, *rows = table(list(shown), [list(row) for row in zip(*shown.values(), strict=True)], left=2)
    if origin.nodes.ids is None and not result.use:
        return [header, *rows]
    lines = [header]
    for row, entry, above in zip(rows, found, [None, *found], strict=False):
        # The rows of a burst would fill the screen with one sentence.
        repeated = above is not None and entry.reason not in ("", ORDINARY) and entry.reason == above.reason
        lines += [
            row,
            *details(replace(entry, reason="Same reason.") if repeated else entry, width, indent=6),
        ]
    return lines


def details(entry: Entry, width: int | None, indent: int) -> list[str]:
    place = [] if entry.line is None else [f"line {entry.line}"]
    cells = ", ".join(filter(None, [*place, entry.cells]))
    return [
        line
        for text in (entry.reason, cells and f"({cells})")
        if text
        for line in wrapped(text, width, " " * indent)
    ]


def _at(values: Tensor, columns: Tensor) -> list[float]:
    return torch.index_select(values, 0, columns.to(values.device)).tolist()


def _yes_no(marks: Tensor, columns: Tensor) -> list[str]:
    return ["yes" if mark else "no" for mark in _at(marks, columns)]
