"""The keyword arguments of `read_graph`, checked and each put in one form."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from torch_anomedge.errors import InputError
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.tables import Roles
from torch_anomedge.runtime.phrases import unknown_name

Column = str | int

_KINDS = ("number", "category", "boolean", "date", "text")
_SHAPES = ("edges", "matrix", "neighbours", "sif")
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the user settled. None is to be found from the input, and False for a column means none."""

    source: Column | None = None
    target: Column | None = None
    weight: Column | None = None
    id: Column | None = None
    truth: Column | None = None
    attributes: Sequence[Column] | None = None
    ignore: Sequence[Column] = ()
    kinds: Mapping[str, str] = field(default_factory=dict)
    header: bool | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    time: Sequence[Column] | None = None
    type: Column | None = None
    values: Sequence[Column] | None = None
    directed: bool | None = None
    bipartite: bool | None = None
    label: Column | None = None
    shape: str | None = None
    like: Roles | None = None
    #: The node tables as they were read, whose ids may show which columns are the ends.
    node_tables: Sequence[Table] = ()


def checked_choices(**given: Any) -> Choices:
    """
    >>> choices = checked_choices(separator="tab", ignore="email", weight=True)
    >>> choices.separator, choices.ignore, choices.weight
    ('\\t', ['email'], None)
    """
    given = {name: value for name, value in given.items() if value is not None}
    for name in ("weight", "truth", "time", "type", "values", "label"):
        if given.get(name) is True:
            del given[name]
    for name in ("header", "day_first", "directed", "bipartite"):
        # Numbers are refused, as header=0 means to pandas the opposite of false.
        if not isinstance(given.get(name, False), bool):
            raise InputError(f"{name} is {given[name]!r}. Give true or false.")
    return Choices(**given | {name: tidy(given[name]) for name, tidy in _TIDIERS.items() if name in given})


def _columns(columns: Any) -> list[Column]:
    if columns is False:
        return []
    return list(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else [columns]


def _shape(name: str) -> str:
    name = "neighbours" if name == "neighbors" else name
    if name not in _SHAPES:
        raise unknown_name("shape", name, _SHAPES)
    return name


def _roles(graph: Any) -> Roles:
    roles = getattr(getattr(graph, "tables", None), "roles", None)
    if not isinstance(roles, Roles):
        raise InputError("like must be a graph that read_graph returned. Read the earlier file, and pass it.")
    return roles


def _kinds(kinds: Mapping[str, str]) -> dict[str, str]:
    if not isinstance(kinds, Mapping):
        raise InputError(f"kinds is {kinds!r}. Give a kind for each column, as in kinds.zip=category.")
    for kind in kinds.values():
        if kind not in _KINDS:
            raise unknown_name("kind", kind, _KINDS)
    return dict(kinds)


def _separator(name: object) -> str:
    mark = _SEPARATORS.get(name, name) if isinstance(name, str) else ""
    if len(mark.encode()) != 1 or mark in '"\r\n':
        raise InputError(f"separator is {name!r}. Give one character, or tab, space or comma.")
    return mark


def _decimal(name: str) -> str:
    if name not in (*_DECIMALS, *_DECIMALS.values()):
        raise unknown_name("decimal mark", name, _DECIMALS)
    return _DECIMALS.get(name, name)


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, TypeError):
        raise InputError(f"Unknown encoding {name!r}. Give one such as cp1252 or gbk.") from None
    return name


_TIDIERS: dict[str, Callable[[Any], Any]] = {
    "attributes": _columns,
    "ignore": _columns,
    "kinds": _kinds,
    "separator": _separator,
    "decimal": _decimal,
    "encoding": _encoding,
    "sheet": str,
    "time": _columns,
    "values": _columns,
    "shape": _shape,
    "like": _roles,
}
