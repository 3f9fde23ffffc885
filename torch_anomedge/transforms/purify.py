"""`Purify`: recover each graph of a data set."""

import warnings
from collections.abc import Sequence
from typing import Any

import torch
from torch_geometric.data import Data
from torch_geometric.transforms import BaseTransform

from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.recovery.recovering import check_edits, recover
from torch_anomedge.runtime.devices import working_device
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.solvers.base import Solver
from torch_anomedge.solvers.registry import as_solver
from torch_anomedge.transforms.likeness import neighbour_likeness

# Citation graphs stay above this with as many false edges as true ones. Wisconsin and Actor are below it.
_UNLIKE = 0.7


class Purify(BaseTransform):
    """Remove a graph's doubtful edges and add likely ones, for a GNN to learn on. It reads no labels.

    This is `recover` with bolder defaults: a GNN loses more by a false edge than by a missing one. Pass the
    `edge_weight` of the output to the GNN. A `HeteroData` or a `TemporalData` only loses rows. See `recover`
    for the arguments and for attributes. It warns if the features show that linked nodes are unlike.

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
        pure = recover(data, **vars(self))
        if isinstance(data, Data) and data.x is not None and data.edge_index is not None:
            _warn_if_unlike(data)
        return pure

    def __repr__(self) -> str:
        # PyG compares this text to tell whether a processed data set is stale, so it holds every setting.
        return f"Purify({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"


def _warn_if_unlike(data: Data) -> None:
    index = as_tensor(data.edge_index, "edge_index").as_subclass(torch.Tensor).reshape(2, -1)
    likeness = neighbour_likeness(index.to(working_device(index.device), torch.long), as_tensor(data.x, "x"))
    if likeness is not None and likeness < _UNLIKE:
        warnings.warn(
            "Linked nodes in this graph have unlike features, and Purify suits graphs where they are alike. "
            "If the features tell the classes, a model that ignores the edges may beat a GNN. Compare with "
            "an MLP.",
            ReliabilityWarning,
            stacklevel=4,
        )
