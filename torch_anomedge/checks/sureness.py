"""A *confidence* is a column that says how sure each link is. Its name may suggest it, but never decides."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Ranks, thinned
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.rivals import claim_keys, claim_parts, mostly_distinct
from torch_anomedge.checks.wording import number
from torch_anomedge.graph.rows import Column
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import Pattern

_HINTS = "confidence", "certainty", "similarity", "score", "probability", "distance"
_MOST_TRIED, _MOST_NEIGHBOURS = 3, 64


@dataclass(frozen=True, eq=False)
class Confidence:
    """One way to read a column as a confidence.

    Attributes:
        name, place: The column's, among the rows' values; −1 for a measurement that stands in for one.
        sign: 1 if a higher value is the surer, and −1 if a lower one is.
        ranks: Of the fitted values, times `sign`.
    """

    name: str
    place: int
    sign: int
    ranks: Ranks

    def read(self, events: Events) -> Tensor:
        return events.rows.values[self.place].values[events.row].float()

    def of(self, events: Events) -> Tensor:
        """Each event's value times `sign`, or the median where it has none."""
        values = self.sign * self.read(events)
        return values.where(~values.isnan(), self.ranks.sample[len(self.ranks.sample) // 2])

    def reversed(self) -> "Confidence":
        return Confidence(self.name, self.place, -self.sign, Ranks(-self.ranks.sample.flip(0)))

    def written(self, value: float) -> str:
        """One of the values `of` events, as the column has it."""
        return number(self.sign * value + 0.0)


@dataclass(frozen=True, eq=False)
class Links:
    """The fitted events as undirected edges.

    Attributes:
        ends: (2, E) the lower node and the higher.
        sureness: (E,) the highest confidence of each edge's events.
    """

    ends: Tensor
    sureness: Tensor

    @classmethod
    def of(cls, ends: Tensor, sureness: Tensor) -> "Links":
        apart = ends[0] != ends[1]
        edges = Groups.by(claim_keys(ends.amin(0), ends.amax(0))[apart])
        highest = sureness.new_full((len(edges),), -torch.inf)
        highest.scatter_reduce_(0, edges.of, sureness[apart], "amax")
        return cls(torch.stack(claim_parts(edges.keys)), highest)

    def arcs(self) -> tuple[Tensor, Tensor]:
        """The key of each edge as a claim of either end, ascending, and the edge of each."""
        keys, order = claim_keys(self.ends, self.ends.flip(0)).flatten().sort()
        return keys, order % self.ends.shape[1]


def shared_neighbours(events: Events, pairs: Tensor) -> Tensor:
    """For each of `pairs`, the share of its lesser end's neighbours that the other has too."""
    nodes, (keys, _) = events.rows.num_nodes, Links.of(events.ends, events.repeats).arcs()
    pattern = Pattern.from_sorted(*claim_parts(keys), (nodes, nodes))
    common = row_overlap(pattern, torch.ones_like(keys, dtype=torch.float32), pairs, limit=_MOST_NEIGHBOURS)
    return common * (pairs[0] != pairs[1]) / pattern.offsets.diff()[pairs].amin(0).clamp(min=1)


def candidates(events: Events) -> list[Confidence]:
    """The columns to try: the one that `Rows.confidence` names, or those that have the look of a score."""
    rows, found = events.rows, []
    # A confidence belongs to a link. Where pairs repeat, the values are about something else.
    listed_once = mostly_distinct(len(events.index.pairs), len(events))
    for place, column in enumerate(rows.values):
        if column.categories is not None or not (column.name == rows.confidence or listed_once):
            continue
        values = thinned(column.values[events.row]).float()
        values = values[values.isfinite()]
        if len(values) < CONSTANTS.fewest_events or values.min() == values.max():
            continue
        if _is_a_score(column, values) if rows.confidence is None else column.name == rows.confidence:
            found.append(Confidence(column.name, place, 1, Ranks.of(values)))
    return sorted(found, key=lambda one: not _is_hinted(rows.values[one.place]))[:_MOST_TRIED]


def _is_hinted(column: Column) -> bool:
    return column.is_weight or any(word in column.name.lower() for word in _HINTS)


def _is_a_score(column: Column, values: Tensor) -> bool:
    """Whether the values lie from 0 to 1, or are hinted at and lack the long tail of counts and amounts."""
    if ((values >= 0) & (values <= 1)).all():
        return True
    return _is_hinted(column) and bool(values.abs().max() < 10 * values.abs().median())
