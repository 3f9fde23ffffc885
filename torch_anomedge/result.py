"""What `detect` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from torch_anomedge.checks.scores import RowScores
from torch_anomedge.errors import InputError
from torch_anomedge.graph.rows import ASPECTS, Rows, worst_columns
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.flagging import flag_edges
from torch_anomedge.judging.ranking import RankedEdge, Ranking
from torch_anomedge.judging.review import Cases, Review, Verdicts
from torch_anomedge.runtime.deferring import Deferred, changed
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.solvers.solution import Convergence, Parameter, Solution, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from torch_anomedge.explanations.missing import MissingLinks
    from torch_anomedge.explanations.suspects import SuspectNodes

__all__ = ["RankedEdge", "Ranking", "Result"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The scores, probabilities and flags of a graph's edges.

    `score`, `probability`, `flagged` and `reasons` have a value for each column of the caller's
    `edge_index`. The fields that begin with `edge_` have one for each undirected edge of `graph`. Where
    checks were made, the rows of one edge may differ, and the edge has the values of its worst row.

    Attributes:
        graph: The canonical graph, with the features that the solver saw.
        solver: The solver's name.
        solution: The solver's own answer, with its variables.
        trial: The scores of edges and decoys from which the probabilities were read, before any verdicts.
            Where it took a solve of its own, with decoys planted, its scale may differ from that of `score`.
        share: The estimated share of anomalous edges.
        separation: The chance that a decoy scores worse than an edge; 0.5 is no power at all.
        chosen: The names of the parameters that were left unset, and so chosen.
        warnings: The text of each warning that was issued.
        times: Seconds for each step.
        doubts: The reasons not to trust the result: one for each of `warnings`, with its kind.
        rows: The rows as the checks read them, the history's included; None with neither checks nor history.
        row_scores: What the checks made of them. `solution` then holds the link check alone.
        row_flagged: The decision on each row, if checks were made.
        relations: For a `HeteroData`, how many columns each relation has; see `by_relation`.
        verdicts: The user's verdicts, what was learnt from them, and the estimates; None before `review`.
        flag_rule: The `count`, `share` or `fdr` that chose the flags; empty for the default.
        home: Where the values for each column are handed out, if not on the device of `graph`.
        source: The `Data` that was scored, which lends its names and its table. It is not saved.
    """

    graph: Graph
    solver: str
    solution: Solution
    edge_probability: Tensor
    edge_flagged: Tensor
    trial: Trial
    share: float
    separation: float
    seed: int
    chosen: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    times: dict[str, float] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    rows: Deferred[Rows | None] = Deferred()  # noqa: RUF009 (a descriptor)
    row_scores: RowScores | None = None
    row_flagged: Tensor | None = None
    relations: dict[tuple[str, str, str], int] = field(default_factory=dict)
    verdicts: Verdicts | None = None
    flag_rule: dict[str, Any] = field(default_factory=dict)
    home: torch.device | None = None
    source: Any = None
    # The cases as they were before a model's earlier verdicts, and with what it knows.
    first_cases: Cases | None = None

    def __post_init__(self) -> None:
        known = {doubt.message: doubt for doubt in self.doubts}
        doubts = tuple(known.get(text) or Doubt.from_warning(text) for text in self.warnings)
        object.__setattr__(self, "doubts", doubts)

    @property
    def use(self) -> tuple[str, ...]:
        """The checks that were made beside the link check."""
        return () if self.row_scores is None else tuple(k for k in self.row_scores.reasons if k in ASPECTS)

    @cached_property
    def edge_score(self) -> Tensor:
        return self._by_edge(self._score)

    @property
    def edge_reasons(self) -> dict[str, Tensor]:
        return {name: self._by_edge(part) for name, part in self._reasons.items()}

    @cached_property
    def score(self) -> Tensor:
        """Higher is more anomalous. Without checks, a self-loop gets the lowest score of any edge."""
        return self._by_column(self._score, mildest=True)

    @cached_property
    def probability(self) -> Tensor:
        """The chance that the row is bad. Before verdicts, it assumes that bad rows look like the decoys."""
        return self._by_column(self._probability)

    @cached_property
    def flagged(self) -> Tensor:
        """The decision. Without checks, a self-loop is never flagged."""
        return self._by_column(self._flagged)

    @cached_property
    def reasons(self) -> dict[str, Tensor]:
        """Each piece of evidence's part in `score`, or with checks each check's. The parts sum to it.

        After `review`, the part "verdicts" is how far they moved the score.
        """
        return {name: self._by_column(part, mildest=True) for name, part in self._reasons.items()}

    def by_relation(self, values: Tensor | None = None) -> dict[tuple[str, str, str], Tensor]:
        """`score`, or other `values` such as `flagged`, for each relation of a `HeteroData`."""
        if not self.relations:
            raise InputError("This result is not that of a HeteroData. Index its score by edge_type instead.")
        parts = (self.score if values is None else values).split(list(self.relations.values()))
        return dict(zip(self.relations, parts, strict=True))

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The values that the solver ran with, given or chosen."""
        return self.solution.parameters

    @property
    def convergence(self) -> Convergence:
        return self.solution.convergence

    @property
    def converged(self) -> bool:
        return self.convergence.converged

    def ranking(self) -> Ranking:
        """Each undirected edge once, worst first."""
        return self._ranking

    @cached_property
    def _ranking(self) -> Ranking:
        score, edge = self.edge_score.sort(descending=True, stable=True)
        graph, probability, flagged = self.graph, self.edge_probability[edge], self.edge_flagged[edge]
        parts = graph.edges[:, edge], score, probability, flagged, edge, self._edge_column[edge]
        index, score, probability, flagged, edge, column = (part.to(self.home) for part in parts)
        return Ranking(index, score, probability, flagged, edge, column, graph.node_names)

    def flag(
        self, *, count: int | None = None, share: float | None = None, fdr: float | None = None
    ) -> "Result":
        """The same result with other flags; the arguments are those of `detect`.

        Whatever the rule, a row that was judged bad is flagged and one that was judged fine is not.
        """
        given = {"count": count, "share": share, "fdr": fdr}
        rule: dict[str, Any] = {name: plain(value) for name, value in given.items() if value is not None}
        flagged, verdicts = flag_edges(self._score, self._probability, **rule), self.verdicts
        if verdicts is not None:
            flagged, verdicts = self._review.settle(flagged)
        return self._with(
            row_flagged=None if self.row_scores is None else flagged,
            edge_flagged=self._by_edge(flagged),
            share=self.share if verdicts is None else verdicts.expected_share,
            verdicts=verdicts,
            flag_rule=rule,
        )

    def to_review(self, count: int = 10, *, among: Any = None) -> Tensor:
        """The next `count` columns that are worth a verdict, or as many as are left.

        Of each ten, six are the likeliest to be bad, one is a borderline case, two are drawn at random
        from all rows, and one at random from the flagged ones.
        Without checks, each undirected edge is proposed once.

        Args:
            among: A mask or a list of the columns to choose from.
        """
        return torch.tensor(list(self.propose(count, among=among)), dtype=torch.long).to(
            self.home or self.graph.device
        )

    def propose(self, count: int = 10, *, among: Any = None) -> dict[int, str]:
        """`to_review`, with how each column was drawn: "random", "flagged", or "" if not at random."""
        return self._review.propose(count, among)

    def review(self, *, bad: Any = (), fine: Any = (), drawn: Mapping[int, str] | None = None) -> "Result":
        """A result that has learnt from these verdicts and all earlier ones. Nothing is solved again.

        A later verdict overrules an earlier one. Without checks, the columns of an edge share a verdict.

        Args:
            bad: The columns that were judged bad, as a list, a tensor or a mask.
            fine: Those that were judged fine.
            drawn: Which of them were drawn at random, as `propose` says it. By default, the random rows of
                this result's own `to_review` are recognised.

        >>> from torch_anomedge import detect
        >>> from torch_anomedge.datasets import sbm
        >>> result = detect(sbm(4, 4))
        >>> columns = result.to_review(10)
        >>> result = result.review(bad=columns[:3], fine=columns[3:])
        >>> result.flagged[columns].tolist() == [True] * 3 + [False] * 7
        True
        """
        if (verdicts := self._review.learn(bad, fine, drawn)) is None:
            return self
        learnt = self._with(verdicts=verdicts)
        return learnt._with(edge_probability=learnt._by_edge(verdicts.probability)).flag(**self.flag_rule)

    def without_verdicts(self) -> "Result":
        """The result as it was before any `review`."""
        if (verdicts := self.verdicts) is None:
            return self
        before = self._with(verdicts=None, share=verdicts.share_before)
        probability = before._by_edge(verdicts.probability_before)
        return before._with(edge_probability=probability).flag(**self.flag_rule)

    def __repr__(self) -> str:
        return (
            f"Result(solver={self.solver!r}, edges={self.graph.num_edges}, "
            f"flagged={int(self.edge_flagged.sum())}, share={self.share:.3f}, converged={self.converged})"
        )

    # The next ones are conveniences over later stages. They import on use, so that `detect` loads neither
    # plotting nor table code.

    def explain(self, columns: Any, data: Any = None) -> list[str]:
        """Why each of `columns` looks out of place, in words.

        `data`, by default the `source`, lends its names and node attributes, here and in the next three.
        """
        from torch_anomedge.explanations import explain

        return explain(self, self._data(data), self._cases.read_columns(columns, "columns"))

    def to_frame(self, data: Any = None) -> Any:
        """The scored rows as a data frame, with `score`, `probability`, `flagged` and `reason` added.

        If they came as a frame, it is of the same library, in the same order, with its index and types.
        """
        from torch_anomedge.storage.frames import to_frame

        return to_frame(self, self._data(data))

    def suspect_nodes(self, data: Any = None, count: int = 100) -> "SuspectNodes":
        """The `count` nodes whose rows are worst for their number, worst first, each with a reason."""
        from torch_anomedge.explanations.suspects import suspect_nodes

        return suspect_nodes(self, self._data(data), count)

    def missing_links(self, data: Any = None, count: int = 100) -> "MissingLinks":
        """Up to `count` pairs that should be linked, likeliest first, each with a reason."""
        from torch_anomedge.explanations.missing import missing_links

        return missing_links(self, self._data(data), count)

    def _data(self, data: Any) -> Any:
        return self.source if data is None else data

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to one file, which `load_result` opens."""
        from torch_anomedge.storage.archive import save_result

        save_result(self, path)

    def plot(self) -> "Figure":
        """Draw the worst edges, and the scores of edges against decoys."""
        from torch_anomedge.report.figure import plot_result

        return plot_result(self)

    def _repr_html_(self) -> str:
        from torch_anomedge.report.page import summary_html

        return summary_html(self)

    # The rest has a value for each case: a row where checks were made, and otherwise an undirected edge.

    @cached_property
    def _cases(self) -> Cases:
        return self._cases_of(self.rows) if self.first_cases is None else self.first_cases

    def _cases_of(self, rows: Rows | None) -> Cases:
        if (scores := self.row_scores) is not None:
            parts = {f"{check} check": scores.reasons[check] for check in self.use}
            found = scores.score, scores.probability, scores.evidence | parts, dict[str, Tensor]()
            return Cases(self.graph, rows, *found, self.seed, by_hazard=scores.idle != self.use)
        links, verdicts = self.solution, self.verdicts
        probability = self.edge_probability if verdicts is None else verdicts.probability_before
        against = {} if links.evidence else links.reasons
        return Cases(self.graph, None, links.score, probability, against, links.evidence, self.seed)

    @property
    def _review(self) -> Review:
        return Review(self._cases, self.verdicts, self._flagged, self.share, self._score, self._probability)

    @property
    def _score(self) -> Tensor:
        return (self.verdicts or self.row_scores or self.solution).score

    @property
    def _probability(self) -> Tensor:
        scores = self.verdicts or self.row_scores
        return self.edge_probability if scores is None else scores.probability

    @property
    def _flagged(self) -> Tensor:
        return self.edge_flagged if self.row_flagged is None else self.row_flagged

    @property
    def _reasons(self) -> dict[str, Tensor]:
        found = self.row_scores or self.solution
        parts = found.reasons or {self.solver: found.score}
        if self.verdicts is None:
            return parts
        return parts | {"verdicts": self._score - found.score + parts.get("verdicts", 0)}

    @cached_property
    def _edge_column(self) -> Tensor:
        if self.row_scores is None:
            return self._cases.column
        return worst_columns(self._cases.column_edge, self.graph.num_edges, self._score)

    def _by_edge(self, values: Tensor) -> Tensor:
        return values if self.row_scores is None else values[self._edge_column]

    def _by_column(self, values: Tensor, mildest: bool = False) -> Tensor:
        if self.row_scores is None:
            lowest = mildest and len(values)
            for_loops = values[self._score.argmin(0, keepdim=True)] if lowest else values.new_zeros(1)
            values = torch.cat([values, for_loops])[self._cases.column_edge]
        return values.to(self.home)

    def _with(self, **changes: Any) -> "Result":
        """`replace`, which hands on the prepared evidence and whatever else is still true."""
        result = changed(self, **changes)
        if "_cases" in vars(self):
            vars(result)["_cases"] = self._cases
        if result._score is self._score and "_edge_column" in vars(self):
            vars(result)["_edge_column"] = self._edge_column
        return result
