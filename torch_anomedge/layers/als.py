"""Algorithm 1 as a layer."""

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.layers.base import SolverLayer
from torch_anomedge.layers.fixed_point import fixed_point
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.als import ALS
from torch_anomedge.solvers.als.problem import Factors, Problem
from torch_anomedge.solvers.als.scores import edge_scores
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.penalties import Penalties


class ALSLayer(SolverLayer[ALS]):
    """Algorithm 1, differentiable in the features, the edge weights and the penalties.

    A call returns the score of `ALS` and the recovered weight: what is left of an edge's weight once S has
    taken its part, w − max(score − λ/2, 0), and never below 0. Gradients are those of the converged solution,
    so memory does not grow with the sweeps. The backward pass holds one sweep, which for the exact step is
    N × N.

    Args:
        sparsity: λ.
        shrinkage: μ.
        smoothness: γ, below λ. It is learnt as the odds γ/(λ − γ), so that for rows of x no longer than 1
            training cannot make the objective unbounded.
        rank: r.
        step: "exact", "linear" or "auto", as for `ALS`.
        max_iterations: The most sweeps, forwards and backwards.
        tolerance: Where both passes stop.
        normalize_features: Centre the columns of x and give its rows unit length; see `features`.
        seed: Fixes the factors that each solve starts from.

    >>> layer = ALSLayer(sparsity=0.5, shrinkage=0.2, smoothness=0.45)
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
        sparsity: float = 1.0,
        shrinkage: float = 2.0,
        smoothness: float = 0.9,
        rank: int = 16,
        step: str = "auto",
        max_iterations: int = 1000,
        tolerance: float = 1e-3,
        normalize_features: bool = True,
        seed: int = 0,
    ) -> None:
        solver = ALS(
            sparsity=sparsity,
            shrinkage=shrinkage,
            smoothness=smoothness,
            rank=rank,
            hops=0,
            step=step,
            max_iterations=max_iterations,
            tolerance=tolerance,
        )
        super().__init__(solver, Penalties._fields, normalize_features)
        self.seed = seed

    def _start(self) -> dict[str, float]:
        values = super()._start()
        sparsity, smoothness = values["sparsity"], values["smoothness"]
        if smoothness >= sparsity:
            raise InputError(
                f"With smoothness {smoothness:g} and sparsity {sparsity:g} the objective may have no "
                "minimum. Keep smoothness below sparsity."
            )
        return values | {"smoothness": smoothness / (sparsity - smoothness)}

    def penalties(self) -> dict[str, Tensor]:
        values = super().penalties()
        return values | {"smoothness": values["sparsity"] * values["smoothness"] / (1 + values["smoothness"])}

    def _solve(self, graph: Graph, penalties: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        solver, shard = self.solver(), Shard(0, graph.num_nodes, graph.num_nodes)
        found = solver.solve(graph, Runtime(self.seed)).state
        row = torch.stack([penalties[name] for name in Penalties._fields])[None]
        problem = Problem.of([shard.laplacian(graph)], [graph.features], row, solver.step_on(graph), shard)
        threshold = penalties["sparsity"] / 2
        factors = fixed_point(
            lambda u, v: problem.sweep(Factors(u, v)),
            [factor[None] / threshold.sqrt() for factor in found],
            tolerance=solver.tolerance,
            max_iterations=solver.max_iterations,
        )
        score = edge_scores(graph, Factors(*(factor[0] * threshold.sqrt() for factor in factors)))
        return score, (graph.weight - (score - threshold).relu()).relu()
