"""Which files of a folder a run may replace: those of an earlier run, and never an input or a verdict."""

import os
import zlib
from collections.abc import Iterable
from itertools import count
from os import PathLike
from pathlib import Path

from torch_anomedge.errors import InputError
from torch_anomedge.storage.archive import RESULT_FILE, RUN_FILE
from torch_anomedge.storage.cells import TABLE_FORMATS
from torch_anomedge.storage.record import recorded_files

StrPath = str | PathLike[str]


def file_names(table_format: str, rows: bool = True) -> list[str]:
    """Every file that a run may write, with the seal last."""
    if table_format not in TABLE_FORMATS:
        raise InputError(f"The table format is {table_format!r}. Set it to csv or parquet.")
    tables = [f"{name}.{table_format}" for name in ("edges", "recovered", *["rows"] * rows)]
    return [*tables, "edges.xlsx", "recovered.graphml", "recovered.pt", "report.html", RESULT_FILE, RUN_FILE]


def replaceable(out: Path, names: list[str], inputs: Iterable[StrPath]) -> list[str]:
    """The files of the earlier run in `out`. They, and any others called `names`, must be ours to replace."""
    recorded = recorded_files(out / RUN_FILE)
    known = {name for table_format in TABLE_FORMATS for name in file_names(table_format)}
    present = [name for name in sorted(known) if os.path.lexists(out / name)]
    inputs = [inputs] if isinstance(inputs, str | PathLike) else inputs
    sources = [path for path in (Path(source).expanduser() for source in inputs) if path.exists()]
    for name in (name for name in present if name in names or name in recorded):
        path = out / name
        if path.is_file() and _may_hold_verdicts(path, recorded.get(name)):
            stems = (f"verdicts-{number}" if number > 1 else "verdicts" for number in count(1))
            kept = next(free for free in map(path.with_stem, stems) if not os.path.lexists(free))
            raise InputError(
                f"{path} was edited after the run that wrote it, and may hold your verdicts. Rename it "
                f"to {kept.name} and give verdicts={kept}, or set out to another folder."
            )
        for source in sources:
            if path.exists() and path.samefile(source):
                raise InputError(
                    f"Writing {path} would replace your input {source}. Set out to another folder."
                )
        if name not in recorded or path.is_dir():
            raise InputError(
                f"{path} is in the way, and no earlier run's {RUN_FILE} lists it. Move it, or set out to "
                "another folder."
            )
    return sorted((name for name in present if name in recorded), key=lambda name: name == RUN_FILE)


def checksum(path: Path) -> int:
    """The CRC-32 of a file."""
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return value


def _may_hold_verdicts(path: Path, written: int | None) -> bool:
    """A spreadsheet may save a table in any dialect, so any change counts, if it has a column of verdicts."""
    if written is None:
        return False
    if path.stem != "rows":
        with path.open("rb") as file:
            if b"verdict" not in file.readline(1 << 20).replace(b"\0", b"").lower():
                return False
    return checksum(path) != written
