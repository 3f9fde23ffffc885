"""The measures of each check, and the evidence of them all."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from torch import Tensor

from torch_anomedge.checks.amounts import Amount
from torch_anomedge.checks.confidence import confidence_among, fit_confidence
from torch_anomedge.checks.copies import fit_copies
from torch_anomedge.checks.crowding import fit_crowding
from torch_anomedge.checks.direction import fit_direction
from torch_anomedge.checks.events import Events, Index
from torch_anomedge.checks.evidence import Check, Evidence, Measure, Tail
from torch_anomedge.checks.pair_distance import fit_distance
from torch_anomedge.checks.pair_texts import fit_texts
from torch_anomedge.checks.time import fit_time
from torch_anomedge.checks.type import fit_type
from torch_anomedge.checks.values import fit_values
from torch_anomedge.checks.voters import fit_voters
from torch_anomedge.graph.rows import ASPECTS
from torch_anomedge.judging.constants import CONSTANTS

#: In the order in which they are fitted. Each serves the first of its checks that `use` names.
FITS: tuple[tuple[Check, tuple[str, ...]], ...] = (
    (fit_direction, ("direction",)),
    (fit_time, ("time",)),
    (fit_type, ("type",)),
    (fit_crowding, ("type",)),
    (fit_confidence, ("values",)),
    (fit_voters, ("values",)),
    (fit_distance, ASPECTS[::-1]),
    (fit_texts, ASPECTS[::-1]),
    (fit_values, ("values",)),
    (fit_copies, ("values", "time")),
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """A `measure`, its `check`, and the tail of each of its surprises among the usual rows."""

    check: str
    measure: Measure
    tails: dict[str, Tail]

    def judge(self, events: Events) -> list["Found"]:
        return self._found(self.measure.judge(events), events)

    def _found(self, pieces: Iterable[Evidence], events: Events) -> list["Found"]:
        found = []
        for piece in pieces:
            events.earlier[piece.name] = surprise = self.tails[piece.name](piece.surprise)
            found.append(Found(self, replace(piece, surprise=surprise)))
        return found


@dataclass(frozen=True, eq=False)
class Found:
    """A piece of `evidence` whose surprise has been scaled by its tail, and where it is from."""

    source: Fitted
    evidence: Evidence

    @property
    def check(self) -> str:
        return self.source.check

    def beyond_allowance(self) -> Tensor:
        """The surprise, fading under what chance would give. A fault that is widespread fades slowly."""
        surprise, tail = self.evidence.surprise, self.source.tails[self.evidence.name]
        if self.evidence.widespread:
            return surprise.clone()
        if tail.found[1] > 2 * tail.due[1]:
            return surprise.square() / (surprise + CONSTANTS.allowance)
        return (surprise - CONSTANTS.allowance).mul_(2).sigmoid_().mul_(surprise)


@dataclass(frozen=True, eq=False)
class Measures:
    """The measures that were fitted to some rows."""

    index: Index
    fitted: tuple[Fitted, ...]

    @classmethod
    def fit(cls, events: Events) -> tuple["Measures", list[Found]]:
        """The measures, and what they find of the `events` themselves."""
        fitted: list[Fitted] = []
        found: list[Found] = []
        for fit, checks in FITS if len(events) >= CONSTANTS.fewest_events else ():
            check = next((name for name in checks if name in events.rows.use), "")
            for measure in fit(events) if check else ():
                sure = confidence_among(each.measure for each in fitted)
                if isinstance(measure, Amount) and sure is not None and sure.place == measure.column:
                    continue  # A confidence is at fault only where it is low.
                pieces = measure.judge(events)
                tails = {piece.name: Tail.of(piece.surprise[events.usual]) for piece in pieces}
                fitted.append(Fitted(check, measure, tails))
                found += fitted[-1]._found(pieces, events)
        events.forget_orders()
        return cls(events.index, tuple(fitted)), found

    def judge(self, events: Events) -> list[Found]:
        return [found for fitted in self.fitted for found in fitted.judge(events)]
