"""What Algorithm 2 and the graphical lasso share: a Gaussian model of the features, with precision Θ."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.logdet import logdet
from torch_anomedge.solvers.admm.dense_loop import Iterate
from torch_anomedge.solvers.admm.prox_choice import check_prox
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.solution import DenseOnAccess


@dataclass(frozen=True, eq=False)
class PrecisionState:
    """The variables of a solve.

    Attributes:
        precision: (N, N) Θ, symmetric and positive definite. It is dense, unless the graph is too large for
            a dense solve.
        iterate: Where the loop stopped, for a warm start.
    """

    precision: DenseOnAccess = DenseOnAccess()  # noqa: RUF009
    iterate: Any = None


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


def column(values: Sequence[Any], like: Tensor) -> Tensor:
    """(B, 1, 1) one setting of each member of a batch."""
    if len(set(values)) == 1:
        # The host would wait for an upload.
        return like.new_full((len(values), 1, 1), values[0])
    return torch.tensor(values, dtype=like.dtype, device=like.device)[:, None, None]


def start_of(job: Job) -> Any:
    """The `iterate` of the solution that `job` starts from, if any. It must be one on the same nodes."""
    if job.start is None:
        return None
    state = job.start.state
    if not isinstance(state, PrecisionState) or state.iterate.num_nodes != job.graph.num_nodes:
        raise wrong_start(job)
    return state.iterate


def wrong_start(job: Job) -> InputError:
    return InputError(
        f"start is not a solution of solver {job.solver.name!r} on {job.graph.num_nodes} nodes. "
        "Pass one that is, or none."
    )


def resume(member: Iterate, job: Job) -> None:
    """Overwrite one member of a batch with the iterate that its job starts from, if it has one."""
    if (start := start_of(job)) is None:
        return
    if not isinstance(start, Iterate) or len(start.points) != len(member.points):
        raise wrong_start(job)
    for mine, given in zip(member.tensors(), start.tensors(), strict=True):
        mine.copy_(given)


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
