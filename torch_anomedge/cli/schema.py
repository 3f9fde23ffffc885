"""The keys that a function or class takes, read from its signature and docstring, so each is written once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from torch_anomedge.cli.meanings import argument_meanings
from torch_anomedge.errors import InputError

_WORDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "a name",
    NoneType: "null",
    Sequence: "a list such as [a,b]",
    Mapping: "a mapping, an entry at a time, as in kinds.zip=category",
}


@dataclass(frozen=True)
class Key:
    """A setting's default, the annotation of the argument that it fills, and what it means."""

    default: Any = None
    annotation: Any = Any
    meaning: str = ""

    def checked(self, name: str, value: Any, text: str | None) -> Any:
        """`value` if its type is right, or else the `text` that it was read from, if text is wanted."""
        kinds = _kinds(self.annotation)
        if Sequence in kinds and isinstance(value, str) and value[:1] + value[-1:] == "[]":
            # Hydra's grammar has no room for names such as Größe, so their list arrives as typed.
            return [item.strip().strip("'\"") for item in value[1:-1].split(",")]
        if not kinds or any(_is_of(value, kind) for kind in kinds):
            return value
        if int in kinds and str not in kinds and isinstance(value, float) and value.is_integer():
            return int(value)  # As in nodes=1e6.
        if str in kinds and text is not None and value is not None:
            return text
        wanted = dict.fromkeys(str(_WORDS.get(kind, kind)) for kind in kinds if kind is not NoneType)
        raise InputError(f"{name} is {value if text is None else text!r}. Set it to {' or '.join(wanted)}.")


def keys_of(target: Callable[..., Any], *names: str) -> dict[str, Key]:
    """The named arguments of `target`; by default all that have a default which YAML can hold."""
    parameters = inspect.signature(target).parameters
    plain = int | float | str | tuple | None
    names = names or tuple(name for name, p in parameters.items() if isinstance(p.default, plain))
    meanings = argument_meanings(target)
    return {name: _key(parameters[name], meanings.get(name, "")) for name in names}


def accepts(target: Callable[..., Any], name: str) -> bool:
    """Whether `target` takes a keyword `name`."""
    parameters = inspect.signature(target).parameters
    return name in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _key(parameter: inspect.Parameter, meaning: str) -> Key:
    default = None if parameter.default is parameter.empty else parameter.default
    return Key(list(default) if isinstance(default, tuple) else default, parameter.annotation, meaning)


def _kinds(annotation: Any) -> list[Any]:
    """The types and literal words that `annotation` allows; none if it allows what cannot be checked."""
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds: list[Any] = []
    for member in members:
        origin = get_origin(member) or member
        if origin is not Literal and origin not in _WORDS:
            return []
        kinds += get_args(member) if origin is Literal else [origin]
    return kinds


def _is_of(value: Any, kind: Any) -> bool:
    if not isinstance(kind, type):
        return value == kind
    if isinstance(value, bool):
        return kind is bool
    return isinstance(value, int | float if kind is float else kind)
