"""Algorithm 1 as a layer."""

import math

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.layers.base import SolverLayer
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.als import ALS
from torch_anomedge.solvers.als.problem import Factors, Problem
from torch_anomedge.solvers.als.scores import edge_scores
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.penalties import Penalties
from torch_anomedge.solvers.solution import Convergence
from torch_anomedge.solvers.stopping import CHECK_EVERY

_NEGLIGIBLE = 1e-4
# A gradient's relative error is a few times the solution's, and this leaves room for ten times.
_SETTLED = 1e-3
_SLOWEST_RATE = 0.999


class ALSLayer(SolverLayer[ALS]):
    """Algorithm 1 as a layer. It returns each edge's score, and a weight that is low where the fit lacks it.

    Both are differentiable in the features, the edge weights and the penalties. The low-rank fit R explains
    only a small part, −Rᵢⱼ, of each edge's weight, so edges are compared with one another. One whose part is
    p times the mean keeps the share tanh(p / `support`) of its weight: nearly all, unless R hardly has it.

    Gradients are those of the converged solution, so memory does not grow with the sweeps. The layer warns
    if the solve stopped too early for them to be accurate.

    Args:
        sparsity: λ, the cost of calling an edge anomalous.
        shrinkage: μ. A higher value keeps fewer, stronger communities in R.
        smoothness: γ, how much the features count. It must be below λ. It is learnt as the odds γ/(λ − γ),
            so that for rows of x no longer than 1, training cannot make the objective unbounded.
        rank: The rank of R.
        step: "exact" holds one N × N sweep in the backward pass. "linear" takes time and memory linear in
            the edges. "auto" is exact up to 512 nodes.
        max_iterations: The most sweeps, forwards and backwards.
        tolerance: The relative change at which both passes stop.
        normalize_features: Centre the columns of x and give its rows unit length; see `features`.
        seed: Fixes the factors that each solve starts from.
        support: A higher value removes more. With 0, the weight w becomes w − max(score − λ/2, 0), and never
            less than 0. It is saved in the `state_dict`, and one that lacks it loads as 0.

    >>> layer = ALSLayer(sparsity=0.5, shrinkage=0.2, smoothness=0.45)
    >>> x = torch.tensor([[1.0, 0.0], [0.9, 0.1], [0.0, 1.0]], requires_grad=True)
    >>> score, weight = layer(torch.tensor([[0, 1], [1, 2]]), x)
    >>> bool(score[0] < score[1]), bool(weight[0] > weight[1])
    (True, True)
    >>> score[0].backward()
    >>> x.grad.shape
    torch.Size([3, 2])
    """

    support: Tensor

    def __init__(
        self,
        *,
        sparsity: float = 1.0,
        shrinkage: float = 2.0,
        smoothness: float = 0.9,
        rank: int = 16,
        step: str = "auto",
        max_iterations: int = 2000,
        tolerance: float = 1e-5,
        normalize_features: bool = True,
        seed: int = 0,
        support: float = 0.3,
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
        if not 0 <= support < math.inf:
            raise InputError(f"support is {support!r}. Give a number from 0 up, such as 0.3.")
        self.seed = seed
        self.register_buffer("support", torch.tensor(float(support)))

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
        solution = solver.solve(graph, Runtime(self.seed))
        row = torch.stack([penalties[name] for name in Penalties._fields])[None]
        problem = Problem.of([shard.laplacian(graph)], [graph.features], row, solver.step_on(graph), shard)
        threshold = penalties["sparsity"] / 2
        factors = self._fixed_point(
            lambda u, v: problem.sweep(Factors(u, v)),
            [factor[None] / threshold.sqrt() for factor in solution.state],
        )
        score = edge_scores(graph, Factors(*(factor[0] * threshold.sqrt() for factor in factors)))
        if score.requires_grad and _is_unsettled(solution.convergence):
            self._warn_of_rough_gradients()
        if support := float(self.support):
            return score, _supported_weight(graph.weight, graph.weight - score, support)
        return score, (graph.weight - (score - threshold).relu()).relu()


def _supported_weight(weight: Tensor, part: Tensor, support: float) -> Tensor:
    # Where R is 0 throughout, it tells no edges apart, and this floor keeps them all.
    part = (part + _NEGLIGIBLE * weight).relu()
    share = part.sum() / weight.sum().clamp(min=torch.finfo(weight.dtype).tiny)
    enough = (support * share).clamp(min=_NEGLIGIBLE / 10) * torch.where(weight > 0, weight, 1)
    return weight * (part / enough).tanh()


def _is_unsettled(record: Convergence) -> bool:
    """Steps that shrink at the rate ρ have still to go 1/(1 − ρ) times the last one."""
    *_, before, last = math.inf, *record.history["change"]
    rate = min(_SLOWEST_RATE, (last / before) ** (1 / CHECK_EVERY)) if before else 0.0
    return record.converged and last / (1 - rate) > _SETTLED
