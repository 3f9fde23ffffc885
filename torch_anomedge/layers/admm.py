"""Algorithm 2 as a layer."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.errors import TooLargeError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.layers.base import SolverLayer
from torch_anomedge.layers.preconditioning import rough_inverse
from torch_anomedge.runtime.devices import free_memory
from torch_anomedge.solvers.admm.dense_loop import Iterate
from torch_anomedge.solvers.admm.dense_step import NOMINAL, RecoverySteps, edge_scores
from torch_anomedge.solvers.admm.linear_fit import LinearIterate, linear_steps
from torch_anomedge.solvers.admm.linear_step import Point
from torch_anomedge.solvers.admm.prox_choice import LogdetProx
from torch_anomedge.solvers.admm.settings import PENALTIES
from torch_anomedge.solvers.admm.signals import Signals
from torch_anomedge.solvers.admm.solver import ADMM

# A gradient's relative error is up to a few hundred times the residuals.
_TOLERANCE = 2e-5
_RESTART = 20
#: The N × N matrices of the exact backward pass: three for each vector of GMRES, and two iterations' graphs.
BACKWARD_MATRICES = 3 * _RESTART + 80


class ADMMLayer(SolverLayer[ADMM]):
    """Algorithm 2 as a layer. It returns each edge's score, and its weight in the recovered Laplacian.

    Both are differentiable in the features, the edge weights and the penalties. Gradients are those of the
    optimum, so memory does not grow with the iterations. An edge that is dropped has a weight of exactly 0,
    which passes no gradient; its score still does. The defaults suit edge weights near 1.

    Args:
        sparsity: λ, the cost of changing an edge. From about twice an edge's weight up, weights fall
            gradually. A lower value keeps or drops edges whole, and makes the backward pass slower.
        shrinkage: μ, which lowers all weights alike.
        likelihood: α, how much the features count against the observed edges.
        precision_sparsity: β, the ℓ1 penalty on the precision matrix.
        coupling: κ, how closely the precision matrix must follow the Laplacian.
        min_trace: m, the least sum of the recovered degrees.
        feature_weight: Multiplies the squared distances between features. A higher value removes more.
        max_iterations: The most iterations of the solve, and of the backward pass.
        tolerance: The relative residual at which each of them stops. Above the default, gradients may be
            off by more than 1%, and the layer warns.
        prox: How the exact step computes the logdet prox: "eigh", "products" or "auto".
        normalize_features: Centre the columns of x and give its rows unit length; see `features`.
        hops: How many steps the features are spread over the graph before an edge's ends are compared. It
            is saved in the `state_dict`, and one that lacks it loads as 0.
        step: "linear" takes time and memory linear in the edges, forwards and backwards. "exact" holds about
            140 N × N matrices in the backward pass. "auto" is exact up to 128 nodes, and with no hops.
        probes: How many random vectors estimate the gradient of the logdet in the linear step.

    >>> from torch_anomedge.datasets import sbm
    >>> data, layer = sbm(4, 8, nodes=400, feature_kind="centres"), ADMMLayer()
    >>> _, weight = layer(data.edge_index, data.x)
    >>> bool(weight[data.edge_anomalous].mean() < weight.mean() / 2)
    True
    >>> weight.sum().backward()
    >>> bool(layer.log_penalties["feature_weight"].grad < 0)
    True
    """

    hops: Tensor

    def __init__(
        self,
        *,
        sparsity: float = 2.0,
        shrinkage: float = 0.0,
        likelihood: float = 0.05,
        precision_sparsity: float = 1.0,
        coupling: float = 6.0,
        min_trace: float = 0.0,
        feature_weight: float = 80.0,
        max_iterations: int = 1000,
        tolerance: float = _TOLERANCE,
        prox: str = "auto",
        normalize_features: bool = True,
        hops: int = 1,
        step: str = "auto",
        probes: int = 16,
    ) -> None:
        values = sparsity, shrinkage, likelihood, precision_sparsity, coupling, min_trace, feature_weight
        learnt: dict[str, Any] = dict(zip((*PENALTIES, "feature_weight"), values, strict=True))
        held: dict[str, Any] = {"hops": hops, "step": step, "probes": probes, "prox": prox}
        held |= {"contrast": 0.0, "pairs": 0, "draws": 0.0}
        solver = ADMM(**learnt, **held, max_iterations=max_iterations, tolerance=tolerance)
        super().__init__(solver, list(learnt), normalize_features)
        self.register_buffer("hops", torch.tensor(int(hops)))

    def solver(self) -> ADMM:
        return replace(super().solver(), hops=int(self.hops))

    def _solve(self, graph: Graph, penalties: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        inputs = graph.weight, graph.features, *penalties.values()
        learning = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in inputs)
        solver = self.solver().sized(graph)
        exact = solver.step == "exact"
        if learning and exact:
            _check_backward_memory(graph)
        solution = solver.solve(graph)
        score = solution.score
        if learning:
            if solver.tolerance > _TOLERANCE:
                self._warn_of_rough_gradients()
            differentiable = self._exact_scores if exact else self._linear_scores
            score = differentiable(graph, solver.settings() | penalties, solution.state.iterate)
        return score, (graph.weight - score).relu()

    def _linear_scores(self, graph: Graph, settings: dict[str, Any], end: LinearIterate) -> Tensor:
        steps = linear_steps(graph, settings)
        product, diagonal = steps.precision(end.point.weight)
        diagonal = diagonal.detach()

        def advance(*at: Tensor) -> Point:
            # The loop's Jacobi step on the random vectors would take GMRES hundreds of iterations.
            before, after = Point(*at).samples, steps.advance(at, end.rho)
            residual = (after.samples - before) * diagonal[..., None]
            return after._replace(samples=before + rough_inverse(product, diagonal, residual))

        return steps.scores(self._fixed_point(advance, end.point))[0]

    def _exact_scores(self, graph: Graph, settings: dict[str, Any], end: Iterate) -> Tensor:
        steps = RecoverySteps(
            laplacian=graph.laplacian()[None],
            covariance=settings["feature_weight"] * Signals.of(graph, settings).covariance(graph)[None],
            # The products would keep each of their steps for the backward pass.
            prox_logdet=LogdetProx("eigh", 1, graph),
            **{name: settings[name].reshape(1, 1, 1) for name in PENALTIES},
        )
        points = self._fixed_point(lambda *at: steps.advance(at, end.rho), end.points, restart=_RESTART)
        return edge_scores(graph, points[NOMINAL][0], settings["sparsity"], end.rho[NOMINAL][0, 0])


def _check_backward_memory(graph: Graph) -> None:
    needed, free = BACKWARD_MATRICES * graph.num_nodes**2 * graph.dtype.itemsize, free_memory(graph.device)
    if needed > free:
        raise TooLargeError(
            f"The gradients of ADMMLayer's exact step need {needed / 2**30:,.1f} GiB for {graph.num_nodes:,} "
            f"nodes, but {graph.device} has {free / 2**30:,.1f} GiB free. Use ALSLayer, or step='linear'."
        )
