"""What a reviewed result knows of its verdicts."""

from dataclasses import dataclass, field

from torch import Tensor

from torch_anomedge.judging.review.intervals import Estimate
from torch_anomedge.runtime.phrases import counted


@dataclass(frozen=True, eq=False)
class Verdicts:
    """All verdicts so far, and what follows from them. Saved results hold these fields by name.

    Without checks a verdict is on an undirected edge, which is named here by its first column.

    Attributes:
        bad: The columns that were judged bad, ascending.
        fine: The columns that were judged fine, ascending.
        drawn: The judged columns that were drawn at random: "random" from all rows, "flagged" from the flags.
        learnt: What the verdicts taught, in sentences, the clearest lesson first.
        share: The share of bad rows; None until a row that was drawn from all rows has been judged.
        precision: The share of the flagged rows that are bad; None until a random row has tested the flags.
        score: The new score of each row, or without checks of each undirected edge.
        probability: Likewise. It is 1 or 0 where there is a verdict.
        held_out: For each of `drawn`, the score that it would have without its own verdict.
        probability_before: `probability` before any verdict.
        share_before: `Result.share` before any verdict.
    """

    bad: Tensor
    fine: Tensor
    drawn: dict[int, str]
    learnt: tuple[str, ...]
    score: Tensor = field(repr=False)
    probability: Tensor = field(repr=False)
    held_out: Tensor = field(repr=False)
    probability_before: Tensor = field(repr=False)
    share_before: float = field(repr=False)
    share: Estimate | None = None
    precision: Estimate | None = None

    @property
    def count(self) -> int:
        """How many verdicts there are."""
        return len(self.bad) + len(self.fine)

    @property
    def expected_share(self) -> float:
        """The best guess at the share of bad rows, even where no interval can be given."""
        return (
            float(self.probability.mean()) if self.share is None or self.share.partial else self.share.value
        )

    def summary(self) -> list[str]:
        """The count of verdicts and the two estimates, in sentences."""
        lines = [f"{counted(self.count, 'verdict')}: {len(self.bad):,} bad and {len(self.fine):,} fine."]
        if self.precision is None:
            lines.append("How many of the flagged rows are bad is not known: no random row has tested them.")
        else:
            lines.append(f"Bad among the flagged rows: {self.precision}.")
        if self.share is None:
            lines.append("The share of bad rows is not known: no row drawn at random from all has a verdict.")
        else:
            lines.append(f"Bad among all rows: {self.share}.")
        return lines
