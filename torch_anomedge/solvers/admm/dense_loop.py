"""The ADMM loop that Algorithm 2 and the graphical lasso share.

It minimises f(x₁, …, xₖ) + Σ gᵢ(zᵢ) subject to xᵢ = zᵢ. Each copy i keeps the point vᵢ = zᵢ + uᵢ, where uᵢ
is its scaled dual, and its own penalty ρᵢ. An iteration is

    x ← prox of f at 2z − v        v ← v + 1.7(x − z)        zᵢ ← prox of gᵢ at vᵢ

Matrices have shape (B, N, N) and numbers (B, 1, 1), for a batch of B members that never affect each other.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import torch
from torch import Tensor

from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.anderson import Anderson
from torch_anomedge.solvers.admm.residuals import ResidualLog, rho_limit
from torch_anomedge.solvers.solution import Convergence
from torch_anomedge.solvers.stopping import CHECK_EVERY

RELAXATION = 1.7
# A new ρ costs an accelerated solve its history, so it must be wrong by this factor.
_RHO_SLACK = 1.25


@dataclass(frozen=True, eq=False)
class Splitting(ABC):
    """A batch of problems, as their proximal maps. Each tensor field has an entry for each member."""

    #: How many steps Anderson acceleration mixes, at two matrices each; 0 for none. It needs a single copy.
    depth: ClassVar[int] = 0

    @abstractmethod
    def prox_joint(self, points: list[Tensor], rho: Sequence[Tensor]) -> list[Tensor]:
        """argmin over x of f(x) + Σ ρᵢ/2·‖xᵢ − pointsᵢ‖². It may overwrite and remove the points."""

    @abstractmethod
    def prox_copy(self, copy: int, point: Tensor, rho: Tensor) -> Tensor:
        """argmin over z of g(z) + ρ/2·‖z − point‖², for the g of that copy."""

    def take(self, members: list[int]) -> Self:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: v[members] for name, v in values.items() if isinstance(v, Tensor)})

    def advance(self, points: Sequence[Tensor], rho: Sequence[Tensor]) -> list[Tensor]:
        """One iteration as a plain, differentiable map of v. The solution is its fixed point."""
        copies = [self.prox_copy(i, v, rho[i]) for i, v in enumerate(points)]
        joint = self.prox_joint([2 * z - v for z, v in zip(copies, points, strict=True)], rho)
        return [v + RELAXATION * (x - z) for v, x, z in zip(points, joint, copies, strict=True)]


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where the loop stands: v, z and ρ of each copy. A solve can resume from it."""

    points: list[Tensor]
    copies: list[Tensor]
    rho: list[Tensor]

    @property
    def num_nodes(self) -> int:
        return self.points[0].shape[-1]

    def take(self, members: list[int]) -> "Iterate":
        return Iterate(*([t[members] for t in part] for part in (self.points, self.copies, self.rho)))

    def member(self, place: int) -> "Iterate":
        """A view of one member, as a batch of one."""
        parts = self.points, self.copies, self.rho
        return Iterate(*([t[place : place + 1] for t in part] for part in parts))

    def tensors(self) -> list[Tensor]:
        return [*self.points, *self.copies, *self.rho]


def run_admm(
    problem: Splitting, state: Iterate, tolerances: Sequence[float], max_iterations: int, runtime: Runtime
) -> list[tuple[Iterate, Convergence]]:
    """Iterate on `state`, in place, until each member's relative primal and dual residuals are small."""
    logs = {member: ResidualLog(tolerance) for member, tolerance in enumerate(tolerances)}
    results = {}
    history = Anderson.like(state.points[0], problem.depth) if problem.depth else None
    measured = []
    for iteration in runtime.track(range(1, max_iterations + 1), "ADMM"):
        last = iteration == max_iterations
        check = last or not iteration % CHECK_EVERY
        # An accelerated step has no residuals.
        if norms := step(problem, state, history, measure=check or not history):
            measured.append(residuals(state, norms))
        if not check:
            continue
        found, measured = torch.stack(measured, 1).tolist(), []  # The one wait for the device.
        records = [
            log.check(iteration, own, last=last) for log, own in zip(logs.values(), found, strict=True)
        ]
        adapt_rho(state, norms, rho_limit(iteration), history)
        if not any(records):
            continue
        # A member leaves the batch when it ends, so it stops just where it would have stopped alone.
        for place, (member, record) in enumerate(zip(list(logs), records, strict=True)):
            if record:
                # A copy, since a view would keep the whole batch alive.
                results[member] = state.take([place]) if len(records) > 1 else state, record
                del logs[member]
        if not logs:
            break
        going = [place for place, record in enumerate(records) if not record]
        problem, state = problem.take(going), state.take(going)
        history = history and history.take(going)
    return [results[member] for member in range(len(tolerances))]


def step(
    problem: Splitting, state: Iterate, history: Anderson | None, *, measure: bool = False
) -> list[Tensor]:
    """`Splitting.advance` in place. With `measure`, return ‖x − z‖, ‖Δz‖, ‖z‖ and ‖u‖ of each copy."""
    v, z, rho = state.points, state.copies, state.rho
    x = problem.prox_joint([v[i].lerp(z[i], 2) for i in range(len(v))], rho)
    norms = []
    for i in range(len(v)):
        v[i].add_(x[i], alpha=RELAXATION).sub_(z[i], alpha=RELAXATION)
        if history:
            history.record(v[i], x[i] - z[i])
            # The residuals certify only a plain step.
            if not measure:
                v[i] = history.extrapolate().view_as(v[i])
        new = problem.prox_copy(i, v[i], rho[i])
        if measure:
            norms.append(torch.stack([_norm(x[i] - new), _norm(z[i] - new), _norm(new), _norm(v[i] - new)]))
        z[i] = new
    return norms


def residuals(state: Iterate, norms: Sequence[Tensor]) -> Tensor:
    """(B, 2) the primal residual as a share of the variables, and the dual one as a share of the duals."""
    gap, move, size, dual = torch.stack(list(norms), dim=1).double()
    rho = torch.stack(state.rho).double()
    tiny = torch.finfo(state.rho[0].dtype).tiny
    primal = gap / _floored(size).clamp(min=tiny)
    dual = (rho * move).norm(dim=0) / (rho * dual).norm(dim=0).clamp(min=tiny)
    return torch.cat([primal.amax(0), dual], dim=-1)[:, 0]


def adapt_rho(state: Iterate, norms: Sequence[Tensor], limit: float, history: Anderson | None) -> None:
    """Move each ρ to balance its copy's primal and dual residuals, and rescale u to keep the dual."""
    gaps, moves, sizes, duals = torch.stack(list(norms), dim=1)
    for i, (gap, move, size, dual) in enumerate(zip(gaps, moves, _floored(sizes), duals, strict=True)):
        # The geometric mean of the plain and the relative imbalance. By the first alone, ρ can sink for
        # ever where the objective is linear; by the second alone, it settles too low.
        imbalance = 2 * gap / move * (dual / size).sqrt()
        factor = imbalance.sqrt().nan_to_num(1.0).clamp(1 / limit, limit)
        # A term that is switched off has no dual, and a copy at zero no size, to steer by.
        factor = torch.where((dual > 0) & (size > 0), factor, 1)
        if history:
            wrong = (factor > _RHO_SLACK) | (factor < 1 / _RHO_SLACK)
            factor = torch.where(wrong, factor, 1)
            history.forget(wrong)
        state.points[i].lerp_(state.copies[i], 1 - 1 / factor)
        state.rho[i] = state.rho[i] * factor


def _floored(sizes: Tensor) -> Tensor:
    """The copies' sizes. One whose optimum is zero is measured against the largest."""
    return torch.maximum(sizes, 1e-2 * sizes.amax(0))


def _norm(matrix: Tensor) -> Tensor:
    return torch.linalg.vector_norm(matrix, dim=(-2, -1), keepdim=True)
