"""What the saved page needs in order to take verdicts, keep them, and save them as a file."""

import hashlib
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from torch_anomedge.readers.verdicts.answers import BAD, FINE, WITHDRAWN
from torch_anomedge.readers.verdicts.lines import COPY, NOTE, Mark
from torch_anomedge.report.entries import LONGEST_CELL
from torch_anomedge.report.standing import Standing
from torch_anomedge.result import Result
from torch_anomedge.storage.cells import flat, texts
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.verdicts.carrying import carry
from torch_anomedge.storage.verdicts.cells import ANY
from torch_anomedge.storage.verdicts.content import content_of

# Earlier verdicts past this many characters stay in their own file.
_MOST_KEPT = 2_000_000


class Marking:
    """For a result that has learnt from the verdicts of `files`, and perhaps from others."""

    def __init__(self, standing: Standing, origin: Origin, files: Sequence[Any]) -> None:
        result, self._content = standing.result, content_of(origin.data, standing.result)
        self._carried = carried = carry(files, self._content)
        #: The verdict that the result holds on each entry.
        self.earlier: dict[int, Mark] = {}
        if (verdicts := result.verdicts) is not None:
            for word, judged in ((BAD, verdicts.bad), (FINE, verdicts.fine)):
                for column in judged.tolist():
                    note = carried.marks[column].note if column in carried.marks else ""
                    self.earlier[column] = Mark(word, verdicts.drawn.get(column, ""), note)
        self._implied = {c: mark for c, mark in carried.implied.items() if standing.rank[c]}
        self._key = _fingerprint(result, origin)
        # It differs after any change to the verdicts, even one that puts a file back as it once was.
        stamps = [Path(f).expanduser().stat().st_mtime_ns for f in files if isinstance(f, str | PathLike)]
        self._basis = hashlib.sha256(repr((self.earlier, stamps)).encode()).hexdigest()[:16]

    def of(self, columns: np.ndarray, values: list[list[str | None]]) -> dict[str, Any]:
        """For a page that lists `columns`, with these `values` of their first own columns."""
        content, listed = self._content, set(columns.tolist())
        # The other columns name a row well enough without one that was cut.
        whole = {
            name: place
            for place, (name, cells) in enumerate(zip(content.own.columns, values, strict=False))
            if (texts(cells).str.len_chars() < LONGEST_CELL).all()
        }
        unlisted = dict.fromkeys(self._implied, Mark(WITHDRAWN)) | self.earlier
        unlisted = {
            c: mark for c, mark in unlisted.items() if c not in listed and mark != self._implied.get(c)
        }
        lines = [*self._carried.lines, *content.lines_for(list(unlisted), list(unlisted.values()))]
        header = content.header[:-2]
        header += [
            name
            for name in content.headings.values()
            if name not in header and any(name in line for line in lines)
        ]
        kept = [
            [
                *(line.get(name, ANY) for name in header),
                *(line[name] for name in ("verdict", "drawn", COPY, NOTE)),
            ]
            for line in lines
        ]
        fits = sum(len(cell) + 3 for line in kept for cell in line) <= _MOST_KEPT
        copies = content.copies(columns, list(whole))
        return {
            "key": self._key,
            "basis": self._basis,
            "header": [*header, "verdict", "drawn", COPY, NOTE],
            "naming": [whole.get(name) for name in content.own.columns],
            "copies": dict(zip(columns[copies > 0].tolist(), copies[copies > 0].tolist(), strict=True)),
            "earlier": {column: mark for column, mark in self.earlier.items() if column in listed},
            "implied": {column: mark for column, mark in self._implied.items() if column in listed},
            "kept": kept if fits else None,
        }


def _fingerprint(result: Result, origin: Origin) -> str:
    """The same for two runs on the same rows, and no others. A browser keeps the marks under it."""
    graph, digest = result.graph, hashlib.sha256(b"rows" if result.use else b"edges")
    for index in (graph.edges, graph.column_edge, origin.edge_index if result.use else None):
        if index is not None:
            digest.update(index.contiguous().numpy(force=True).data)
    own = origin.own if result.use and origin.own is not None else ()
    for column in (*own, texts(() if origin.nodes.ids is None else origin.nodes.ids)):
        digest.update(column.name.encode())
        digest.update(flat(column).hash().to_numpy().data)
    return digest.hexdigest()[:24]
