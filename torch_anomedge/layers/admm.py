"""Algorithm 2 as a layer."""

from typing import Any, cast

import torch
from torch import Tensor

from torch_anomedge.errors import TooLargeError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.layers.base import SolverLayer
from torch_anomedge.layers.fixed_point import fixed_point
from torch_anomedge.runtime.devices import free_memory
from torch_anomedge.solvers.admm.dense_step import NOMINAL, RecoverySteps, edge_scores
from torch_anomedge.solvers.admm.prox_choice import LogdetProx
from torch_anomedge.solvers.admm.settings import PENALTIES
from torch_anomedge.solvers.admm.signals import signals
from torch_anomedge.solvers.admm.solver import ADMM

_RESTART = 20
#: The N × N matrices of the backward pass: three for each vector of GMRES, and two iterations' graphs.
BACKWARD_MATRICES = 3 * _RESTART + 80


class ADMMLayer(SolverLayer[ADMM]):
    """Algorithm 2, differentiable in the features, the edge weights and the penalties.

    A call returns the score of `ADMM` and the recovered weight −Rᵢⱼ. Gradients are those of the optimum, so
    memory does not grow with the iterations: the backward pass holds about 140 N × N matrices. An edge that R
    drops has a weight of exactly 0, which passes no gradient; its score still does.

    The defaults suit weights near 1.

    Args:
        sparsity: λ.
        shrinkage: μ.
        likelihood: α.
        precision_sparsity: β.
        coupling: κ.
        min_trace: m.
        feature_weight: Multiplies XXᵀ.
        max_iterations: The most iterations, forwards and backwards.
        tolerance: Where both passes stop.
        prox: "eigh", "products" or "auto", as for `ADMM`.
        normalize_features: Centre the columns of x and give its rows unit length; see `features`.

    >>> layer = ADMMLayer()
    >>> x = torch.tensor([[1.0, 0.0], [0.9, 0.1], [0.0, 1.0]], requires_grad=True)
    >>> score, weight = layer(torch.tensor([[0, 1], [1, 2]]), x)
    >>> bool(score[0] < score[1]), bool(weight[0] > weight[1])
    (True, True)
    >>> score[0].backward()
    >>> x.grad.shape
    torch.Size([3, 2])
    """

    def __init__(
        self,
        *,
        sparsity: float = 1.4,
        shrinkage: float = 0.0,
        likelihood: float = 0.05,
        precision_sparsity: float = 1.0,
        coupling: float = 6.0,
        min_trace: float = 0.0,
        feature_weight: float = 25.0,
        max_iterations: int = 1000,
        tolerance: float = 1e-3,
        prox: str = "auto",
        normalize_features: bool = True,
    ) -> None:
        penalties = {
            "sparsity": sparsity,
            "shrinkage": shrinkage,
            "likelihood": likelihood,
            "precision_sparsity": precision_sparsity,
            "coupling": coupling,
            "min_trace": min_trace,
            "feature_weight": feature_weight,
        }
        solver = ADMM(
            **cast(Any, penalties),
            hops=0,
            contrast=0.0,
            max_iterations=max_iterations,
            tolerance=tolerance,
            prox=prox,
        )
        super().__init__(solver, list(penalties), normalize_features)

    def _solve(self, graph: Graph, penalties: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        inputs = graph.weight, graph.features, *penalties.values()
        learning = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs)
        if learning:
            _check_backward_memory(graph)
        solver = self.solver()
        solution = solver.solve(graph)
        score = solution.score
        if learning:
            x, end = signals(graph), solution.state.iterate
            steps = RecoverySteps(
                laplacian=graph.laplacian()[None],
                covariance=(penalties["feature_weight"] * x @ x.T)[None],
                # The products would keep each of their steps for the backward pass.
                prox_logdet=LogdetProx("eigh", 1, graph),
                **{name: penalties[name].reshape(1, 1, 1) for name in PENALTIES},
            )
            points = fixed_point(
                lambda *points: steps.advance(points, end.rho),
                end.points,
                tolerance=solver.tolerance,
                max_iterations=solver.max_iterations,
                restart=_RESTART,
            )
            score = edge_scores(graph, points[NOMINAL][0], penalties["sparsity"], end.rho[NOMINAL][0, 0])
        return score, (graph.weight - score).relu()


def _check_backward_memory(graph: Graph) -> None:
    needed, free = BACKWARD_MATRICES * graph.num_nodes**2 * graph.dtype.itemsize, free_memory(graph.device)
    if needed > free:
        raise TooLargeError(
            f"The gradients of ADMMLayer need {needed / 2**30:,.1f} GiB for {graph.num_nodes:,} nodes, but "
            f"{graph.device} has {free / 2**30:,.1f} GiB free. Use ALSLayer, or smaller graphs."
        )
