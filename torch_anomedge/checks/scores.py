"""What the checks give back."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from torch import Tensor

from torch_anomedge.checks.events import Events
from torch_anomedge.checks.registry import Measures
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.solvers.solution import Trial


@dataclass(frozen=True, eq=False)
class RowScores:
    """The verdict on each row that is not history. Saved results hold these fields by name.

    Attributes:
        score: Higher is more anomalous.
        probability: The chance that the row is anomalous. It never falls as `score` rises.
        reasons: The parts of `score`, which sum to it: "link", each check that was made, and "verdicts" if
            a model had learnt from any.
        evidence: Named measurements of each row, the link check's included, for verdicts to reweigh.
        trial: The scores of the fitted rows and of decoys, on the scale of `score`.
        share: The estimated share of anomalous rows.
        separation: The chance that a decoy scores worse than a row.
        doubts: The reasons not to trust all this.
        idle: The checks that had nothing to measure in this graph. If all are, the rest is the link check's.
        confidence: The column that was taken for a confidence, and 1 if higher is surer or else −1.
    """

    score: Tensor
    probability: Tensor
    reasons: dict[str, Tensor]
    trial: Trial
    share: float
    separation: float
    evidence: dict[str, Tensor] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    idle: tuple[str, ...] = ()
    confidence: tuple[str, int] | None = None

    @cached_property
    def measured(self) -> list[tuple[Measures, Events, Tensor]]:
        """Where `explain_rows` finds the measures, the events and each row's event. It is not saved."""
        return []

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "measured"}

    def changed(self, **changes: Any) -> "RowScores":
        """`replace`, which hands on what was `measured`."""
        scores = replace(self, **changes)
        scores.measured.extend(self.measured)
        return scores

    def after(self, past: int) -> "RowScores":
        """The scores of all but the first `past` rows."""
        chance = self.probability[past:]
        reasons, evidence = (
            {k: part[past:] for k, part in parts.items()} for parts in (self.reasons, self.evidence)
        )
        share = float(chance.mean().nan_to_num())
        scores = replace(
            self, score=self.score[past:], probability=chance, reasons=reasons, evidence=evidence, share=share
        )
        scores.measured.extend(
            (measures, events, of_row[past:]) for measures, events, of_row in self.measured
        )
        return scores
