"""The rows as the checks count them: rows that are alike in all that is checked are one event."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, thinned
from torch_anomedge.graph.rows import Rows


@dataclass(frozen=True, eq=False)
class Probes:
    """What a check is asked about: the events, and after them any decoys, which are not in the graph.

    Attributes:
        ends: (2, P) source and target.
        relation, tick: (P,) as in `Events`.
        own: (P,) 1 for an event and 0 for a decoy: what to take off a count, so that none vouches for itself.
    """

    ends: Tensor
    relation: Tensor
    tick: Tensor
    own: Tensor


@dataclass(frozen=True, eq=False)
class Events:
    """The distinct rows, the history's included, in order of pair and then of time.

    Attributes:
        rows: The rows themselves.
        of_row: (R,) each row's event.
        row: (n,) each event's first row.
        repeats: (n,) how many rows each event stands for.
        crowd: (n,) how many rows its pair has at that moment.
        ends: (2, n) source and target.
        pair: The events by ordered pair.
        relation: (n,) from 1, or 0 for none.
        moments: The distinct times, ascending.
        tick: (n,) each event's place in `moments`; their number if it has no time.
        usual: The events that say what is usual: a sample, with at most one for a pair at one moment, so
            that a flood of rows does not become the norm.
    """

    rows: Rows
    of_row: Tensor
    row: Tensor
    repeats: Tensor
    crowd: Tensor
    ends: Tensor
    pair: Groups
    relation: Tensor
    moments: Tensor
    tick: Tensor
    usual: Tensor

    @classmethod
    def of(cls, rows: Rows) -> "Events":
        arcs = rows.index[0] * rows.num_nodes + rows.index[1]
        moments, tick = _moments(rows.time) if rows.time is not None else (arcs[:0].double(), arcs * 0)
        ticks = len(moments) + 1
        # Numbering the pairs first costs a sort, which is needed only if the keys would overflow.
        alike = crowds = Groups.by(
            (arcs if rows.num_nodes**2 * ticks < 2**63 else Groups.by(arcs).of) * ticks + tick
        )
        row = crowds.first
        usual = thinned(row)
        if rows.edge_type is not None:
            kinds = len(rows.edge_type.categories or ()) + 1
            alike = Groups.by(alike.of * kinds + rows.edge_type.values + 1)
        if rows.values:
            alike = Groups.by(alike.of * len(rows) + torch.arange(len(rows), device=tick.device))
        row = row if alike is crowds else alike.first
        return cls(
            rows=rows,
            of_row=alike.of,
            row=row,
            repeats=alike.size,
            crowd=crowds.size[crowds.of[row]],
            ends=rows.index[:, row],
            pair=Groups(*arcs[row].unique_consecutive(return_inverse=True, return_counts=True)),
            relation=row * 0 if rows.edge_type is None else rows.edge_type.values[row] + 1,
            moments=moments,
            tick=tick[row],
            usual=alike.of[usual],
        )

    def __len__(self) -> int:
        return len(self.row)

    @property
    def num_relations(self) -> int:
        return 1 + (0 if self.rows.edge_type is None else len(self.rows.edge_type.categories or ()))

    @cached_property
    def kinds(self) -> Tensor:
        """(N,) each node's kind, from 1; 0 for none."""
        kinds = self.rows.node_type
        return self.row.new_zeros(self.rows.num_nodes) if kinds is None else kinds.values + 1

    def sort_of(self, ends: Tensor) -> Tensor:
        """A key for the events' relations together with the kinds of `ends`."""
        count = int(self.kinds.max()) + 1
        return (self.relation * count + self.kinds[ends[0]]) * count + self.kinds[ends[1]]

    def probes(self, *decoys: Tensor) -> Probes:
        """The events, and then any decoys, which are given by their ends, relations and ticks."""
        parts = [self.ends, self.relation, self.tick]
        if decoys:
            parts = [torch.cat(both, dim=-1) for both in zip(parts, decoys, strict=True)]
        ends, relation, tick = parts
        return Probes(ends, relation, tick, (torch.arange(len(tick), device=tick.device) < len(self)).long())

    def names(self, event: int) -> tuple[str, str]:
        """What to call the source and the target."""
        source, target = self.ends[:, event].tolist()
        return self.rows.name(source), self.rows.name(target)

    def relation_name(self, relation: int | Tensor) -> str:
        """The relation's name; empty for none."""
        names = self.rows.edge_type.categories if self.rows.edge_type is not None else None
        name = names[int(relation) - 1] if names and relation else ""
        return f"type {name}" if name.isdigit() else name


def _moments(time: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct times, and each row's place among them. A row with no time comes after them all."""
    filled = time.nan_to_num(torch.inf)
    whole = filled.clamp(-(2.0**61), 2.0**61).long()
    # Whole numbers are grouped several times faster than floats.
    found = Groups.by(whole if (whole == filled).all() else filled)
    moments = found.keys.double()
    return moments[moments.isfinite()], found.of
