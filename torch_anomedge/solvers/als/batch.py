"""The loop around the sweep, and the keeping of a batch whose members finish at different times."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.decomposition import FactorizedObjective
from torch_anomedge.operators.buffers import buffered
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.als.problem import Factors, Problem
from torch_anomedge.solvers.als.scores import read_factors
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.als.start import spectral_start
from torch_anomedge.solvers.penalties import Penalties
from torch_anomedge.solvers.solution import Convergence, Solution
from torch_anomedge.solvers.stopping import CHECK_EVERY, Checks

# A proof of divergence is sought among this many of the strongest nodes, as a tight cluster of them shows it
# long before the whole graph does. Only the exact step can afford to look at all nodes too.
_WITNESS_NODES = (64, 512, 4096)
# A warm start is often done by this sweep, so it gets an early check.
_WARM_CHECK = 2


@dataclass(frozen=True, eq=False)
class Member:
    """A job as one process sees it.

    Attributes:
        settings: The fields of `ALS`, with the rank and the step that run.
        graph: At least the edges that touch the shard's rows. All of its edges are scored.
        x: The shard's rows of X.
        start: The factors to start from, if any.
        resumes: Whether they come from the same model, and so are resumed as they are.
    """

    settings: dict[str, Any]
    graph: Graph
    x: Tensor
    seed: int
    start: Factors | None = None
    resumes: bool = False


@torch.no_grad()
def solve_members(members: Sequence[Member], shard: Shard, runtime: Runtime) -> list[Solution]:
    """Solve members that agree in shape, rank, step and `max_iterations`."""
    batch = _Batch(members, shard)
    problem = batch.problem()
    factors, last = batch.start(problem), members[0].settings["max_iterations"]
    warm = any(member.start is not None for member in members)
    for iteration in runtime.track(range(1, last + 1), "ALS sweeps"):
        previous, factors = factors, problem.sweep(factors)
        regular = iteration % CHECK_EVERY == 0 or iteration == last
        if not regular and not (warm and iteration == _WARM_CHECK):
            continue
        going = batch.check(iteration, problem, factors, previous, only_warm=not regular)
        if not going:
            break
        # A finished member has its answer already. It rides along until dropping it repays the rebuild.
        if 4 * len(going) <= 3 * len(batch.riding):
            factors = batch.keep(going, factors)
            problem = batch.problem()
    del problem, factors, previous
    return batch.solutions()


class _Batch:
    """The members of one solve: which are still riding in the problem, and what has come of the others."""

    def __init__(self, members: Sequence[Member], shard: Shard) -> None:
        self.members, self.shard, self.like = members, shard, members[0].graph.weight
        self.rank, self.step = members[0].settings["rank"], members[0].settings["step"]
        self.riding = list(range(len(members)))
        self.checks = [Checks(m.settings["tolerance"], m.settings["max_iterations"]) for m in members]
        self.ends: dict[int, tuple[Tensor, Convergence]] = {}
        by_graph = {member.graph: member for member in members}
        self.laplacians = {graph: shard.laplacian(graph) for graph in by_graph}
        penalties = [[member.settings[name] for name in Penalties._fields] for member in members]
        self.penalties = self.like.new_tensor(penalties, dtype=torch.float64)
        self.riding_penalties = self.penalties
        longest = torch.stack([member.x.norm(dim=1).max() for member in by_graph.values()])
        length = dict(zip(by_graph, shard.largest(longest).tolist(), strict=True))
        # Within γ · max‖xᵢ‖² ≤ λ the objective is bounded, and there is no divergence to look for.
        self.may_diverge = [
            smoothness * length[member.graph] ** 2 > sparsity * (1 + 1e-4)
            for member, (sparsity, _, smoothness) in zip(members, penalties, strict=True)
        ]

    def problem(self) -> Problem:
        """The problem of the riding members."""
        riding = [self.members[number] for number in self.riding]
        laplacians, x = [self.laplacians[m.graph] for m in riding], [m.x for m in riding]
        step = "fused" if self.step == "exact" and riding[0].settings["fuse"] else self.step
        return Problem.of(laplacians, x, self.riding_penalties.to(self.like.dtype), step, self.shard)

    def start(self, problem: Problem) -> Factors:
        """The factors to start from."""
        n, like = self.shard.size, self.like
        draws = {
            seed: Runtime(seed).random("als", like.device).normal(n, self.rank, dtype=like.dtype)
            for seed in {member.seed for member in self.members}
        }
        basis = buffered(torch.stack([draws[member.seed] for member in self.members]))
        del draws
        u, v = (buffered(part).zero_() for part in (basis[:, self.shard.rows], basis))
        resumed = []
        for number, member in enumerate(self.members):
            if member.start is not None:
                both = self._given(member.start) / (member.settings["sparsity"] / 2) ** 0.5
                u[number], v[number] = both[0, self.shard.rows], both[1]
                basis[number] = v[number] + basis[number] * (1e-3 / n**0.5)
                if member.resumes:
                    resumed.append(number)
        given = Factors(u, v)
        if len(resumed) == len(self.members):
            return given
        factors = spectral_start(problem, given, basis)
        for number in resumed:
            factors.u[number], factors.v[number] = given.u[number], given.v[number]
        return factors

    def check(
        self, iteration: int, problem: Problem, factors: Factors, previous: Factors, *, only_warm: bool
    ) -> list[int]:
        """Set aside the members that have finished, and return the places of the others."""
        fit, outliers, size, roughness, change = torch.stack(problem.measure(factors, previous)).double()
        slope = torch.zeros_like(change)
        if any(self.may_diverge[number] for number in self.riding):
            n = self.shard.size
            counts = {min(n, nodes) for nodes in _WITNESS_NODES} | ({n} if self.step == "exact" else set())
            slope += torch.stack([problem.slope(factors, nodes) for nodes in sorted(counts)]).amin(0)
        sparsity, shrinkage, smoothness = self.riding_penalties.T
        unit, empty = sparsity / 2, sparsity.new_zeros(0, 0)
        objective = FactorizedObjective(
            empty, empty, sparsity=sparsity, shrinkage=shrinkage, smoothness=smoothness
        )
        terms = objective.weigh(fit * unit**2, outliers * unit, size * unit, roughness * unit)
        rows = torch.stack([change, slope, *terms.values()], dim=1).tolist()
        going, ended = [], {}
        for place, (number, row) in enumerate(zip(self.riding, rows, strict=True)):
            if number in self.ends:
                continue
            due = not only_warm or self.members[number].start is not None
            values = dict(zip(terms, row[2:], strict=True))
            if due and (record := self.checks[number].add(iteration, values, *row[:2])):
                ended[place] = record
            else:
                going.append(place)
        if ended:
            both = torch.stack([self.shard.gather(factors.u), factors.v], dim=1)
            both = both.mul_(unit.sqrt().to(both.dtype)[:, None, None, None])
            self.ends |= {self.riding[place]: (both[place], record) for place, record in ended.items()}
        return going

    def keep(self, places: list[int], factors: Factors) -> Factors:
        """Let only the members at `places` ride on, and return their factors."""
        index = self.like.new_tensor(places, dtype=torch.long)
        self.riding, self.riding_penalties = [self.riding[p] for p in places], self.riding_penalties[index]
        return Factors(factors.u[index], factors.v[index])

    def solutions(self) -> list[Solution]:
        """Each member's solution. Those on one graph are read together."""
        self.laplacians.clear()
        groups, solutions = defaultdict(list), {}
        for number, member in enumerate(self.members):
            groups[member.graph].append(number)
        for graph, numbers in groups.items():
            ends, records = zip(*(self.ends.pop(number) for number in numbers), strict=True)
            factors = Factors(*torch.stack(ends).unbind(1))
            del ends
            penalties = self.penalties[self.like.new_tensor(numbers, dtype=torch.long)]
            readings = read_factors(graph, self.members[numbers[0]].x, factors, penalties, self.shard)
            for number, record, reading in zip(numbers, records, readings, strict=True):
                solutions[number] = reading.solution(self.members[number].settings, record)
        return [solutions[number] for number in range(len(self.members))]

    def _given(self, start: Factors) -> Tensor:
        """U and V of `start`, with the weakest columns dropped or zeros added."""
        both = torch.stack(start).to(self.like)
        if both.shape[2] > self.rank:
            both = both[..., both.square().sum((0, 1)).topk(self.rank).indices]
        return pad(both, (0, self.rank - both.shape[2]))
