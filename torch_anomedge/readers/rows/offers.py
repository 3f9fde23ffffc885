"""Settle what a file offers for checking: as the user says, as an earlier file did, or as its cells show."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import torch
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.rows import ASPECTS
from torch_anomedge.readers.choices import Choices, Column
from torch_anomedge.readers.columns.names import look_up, meant_name
from torch_anomedge.readers.edge_counts import EdgeCounts
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.quoting import listed, shown, warn
from torch_anomedge.readers.rows.direction import find_direction
from torch_anomedge.readers.rows.times import Times, is_time_name, read_times, time_columns
from torch_anomedge.readers.rows.values import (
    KINDS,
    Values,
    kind_of,
    plain_kind,
    read_values,
    say_the_same,
    type_column,
)
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.tables import Roles

#: How many value columns are checked unasked. Each costs a check of every row.
_MOST_VALUES = 16
_LISTED = 8


@dataclass(eq=False)
class Offer:
    """What can be checked. `checks` describes each check, and `left` says why each other thing is not."""

    time: Times | None = None
    type: Values | None = None
    values: list[Values] = field(default_factory=list)
    checks: dict[str, str] = field(default_factory=dict)
    left: dict[str, str] = field(default_factory=dict)

    @property
    def use(self) -> tuple[str, ...]:
        return tuple(name for name in ASPECTS if name in self.checks)

    def summary(self) -> list[str]:
        checks = "; ".join(f"{name} ({self.checks[name]})" for name in self.use)
        left = [f"{name} ({why})" for name, why in self.left.items()]
        left[_LISTED:] = [f"and {len(left) - _LISTED:,} more"] if len(left) > _LISTED else []
        lines = {"Can be checked": checks, "Not checked": "; ".join(left)}
        return [f"{title}: {text}." for title, text in lines.items() if text]

    def roles(self, found: Roles) -> Roles:
        return replace(
            found,
            time=self.time.columns if self.time else (),
            time_unit=self.time.unit if self.time else None,
            day_first=self.time.day_first if self.time else None,
            type=self.type.name if self.type else None,
            values=tuple((column.name, column.kind) for column in self.values),
            decimal=next((column.decimal for column in self.values if column.decimal), found.decimal),
            directed="direction" in self.checks,
        )

    def add_to(self, data: Data) -> None:
        if self.time:
            data.time = torch.from_numpy(self.time.seconds)
        if self.time and self.time.offsets is not None:
            data.time_offset = torch.from_numpy(self.time.offsets)
        if self.type:
            data.edge_type = torch.from_numpy(np.nan_to_num(self.type.numbers, nan=-1).astype(np.int64))
            data.edge_type_names = self.type.categories
        if self.values:
            data.edge_attr = torch.from_numpy(np.stack([column.numbers for column in self.values], axis=1))
            data.edge_attr_names = tuple(column.name for column in self.values)
            if categories := {c.name: c.categories for c in self.values if c.categories is not None}:
                data.edge_attr_categories = categories


def find_offer(network: Network, counts: EdgeCounts, choices: Choices) -> Offer:
    """`choices.ignore` and `choices.kinds` hold the names of edge columns alone."""
    offer, roles, like = Offer(), network.roles, choices.like
    if network.table is not None:
        _Columns(network.table, roles, choices, offer).read()
    elif choices.time or choices.type or choices.values:
        raise InputError(f"{network.origin} has no columns to name. Drop time, type and values.")
    if offer.time:
        offer.checks["time"] = offer.time.description
    types = [offer.type.description] if offer.type else []
    if roles.kinds and choices.type is not False:
        types.append(f"nodes of the kinds {' and '.join(map(shown, roles.kinds))}")
    values = [column.description for column in offer.values]
    varies = network.weight is not None and (network.weight != network.weight[:1]).any()
    if roles.weight and choices.values != [] and (values or like or varies):
        values.insert(0, shown(roles.weight))
    offer.checks |= {name: ", ".join(parts) for name, parts in (("type", types), ("values", values)) if parts}

    directed, why = find_direction(network, counts, events=bool(offer.time or offer.type))
    if choices.directed is not None and choices.directed != directed:
        directed, why = choices.directed, "as asked"
    elif choices.directed is None and like and like.directed != directed:
        directed, why = bool(like.directed), "as in the earlier file"
    (offer.checks if directed else offer.left)["direction"] = why
    return offer


class _Columns:
    """Gives each of a table's free columns a role in `offer`, or a reason for having none."""

    def __init__(self, table: Table, roles: Roles, choices: Choices, offer: Offer) -> None:
        self.table, self.offer, self.like, self.ends = table, offer, choices.like, roles.ends or ()
        if self.like and choices.day_first is None:
            choices = replace(choices, day_first=self.like.day_first)
        self.choices, self.weight = choices, roles.weight
        self.taken = {*self.ends, roles.truth}
        self.time = self._named("time", choices.time)
        self.type = self._named("type", None if choices.type is None else [choices.type] * bool(choices.type))
        self.values = self._named("values", choices.values)
        self.asked = {*(self.time or ()), *(self.type or ()), *(self.values or ())}
        self.free = [name for name in table.frame.columns if name not in {*self.taken, roles.weight}]
        self._leave([name for name in self.free if name in choices.ignore], "as asked")
        self.free = [name for name in self.free if name not in self.asked]

    def read(self) -> None:
        self._read_time()
        if self.like:
            kinds = {found: kind for name, kind in self.like.values for found in self._earlier([name])}
            relation = next(iter(self._earlier([self.like.type] if self.like.type else [])), None)
            self._leave([n for n in self.free if n not in kinds and n != relation], "as in the earlier file")
        else:
            kinds = {name: self._kind(name) for name in self.free}
            relation = type_column(self.table, kinds, self.ends)
        if self.type is not None:
            self._leave([relation] if relation and not self.type else [], "as asked")
            relation = next(iter(self.type), None)
        if relation:
            self.offer.type = read_values(self.table, relation, "category", self.choices)
        self._read_values({name: kinds[name] for name in self.free if name in kinds and name != relation})

    def _read_time(self) -> None:
        found = [] if self.like else time_columns(self.table, self.free, self.choices)
        likeliest = self._earlier(self.like.time) if self.like else list(next(iter(found), ()))
        columns = likeliest if self.time is None else self.time
        if columns:
            with self._leaving_out(columns):
                unit = self.like.time_unit if self.like else None
                self.offer.time = read_times(self.table, tuple(columns), self.choices, unit)
        self.free = [name for name in self.free if name not in columns]
        self._leave([name for group in found for name in group], "another time" if columns else "as asked")
        for name in filter(is_time_name, self.free if self.time is None and not columns else ()):
            if not self.like and self.table.frame[name].count():
                with self._leaving_out([name]):
                    read_times(self.table.sample(), (name,), self.choices)
                self._leave([name], "not all times")

    def _read_values(self, kinds: dict[str, str]) -> None:
        for name, kind in kinds.items():
            self._leave([name] if kind not in KINDS else [], kind)
        kinds = {name: kind for name, kind in kinds.items() if kind in KINDS}
        self._leave(list(kinds)[_MOST_VALUES:] if not self.like else [], f"past the first {_MOST_VALUES}")
        if self.values is not None:
            self._leave(list(kinds), "as asked")
            earlier = dict(self.like.values if self.like else ())
            kinds = {name: self._kind(name, earlier.get(name)) for name in self.values if name != self.weight}
        for name, kind in kinds.items():
            if name in self.free or name in self.asked:
                with self._leaving_out([name]):
                    self._add(read_values(self.table, name, kind, self.choices))

    def _add(self, column: Values) -> None:
        """Of two columns that say the same, the one in words is kept, or else the first."""
        kept = [other for other in (self.offer.type, *self.offer.values) if other]
        twin = (
            None
            if self.like or self.asked & {column.name}
            else next((c for c in kept if say_the_same(c, column)), None)
        )
        if twin and twin is not self.offer.type and twin.is_coded and not column.is_coded:
            self.offer.values[self.offer.values.index(twin)], twin, column = column, column, twin
        if twin:
            self._leave([column.name], f"says the same as {shown(twin.name)}")
        else:
            self.offer.values.append(column)

    def _kind(self, name: str, earlier: str | None = None) -> str:
        if kind := self.choices.kinds.get(name):
            return {"number": kind, "text": "free text", "date": "another time"}.get(kind, "category")
        if name in self.asked:
            return earlier or plain_kind(self.table.only(name).sample(), name, self.choices)
        return kind_of(self.table, name, self.ends, self.choices)

    def _named(self, key: str, columns: Sequence[Column] | None) -> list[str] | None:
        if columns is None:
            return None
        names = list(dict.fromkeys(look_up(self.table, column, key) for column in columns))
        if clash := [name for name in names if name in self.taken]:
            role = "an end of the edges" if clash[0] in self.ends else "the truth, which no check may see"
            raise InputError(f"{self.table.origin}, {key}={clash[0]}: that column is {role}. Name another.")
        return names

    def _earlier(self, names: Sequence[str]) -> list[str]:
        """This file's columns for those of the earlier one; none, with a warning, if it lacks any."""
        found = [meant_name(self.table.frame.columns, name) for name in names]
        if None in found:
            warn(f"{self.table.origin} lacks {listed(names)} of the earlier file, so that is not checked.")
        return [] if None in found else [name for name in found if name in self.free]

    def _leave(self, names: Sequence[str], why: str) -> None:
        self.offer.left |= {shown(name): why for name in names if name in self.free}
        self.free = [name for name in self.free if name not in names]

    @contextmanager
    def _leaving_out(self, names: Sequence[str]) -> Iterator[None]:
        """A column that cannot be read is an error only if the user asked for it."""
        try:
            yield
        except InputError as error:
            if self.asked.intersection(names):
                raise
            warn(f"{error} Until then, {listed(names)} is not checked.")
            self._leave(names, "could not be read")
