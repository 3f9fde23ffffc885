"""The records inside a result or a model as JSON and named arrays, and back, by the names of their fields.

The names of the records' classes and fields are therefore part of the file formats. A field may be added if
it has a default.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.checks.scores import RowScores
from torch_anomedge.graph.rows import Column, Rows
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.review import Estimate, Verdicts
from torch_anomedge.solvers.solution import Trial

# Results name these by their classes alone.
_SHORT = {record.__name__: record for record in (Column, Doubt, Estimate, RowScores, Rows, Trial, Verdicts)}
# Opening a file makes those, and the dataclasses of these parts of the package, and nothing else.
_PARTS = "checks", "features", "judging", "model", "operators", "readers", "solvers"
_PACKAGE = "torch_anomedge."


def pack(value: Any, name: str, tensors: dict[str, Any]) -> Any:
    """What stands for `value` in the header. Its tensors go into `tensors`, under names that begin `name`."""
    arrays: dict[int, Any] = {}

    def packed(value: Any, name: str) -> Any:
        if isinstance(value, Tensor):
            if value.is_sparse:
                return {"sparse": packed((value.indices(), value.values(), tuple(value.shape)), name)}
            # A tensor that several records share is kept once.
            name = arrays.setdefault(id(value), name)
            tensors[name] = value
            return {"array": name}
        if is_dataclass(value):
            parts = {f.name: packed(getattr(value, f.name), f"{name}.{f.name}") for f in fields(value)}
            return {"record": _name_of(type(value)), "fields": parts}
        if isinstance(value, Mapping):
            return {
                "items": [[key, packed(item, f"{name}.{k}")] for k, (key, item) in enumerate(value.items())]
            }
        if isinstance(value, list | tuple | range):
            return [
                item if isinstance(item, str) else packed(item, f"{name}.{k}") for k, item in enumerate(value)
            ]
        return value

    return packed(value, name)


def unpack(packed: Any, tensor: Callable[[str], Tensor]) -> Any:
    """The value that `pack` was given, with tuples for its lists. Unknown fields are passed over."""
    if isinstance(packed, list):
        return tuple(item if isinstance(item, str) else unpack(item, tensor) for item in packed)
    if not isinstance(packed, dict):
        return packed
    if "array" in packed:
        return tensor(packed["array"])
    if "sparse" in packed:
        return torch.sparse_coo_tensor(*unpack(packed["sparse"], tensor), check_invariants=True).coalesce()
    if "items" in packed:
        return {unpack(key, tensor): unpack(item, tensor) for key, item in packed["items"]}
    record, parts = _record(packed["record"]), packed["fields"]
    return record(**{f.name: unpack(parts[f.name], tensor) for f in fields(record) if f.name in parts})


def _name_of(record: type) -> str:
    name = record.__name__
    name = name if _SHORT.get(name) is record else f"{record.__module__.removeprefix(_PACKAGE)}.{name}"
    assert _record(name) is record, f"{record} could not be opened again"
    return name


def _record(name: str) -> Any:
    if name in _SHORT:
        return _SHORT[name]
    module, _, kind = name.rpartition(".")
    if module.partition(".")[0] not in _PARTS:
        raise ValueError(f"{name} is no record")
    record = getattr(import_module(_PACKAGE + module), kind)
    if not (isinstance(record, type) and is_dataclass(record) and record.__module__ == _PACKAGE + module):
        raise ValueError(f"{name} is no record")
    return record
