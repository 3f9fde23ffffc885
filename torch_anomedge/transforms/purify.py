"""`Purify`: recover each graph of a data set."""

from collections.abc import Sequence
from typing import Any

from torch_geometric.transforms import BaseTransform

from torch_anomedge.recovery.recovering import check_edits, recover
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.solvers.base import Solver
from torch_anomedge.solvers.registry import as_solver


class Purify(BaseTransform):
    """Remove a graph's doubtful edges and add likely ones, for a GNN to learn on. It reads no labels.

    This is `recover` with bolder defaults: a GNN loses more by a false edge than by a missing one. Pass the
    `edge_weight` of the output to the GNN. A `HeteroData` or a `TemporalData` only loses rows. See `recover`
    for the arguments and for attributes.

    >>> from torch_anomedge.datasets import sbm
    >>> Purify(add_edges=False)(sbm(4, 4)).edge_added.any()
    tensor(False)
    """

    def __init__(
        self,
        solver: str | Solver = "auto",
        seed: int = 0,
        *,
        add_edges: bool = True,
        threshold: float | str | None = "auto",
        neighbours: int | str | None = "auto",
        edge_keys: Sequence[str] | None = None,
    ) -> None:
        threshold, neighbours = plain(threshold), plain(neighbours)
        check_edits(threshold, neighbours)
        self.solver = as_solver(solver)
        self.seed = seed
        self.add_edges = add_edges
        self.threshold = threshold
        self.neighbours = neighbours
        self.edge_keys = edge_keys

    def forward(self, data: Any) -> Any:
        return recover(data, **vars(self))

    def __repr__(self) -> str:
        # PyG compares this text to tell whether a processed data set is stale, so it holds every setting.
        return f"Purify({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"
