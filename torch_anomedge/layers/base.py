"""What the layers have in common: learnt penalties, and the way from columns to edges and back."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor, nn
from torch.nn.functional import normalize
from torch_geometric.data import Data

from torch_anomedge.errors import ConvergenceWarning, InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.layers.fixed_point import Step, fixed_point
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.solvers.base import Solver

SolverT = TypeVar("SolverT", bound=Solver)


class SolverLayer(nn.Module, ABC, Generic[SolverT]):
    """A solver as a differentiable function of the features, the edge weights and its own penalties.

    Each penalty is learnt as its logarithm, so that it stays positive. One that starts at 0 stays 0. Hold
    them all with `layer.requires_grad_(False)`, or one by its name in `layer.log_penalties`.

    Args:
        solver: The solver, with every setting given.
        penalties: The names of the settings to learn. They start from the solver's values.
        normalize_features: Whether `features` changes x.
    """

    def __init__(self, solver: SolverT, penalties: Sequence[str], normalize_features: bool) -> None:
        super().__init__()
        if None in solver.settings().values():
            raise InputError("A layer chooses no settings. Give a number for each, or leave its default.")
        self._solver, self._names, self.normalize_features = solver, tuple(penalties), normalize_features
        logs = [(name, torch.tensor(math.log(value))) for name, value in self._start().items() if value > 0]
        self.log_penalties = nn.ParameterDict(logs)

    def _start(self) -> dict[str, float]:
        """The numbers whose logarithms are learnt, at the solver's settings."""
        return {name: getattr(self._solver, name) for name in self._names}

    def penalties(self) -> dict[str, Tensor]:
        """The present values, by the solver's names for them."""
        logs, zero = self.log_penalties, next(self.parameters()).new_zeros(())
        return {name: logs[name].exp() if name in logs else zero for name in self._names}

    def solver(self) -> SolverT:
        """The solver with the present penalties, to pass to `detect` or `recover` along with `features`."""
        values: dict[str, Any] = {name: value.item() for name, value in self.penalties().items()}
        return replace(self._solver, **values)

    def features(self, x: Tensor) -> Tensor:
        """The (N, F) matrix `x` as the layer's solver sees it: dense, centred, and with rows of unit length.

        This is not the scaling of `detect`, which picks its method by looking at `x`, and so would jump
        while `x` is learnt. Give `detect` these features, and its scores are the layer's:

        >>> from torch_anomedge import detect
        >>> from torch_anomedge.datasets import sbm
        >>> from torch_anomedge.layers import ALSLayer
        >>> data, layer = sbm(4, 4), ALSLayer()
        >>> result = detect(data, layer.solver(), x=layer.features(data.x), scale_features=False)
        >>> torch.allclose(result.score, layer(data.edge_index, data.x)[0], atol=1e-5)
        True
        """
        x = x.to_dense().to(torch.promote_types(x.dtype, torch.float32))
        return unit_rows(x) if self.normalize_features else x

    @abstractmethod
    def _solve(self, graph: Graph, penalties: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """(E,) each: the scores and the recovered weights, for a graph with at least one edge.

        The features are dense or absent, and the penalties have the graph's dtype and device.
        """

    def _fixed_point(self, step: Step, point: Sequence[Tensor], **options: int) -> tuple[Tensor, ...]:
        """`fixed_point`, with a backward pass that stops where the solver does."""
        limits: dict[str, Any] = {key: getattr(self._solver, key) for key in ("tolerance", "max_iterations")}
        return fixed_point(step, point, **limits, **options)

    def _warn_of_rough_gradients(self) -> None:
        warnings.warn(
            f"With tolerance {self._solver.settings()['tolerance']:g}, {type(self).__name__} may stop too "
            "far from its solution, and gradients may be off by more than 1%. Lower tolerance.",
            ConvergenceWarning,
            stacklevel=1,
        )

    @full_precision()
    def forward(
        self, edge_index: Tensor, x: Tensor | None = None, edge_weight: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The score and the recovered weight of each column of `edge_index`, on its device.

        A higher score is more anomalous. Copies of an edge agree. A self-loop keeps its weight, and has the
        lowest score of any edge.
        """
        graph = as_graph(Data(x=x, edge_index=edge_index, edge_weight=edge_weight))
        column, home = graph.column_edge, getattr(edge_index, "device", "cpu")
        assert column is not None
        given = graph.weight.new_ones(len(column)) if edge_weight is None else edge_weight.flatten()
        given = given.to(graph.weight)
        if graph.num_edges == 0:
            return torch.zeros_like(given).to(home), given.to(home)
        if graph.x is not None:
            graph = graph.with_features(self.features(graph.x))
        score, weight = self._solve(graph, {k: v.to(graph.weight) for k, v in self.penalties().items()})
        loop = column < 0
        score, weight = (
            torch.where(loop, score.min(), score[column]),
            torch.where(loop, given, weight[column]),
        )
        return score.to(home), weight.to(home)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *rest: Any) -> None:
        # A layer that was trained before a setting existed ran as it does with that setting at 0.
        if any(key.startswith(f"{prefix}log_penalties.") for key in state_dict):
            for name, value in self.named_buffers(recurse=False):
                state_dict.setdefault(prefix + name, torch.zeros_like(value))
        super()._load_from_state_dict(state_dict, prefix, *rest)

    def extra_repr(self) -> str:
        return ", ".join(f"{name}={value.item():.3g}" for name, value in self.penalties().items())


def unit_rows(x: Tensor) -> Tensor:
    """`x` with centred columns and rows of unit length."""
    # Divided by a constant first, so that neither the squares nor the floor depend on the units of x.
    largest = x.detach().abs().max()
    x = x / torch.where(largest > 0, largest, 1)
    # A row at the mean has no direction: the floor keeps its rounding errors from becoming one.
    return normalize(x - x.mean(0), dim=1, eps=torch.finfo(x.dtype).eps ** 0.5)
