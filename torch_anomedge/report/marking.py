"""What the page needs in order to take verdicts, keep them, and save them as a file."""

import hashlib
from typing import Any

import polars as pl

from torch_anomedge.result import Result
from torch_anomedge.storage.cells import flat, inert, texts
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.verdicts import naming_table

# The other columns name a row well enough without one of long texts.
_LONGEST_CELL = 1000
# Earlier verdicts past this size stay in their own file.
_EARLIER_BYTES = 600_000


class Marking:
    """The lines of verdicts.csv for the `listed` columns, and for those that already have a verdict."""

    def __init__(self, result: Result, origin: Origin, listed: list[int]) -> None:
        earlier: dict[int, tuple[str, str]] = {}
        if (verdicts := result.verdicts) is not None:
            for word, judged in (("bad", verdicts.bad), ("fine", verdicts.fine)):
                earlier |= {column: (word, verdicts.drawn.get(column, "")) for column in judged.tolist()}
        columns = list(dict.fromkeys([*earlier, *listed]))
        table = _as_text(naming_table(origin.data, result, columns))
        size = sum(int(column[: len(earlier)].str.len_bytes().sum()) + 3 * len(earlier) for column in table)
        self._whole = size + 30 * len(earlier) <= _EARLIER_BYTES
        shown = set(listed)
        self._earlier = {column: mark for column, mark in earlier.items() if self._whole or column in shown}
        self._header = [*inert(pl.Series(table.columns)), "verdict", "drawn"]
        self._cells = dict(zip(columns, table.rows(), strict=True))
        self._key = _fingerprint(result, origin)

    def of(self, listed: list[int]) -> dict[str, Any]:
        return {
            "key": self._key,
            "header": self._header,
            "earlier": self._earlier,
            "hasAllEarlier": self._whole,
            "cells": {column: self._cells[column] for column in (*self._earlier, *listed)},
        }


def _as_text(table: pl.DataFrame) -> pl.DataFrame:
    """The cells as text that no spreadsheet would run. The two ends always stay."""
    cells = [inert(flat(column)).cast(pl.String) for column in table]
    others = [column for column in cells[2:] if not (column.str.len_chars() > _LONGEST_CELL).any()]
    return pl.DataFrame([*cells[:2], *others])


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
