"""Files of matrices: Matrix Market, NumPy and SciPy archives, and MATLAB. No pickle in them is opened."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.formats.arrays import Arrays
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.text.decoding import decode
from torch_anomedge.readers.text.opening import File, parsing

_MAT_MATRIX, _MAT_COMPRESSED = 14, 15


def read_matrix_market(file: File) -> Arrays:
    text = decode(file, "latin-1").replace("\u00a0", " ")
    # Network Repository's files begin with one per cent sign.
    text = re.sub(r"(?i)^\s*%+\s*MatrixMarket", "%%MatrixMarket", text, count=1)
    with parsing(file, "Matrix Market"):
        content = _with_plain_numbers(_with_size(text).encode() + b"\n")
        if re.match(rb"(?i).*coordinate.*\n(?:%.*\n|\s*\n)*+[ \t]*\d+[ \t]+\d+\s*\n", content):
            raise ValueError("it lacks the line that counts its rows, columns and entries")
        entries = scipy.io.mminfo(io.BytesIO(content))[2]
        if entries > len(content):
            raise ValueError(f"it promises {entries:,} entries in {len(content):,} bytes")
        try:
            return {"matrix": scipy.io.mmread(io.BytesIO(content))}
        except ValueError:
            found = len(re.findall(rb"(?m)^[ \t]*[^%\s]", content)) - 1
            if found == entries or b"coordinate" not in content[:100].lower():
                raise
            raise ValueError(
                f"its line of sizes promises {entries:,} entries, but {found:,} follow, so that line is "
                "missing or wrong, or the file is cut short"
            ) from None


def _with_plain_numbers(content: bytes) -> bytes:
    """SciPy reads as much of a number as it understands, and drops the rest in silence."""
    start = re.match(rb"(?:[ \t]*(?:%.*)?\n)*+", content).end()  # type: ignore[union-attr]
    head, body = content[:start], content[start:]
    if not body.translate(None, b"0123456789 \t\n"):
        return content
    # Fortran writes the exponent after a D, and one of three digits after no letter at all.
    body = re.sub(rb"[dD](?<=[\d.].)(?=[-+]?\d)", b"e", body) if b"d" in body or b"D" in body else body
    body = re.sub(rb"([-+])(?<=[\d.].)", rb"e\1", body)
    if body.translate(None, b"0123456789.eE+- \t\n"):
        words = re.finditer(rb"(?i)%.*|[-+]?(?:nan|inf(?:inity)?)\b|(\S*[^-+.\de\s]\S*)", body)
        if odd := next((word for word in words if word[1]), None):
            line = content.count(b"\n", 0, start) + body.count(b"\n", 0, odd.start()) + 1
            raise ValueError(f"Line {line} has {shown(odd[1].decode())}, which is no number")
    return re.sub(rb"(?i)\A(.*)\binteger\b", rb"\1real", head) + body


def _with_size(text: str) -> str:
    """Some files give the line of sizes as a comment, with the number of entries first or last."""
    head = re.match(
        r"(?i)(.*coordinate.*\n(?:%.*\n)*?)%+[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+)\s*\n(?:%.*\n)*+", text
    )
    if head is None:
        return text
    body = text[head.end() :]
    entries, sizes = len(re.findall(r"(?m)^[ \t]*\d", body)), [int(size) for size in head.groups()[1:]]
    if entries not in (sizes[0], sizes[2]):
        return text
    rows, columns = sizes[:2] if sizes[2] == entries else sizes[1:]
    return f"{head[1]}{rows} {columns} {entries}\n{body}"


def read_npy(file: File) -> Arrays:
    with parsing(file, "a NumPy array of numbers"), file.open() as stream:
        return {"matrix": np.load(stream, allow_pickle=False)}


def read_npz(file: File) -> Arrays:
    """The arrays by name, with the parts of each sparse matrix put together."""
    arrays: Arrays = {}
    with (
        parsing(file, "a NumPy archive"),
        file.open() as stream,
        np.load(stream, allow_pickle=False) as archive,
    ):
        for name in archive.files:
            try:
                arrays[name] = archive[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
        if "format" in arrays and "shape" in arrays:
            stream.seek(0)
            return {"matrix": _checked(scipy.sparse.load_npz(stream))}
        for prefix in [name.removesuffix("indptr") for name in arrays if name.endswith("indptr")]:
            *parts, shape = (arrays.pop(prefix + part) for part in ("data", "indices", "indptr", "shape"))
            matrix = scipy.sparse.csr_array(tuple(parts), shape=tuple(shape))
            arrays[prefix.rstrip("_.") or "matrix"] = _checked(matrix)
    return arrays


def read_mat(file: File) -> Arrays:
    """The variables by name; the fields of a struct as `struct.field`."""
    if file.read(10) == b"MATLAB 7.3":
        raise InputError(f"{file.origin} is in MATLAB's HDF5 format. Save it again with save(..., '-v7').")
    with parsing(file, "a MATLAB file"), file.open() as stream:
        _check_variables(file)
        return dict(_flatten(scipy.io.loadmat(stream, struct_as_record=True), ""))


def _check_variables(file: File) -> None:
    """SciPy allocates whatever size a variable declares, and its compiled parser crashes on deep nesting."""
    with file.open() as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(128)[126:])
        unpacked = 0
        while order and len(tag := stream.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            variable = stream.read(min(size, file.size))
            if kind == _MAT_COMPRESSED:
                unpacker = zlib.decompressobj()
                size = struct.unpack(f"{order}II", unpacker.decompress(variable, 8))[1]
                limits.check_unpacked(file.origin, unpacked := unpacked + size, file.size)
                variable = unpacker.decompress(unpacker.unconsumed_tail, size + 1)
            _check_nesting(file, variable, order)


def _check_nesting(file: File, variable: bytes, order: str) -> None:
    place, ends = 0, [len(variable)]
    while place + 8 <= len(variable):
        kind, size = struct.unpack_from(f"{order}II", variable, place)
        place += 8
        if kind == _MAT_MATRIX:
            ends = [*(end for end in ends if end >= place), place + size]
            limits.check(file.origin, "levels of nesting", len(ends), limits.MAX_NESTING, "Flatten it.")
        elif kind < 2**16:  # Any other is a short element, which fits within its tag.
            place += size + -size % 8


def _flatten(fields: Arrays, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and value.dtype.names and math.prod(value.shape) == 1:
            inner = {field: value[field].item() for field in value.dtype.names}
            yield from _flatten(inner, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) or scipy.sparse.issparse(value):
            yield prefix + name, _checked(value)


def _checked(matrix: Any) -> Any:
    # SciPy's compiled code trusts the indices, and would crash on those of a damaged file.
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix
