"""Fields of frozen dataclasses that are costly to make, and seldom read."""

from dataclasses import fields
from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Deferred(Generic[T]):
    """A field that may be given a `functools.partial`, which makes its value when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, value: "T | partial[T]") -> None:
        vars(holder)[self._name] = value

    def __get__(self, holder: object, owner: type | None = None) -> T:
        # Asked of the class, it gives the field's default.
        value: Any = None if holder is None else vars(holder).get(self._name)
        if isinstance(value, partial):
            value = vars(holder)[self._name] = value()
        return value


def changed(holder: T, **changes: Any) -> T:
    """`dataclasses.replace`, which leaves deferred fields unmade."""
    record: Any = holder
    return type(record)(**{each.name: vars(record).get(each.name) for each in fields(record)} | changes)
