"""The rows as the checks count them. Rows that are alike in all that is checked are one *event*."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, find, hashed, thinned
from torch_anomedge.graph.rows import Rows
from torch_anomedge.judging.constants import CONSTANTS

#: The fitted period has so many ticks, and a tick is under `TICKS`. That of a row with no time is 0.
PERIOD, TICKS = 1 << 22, 1 << 36
#: The groups that an event belongs to, from the widest to the narrowest. Each is within one relation.
LEVELS = "sort", "target", "source", "pair"


@dataclass(frozen=True, eq=False)
class Index:
    """The numbers of the fitted rows' groups. A measure keeps its counts under these.

    Attributes:
        relations, kinds: How many codes there are of each, with 0 for none and the last for any new one.
        roles: The keys of the *roles*, ascending. A role is a node within one relation.
        pairs: Those of the ordered pairs of roles.
        sorts: Those of the *sorts*. A sort is a relation together with the kinds of its two ends.
        start, period: The time at which all but a few stray rows begin, and how long they go on.
    """

    relations: int
    kinds: int
    roles: Tensor
    pairs: Tensor
    sorts: Tensor
    start: float = 0.0
    period: float = 0.0

    @property
    def per_second(self) -> float | None:
        """How many units of time make a second, if the times are Unix times from 1973 to 2128."""
        middle = self.start + self.period / 2
        return next((unit for unit in (1.0, 1e3, 1e6, 1e9) if 1e8 <= middle / unit < 5e9), None)

    def ticks(self, time: Tensor) -> Tensor:
        steps = (time - self.start).div_(self.period or 1.0).mul_(PERIOD).round_().add_(TICKS // 2)
        return steps.clamp_(2 * PERIOD, TICKS - 2 * PERIOD).nan_to_num_(0).long()

    def relation_of(self, rows: Rows, row: Tensor) -> Tensor:
        if rows.edge_type is None:
            return torch.zeros_like(row)
        return (rows.edge_type.values[row] + 1).clamp_(max=self.relations - 1)

    def sort_keys(self, rows: Rows, ends: Tensor, relation: Tensor) -> Tensor:
        if rows.node_type is None:
            return relation * self.kinds**2
        source, target = (rows.node_type.values[ends] + 1).clamp_(max=self.kinds - 1)
        return (relation * self.kinds + source) * self.kinds + target


@dataclass(frozen=True, eq=False)
class Events:
    """P events for a measure to judge: the fitted ones, new ones or decoys.

    A group that no fitted row is in has a number past those of `index`, where a `Table` gives 0.

    Attributes:
        rows: Where the events' values and the nodes' names are. Nodes and categories are numbered as fitted.
        row: (P,) each event's first place in `rows`. A decoy has that of the row that it was made from.
        ends: (2, P) source and target.
        roles: (2, P) their places in `index.roles`.
        relation, pair, sort, tick: (P,) as `index` numbers them.
        repeats: (P,) how many rows each event stands for.
        crowd: (P,) how many rows its pair has at that tick, among those that are judged together.
        link: (P,) the link check's score of its two ends.
        own: Whether these are fitted events, each of which must be taken out of the counts that judge it.
        batch: For new events, all those that came together. Only counts over a span of time may use them.
        earlier: The surprises that earlier measures have found, by name.
    """

    index: Index
    rows: Rows
    row: Tensor
    ends: Tensor
    roles: Tensor
    relation: Tensor
    pair: Tensor
    sort: Tensor
    tick: Tensor
    repeats: Tensor
    crowd: Tensor
    link: Tensor
    own: bool = False
    batch: "Events | None" = None
    earlier: dict[str, Tensor] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Rows, link: Tensor, index: Index | None = None) -> tuple["Events", Tensor]:
        """The events of `rows`, by pair and then by time, and each row's event.

        They are new to `index`, or without one they are the fitted events. `link` is each row's link score.
        """
        known, every = index or _blank_index(rows), torch.arange(len(rows), device=link.device)
        relation = known.relation_of(rows, every)
        roles = Groups.by(rows.index if known.relations == 1 else rows.index * known.relations + relation)
        arcs = roles.of[0] * len(roles) + roles.of[1]
        tick = torch.zeros_like(arcs) if rows.time is None else known.ticks(rows.time)
        alike = crowds = _by_both(arcs, tick)
        row = crowds.first
        if len(crowds) < len(rows) and not _are_alike(rows, crowds.each(row)):
            alike = _by_both(crowds.of, fingerprints(rows, every) >> 31)
            row = alike.first
        ends, relation, tick = rows.index[:, row], relation[row], tick[row]
        counts = alike.size.float(), crowds.size[crowds.of[row]].float(), link[row].float()
        if index is not None:
            events = cls.placed(index, rows, row, ends, relation, tick, *counts)
            return replace(events, batch=events), alike.of
        pairs, pair = arcs[row].unique_consecutive(return_inverse=True)
        sorts = Groups.by(known.sort_keys(rows, ends, relation))
        index = replace(known, roles=roles.keys, pairs=pairs, sorts=sorts.keys)
        placed = roles.of[:, row], relation, pair, sorts.of, tick
        return cls(index, rows, row, ends, *placed, *counts, own=True), alike.of

    @classmethod
    def placed(
        cls, index: Index, rows: Rows, row: Tensor, ends: Tensor, relation: Tensor, *rest: Tensor
    ) -> "Events":
        """Events that were not fitted. `rest` is their `tick`, `repeats`, `crowd` and `link`."""
        tail, head = roles = _numbered(index.roles, ends * index.relations + relation)
        size = len(index.roles)
        # A new role must not be taken for part of a fitted pair's key.
        keys = torch.where(roles.amax(0) < size, tail * size + head, -1 - (tail << 31) - head)
        sort = _numbered(index.sorts, index.sort_keys(rows, ends, relation))
        tick, repeats, crowd, link = rest
        pair = _numbered(index.pairs, keys)
        return cls(index, rows, row, ends, roles, relation, pair, sort, tick, repeats, crowd, link)

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, places: Tensor) -> "Events":
        """Some of the events, to be judged as they are among the rest."""
        parts = ((each.name, getattr(self, each.name)) for each in fields(self))
        chosen: dict[str, Any] = {
            name: part.index_select(-1, places) for name, part in parts if isinstance(part, Tensor)
        }
        return replace(self, earlier={name: part[places] for name, part in self.earlier.items()}, **chosen)

    def level(self, name: str) -> Tensor:
        """(P,) each event's group at one of `LEVELS`."""
        return {"sort": self.sort, "target": self.roles[1], "source": self.roles[0], "pair": self.pair}[name]

    def in_time(self, level: str) -> tuple[Tensor, Tensor]:
        """The keys group · `TICKS` + tick at a `level`, ascending, and the event of each."""
        if level not in self._orders:
            keys = self.level(level) * TICKS + self.tick
            in_order = level == "pair" and bool((keys.diff() >= 0).all())
            self._orders[level] = (
                (keys, torch.arange(len(keys), device=keys.device)) if in_order else keys.sort()
            )
        return self._orders[level]

    def forget_orders(self) -> None:
        """Free the memory that `in_time` has taken."""
        self._orders.clear()

    @cached_property
    def _orders(self) -> dict[str, tuple[Tensor, Tensor]]:
        return {}

    @cached_property
    def back(self) -> Tensor:
        """(P,) the fitted pair that goes the other way; a number past them all if there is none."""
        (tail, head), size = self.roles, len(self.index.roles)
        keys = torch.where(tail.maximum(head) < size, head * size + tail, -1)
        keys, of = keys.unique_consecutive(return_inverse=True)
        return find(self.index.pairs, keys)[of]

    @cached_property
    def meetings(self) -> Tensor:
        """The first event of each pair at each tick. All the events must be there, in their order."""
        first = torch.ones_like(self.pair, dtype=torch.bool)
        first[1:] = (self.pair.diff() != 0) | (self.tick.diff() != 0)
        return first.nonzero()[:, 0]

    @cached_property
    def usual(self) -> Tensor:
        """The fitted events that say what is usual: a sample in which no flood of rows becomes the norm."""
        usual = thinned(self.meetings)
        if not self.index.period:
            return usual
        spells = Groups.by(self.ends[0, usual] * TICKS + self.tick[usual] // int(PERIOD * CONSTANTS.spell))
        most = max(1 + CONSTANTS.prior_rows, CONSTANTS.spell * len(usual))
        return usual[(hashed(usual) % spells.each(spells.size) < most) | (self.tick[usual] == 0)]

    def names(self) -> list[tuple[str, str]]:
        """What to call each event's source and target."""
        return [(self.rows.name(source), self.rows.name(target)) for source, target in self.ends.T.tolist()]

    def relation_name(self, relation: int) -> str:
        """The name of a relation as `index` numbers it; empty for none."""
        if not relation or self.rows.edge_type is None:
            return ""
        if relation == self.index.relations - 1:
            return "the new relation"
        name = (self.rows.edge_type.categories or ())[relation - 1]
        return f"type {name}" if name.isdigit() else name


def fingerprints(rows: Rows, row: Tensor) -> Tensor:
    """A number for each of `row` that two share only if their times and values are the same."""
    found = torch.zeros_like(row)
    for values in (rows.time, *(column.values for column in rows.values)):
        if values is not None:
            found = hashed(found + (values[row].double().nan_to_num(-1e300) + 0.0).view(torch.int64))
    return found


def _are_alike(rows: Rows, other: Tensor) -> bool:
    """Whether each row has the time and the values of its `other`. Missing ones are taken to differ."""
    columns = rows.time, *(column.values for column in rows.values)
    return all(values is None or values.index_select(0, other).equal(values) for values in columns)


def _blank_index(rows: Rows) -> Index:
    relations, kinds = (
        1 if c is None else len(c.categories or ()) + 2 for c in (rows.edge_type, rows.node_type)
    )
    none = rows.index[0, :0].clone()
    index = Index(relations, kinds, none, none, none)
    if rows.time is None or not len(time := thinned(rows.time[~rows.time.isnan()])):
        return index
    # A stray date, such as 1970 for a missing one, must not stretch every window.
    levels = time.new_tensor([0, CONSTANTS.rare, 1 - CONSTANTS.rare, 1])
    lowest, first, last, highest = time.quantile(levels, interpolation="nearest").tolist()
    first, last = (first, last) if first < last else (lowest, highest)
    return replace(index, start=first, period=last - first)


def _by_both(first: Tensor, second: Tensor) -> Groups:
    """Groups in the order of `first` and then of `second`."""
    if not len(first):
        return Groups.by(first)
    low, high, most = torch.stack([*second.aminmax(), first.max()]).tolist()
    # Numbering the first keys costs a sort, which is needed only if the joint ones would overflow.
    first = first if (most + 1) * (high - low + 1) < 2**63 else Groups.by(first).of
    return Groups.by(first * (high - low + 1) + (second - low))


def _numbered(known: Tensor, keys: Tensor) -> Tensor:
    """The place of each key in `known`. The others are numbered on from there."""
    place = find(known, keys)
    new = place == len(known)
    place[new] = len(known) + keys[new].unique(return_inverse=True)[1]
    return place
