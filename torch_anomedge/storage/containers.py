"""The `.npz` files that hold results and models: plain arrays, and a header of JSON that names its format."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
import torch
from numpy.lib.npyio import NpzFile
from torch import Tensor

from torch_anomedge.errors import InputError

# What zipfile, NumPy, JSON and torch raise on content that is not what it should be.
_DAMAGE = (
    AttributeError,
    EOFError,
    ImportError,
    LookupError,
    RuntimeError,
    TokenError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def plain(value: Any) -> Any:
    """What stands in JSON for a value that it has no type for."""
    return value.tolist() if isinstance(value, Tensor | np.ndarray | np.generic) else str(value)


@dataclass(frozen=True)
class Format:
    """A kind of file: its `name` and latest `version`, `what` users call it, and how to name a right one."""

    name: str
    version: int
    what: str
    remedy: str

    def write(self, file: BinaryIO, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        whole = {"format": self.name, "format_version": self.version, **header, "arrays": list(arrays)}
        np.savez(file, header=np.frombuffer(json.dumps(whole, default=plain).encode(), np.uint8), **arrays)

    def free_path(self, path: str | PathLike[str], example: str) -> Path:
        """`path`, if it is free or holds a file of this format."""
        path = Path(path).expanduser()
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file, such as {path / example}.")
        if path.is_file() and path.stat().st_size:
            try:
                with path.open("rb") as file, NpzFile(file, allow_pickle=False) as archive:
                    self._header(archive)
            except (OSError, *_DAMAGE):
                raise InputError(
                    f"{path} exists, and is not {self.what}. Move it, or choose another name."
                ) from None
        return path

    @contextmanager
    def opened(self, source: Path | BinaryIO) -> Iterator[tuple[dict[str, Any], NpzFile]]:
        """The header and the arrays. Content that turns out wrong, in the caller's hands too, is refused."""
        if isinstance(source, Path) and not source.is_file():
            raise InputError(f"There is no {source}. {self.remedy}")
        try:
            opening = source.open("rb") if isinstance(source, Path) else nullcontext(source)
            with opening as file, NpzFile(file, allow_pickle=False) as archive:
                header = self._header(archive)
                if header["format_version"] > self.version:
                    raise InputError(
                        f"{source} has format version {header['format_version']}, and this release of "
                        f"torch_anomedge reads up to version {self.version}. Upgrade torch_anomedge to "
                        "open it."
                    )
                _check_whole(header, archive)
                yield header, archive
        except (InputError, torch.OutOfMemoryError):
            raise
        except OSError as error:
            raise InputError(
                f"Could not read {source}: {error.strerror or error}. Check the file."
            ) from error
        except _DAMAGE as error:
            raise InputError(f"{source} is not {self.what}, or it is damaged. {self.remedy}") from error

    def _header(self, archive: NpzFile) -> dict[str, Any]:
        header = json.loads(archive["header"].tobytes())
        if header["format"] != self.name:
            raise ValueError(header["format"])
        return header


def _check_whole(header: dict[str, Any], archive: NpzFile) -> None:
    # NumPy reads only as far as an array's stated shape, which may stop short of its checksum.
    assert archive.zip is not None
    if damaged := archive.zip.testzip():
        raise ValueError(f"{damaged} fails its checksum")
    # The list of a zip file's members has no checksum, and an optional array would not be missed.
    if lost := set(header.get("arrays", ())) - set(archive.files):
        raise ValueError(f"{sorted(lost)} are missing")
