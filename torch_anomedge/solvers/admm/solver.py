"""Algorithm 2: recover the nominal Laplacian, and with it the anomalous edges."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import torch

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import free_memory
from torch_anomedge.solvers.admm.candidates import PAIRS
from torch_anomedge.solvers.admm.dense_fit import fit_dense
from torch_anomedge.solvers.admm.gaussian import GaussianSolver
from torch_anomedge.solvers.admm.linear_fit import fit_linear
from torch_anomedge.solvers.admm.settings import as_written, propose
from torch_anomedge.solvers.admm.signal_fit import MORE_PROBES, fit_signals
from torch_anomedge.solvers.admm.signals import signal_width
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.solution import Solution

#: Up to this many nodes, step="auto" takes the exact step.
EXACT_NODES = 128
#: What decoys choose `hops` among.
HOPS = (0, 1, 3)


@dataclass(frozen=True, kw_only=True)
class ADMM(GaussianSolver):
    """Algorithm 2 of the paper: it recovers a valid graph, without the edges whose ends are too unlike.

    The observed Laplacian L̃ is split into a nominal Laplacian R and an anomalous part S. R is kept close to
    Θ, the precision matrix (inverse covariance) of the node features X. Over a symmetric R, S and Θ ≻ 0, it
    solves equation 8:

        minimise    ‖L̃ − S − R‖² + λ‖S‖₁ + μ‖R‖⁎ + α(Tr(XXᵀΘ) − log det Θ + β‖Θ‖₁) + κ‖R − Θ‖²
        subject to  Tr R ≥ m,  R1 = 0,  Rᵢⱼ ≤ 0 for i ≠ j

    An edge's score is the weight that R takes from it, continued past zero for the edges that R drops. The
    solution's `laplacian` is R, valid even if the iterations ran out, and its `state.precision` is Θ.

    With nothing set, `detect` lets decoys choose between two readings of the features. As signals on the
    graph, they make the likelihood rule, and R both drops and gains edges by the evidence for each. As marks
    of communities, they leave it next to nothing, and R drops the edges whose ends are too far apart. The
    unset penalties below are those of the second reading.

    If the first five are all given, and neither `hops` nor `contrast`, the
    problem is the paper's as written, and the exact step solves it wherever it fits in memory.

    Args:
        sparsity: λ, the penalty on S. Well under an edge's weight, it makes an edge stay whole or go whole.
            Unset, it is a tenth of a light edge's weight.
        shrinkage: μ, the penalty on the total weight of R. Unset, it is a little over an unset λ.
        likelihood: α, the weight of how well Θ explains the features. Unset, it is 0.001 for weights of 1.
        precision_sparsity: β, the penalty on the entries of Θ. Unset, it is 0.
        coupling: κ, the penalty on the distance between R and Θ. Unset, it is 100 or more.
        min_trace: m, the least trace of R, which is twice the total weight of its edges. Unset, it is 0.
        feature_weight: Multiplies XXᵀ: the higher it is, the more edges are dropped. Unset, decoys choose it.
            In the problem as written it is 1, or 0 if there are no features.
        hops: How many steps along the edges the features are first spread, with each edge left out of its own
            evidence. Unset, decoys choose 0, 1 or 3; in the problem as written it is 0.
        contrast: How far to excuse an edge whose ends' other edges are long too, or pull the other way, from
            0 to about 1. Unset, it is ½ with no hops; with hops, and in the problem as written, it is 0.
        step: "exact" solves equation 8 in full, in time cubic in the nodes. "linear" keeps R on the observed
            edges and the candidate `pairs`, and its time and memory are linear in them. "auto" is exact up to
            128 nodes and for the problem as written, and linear for signals.
        probes: How many random vectors estimate the gradient of log det Θ in the linear step. More are slower
            and more accurate.
        pairs: How many of its most correlated nodes each node may gain an edge to, in the linear step. Unset,
            it is 15 for signals and in the problem as written, and otherwise 0.
        draws: How many independent signals the columns of the features are worth, which is how much the
            likelihood counts. With 0 they only mark communities. Unset, the data decide.
        max_iterations: The most iterations.
        tolerance: Stop once the relative primal and dual residuals are both within this.
        prox: How the exact step updates Θ: "eigh" by an eigendecomposition, "products" by matrix products, or
            "auto" to choose.

    >>> from torch_anomedge import as_graph
    >>> triangle = as_graph(1 - torch.eye(3), x=torch.tensor([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))
    >>> solution = ADMM().solve(triangle)
    >>> solution.convergence.converged, triangle.edges[:, solution.score.argmin()].tolist()
    (True, [0, 1])
    """

    name = "admm"
    matrices = 14
    _memory_remedy = (
        "In place of step=exact, use step=linear, solver=auto or solver=als, whose memory is linear in the "
        "edges. With step=linear, use fewer features or hops."
    )

    sparsity: float | None = None
    shrinkage: float | None = None
    likelihood: float | None = None
    precision_sparsity: float | None = None
    coupling: float | None = None
    min_trace: float | None = None
    feature_weight: float | None = None
    hops: int | None = None
    contrast: float | None = None
    step: str = "auto"
    probes: int = 16
    pairs: int | None = None
    draws: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require("sparsity", "likelihood", "coupling", positive=True)
        self._require("shrinkage", "precision_sparsity", "min_trace", "feature_weight", "contrast")
        self._require("hops", "pairs", whole=True)
        self._require("draws")
        self._require("probes", positive=True, whole=True)
        self._require_step()
        if self.draws and (self.step == "exact" or self.hops or self.contrast):
            raise InputError(
                "With draws above 0, solver 'admm' takes the linear step on the features as they are. Leave "
                "step, hops and contrast unset, or set draws to 0."
            )

    def step_on(self, graph: Graph) -> str:
        """The step that runs on `graph`."""
        if self.step != "auto" or self.draws:
            return "linear" if self.draws else self.step
        fits = as_written(self.settings()) and super().memory(graph) <= free_memory(graph.device)
        return "exact" if graph.num_nodes <= EXACT_NODES or fits else "linear"

    def sized(self, graph: Graph) -> Self:
        return replace(self, step=self.step_on(graph))

    def undiffused(self) -> Self:
        return replace(self, hops=self.hops or 0)

    def sample_bounds(self) -> tuple[int, int]:
        return (
            (Solver.sample_nodes, Solver.sample_edges) if self.step == "linear" else super().sample_bounds()
        )

    def candidates(self, graph: Graph) -> list[Self]:
        return [self.candidate(graph, place) for place in range(len(self._hops()))]

    def candidate(self, graph: Graph, place: int) -> Self:
        settled = replace(self.sized(graph), hops=self._hops()[place])
        if self.draws:
            # The other settings follow from the evidence.
            return settled
        return replace(settled, **propose(graph, settled.settings()))

    def _hops(self) -> Sequence[int]:
        return (
            [self.hops or 0] if self.hops is not None or self.draws or as_written(self.settings()) else HOPS
        )

    def batch_key(self, graph: Graph) -> Hashable:
        if self.step_on(graph) == "exact":
            return super().batch_key(graph)
        return graph.num_nodes, graph.num_edges, self.max_iterations, self.probes, self.pairs, self.draws

    def memory(self, graph: Graph) -> int:
        if self.step_on(graph) == "exact":
            return super().memory(graph)
        hops = max(self._hops())
        probes, pairs = self.probes, self.pairs or 0
        if self.draws:
            probes, pairs = MORE_PROBES * probes, PAIRS if self.pairs is None else pairs
        on_nodes = max(9 * probes, (hops + 5) * signal_width(graph)) + 44 * pairs
        return (on_nodes * graph.num_nodes + 44 * graph.num_edges) * graph.dtype.itemsize

    @classmethod
    @torch.no_grad()
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        solver = cast(ADMM, jobs[0].solver)
        if solver.draws:
            return [fit_signals(job, runtime) for job in jobs]
        return (fit_dense if solver.step_on(jobs[0].graph) == "exact" else fit_linear)(jobs, runtime)
