"""The edges of a result, worst first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, overload

from torch import Tensor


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
