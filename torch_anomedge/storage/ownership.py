"""Which files of a folder a run may replace: those of an earlier run, as it wrote them, and no input."""

import os
import warnings
import zlib
from collections.abc import Iterable
from functools import lru_cache
from itertools import count
from os import PathLike
from pathlib import Path

from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.storage.archive import RESULT_FILE, RUN_FILE
from torch_anomedge.storage.cells import TABLE_FORMATS
from torch_anomedge.storage.record import is_damaged, is_edited, recorded_files

StrPath = str | PathLike[str]

# Folders that earlier releases wrote to may hold a user's own file of such a name. That must not stop a run.
_GIVE_WAY = ("suspect_nodes", "missing", "communities")
# A copy of a folder may leave its files this much newer than its record.
_COPY_SECONDS = 0.2


def file_names(table_format: str, rows: bool = True) -> list[str]:
    """Every file that a run may write, with the seal last."""
    if table_format not in TABLE_FORMATS:
        raise InputError(f"The table format is {table_format!r}. Set it to csv or parquet.")
    tables = [f"{name}.{table_format}" for name in ("edges", "recovered", *["rows"] * rows, *_GIVE_WAY)]
    return [*tables, "edges.xlsx", "recovered.graphml", "recovered.pt", "report.html", RESULT_FILE, RUN_FILE]


def replaceable(out: Path, names: list[str], inputs: Iterable[StrPath]) -> list[str]:
    """The files of the earlier run in `out`. They, and any others called `names`, must be ours to replace."""
    if is_damaged(out / RUN_FILE):
        raise InputError(
            f"{out / RUN_FILE} is cut short or damaged, so it is not known whether the files beside it were "
            "edited. Move or delete that run's files, or set out to another folder."
        )
    recorded = recorded_files(out / RUN_FILE)
    known = {name for table_format in TABLE_FORMATS for name in file_names(table_format)}
    known |= {f"learned.{suffix}" for suffix in (*TABLE_FORMATS, "pt")}
    present = [name for name in sorted(known) if os.path.lexists(out / name)]
    inputs = [inputs] if isinstance(inputs, str | PathLike) else inputs
    sources = [path for path in (Path(source).expanduser() for source in inputs) if path.exists()]
    for name in (name for name in present if name in names or name in recorded):
        path = out / name
        if name not in recorded and path.stem in _GIVE_WAY:
            continue
        if name in recorded and path.is_file() and _was_edited(path, recorded[name]):
            raise InputError(f"{path} was edited after the run that wrote it{_remedy(path)}")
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


def not_taken(out: Path, names: list[str], old: list[str]) -> list[str]:
    """`names`, without those that a user's own file has. `old` is what `replaceable` returned."""
    taken = [name for name in names if name not in old and os.path.lexists(out / name)]
    for name in taken:
        message = f"{out / name} is not of an earlier run, so it was kept, and this run's {name} not written."
        warnings.warn(message, InputWarning, stacklevel=3)
    return [name for name in names if name not in taken]


def checksum(path: Path) -> int:
    """The CRC-32 of a file. A run asks several times, and an unchanged file is read once."""
    status = path.stat()
    return _checksum(path.absolute(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=32)
def _checksum(path: Path, *_stamp: int) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return value


def _was_edited(path: Path, written: int | None) -> bool:
    if path.name == RUN_FILE:
        return is_edited(path)
    if written is not None:
        return checksum(path) != written
    # Earlier releases kept few checksums, but they too wrote the record last.
    return path.stat().st_mtime > path.with_name(RUN_FILE).stat().st_mtime + _COPY_SECONDS


def _remedy(path: Path) -> str:
    if path.name == RUN_FILE:
        return ". Move or delete that run's files, or set out to another folder."
    if path.stem not in ("rows", "edges"):
        return ". Rename or delete it, or set out to another folder."
    stems = (f"verdicts-{number}" if number > 1 else "verdicts" for number in count(1))
    kept = next(free for free in map(path.with_stem, stems) if not os.path.lexists(free))
    return (
        f", and may hold your verdicts. Rename it to {kept.name} and give verdicts={kept}; or delete it, or "
        "set out to another folder."
    )
