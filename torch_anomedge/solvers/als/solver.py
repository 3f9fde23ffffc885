"""The settings of Algorithm 1, and how its jobs are put into batches."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self, cast

from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.diffusion import diffuse
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.operators.residual import TILE_ELEMENTS
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import free_memory
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.solvers.als.batch import Member, solve_members
from torch_anomedge.solvers.als.dealing import solve_dealt
from torch_anomedge.solvers.als.problem import Factors
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.penalties import RECIPES, Penalties, Units
from torch_anomedge.solvers.solution import Parameter, Solution

#: Up to this many nodes, step="auto" takes the exact step.
EXACT_NODES = 512
_RANK = 32
# What decoys try beside the recipes on the features as they are: a recipe, and how far to diffuse them.
_DIFFUSED = ((RECIPES[0], 2),)
# Under this mean degree, a few false edges at one node outweigh its true ones in the diffused features, and
# so vouch for each other. Decoys, which are scattered, would not show it.
_DIFFUSED_DEGREE = 8


@dataclass(frozen=True, kw_only=True)
class ALS(Solver):
    """Algorithm 1 of the paper, alternating least squares: it suspects the edges that a low-rank fit lacks.

    The observed Laplacian L̃ is split into a nominal part R = UVᵀ, which is smooth over the node features X,
    and an anomalous part S. It minimises ‖L̃ − S − UVᵀ‖² + λ‖S‖₁ + μ(‖U‖² + ‖V‖²) + γ Tr(XᵀUVᵀX), a block at
    a time. With M = L̃ − S − (γ/2)XXᵀ, a sweep is

        U ← MV(VᵀV + μI)⁻¹      V ← MᵀU(UᵀU + μI)⁻¹      S ← soft(L̃ − UVᵀ, λ/2)

    The score of an edge is its residual (Rᵢⱼ + Rⱼᵢ)/2 − L̃ᵢⱼ. Nothing N × N is stored.

    Args:
        sparsity: λ, the penalty on S. The higher it is, the fewer edges S holds. Unset, decoys choose it.
        shrinkage: μ, the penalty on the size of R's two factors. Unset, decoys choose it.
        smoothness: γ, the penalty on edges between unlike nodes. Keep γ times the largest squared length of a
            node's features within λ, or the solve may diverge. Unset, decoys choose it.
        rank: The rank of R, at most the number of nodes. Unset, it is 32, or 64 for over 32 features.
        hops: How many times each node first adds its neighbours' features to its own. Unset, decoys choose 0
            or 2; it is 0 if the three penalties are all given, or the mean degree is under 8.
        step: "exact" takes time quadratic in the nodes. "linear" keeps S on the edges, and takes time linear
            in them. "auto" is exact up to 512 nodes.
        max_iterations: The most sweeps.
        tolerance: Stop once a sweep changes R by at most this share of its size.
        fuse: Have `torch.compile` build a kernel for the exact step on a large graph. Scores do not change.
            Compiling takes a while, and may gain nothing; with no compiler, the solve warns and goes on.

    >>> import torch
    >>> from torch_anomedge import as_graph
    >>> solution = ALS(rank=2).solve(as_graph(torch.ones(5, 5)))
    >>> solution.parameters["step"], solution.convergence.converged
    ('exact', True)
    """

    name = "als"
    _memory_remedy = "That is the least that it needs. Use a lower rank, or a device with more memory."

    sparsity: float | None = None
    shrinkage: float | None = None
    smoothness: float | None = None
    rank: int | None = None
    hops: int | None = None
    step: str = "auto"
    max_iterations: int = 500
    tolerance: float = 3e-3
    fuse: bool = False

    def __post_init__(self) -> None:
        self._require("sparsity", "shrinkage", positive=True)
        self._require("smoothness", "tolerance")
        self._require("rank", "max_iterations", positive=True, whole=True)
        self._require("hops", whole=True)
        self._require_step()
        object.__setattr__(self, "fuse", plain(self.fuse))
        if not isinstance(self.fuse, bool):
            raise InputError(f"fuse of solver 'als' is {self.fuse!r}. Set it to true or false.")

    def candidates(self, graph: Graph) -> list[Self]:
        if None not in self.settings().values():
            return [self]
        units, given = Units.of(graph), (self.sparsity, self.shrinkage, self.smoothness)
        rank = self.rank or (_RANK if graph.features.shape[1] <= _RANK else 2 * _RANK)
        options = [(recipe, self.hops or 0) for recipe in RECIPES]
        if self.hops is None and None in given and graph.features.shape[1]:
            options += _DIFFUSED
        return [
            replace(self, **units.penalties(recipe, *given)._asdict(), rank=rank, hops=hops)
            for recipe, hops in options
        ]

    def sized(self, graph: Graph) -> Self:
        return self.undiffused() if 2 * graph.num_edges < _DIFFUSED_DEGREE * graph.num_nodes else self

    def undiffused(self) -> Self:
        return replace(self, hops=self.hops or 0)

    def batch_key(self, graph: Graph) -> Hashable:
        return *graph.features.shape, self.rank_on(graph), self.step_on(graph), self.max_iterations, self.fuse

    def memory(self, graph: Graph) -> int:
        # Only what the first process holds however many share the work, so no run that fits is refused:
        # six N × rank tables, and the edges' scores with their sorted copy.
        rank = min(self.rank or _RANK, graph.num_nodes)
        return (6 * rank * graph.num_nodes + 6 * graph.num_edges) * graph.dtype.itemsize

    def rank_on(self, graph: Graph) -> int:
        """The rank that runs on `graph`."""
        return min(self.rank or graph.num_nodes, graph.num_nodes)

    def step_on(self, graph: Graph) -> str:
        """The step that runs on `graph`."""
        if self.step != "auto":
            return self.step
        return "exact" if graph.num_nodes <= EXACT_NODES else "linear"

    @classmethod
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        solver, graph = cast(ALS, jobs[0].solver), jobs[0].graph
        n, rank, step = graph.num_nodes, solver.rank_on(graph), solver.step_on(graph)
        if runtime.team is None:
            _check_room(graph, rank)
        ran: dict[str, Parameter] = {"rank": rank, "step": step}
        diffused = cache(_diffused)
        members = [
            _member(job, diffused(job.graph, cast(ALS, job.solver).hops), job.solver.settings() | ran)
            for job in jobs
        ]

        def solve(batch: Sequence[Member], runtime: Runtime) -> list[Solution]:
            if runtime.team is not None and n >= runtime.team.size:
                return solve_dealt(batch, runtime.team, runtime)
            return solve_members(batch, Shard(0, n, n), runtime)

        # A batch saves the cost of starting each operation. Past one tile, that is no longer what counts.
        elements = n * n if step == "exact" else n * rank + 2 * graph.num_edges
        size = max(1, TILE_ELEMENTS[graph.device.type] // elements)
        if len(members) <= size:
            return solve(members, runtime)
        quiet, begins = replace(runtime, progress=False), range(0, len(members), size)
        batches = (members[begin : begin + size] for begin in runtime.track(begins, "ALS batches"))
        return [solution for batch in batches for solution in solve(batch, quiet)]


def _check_room(graph: Graph, rank: int) -> None:
    """Refuse what one process cannot hold. `check_memory` cannot tell whether several will share the rows."""
    needed = (8 * rank * graph.num_nodes + 18 * graph.num_edges) * graph.dtype.itemsize
    if needed > (free := free_memory(graph.device)):
        raise TooLargeError(
            f"Solver 'als' needs {needed / 2**30:,.1f} GiB for {graph.num_nodes:,} nodes at rank {rank}, but "
            f"{graph.device} has {free / 2**30:,.1f} GiB free. Lower the rank, or use several machines."
        )


def _diffused(graph: Graph, hops: int | None) -> Graph:
    if not hops or graph.x is None:
        return graph
    return graph.with_features(diffuse(Incidence(graph.edges, graph.num_nodes), graph.x.detach(), hops))


def _member(job: Job, graph: Graph, settings: dict[str, Parameter]) -> Member:
    if (start := job.start) is None:
        return Member(settings, graph, graph.features, job.seed)
    if not isinstance(start.state, Factors) or len(start.state.u) != graph.num_nodes:
        raise InputError("start must be a solution of solver 'als' on the same nodes. Leave it out.")
    resumes = all(
        start.parameters.get(name) == settings[name] for name in (*Penalties._fields, "rank", "hops")
    )
    return Member(settings, graph, graph.features, job.seed, start.state, resumes)
