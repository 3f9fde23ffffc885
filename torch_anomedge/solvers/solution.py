"""What every solver returns."""

from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, Self

from torch import Tensor

from torch_anomedge.runtime.devices import total_memory

Parameter = float | int | str | bool | None


@dataclass(frozen=True)
class Convergence:
    """The record of a solve. The default is that of a method that does not iterate.

    Attributes:
        status: "stopped" means that the iterations ran out.
        iterations: How many were made.
        objective: The final value of the solver's objective module.
        terms: The same value, term by term.
        history: Lists of equal length, an entry for each check. "iteration" says when it was made.
        advice: What to change, unless the solve converged.
    """

    status: Literal["converged", "stopped", "diverged"] = "converged"
    iterations: int = 0
    objective: float | None = None
    terms: dict[str, float] = field(default_factory=dict)
    history: dict[str, list[float]] = field(default_factory=dict)
    advice: str = ""

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def complaint(self, solver: str) -> str:
        """What to tell the user of a solve that did not converge."""
        outcome = "diverged after" if self.status == "diverged" else "did not converge in"
        return f"Solver {solver!r} {outcome} {self.iterations} iterations. {self.advice}"


@dataclass(frozen=True, eq=False)
class Trial:
    """The scores of real edges and of decoys, made on equal terms. Probabilities are read from it.

    `objection` is a sentence on why the edges that score as decoys do cannot be counted as wrong, if the
    solver has found a reason.
    """

    edge_score: Tensor
    decoy_score: Tensor
    objection: str = ""


class Scorer(Protocol):
    """What a solver keeps so as to score any pair of nodes with no new solve.

    It is a frozen dataclass of tensors, plain values and other such dataclasses, so it can be saved.
    """

    @property
    def num_nodes(self) -> int:
        """The nodes of the fitted graph, and those that were added."""

    @property
    def weights(self) -> dict[str, float]:
        """How far the score falls for each unit of each kind of evidence."""

    def score(self, pairs: Tensor) -> "Solution":
        """The `score`, `reasons` and `evidence` of the (2, K) `pairs`, on the scale of the fitted edges.

        No pair vouches for itself, and none depends on the others that are asked for.
        """

    def with_nodes(self, count: int, x: Tensor | None = None) -> Self:
        """With `count` more nodes, which have no edges. `x` holds their features, already scaled."""

    def with_edges(self, pairs: Tensor) -> Self:
        """With the (2, K) `pairs` as edges of typical weight. Loops and known edges are passed over."""


class DenseOnAccess:
    """A field for an N × N matrix that may be given sparse. Reading it builds the dense one.

    It stays sparse where a dense solve of that size could not fit in memory.
    """

    _MATRICES = 14

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, matrix: Tensor | None) -> None:
        vars(holder)[self._name] = matrix

    def __get__(self, holder: object, owner: type | None = None) -> Tensor | None:
        matrix = None if holder is None else vars(holder)[self._name]
        if matrix is None or not matrix.is_sparse:
            return matrix
        fits = self._MATRICES * matrix.numel() * matrix.element_size() <= total_memory(matrix.device)
        return matrix.to_dense() if fits else matrix


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer for one graph.

    Attributes:
        score: (E,) for each of `graph.edges`; higher is more anomalous.
        parameters: The values that the solver ran with, by field name.
        convergence: The record of the solve.
        reasons: Named (E,) parts that sum to `score`, if the solver can tell them apart.
        candidates: (E,) the mask of the paper's candidate edges, where S < 0, if the solver has an S.
        laplacian: (N, N) the recovered Laplacian, if the solver makes one. It is dense, unless the graph
            is too large for a dense solve; `stored_laplacian` builds nothing.
        embedding: (N, d) the fitted model's view of the nodes: similar rows are likely to be linked.
        trial: Scores of edges and decoys, if the solver has made them on its way.
        state: The solver's own variables. Pass the solution as `start` to resume from them.
        evidence: Named (E,) measurements behind `score`, if the solver keeps any. Verdicts reweigh them.
        scorer: Scores other pairs, if the solver has one and was asked to keep it.
        probability: (E,) the chance that each edge is anomalous, if the solver's own model gives one.
        gained: For each edge of `laplacian` that the graph lacks, in ascending order of (low, high), the
            chance that it is a missing edge; None if the solver has not judged them.
    """

    score: Tensor
    parameters: dict[str, Parameter] = field(default_factory=dict)
    convergence: Convergence = field(default_factory=Convergence)
    reasons: dict[str, Tensor] = field(default_factory=dict)
    candidates: Tensor | None = None
    laplacian: DenseOnAccess = DenseOnAccess()
    embedding: Tensor | None = None
    trial: Trial | None = None
    state: Any = None
    evidence: dict[str, Tensor] = field(default_factory=dict)
    scorer: Scorer | None = None
    probability: Tensor | None = None
    gained: Tensor | None = None

    @property
    def stored_laplacian(self) -> Tensor | None:
        """The recovered Laplacian as the solver gave it: dense, or coalesced sparse COO."""
        return vars(self)["laplacian"]
