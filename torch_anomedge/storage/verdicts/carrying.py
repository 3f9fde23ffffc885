"""Carry the lines of earlier files of verdicts into a new one, so that it can take their place."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from torch_anomedge.readers.columns.identifiers import as_text, tidy_ids
from torch_anomedge.readers.verdicts.lines import COPY, NOTE, Mark
from torch_anomedge.storage.cells import inert, texts
from torch_anomedge.storage.verdicts.cells import ANY
from torch_anomedge.storage.verdicts.content import Content
from torch_anomedge.storage.verdicts.files import Matched, standing


@dataclass(frozen=True)
class Carried:
    """What a new file must keep of earlier ones.

    Attributes:
        lines: The cells, by their headers, of each line that cannot be written again from one of the graph's
            rows: it names a row of another day, or several rows.
        implied: What those lines say of the graph's rows.
        marks: What all the lines say of them.
    """

    lines: list[dict[str, str]]
    implied: Mapping[int, Mark]
    marks: Mapping[int, Mark]


def carry(files: Iterable[Any], content: Content) -> Carried:
    """From `files`, of which a later one overrules an earlier."""
    kept: dict[tuple[object, ...], tuple[dict[str, str], list[int], Mark]] = {}
    verdicts = []
    for file in files:
        matched = Matched.read(file, content)
        lines, own = matched.lines, matched.verdicts()
        verdicts += own
        full = set(content.compared) <= set(lines.cells) <= set(content.own.columns)
        naming = dict(zip(("source", "target"), map(as_text, lines.ends), strict=True))
        naming |= {content.headings[name]: cells for name, cells in lines.cells.items()}
        naming[COPY] = texts(copy and f"{copy:g}" for copy in lines.copies)
        written = [inert(tidy_ids(column)).fill_null("") for column in naming.values()]
        notes = inert(texts(mark.note for mark in lines.marks))
        for row, (columns, mark), note in zip(zip(*written, strict=True), own, notes, strict=True):
            if not (full and columns and ANY not in row and (len(columns) == 1 or not content.checked)):
                cells = dict(zip(naming, row, strict=True))
                kept.pop(key := tuple(cells.items()), None)
                kept[key] = cells | {"verdict": mark.verdict, "drawn": mark.drawn, NOTE: note}, columns, mark
    implied = standing(line[1:] for line in kept.values())
    return Carried([line[0] for line in kept.values()], implied, standing(verdicts))
