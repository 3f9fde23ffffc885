"""Add verdicts to a file one at a time, so that none is lost and none is overwritten."""

import csv
import io
import os
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.verdicts import VerdictFile, read_verdicts
from torch_anomedge.readers.verdicts.content import checked_columns, content_of
from torch_anomedge.result import Result
from torch_anomedge.storage.atomic import explained
from torch_anomedge.storage.cells import free_names, write_table

__all__ = ["VerdictFile", "append_verdict", "checked_columns", "read_verdicts"]

_OURS = ("source", "target", "verdict", "drawn")


def naming_table(data: Any, result: Result, columns: Sequence[int]) -> pl.DataFrame:
    """What names each of `columns` in a file of verdicts: its ends and, with checks, its other cells."""
    content, columns = content_of(data, result), [int(column) for column in columns]
    source, target = (content.ids.gather(end) for end in content.index[:, columns])
    table, own = pl.DataFrame({"source": source, "target": target}), content.own
    return table.hstack(own[columns].rename(free_names(own.columns, _OURS))) if own.width else table


def append_verdict(
    path: str | PathLike[str], data: Any, result: Result, column: int, bad: bool, drawn: str = ""
) -> None:
    """Add one verdict to the CSV file `path`, which is made if need be. It is on the disk on return.

    Args:
        data: The graph that went to `detect`.
        result: Its result.
        column: The column of `edge_index` that was judged.
        bad: The verdict.
        drawn: How the row was drawn; see `Result.propose`.

    Raises:
        InputError: If the file has other columns. It is left as it was.
    """
    path = Path(path).expanduser()
    header, line = _lines(naming_table(data, result, [column]), "bad" if bad else "fine", drawn)
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as file:
            file.seek(0)
            if not (first := file.readline()):
                line = header + line
            elif not _same_columns(first, header):
                raise InputError(
                    f"{path} has other columns than {header.decode().strip()}, so a verdict cannot be added "
                    "to it. Move it, or choose another file."
                )
            else:
                file.seek(-1, os.SEEK_END)
                line = line if file.read(1) == b"\n" else b"\n" + line
            file.write(line)
            file.flush()
            os.fsync(file.fileno())


def can_append(path: str | PathLike[str], data: Any, result: Result) -> bool:
    """Whether `append_verdict` would accept what is at `path`: nothing, or a file with the same columns."""
    path = Path(path).expanduser()
    if not path.is_file():
        return not path.exists()
    with explained(path), path.open("rb") as file:
        first = file.readline()
    return not first or _same_columns(first, _lines(naming_table(data, result, []), "", "")[0])


def _lines(named: pl.DataFrame, verdict: str, drawn: str) -> tuple[bytes, bytes]:
    """The header and the rows of a file of verdicts."""
    table = named.with_columns(verdict=pl.lit(verdict), drawn=pl.lit(drawn or None, pl.String))
    header, whole = io.BytesIO(), io.BytesIO()
    write_table(table.clear(), "csv", header)
    write_table(table, "csv", whole)
    return header.getvalue(), whole.getvalue().removeprefix(header.getvalue())


def _same_columns(first_line: bytes, header: bytes) -> bool:
    found, wanted = (text.decode("utf-8-sig", "replace").splitlines()[:1] for text in (first_line, header))
    return b"\0" not in first_line and list(csv.reader(found)) == list(csv.reader(wanted))
