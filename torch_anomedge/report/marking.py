"""What the page needs in order to take verdicts, keep them, and save them as a file."""

import hashlib
from typing import Any

from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.result import Result
from torch_anomedge.storage.cells import flat, texts
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.verdicts.carrying import carry
from torch_anomedge.storage.verdicts.content import content_of

# The other columns name a row well enough without one of long texts.
_LONGEST_CELL = 1000
# Earlier verdicts past this size stay in their own file.
_EARLIER_BYTES = 600_000


class Marking:
    """The lines of verdicts.csv for the `listed` columns, and for those that already have a verdict."""

    def __init__(self, result: Result, origin: Origin, listed: list[int], files: Any = ()) -> None:
        earlier: dict[int, tuple[str, str]] = {}
        if (verdicts := result.verdicts) is not None:
            for word, judged in (("bad", verdicts.bad), ("fine", verdicts.fine)):
                earlier |= {column: (word, verdicts.drawn.get(column, "")) for column in judged.tolist()}
        columns = list(dict.fromkeys([*earlier, *listed]))
        content = content_of(origin.data, result)
        lines = content.lines_for(columns, [Mark("")] * len(columns))
        self._header = content.header
        self._kept = [[line.get(name, "*") for name in self._header] for line in carry(files, content).lines]
        rows = [[line[name] for name in self._header[:-2]] for line in lines]
        self._whole = len(str(rows[: len(earlier)])) <= _EARLIER_BYTES
        shown = set(listed)
        self._earlier = {column: mark for column, mark in earlier.items() if self._whole or column in shown}
        self._cells = dict(zip(columns, rows, strict=True))
        self._key = _fingerprint(result, origin)

    def of(self, listed: list[int]) -> dict[str, Any]:
        return {
            "key": self._key,
            "header": self._header,
            "earlier": self._earlier,
            "kept": self._kept,
            "hasAllEarlier": self._whole,
            "cells": {column: self._cells[column] for column in (*self._earlier, *listed)},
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
        digest.update(flat(column).hash().to_numpy().tobytes())
    return digest.hexdigest()[:24]
