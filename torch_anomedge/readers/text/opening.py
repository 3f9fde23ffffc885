"""Open a file: check it, and unpack it within the limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import IO, Any

import polars as pl

from torch_anomedge.errors import AnomedgeError, InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.quoting import listed

_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 2**24
STANDARD_INPUT = "standard input"


@dataclass(frozen=True)
class File:
    """A file's content: still on disk if it is plain, in memory if it was unpacked or came down a pipe."""

    origin: str
    suffix: str
    content: Path | bytes

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    def open(self) -> IO[bytes]:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)


def open_file(name: str | os.PathLike[str], may_be_empty: bool = False) -> File:
    """The text "-" names standard input. A file of that name is "./-", or a `Path`."""
    file = _unpack(*((_standard_input(), Path("-")) if name == "-" else _plain_file(name)))
    if file.size == 0 and not may_be_empty:
        remedy = "Check the program that feeds it." if name == "-" else "Export it again."
        raise InputError(f"{file.origin} is empty. {remedy}")
    return file


def _standard_input() -> File:
    stream = getattr(sys.stdin, "buffer", None)
    if stream is None or stream.isatty():
        raise InputError(
            "- stands for standard input, but nothing is piped in. Pipe a file, or give its path."
        )
    return File(STANDARD_INPUT, "", _drain(stream, STANDARD_INPUT, limits.MAX_BYTES))


def _plain_file(name: str | os.PathLike[str]) -> tuple[File, Path]:
    origin = os.fsencode(name).decode(errors="replace")
    path = Path(name) if os.path.exists(name) else Path(os.path.expanduser(name))  # noqa: PTH110, PTH111
    try:
        if path.is_dir():
            raise InputError(f"{origin} is a folder. Give the file that holds the edges or the nodes.")
        if not path.exists():
            near = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = "".join(f" Did you mean {match!r}?" for match in get_close_matches(path.name, near, n=1))
            raise InputError(f"{origin} does not exist.{hint or ' Check the path.'}")
        with path.open("rb") as stream:
            # Polars can open neither a pipe twice nor a path that is not Unicode.
            direct = path.is_file() and not re.search("[\udc80-\udcff]", str(path.absolute()))
            content = path.absolute() if direct else _drain(stream, origin, limits.MAX_BYTES)
    except OSError as error:
        raise InputError(
            f"{origin} cannot be opened: {error.strerror}. Check the path and its rights."
        ) from None
    file = File(origin, path.suffix.lower(), content)
    limits.check(origin, "bytes", file.size, limits.MAX_BYTES, "Split it, or pass the graph as tensors.")
    return file, path


def _unpack(file: File, path: Path) -> File:
    head = file.read(16)
    for magic, unpacker in _PACKERS.items():
        if re.match(magic, head):
            inner = path.with_suffix("") if file.suffix in (".gz", ".gzip", ".bz2", ".xz") else path
            with parsing(file, "a compressed file"), file.open() as packed, unpacker(packed) as stream:
                return File(file.origin, inner.suffix.lower(), _drain(stream, file.origin, file.size))
    if head.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError(f"{file.origin} is compressed with Zstandard. Unpack it, or use gzip.")
    if file.suffix != ".zip":
        return file
    names = [name for name in archive_names(file) if not re.search(r"^__MACOSX/|/$|\.DS_Store$", name)]
    if len(names) != 1:
        raise InputError(f"{file.origin} holds {listed(names) or 'nothing'}. Unpack it, and name the files.")
    with parsing(file, "a zip archive"), file.open() as packed, zipfile.ZipFile(packed) as archive:
        return File(file.origin, Path(names[0]).suffix.lower(), archive.read(names[0]))


def _drain(stream: IO[bytes], origin: str, packed: int) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        limits.check_unpacked(origin, content.tell(), packed)
    return content.getvalue()


def archive_names(file: File) -> list[str]:
    """The members of a zip archive, which workbooks, .npz and .pt files are, once their size is checked."""
    with parsing(file, "a zip archive"), file.open() as stream, zipfile.ZipFile(stream) as archive:
        limits.check_unpacked(file.origin, sum(member.file_size for member in archive.infolist()), file.size)
        return archive.namelist()


@contextmanager
def parsing(file: File, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names the file."""
    try:
        yield
    except AnomedgeError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")
        raise InputError(
            f"{file.origin} cannot be read as {kind}: {cause}. Mend it, or export it again."
        ) from error
