"""What the checks are given beside the rows, and what they give back."""

from dataclasses import dataclass, field
from functools import cached_property

from torch import Tensor

from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.solvers.solution import Solution, Trial


@dataclass(frozen=True, eq=False)
class Link:
    """The link check: the solver's verdict on the undirected graph of all the rows, the history's included.

    `graph.column_edge` gives each row's edge, and `graph.x` the scaled features. The rest is as in `Result`.
    """

    graph: Graph
    solution: Solution
    probability: Tensor
    trial: Trial
    share: float
    separation: float
    doubts: tuple[Doubt, ...]


@dataclass(frozen=True, eq=False)
class RowScores:
    """The verdict on each row that is not history. Saved results hold these fields by name.

    Attributes:
        score: Higher is more anomalous.
        probability: The chance that the row is anomalous. It never falls as `score` rises.
        reasons: The parts of `score`, which sum to it: "link", each check that was made, and any "baseline".
        evidence: Named measurements of each row, the link check's included, for verdicts to reweigh.
        trial: The scores of rows and of decoys, on the scale of `score`.
        share: The estimated share of anomalous rows.
        separation: The chance that a decoy scores worse than a row.
        doubts: The reasons not to trust all this.
        idle: The checks that found nothing to say in this graph. If all did, the rest is the link check's.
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

    @cached_property
    def measured(self) -> list[tuple[Tensor, dict[str, list[Evidence]]]]:
        """Where `explain_rows` keeps each row's event and the checks' evidence. It is not saved."""
        return []

    def __getstate__(self) -> dict[str, object]:
        # Sentences are closures, which cannot be pickled.
        return {name: value for name, value in vars(self).items() if name != "measured"}
