"""What Algorithm 2 and the graphical lasso share: a Gaussian model of the features, with precision Θ."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.logdet import logdet
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.admm.dense_loop import Iterate
from torch_anomedge.solvers.admm.prox_choice import check_prox
from torch_anomedge.solvers.base import Job, Solver

_SKETCH_DIMENSIONS = 256


@dataclass(frozen=True, eq=False)
class PrecisionState:
    """The variables of a solve.

    Attributes:
        precision: (N, N) Θ, symmetric and positive definite.
        iterate: Where the loop stopped, for a warm start.
    """

    precision: Tensor
    iterate: Iterate


@dataclass(frozen=True, kw_only=True)
class GaussianSolver(Solver):
    """A solver with a dense precision matrix Θ, found by the ADMM loop."""

    #: The most N × N matrices that a job holds at once, the workspace of `eigh` included.
    matrices: ClassVar[int]
    sample_nodes = 250
    sample_edges = 5_000

    max_iterations: int = 500
    tolerance: float = 1e-3
    prox: str = "auto"

    def __post_init__(self) -> None:
        self._require("max_iterations", positive=True, whole=True)
        self._require("tolerance")
        check_prox(self.prox, self.name)

    def batch_key(self, graph: Graph) -> Hashable:
        return graph.num_nodes, self.max_iterations, self.prox

    def memory(self, graph: Graph) -> int:
        # The products keep one matrix more, and a GPU's eigh may want a larger workspace.
        eigh_on_cpu = self.prox != "products" and graph.device.type == "cpu"
        return (self.matrices + (0 if eigh_on_cpu else 2)) * graph.num_nodes**2 * graph.dtype.itemsize


def signals(graph: Graph) -> Tensor:
    """(N, F) the features. Without any, each node's neighbours and the ends of its two-step walks stand in.

    An edge cannot vouch for itself in the first half. The second still speaks where triangles are rare.
    """
    if graph.features.shape[1]:
        return graph.features
    n = graph.num_nodes
    if n <= _SKETCH_DIMENSIONS:
        x = torch.eye(n, dtype=graph.dtype, device=graph.device)
    else:
        x = Random(0, graph.device).normal(n, _SKETCH_DIMENSIONS, dtype=graph.dtype)
    pattern, edge = graph.arcs
    weight = graph.weight / mean_weight(graph)
    neighbours = pattern.multiply(weight[edge], x)
    walks = (x + neighbours) / (1 + graph.degree(weight)[:, None])
    walks = walks + pattern.multiply(weight[edge], walks)
    return torch.cat([normalize(neighbours, dim=1), normalize(walks, dim=1)], dim=1) * 0.5**0.5


def feature_power(graph: Graph) -> float:
    """The largest squared length of a row of `signals`; 1 if they are all zero."""
    return float(torch.linalg.vector_norm(signals(graph), dim=1, dtype=torch.float64).max()) ** 2 or 1.0


def mean_weight(graph: Graph) -> Tensor:
    """The mean of the weights above zero; 1 if there are none."""
    mean = graph.weight.sum() / graph.weight.count_nonzero()
    return torch.where(mean > 0, mean, 1)


def column(values: Sequence[object], like: Tensor) -> Tensor:
    """(B, 1, 1) one setting of each member of a batch."""
    return torch.tensor(values, dtype=like.dtype, device=like.device)[:, None, None]


def resume(cold: Iterate, jobs: Sequence[Job]) -> Iterate:
    """`cold`, overwritten for each job that has a solution to start from."""
    for place, job in enumerate(jobs):
        if job.start is None:
            continue
        state, member = job.start.state, cold.member(place)
        if not isinstance(state, PrecisionState) or _shape(state.iterate) != _shape(member):
            raise InputError(
                f"start is not a solution of solver {job.solver.name!r} on {job.graph.num_nodes} nodes. "
                "Pass one that is, or none."
            )
        for mine, given in zip(member.tensors(), state.iterate.tensors(), strict=True):
            mine.copy_(given)
    return cold


def _shape(iterate: Iterate) -> list[torch.Size]:
    return [point.shape for point in iterate.points]


def definite_precision(sparse: Tensor, definite: Tensor) -> Tensor:
    """Θ from its two copies: the one with exact zeros if it is positive definite, and otherwise the other."""
    sparse = (sparse + sparse.mT).div_(2)
    usable = logdet(sparse).isfinite()[..., None, None]
    precision = torch.where(usable, sparse, (definite + definite.mT).div_(2))
    # Rounding can take the smallest eigenvalue of an ill-conditioned prox just below zero.
    diagonal = precision.diagonal(dim1=-2, dim2=-1)
    rounding = 8 * torch.finfo(precision.dtype).eps * diagonal.abs().sum(-1, keepdim=True)
    diagonal.add_(torch.where(logdet(precision).isfinite()[..., None], 0, rounding))
    return precision
