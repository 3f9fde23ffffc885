"""The ADMM loop of the linear step. The members of a batch never affect each other."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.linear_step import COUPLINGS, LinearSteps, Model, Point
from torch_anomedge.solvers.admm.residuals import ResidualLog, rho_limit
from torch_anomedge.solvers.solution import Convergence
from torch_anomedge.solvers.stopping import CHECK_EVERY

_FIRST_RHO = 0.5
# Past this many weights, only the checks are measured: the residuals cost about as much as an update.
_MEASURED_WEIGHTS = 100_000
# ρ is steered, within these bounds, to where the primal residual is this share of the dual one.
_RHO_RANGE = 0.1, 30.0
_BALANCE = 0.1

Batch = TypeVar("Batch", Point, Model, "Damping")


class Damping(NamedTuple):
    """The weights at the last check, their move since the one before, and the `factor` on each stiffness.

    The model of the logdet treats each edge alone, and is noisy, so a few weights can swing to and fro.
    """

    weight: Tensor
    move: Tensor
    factor: Tensor

    def after(self, weight: Tensor) -> "Damping":
        """Double the factor of each weight that has swung at least half of the way back."""
        move = weight - self.weight
        swung = move.add(self.move, alpha=0.5).mul_(self.move) < 0
        return Damping(weight, move, (self.factor * (0.9 + 1.1 * swung)).clamp_(1, 1e6))


def run_linear(
    steps: LinearSteps,
    point: Point,
    tolerances: Sequence[float],
    max_iterations: int,
    runtime: Runtime,
    rho: Tensor | None = None,
) -> list[tuple[Point, Tensor, Convergence]]:
    """Iterate until each member's relative primal and dual residuals are small. Return where each ends."""
    logs = {member: ResidualLog(tolerance) for member, tolerance in enumerate(tolerances)}
    results, measured, rho = {}, [], first_rho(steps) if rho is None else rho
    point = steps.resample(point, steps.solve_steps * CHECK_EVERY // steps.model_every)
    model, damping = steps.model(point), Damping(point.weight, 0 * point.weight, 1 + 0 * point.weight)
    for iteration in runtime.track(range(1, max_iterations + 1), "ADMM"):
        before, used, point = point, model, steps.update(point, model, rho)
        last = iteration == max_iterations
        check = last or not iteration % CHECK_EVERY
        if check or not iteration % steps.model_every:
            point, damping = steps.resample(point, steps.solve_steps), damping.after(point.weight)
            model = steps.model(point, damping.factor)
        if check or point.weight.shape[-1] <= _MEASURED_WEIGHTS:
            measured.append(residuals(steps, before, point, used, model, rho))
        del before, used
        if not check:
            continue
        rho = adapted(rho, measured[-1], rho_limit(iteration))
        found, measured = torch.stack(measured, 1).tolist(), []  # The one wait for the device.
        records = [
            log.check(iteration, own, last=last) for log, own in zip(logs.values(), found, strict=True)
        ]
        # A member leaves the batch when it ends, so it stops just where it would have stopped alone.
        for place, (member, record) in enumerate(zip(list(logs), records, strict=True)):
            if record:
                # A copy, since a view would keep the whole batch alive.
                end = (_take(point, [place]), rho[[place]]) if len(records) > 1 else (point, rho)
                results[member] = *end, record
                del logs[member]
        if not logs:
            break
        if any(records):
            going = [place for place, record in enumerate(records) if not record]
            steps, point, rho = steps.take(going), _take(point, going), rho[going]
            model, damping = _take(model, going), _take(damping, going)
    return [results[member] for member in range(len(tolerances))]


def first_rho(steps: LinearSteps) -> Tensor:
    return torch.full_like(steps.sparsity, _FIRST_RHO)


def residuals(
    steps: LinearSteps, before: Point, point: Point, used: Model, fresh: Model, rho: Tensor
) -> Tensor:
    """(B, 2) the primal residual as a share of the degrees, and the dual one as a share of the forces on w.

    The dual one is all that keeps `point` from being stationary, including the error of the model `used`.
    """
    rho_degree, rho_trace = steps.shares(rho)
    moved, change = point.weight - before.weight, point.degree_dual - before.degree_dual
    lift = point.trace_dual - before.trace_dual
    trace = steps.degree.sum(-1, keepdim=True).maximum(steps.min_trace)
    primal = _share(_norm(change / rho_degree), _norm(steps.degree).maximum(trace / change.shape[-1] ** 0.5))
    primal = primal.maximum(_share(lift.abs() / rho_trace, trace))

    stale = (used.offset - fresh.offset).addcmul_(fresh.stiffness - used.stiffness, point.weight)
    error = stale.add_(steps.edges.end_sums(change - lift)).addcmul_(moved, -COUPLINGS * rho)
    forces = _norm(steps.cost) + steps.likelihood * _norm(fresh.resistance)
    error = _norm(error).hypot(_norm(steps.shift_error(before, point, fresh)))
    return torch.cat([primal, _share(error, forces)], dim=-1)


def adapted(rho: Tensor, residuals: Tensor, limit: float) -> Tensor:
    """ρ, moved by at most the factor `limit` towards a balance of the residuals."""
    factor = (residuals[:, :1] / residuals[:, 1:] / _BALANCE).pow(0.25).nan_to_num(1.0)
    return (rho * factor.clamp(1 / limit, limit)).clamp(*_RHO_RANGE)


def _take(batch: Batch, members: list[int]) -> Batch:
    return type(batch)(*(part[members] for part in batch))


def _norm(values: Tensor) -> Tensor:
    return torch.linalg.vector_norm(values, dim=-1, keepdim=True)


def _share(part: Tensor, whole: Tensor) -> Tensor:
    return part / whole.clamp(min=torch.finfo(whole.dtype).tiny)
