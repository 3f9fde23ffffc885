"""What the page needs in order to take verdicts, keep them, and save them as a file."""

import hashlib
from typing import Any

import polars as pl
import torch

from torch_anomedge.explanations.sentences import row_ends
from torch_anomedge.result import Result
from torch_anomedge.storage.cells import flat, free_names, inert
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.row_lists import own_columns

_OURS = ("source", "target", "verdict", "drawn")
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
        columns, nodes = list(dict.fromkeys([*earlier, *listed])), NodeColumns.of(origin.nodes)
        table = _naming_table(result, origin, nodes, torch.tensor(columns, dtype=torch.long))
        size = sum(int(column[: len(earlier)].str.len_bytes().sum()) + 3 * len(earlier) for column in table)
        self._whole = size + 30 * len(earlier) <= _EARLIER_BYTES
        shown = set(listed)
        self._earlier = {column: mark for column, mark in earlier.items() if self._whole or column in shown}
        self._header = [*inert(pl.Series(table.columns)), *_OURS[2:]]
        self._cells = dict(zip(columns, table.rows(), strict=True))
        self._key = _fingerprint(result, origin, nodes)

    def of(self, listed: list[int]) -> dict[str, Any]:
        return {
            "key": self._key,
            "header": self._header,
            "earlier": self._earlier,
            "hasAllEarlier": self._whole,
            "cells": {column: self._cells[column] for column in (*self._earlier, *listed)},
        }


def _naming_table(result: Result, origin: Origin, nodes: NodeColumns, columns: torch.Tensor) -> pl.DataFrame:
    """The cells that name each of `columns`, as text that no spreadsheet would run."""
    own = own_columns(result, origin, columns) if result.use else pl.DataFrame()
    ends = nodes.ends(row_ends(result, origin.edge_index, columns))
    cells = [
        inert(flat(column)).cast(pl.String) for column in (*ends, *own.rename(free_names(own.columns, _OURS)))
    ]
    return pl.DataFrame(
        [*cells[:2], *(c for c in cells[2:] if not (c.str.len_chars() > _LONGEST_CELL).any())]
    )


def _fingerprint(result: Result, origin: Origin, nodes: NodeColumns) -> str:
    """The same for two runs on the same rows, and no others. A browser keeps the marks under it."""
    graph, digest = result.graph, hashlib.sha256(b"rows" if result.use else b"edges")
    for index in (graph.edges, graph.column_edge, origin.edge_index if result.use else None):
        if index is not None:
            digest.update(index.contiguous().numpy(force=True))
    own = own_columns(result, origin, None) if result.use else pl.DataFrame()
    for column in (*own, *([] if nodes.ids is None else [nodes.ids])):
        digest.update(column.name.encode())
        digest.update(flat(column).hash().to_numpy().tobytes())
    return digest.hexdigest()[:24]
