"""What `detect` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple, overload

import torch
from torch import Tensor

from torch_anomedge.checks.scores import RowScores
from torch_anomedge.errors import InputError
from torch_anomedge.graph.rows import Rows, worst_columns
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.flagging import flag_edges
from torch_anomedge.solvers.solution import Convergence, Parameter, Solution, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["RankedEdge", "Ranking", "Result"]


class RankedEdge(NamedTuple):
    """One row of a `Ranking`. The ends are the caller's node names, or else node numbers."""

    source: object
    target: object
    score: float
    probability: float
    flagged: bool


@dataclass(frozen=True, eq=False)
class Ranking:
    """Each undirected edge once, worst first. Slice it for a shorter ranking; iterate over it for rows.

    Attributes:
        edge_index: (2, E) node numbers, as (low, high).
        edge: (E,) each edge's place in `result.graph.edges`.
        column: (E,) the first column of the caller's `edge_index` that holds the edge; where checks were
            made, its worst one.
    """

    edge_index: Tensor
    score: Tensor
    probability: Tensor
    flagged: Tensor
    edge: Tensor
    column: Tensor
    node_names: Sequence[object] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.score)

    @overload
    def __getitem__(self, rows: int) -> RankedEdge: ...
    @overload
    def __getitem__(self, rows: slice) -> "Ranking": ...
    def __getitem__(self, rows: int | slice) -> "RankedEdge | Ranking":
        if not isinstance(rows, slice):
            row = range(len(self))[rows]
            return next(iter(self._slice(slice(row, row + 1))))
        return self._slice(rows)

    def __iter__(self) -> Iterator[RankedEdge]:
        ends, names = self.edge_index.tolist(), self.node_names
        if names is not None:
            ends = [[names[node] for node in end] for end in ends]
        return map(RankedEdge, *ends, self.score.tolist(), self.probability.tolist(), self.flagged.tolist())

    def _slice(self, rows: slice) -> "Ranking":
        columns = self.edge_index, self.score, self.probability, self.flagged, self.edge, self.column
        edge_index, score, probability, flagged, edge, column = (values[..., rows] for values in columns)
        return Ranking(edge_index, score, probability, flagged, edge, column, self.node_names)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The verdict on a graph's edges.

    `score`, `probability`, `flagged` and `reasons` have a value for each column of the caller's
    `edge_index`. The fields that begin with `edge_` have one for each undirected edge of `graph`. Where
    checks were made, the rows of one edge may differ, and the edge has the values of its worst row.

    Attributes:
        graph: The canonical graph, with the features that the solver saw.
        solver: The solver's name.
        solution: The solver's own answer, with its variables.
        trial: The scores of edges and decoys behind the probabilities, on the scale of `score`.
        share: The estimated share of anomalous edges.
        separation: The chance that a decoy scores worse than an edge; 0.5 is no power at all.
        chosen: The names of the parameters that were left unset, and so chosen.
        warnings: The text of each warning that was issued.
        times: Seconds for each step.
        doubts: The reasons not to trust the result: one for each of `warnings`, with its kind.
        rows: What the checks read of each row, the history's included; None if no check was made.
        row_scores: What the checks made of them. `solution` then holds the link check alone.
        row_flagged: The decision on each row, if checks were made.
        relations: For a `HeteroData`, how many columns each relation has; see `by_relation`.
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
    rows: Rows | None = None
    row_scores: RowScores | None = None
    row_flagged: Tensor | None = None
    relations: dict[tuple[str, str, str], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        known = {doubt.message: doubt for doubt in self.doubts}
        doubts = tuple(known.get(text) or Doubt.from_warning(text) for text in self.warnings)
        object.__setattr__(self, "doubts", doubts)

    @property
    def use(self) -> tuple[str, ...]:
        """The checks that were made beside the link check."""
        return () if self.rows is None else self.rows.use

    @cached_property
    def edge_score(self) -> Tensor:
        return self.solution.score if self.row_scores is None else self.row_scores.score[self._edge_column]

    @property
    def edge_reasons(self) -> dict[str, Tensor]:
        if self.row_scores is not None:
            return {name: part[self._edge_column] for name, part in self.row_scores.reasons.items()}
        return self.solution.reasons or {self.solver: self.edge_score}

    @cached_property
    def score(self) -> Tensor:
        """Higher is more anomalous. Without checks, a self-loop gets the lowest score of any edge."""
        if self.row_scores is not None:
            return self.row_scores.score
        return self._by_column(self.edge_score, self._mildest(self.edge_score))

    @cached_property
    def probability(self) -> Tensor:
        """The chance that the row is anomalous, if anomalous rows look like the decoys."""
        if self.row_scores is not None:
            return self.row_scores.probability
        return self._by_column(self.edge_probability, self.edge_probability.new_zeros(1))

    @cached_property
    def flagged(self) -> Tensor:
        """The decision. Without checks, a self-loop is never flagged."""
        if self.row_flagged is not None:
            return self.row_flagged
        return self._by_column(self.edge_flagged, self.edge_flagged.new_zeros(1))

    @cached_property
    def reasons(self) -> dict[str, Tensor]:
        """Each piece of evidence's part in `score`, or with checks each check's. The parts sum to it."""
        if self.row_scores is not None:
            return self.row_scores.reasons
        return {name: self._by_column(part, self._mildest(part)) for name, part in self.edge_reasons.items()}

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
        column = self._edge_column[edge]
        return Ranking(graph.edges[:, edge], score, probability, flagged, edge, column, graph.node_names)

    def flag(
        self, *, count: int | None = None, share: float | None = None, fdr: float | None = None
    ) -> "Result":
        """The same result with other flags; the arguments are those of `detect`."""
        if self.row_scores is not None:
            rows = flag_edges(self.score, self.probability, count=count, share=share, fdr=fdr)
            return replace(self, row_flagged=rows, edge_flagged=rows[self._edge_column])
        flagged = flag_edges(self.edge_score, self.edge_probability, count=count, share=share, fdr=fdr)
        return replace(self, edge_flagged=flagged)

    def __repr__(self) -> str:
        return (
            f"Result(solver={self.solver!r}, edges={self.graph.num_edges}, "
            f"flagged={int(self.edge_flagged.sum())}, share={self.share:.3f}, converged={self.converged})"
        )

    # The next three are conveniences over later stages. They import on use, so that `detect` loads neither
    # plotting nor table code.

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

    @property
    def _column_edge(self) -> Tensor:
        if self.graph.column_edge is None:
            return torch.arange(self.graph.num_edges, device=self.graph.device)
        return self.graph.column_edge

    @cached_property
    def _edge_column(self) -> Tensor:
        score = None if self.row_scores is None else self.row_scores.score
        return worst_columns(self._column_edge, self.graph.num_edges, score)

    def _by_column(self, values: Tensor, for_loops: Tensor) -> Tensor:
        return torch.cat([values, for_loops])[self._column_edge]

    def _mildest(self, values: Tensor) -> Tensor:
        return values[self.edge_score.argmin(0, keepdim=True)] if len(values) else values.new_zeros(1)
