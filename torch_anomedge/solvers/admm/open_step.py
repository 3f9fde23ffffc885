"""The linear step with candidate pairs and a fitted diagonal, for a likelihood that counts.

A candidate is a pair whose observed weight is 0. The diagonal s of Θ = R + diag(s) is now a variable, so the
problem of `linear_step` gains

    Σ κ·sᵢ² + α(‖xᵢ‖² + β)·sᵢ,    subject to  s ≥ 0

and stays convex. The logdet now rules the updates, so its model is made afresh at each iteration.
"""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.operators.conditional import Conditionals
from torch_anomedge.solvers.admm.linear_step import LinearSteps, Model, Point

# What a pair of no weight counts for in the stiffness, as a share of the weight that would make it a bridge.
_SEED = 0.05
# The stiffness bounds the curvature, and any step under twice the one that it gives is stable.
_STRIDE = 1.5


@dataclass(frozen=True, eq=False)
class OpenSteps(LinearSteps):
    """A batch of problems in which R may gain edges. See `LinearSteps`."""

    model_every = 1
    solve_steps = 3

    def update(self, point: Point, model: Model, rho: Tensor) -> Point:
        """One iteration of ADMM, and a step down the slope in s. Only halving, s keeps Θ definite."""
        s = point.shift
        moved = s - self._shift_slope(s, model) / self._shift_stiffness(s, model)
        least = torch.finfo(s.dtype).eps * self.shift
        return super().update(point, model, rho)._replace(shift=moved.maximum(s / 2).maximum(least))

    def shift_error(self, before: Point, point: Point, model: Model) -> Tensor:
        return (point.shift - before.shift) * self._shift_stiffness(point.shift, model)

    def _shift_slope(self, s: Tensor, model: Model) -> Tensor:
        cost = self.power + self.precision_sparsity
        return 2 * self.coupling * s + self.likelihood * (cost - model.variance)

    def _shift_stiffness(self, s: Tensor, model: Model) -> Tensor:
        curvature = 2 * model.variance / (s + s.mean(-1, keepdim=True))
        return (2 * self.coupling + self.likelihood * curvature.maximum(model.variance.square())).detach()

    def model(self, point: Point, damping: Tensor | float = 1.0) -> Model:
        """The cost and the logdet about `point`, stiff enough for all the weights to move at once.

        The curvature H of the logdet has Hw ≤ r, the resistances. So r/w bounds it, where w is not zero.
        """
        w = point.weight
        given = Conditionals.of(self.edges, w, point.shift, point.samples)
        resistance, inverse = given.resistance(w), (self.edges.degrees(w) + point.shift).reciprocal()
        push = self.likelihood * resistance
        stiffness = (push * resistance * self._crowding * damping / (w * resistance + _SEED)).detach()
        offset = torch.addcmul(push, stiffness, w).sub_(self.cost)
        return Model(offset, stiffness, resistance, inverse + given.pull * inverse.square())

    @cached_property
    def _crowding(self) -> Tensor:
        """Two pairs that share a node share about a quarter of their curvature."""
        return (1 + _SEED / 4 * self.edges.end_sums(self.count)) / _STRIDE

    def cold_start(self, probes: int) -> Point:
        """Each node's precision dealt out among its pairs, with more for the observed ones."""
        share = 1 + 3 * (self.observed > 0).to(self.observed.dtype)
        total = self.edges.end_sums(self.edges.degrees(share))
        length = self.cost / self.likelihood + self.distance.mean(-1, keepdim=True) / 100
        weight = (4 * share / (total * length)).nan_to_num(0, 0, 0).minimum(self._heaviest)
        point = super().cold_start(probes)
        dual = torch.zeros_like(point.degree_dual)
        return point._replace(weight=weight, degree_dual=dual, shift=self.shift / 8)

    @property
    def _heaviest(self) -> Tensor:
        """The weight past which the fit outweighs the logdet."""
        return self.observed + self.likelihood / self.sparsity
