"""The one shape of call that every solver has."""

import math
import warnings
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import ClassVar, Self

from torch_anomedge.errors import ConvergenceWarning, DivergenceError, InputError, TooLargeError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import free_memory, full_precision
from torch_anomedge.runtime.phrases import unknown_name
from torch_anomedge.runtime.scalars import plain
from torch_anomedge.solvers.solution import Parameter, Solution

#: The values of `step`, in both of the paper's algorithms.
STEPS = ("auto", "exact", "linear")


@dataclass(frozen=True, eq=False)
class Job:
    """One member of a batch: a solver's settings, a graph, a seed, and perhaps a solution to start from."""

    solver: "Solver"
    graph: Graph
    seed: int = 0
    start: Solution | None = None
    #: Whether the solution is to hold a `scorer`, if the solver has one.
    keep_scorer: bool = False


@dataclass(frozen=True, kw_only=True)
class Solver(ABC):
    """A method and its settings. A subclass is a frozen dataclass; a field left at None is chosen for it.

    A subclass implements `fit`, which takes a whole batch. It overrides `candidates` if it has parameters
    to choose, and `memory` so that a graph too large for it is refused.
    """

    name: ClassVar[str]
    #: The usual `sample_bounds`.
    sample_nodes: ClassVar[int] = 10_000
    sample_edges: ClassVar[int] = 30_000
    #: Whether `fit` scores decoys of its own, so that none need be planted for it.
    makes_trial: ClassVar[bool] = False
    #: Whether `fit` takes the features as the caller gave them: unscaled, and perhaps sparse.
    wants_raw_features: ClassVar[bool] = False
    _memory_remedy: ClassVar[str] = "Use solver=auto or solver=als, whose memory is linear in the edges."

    @classmethod
    @abstractmethod
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        """Solve jobs that have complete settings, at least one edge, dense features and one `batch_key`.

        Trouble goes into each convergence record: `fit` neither warns nor raises because of it.
        """

    def candidates(self, graph: Graph) -> list[Self]:
        """Complete settings to choose among, the safest first. What the user set is kept in each.

        A place in the list means the same on every graph, so a choice made on a sample carries over.
        """
        return [self]

    def candidate(self, graph: Graph, place: int) -> Self:
        """One of `candidates`. Override it if they are costly to make."""
        return self.candidates(graph)[place]

    def sized(self, graph: Graph) -> Self:
        """The solver with what depends on the size of `graph` settled, so that a sample cannot change it."""
        return self

    def undiffused(self) -> Self:
        """The solver with no diffusion of the features, unless the user asked for some."""
        return self

    def sample_bounds(self) -> tuple[int, int]:
        """The most nodes and edges of the sample on which the candidates are compared."""
        return self.sample_nodes, self.sample_edges

    def batch_key(self, graph: Graph) -> Hashable:
        """Jobs of one solver class share a call of `fit` if their keys are equal."""
        return None

    def memory(self, graph: Graph) -> int:
        """About how many bytes one job holds at its peak, beside the graph; 0 if the solver does not say."""
        return 0

    def check_memory(self, graph: Graph) -> None:
        """Refuse a graph that would not fit its device, before anything is allocated."""
        if (needed := self.memory(graph)) and needed > (free := free_memory(graph.device)):
            raise TooLargeError(
                f"Solver {self.name!r} needs {needed / 2**30:,.1f} GiB for {graph.num_nodes:,} nodes, but "
                f"{graph.device} has {free / 2**30:,.1f} GiB free. {self._memory_remedy}"
            )

    def settings(self) -> dict[str, Parameter]:
        """The fields, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def solve(
        self,
        graph: Graph,
        runtime: Runtime | None = None,
        *,
        start: Solution | None = None,
        keep_scorer: bool = False,
    ) -> Solution:
        """Solve for `graph` with its features as they are. Unset fields take those of the first candidate."""
        runtime = runtime or Runtime()
        return solve_batch([Job(self, graph, runtime.seed, start, keep_scorer)], runtime)[0]

    def _require(self, *names: str, positive: bool = False, whole: bool = False) -> None:
        """Check that each named field is unset, or a finite number that is not negative. Make it Python's."""
        for name in names:
            object.__setattr__(self, name, value := plain(getattr(self, name)))
            if value is None and getattr(type(self), name, None) is None:
                continue
            number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
            if not number or not math.isfinite(value) or value < 0 or (positive and value == 0):
                kind = (
                    f"{'a whole' if whole else 'a finite'} number {'above 0' if positive else 'of 0 or more'}"
                )
                raise InputError(f"{name} of solver {self.name!r} is {value!r}. Set it to {kind}.")

    def _require_step(self) -> None:
        if (step := self.settings()["step"]) not in STEPS:
            raise unknown_name("step", step, STEPS)


@full_precision()
def solve_batch(
    jobs: Sequence[Job], runtime: Runtime | None = None, *, report: bool = True
) -> list[Solution]:
    """Solve many settings, seeds or graphs, together wherever their shapes allow.

    Args:
        jobs: What to solve. Each gives what it would give alone.
        runtime: The progress display and the processes; each job has its own seed.
        report: Warn once if iterations ran out, and raise `DivergenceError` if a job diverged.
            If False, it is for the caller to read each `convergence`.
    """
    runtime = runtime or Runtime()
    solutions: dict[int, Solution] = {}
    batches: dict[Hashable, list[tuple[int, Job]]] = defaultdict(list)
    for place, job in enumerate(jobs):
        solver, graph = job.solver, job.graph
        if graph.num_edges == 0:
            solutions[place] = Solution(graph.weight.clone(), solver.settings())
            continue
        solver = solver.sized(graph)
        solver.check_memory(graph)
        if graph.x is not None and graph.x.is_sparse and not solver.wants_raw_features:
            graph = graph.with_features(graph.x.to_dense())
        if None in solver.settings().values():
            solver = solver.candidate(graph, 0)
        key = type(solver), graph.device, graph.dtype, solver.batch_key(graph)
        batches[key].append((place, replace(job, solver=solver, graph=graph)))

    for batch in batches.values():
        first = batch[0][1]
        needed = first.solver.memory(first.graph)
        size = max(1, free_memory(first.graph.device) // (2 * needed)) if needed else len(batch)
        for begin in range(0, len(batch), size):
            places, members = zip(*batch[begin : begin + size], strict=True)
            solutions.update(zip(places, first.solver.fit(members, runtime), strict=True))

    ordered = [solutions[place] for place in range(len(jobs))]
    if report:
        report_trouble(jobs, ordered)
    return ordered


def report_trouble(jobs: Sequence[Job], solutions: Sequence[Solution]) -> None:
    """Raise if a job diverged, and otherwise warn once if any ran out of iterations."""
    records = [(job.solver.name, solution.convergence) for job, solution in zip(jobs, solutions, strict=True)]
    for name, record in records:
        if record.status == "diverged":
            raise DivergenceError(record.complaint(name))
    if stopped := [record.complaint(name) for name, record in records if not record.converged]:
        count = f" ({len(stopped)} of {len(jobs)} jobs stopped early.)" if len(jobs) > 1 else ""
        warnings.warn(stopped[0] + count, ConvergenceWarning, stacklevel=4)
