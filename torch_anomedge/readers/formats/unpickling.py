"""What `torch.save` wrote, as plain data. Neither `torch.load` nor anything that the file names is called.

Before torch 2.10 a crafted file can corrupt memory even under `weights_only=True` (CVE-2026-24747). So each
class and function in the pickle becomes an inert `Call`, and tensors are put together by NumPy, which checks
their bounds.
"""

import io
import math
import pickle
import pickletools
import zipfile
from typing import IO, Any, ClassVar

import numpy as np
import scipy.sparse

from torch_anomedge.readers import limits
from torch_anomedge.readers.text.opening import File

_DTYPES = {
    "Double": "f8", "Float": "f4", "Half": "f2", "BFloat16": "u2", "Long": "i8", "Int": "i4", "Short": "i2",
    "Char": "i1", "Byte": "u1", "Bool": "?", "ComplexFloat": "c8", "ComplexDouble": "c16", "Untyped": "u1",
}  # fmt: skip
_COMPRESSED = {"torch.sparse_csr": scipy.sparse.csr_array, "torch.sparse_csc": scipy.sparse.csc_array}


class Call(dict[Any, Any]):
    """Stands in for a call of the class or function `name`, and keeps its arguments, state and items."""

    name: ClassVar[str] = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __call__(self, *arguments: Any) -> "Call":
        return Call(*arguments)

    def __hash__(self) -> int:  # type: ignore[override]
        return id(self)

    def extend(self, _: Any) -> None:
        """Lets a pickle fill what was a list."""


class _Unpickler(pickle.Unpickler):
    def __init__(self, content: bytes, storages: dict[str, "_Storage"]) -> None:
        super().__init__(io.BytesIO(content), encoding="latin-1")
        self.storages = storages

    def find_class(self, module: str, name: str) -> type[Call]:
        return type("Call", (Call,), {"name": name})

    def persistent_load(self, reference: Any) -> "_Storage":
        _, kind, key, *_ = reference
        return self.storages.setdefault(str(key), _Storage(kind.name.removesuffix("Storage")))


class _Storage:
    __slots__ = ("content", "dtype", "is_bfloat")

    def __init__(self, kind: str) -> None:
        self.dtype, self.is_bfloat, self.content = np.dtype("<" + _DTYPES[kind]), kind == "BFloat16", b""


def load(file: File) -> Any:
    storages: dict[str, _Storage] = {}
    with file.open() as stream:
        if file.read(2) != b"PK":
            # Before torch 1.6: a magic number, a version, the platform, the object, and its storages' order.
            *_, saved, order = (_unpickled(stream, storages) for _ in range(5))
            for storage in (storages[str(key)] for key in order):
                size = int.from_bytes(stream.read(8), "little") * storage.dtype.itemsize
                storage.content = stream.read(min(size, file.size))
            return saved
        with zipfile.ZipFile(stream) as archive:
            folder = next(name for name in archive.namelist() if name.endswith("data.pkl"))[
                : -len("data.pkl")
            ]
            if f"{folder}byteorder" in archive.namelist() and archive.read(f"{folder}byteorder") != b"little":
                raise ValueError("it was saved on a big-endian machine")
            saved = _unpickled(io.BytesIO(archive.read(f"{folder}data.pkl")), storages)
            for key, storage in storages.items():
                storage.content = archive.read(f"{folder}data/{key}")
            return saved


def _unpickled(stream: IO[bytes], storages: dict[str, _Storage]) -> Any:
    start = stream.tell()
    for count, (opcode, argument, _) in enumerate(pickletools.genops(stream)):
        # The first could name a class without `find_class`, and the second makes room for any number.
        if opcode.name.startswith("EXT") or (opcode.name.endswith("PUT") and int(argument or 0) > count + 1):
            raise ValueError("it is not a pickle that torch.save writes")
    size = stream.tell() - start
    stream.seek(start)
    return _Unpickler(stream.read(size), storages).load()


def as_array(value: Any, origin: str) -> Any:
    """A tensor as a NumPy or SciPy array, and anything else as it is."""
    if not isinstance(value, Call):
        return value
    name, arguments = value.name, value.arguments
    if name.startswith("_rebuild_parameter"):
        return as_array(arguments[0], origin)
    if name.startswith("_rebuild_from_type"):
        function, _, inner, state = arguments
        # PyG's EdgeIndex wraps a plain tensor.
        wrapped = isinstance(state, dict) and "_data" in state
        return as_array(state["_data"] if wrapped else function(*inner), origin)
    if name == "_rebuild_sparse_tensor":
        return _sparse(arguments[0].arguments[0], [as_array(part, origin) for part in arguments[1]])
    if name == "Size":
        return tuple(arguments[0])
    return _dense(origin, *arguments[:4]) if name in ("_rebuild_tensor", "_rebuild_tensor_v2") else value


def _dense(
    origin: str, storage: _Storage, offset: int, shape: tuple[int, ...], steps: tuple[int, ...]
) -> Any:
    size = storage.dtype.itemsize
    # A step of 0 repeats an entry any number of times.
    limits.check_unpacked(origin, math.prod(map(int, shape)) * size, len(storage.content))
    if 0 in shape:
        return np.zeros(shape, storage.dtype)
    reach = offset + sum((length - 1) * step for length, step in zip(shape, steps, strict=True))
    if min(offset, *shape, *steps, 0) < 0 or (reach + 1) * size > len(storage.content):
        raise ValueError("a tensor reaches past its data")
    array = np.ndarray(shape, storage.dtype, storage.content, offset * size, [step * size for step in steps])
    if storage.is_bfloat:
        return (array.astype(np.uint32) << 16).view(np.float32)
    return array.astype(np.float32 if storage.dtype == np.float16 else storage.dtype, order="C")


def _sparse(layout: str, parts: list[Any]) -> Any:
    if layout == "torch.sparse_coo":
        index, values, shape = parts[:3]
        matrix = scipy.sparse.coo_array((values, tuple(index)), shape=shape)
    else:
        offsets, index, values, shape = parts
        matrix = _COMPRESSED[layout]((values, index, offsets), shape=shape)
        matrix.check_format(full_check=True)
    matrix = matrix.tocoo()
    matrix.sum_duplicates()
    return matrix
