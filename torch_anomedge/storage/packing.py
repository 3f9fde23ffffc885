"""The records inside a result as JSON and named arrays, and back, by the names of their fields.

The names of the classes below and of their fields are therefore part of the file format. A field may be added
if it has a default.
"""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from torch import Tensor

from torch_anomedge.checks.scores import RowScores
from torch_anomedge.graph.rows import Column, Rows
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.review import Estimate, Verdicts
from torch_anomedge.solvers.solution import Trial

# Opening a file makes these, and nothing else.
_RECORDS = {record.__name__: record for record in (Column, Doubt, Estimate, RowScores, Rows, Trial, Verdicts)}


def pack(value: Any, name: str, tensors: dict[str, Tensor | None]) -> Any:
    """What stands for `value` in the header. Its tensors go into `tensors`, under names that begin `name`."""
    if isinstance(value, Tensor):
        tensors[name] = value
        return {"array": name}
    if is_dataclass(value):
        assert type(value) in _RECORDS.values(), f"{type(value)} could not be opened again"
        parts = {f.name: pack(getattr(value, f.name), f"{name}.{f.name}", tensors) for f in fields(value)}
        return {"record": type(value).__name__, "fields": parts}
    if isinstance(value, Mapping):
        items = enumerate(value.items())
        return {"items": [[key, pack(item, f"{name}.{place}", tensors)] for place, (key, item) in items]}
    if isinstance(value, list | tuple | range):
        return [pack(item, f"{name}.{place}", tensors) for place, item in enumerate(value)]
    return value


def unpack(packed: Any, tensor: Callable[[str], Tensor]) -> Any:
    """The value that `pack` was given, with tuples for its lists. Unknown fields are passed over."""
    if isinstance(packed, list):
        return tuple(unpack(item, tensor) for item in packed)
    if not isinstance(packed, dict):
        return packed
    if "array" in packed:
        return tensor(packed["array"])
    if "items" in packed:
        return {unpack(key, tensor): unpack(item, tensor) for key, item in packed["items"]}
    record, parts = _RECORDS[packed["record"]], packed["fields"]
    return record(**{f.name: unpack(parts[f.name], tensor) for f in fields(record) if f.name in parts})
