"""The updates of Algorithm 2 in time linear in the edges: equation 8 with R confined to the observed edges.

R is the Laplacian of weights w ≥ 0, so R1 = 0 holds by construction. Θ = R + diag(s) with a fixed s > 0, so Θ
is positive definite. With a the observed weights, Bw the degrees and h the Huber loss that minimising over S
leaves, equation 8 is then, up to a constant,

    minimise    2Σ h(aₑ − wₑ) + Σ h((Ba − Bw)ᵢ) + Σ costₑ·wₑ − α·log det Θ
    subject to  w ≥ 0,  2Σw ≥ m

where costₑ = α‖xᵢ − xⱼ‖² + 2μ + 4αβ. The degrees and the trace are split off from w, with duals u and ν, and
the w-update is linearised. The gradient of the logdet on an edge is its effective resistance in Θ, which is
estimated from a few random vectors Z with ZZᵀ = Θ⁻¹ on average.

Values on edges have shape (B, E), values on nodes (B, N) and numbers (B, 1), for a batch of B members.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import torch
from torch import Tensor

from torch_anomedge.objectives.recovery import RecoveryPenalties
from torch_anomedge.operators.incidence import Incidence
from torch_anomedge.operators.krylov import conjugate_gradients
from torch_anomedge.operators.logdet import prox_log
from torch_anomedge.operators.projections import project_weights
from torch_anomedge.operators.sparse import Product
from torch_anomedge.operators.sparse_logdet import deal
from torch_anomedge.operators.threshold import prox_huber
from torch_anomedge.solvers.stopping import CHECK_EVERY

# Each of the two ends' degrees and the trace adds ρ to the stiffness that keeps the linearised update stable.
COUPLINGS = 3


class Point(NamedTuple):
    """The variables of the loop: w (B, E), u (B, N), ν (B, 1), Z (B, N, probes) and s (B, N)."""

    weight: Tensor
    degree_dual: Tensor
    trace_dual: Tensor
    samples: Tensor
    shift: Tensor


class Model(NamedTuple):
    """The smooth terms near some weights, as a quadratic in each, with slope `stiffness`·w − `offset`.

    The slope of the logdet is `resistance` in the weights, and `variance` in s wherever s is fitted.
    """

    offset: Tensor
    stiffness: Tensor
    resistance: Tensor
    variance: Tensor


@dataclass(frozen=True, eq=False)
class LinearSteps(RecoveryPenalties):
    """A batch of problems on graphs of equal size. Everything here is differentiable but `resample`.

    Attributes:
        observed: (B, E) the weights a.
        distance: (B, E) ‖xᵢ − xⱼ‖², with the feature weight included.
        power: (B, N) ‖xᵢ‖², likewise.
        signs: (B, E + N) ±1, from which the random vectors are made.
    """

    #: The iterations between two models of the logdet, and the steps of conjugate gradients before each.
    #: Those resume from the last, so their work adds up.
    model_every: ClassVar[int] = CHECK_EVERY
    solve_steps: ClassVar[int] = 5

    edges: Incidence
    observed: Tensor
    distance: Tensor
    power: Tensor
    signs: Tensor

    def joined(self, others: Sequence["LinearSteps"]) -> Self:
        if not others:
            return self
        batches: list[LinearSteps] = [self, *others]
        edges = replace(self.edges, edges=torch.cat([batch.edges.edges for batch in batches]))
        parts = {name: torch.cat([getattr(batch, name) for batch in batches]) for name in self._tensors()}
        return type(self)(edges, **parts)

    def take(self, members: list[int] | slice) -> Self:
        parts = {name: getattr(self, name)[members] for name in self._tensors()}
        return type(self)(replace(self.edges, edges=self.edges.edges[members]), **parts)

    @classmethod
    def _tensors(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name != "edges"]

    def update(self, point: Point, model: Model, rho: Tensor) -> Point:
        """One iteration of ADMM: the weights, then the degrees and the trace, each with its dual."""
        w, u, nu, samples, _ = point
        new = project_weights(self._free_weights(point, model, rho))
        ahead = self.edges.degrees(w.lerp(new, 2))
        rho_degree, rho_trace = self.shares(rho)
        degrees = prox_huber(ahead + u / rho_degree, self.degree, self.sparsity, 1 / rho_degree)
        u = u + rho_degree * (ahead - degrees)
        nu = (nu + rho_trace * (self.min_trace - ahead.sum(-1, keepdim=True))).clamp(min=0)
        return Point(new, u, nu, samples, self.shift)

    def shift_error(self, before: Point, point: Point, model: Model) -> Tensor:
        """What keeps s from being stationary after an update: nothing, as it is fixed."""
        return point.shift[:, :0]

    def _free_weights(self, point: Point, model: Model, rho: Tensor) -> Tensor:
        """The w-update before its projection: a step down the slope, then the prox of the fit."""
        step = (model.stiffness + COUPLINGS * rho).reciprocal_()
        force = model.offset - self.edges.end_sums(point.degree_dual - point.trace_dual)
        centre = force.addcmul_(point.weight, COUPLINGS * rho) * step
        return prox_huber(centre, self.observed, self.sparsity, 2 * step)

    def shares(self, rho: Tensor) -> tuple[Tensor, Tensor]:
        """The ρ of each degree and of the trace: less for a sum of more edges."""
        return rho / self.count, rho / (4 * self.observed.shape[-1])

    def model(self, point: Point, damping: Tensor | float = 1.0) -> Model:
        """The cost and the logdet, to second order in each weight about `point`. `damping` stiffens it."""
        resistance = self.edges.distances(point.samples - point.samples.mean(-2, keepdim=True))
        push = self.likelihood * resistance
        stiffness = (push * resistance * damping).detach()
        offset = torch.addcmul(push, stiffness, point.weight).sub_(self.cost)
        return Model(offset, stiffness, resistance, resistance[:, :0])

    def resample(self, point: Point, steps: int) -> Point:
        """`point` with Z brought nearer to that of its weights, by `steps` of conjugate gradients."""
        product, diagonal = self.precision(point.weight, point.shift)
        samples = conjugate_gradients(product, diagonal, self._noise(point), steps, point.samples)
        return point._replace(samples=samples)

    def advance(self, point: Sequence[Tensor], rho: Tensor) -> Point:
        """One iteration as a plain, differentiable map. The solution is its fixed point.

        A Jacobi step on Z stands in for `resample`: it has the same fixed point, and is linear.
        """
        point = Point(*point)
        product, diagonal = self.precision(point.weight, point.shift)
        samples = point.samples + (self._noise(point) - product(point.samples)) / diagonal[..., None]
        return self.update(point, self.model(point), rho)._replace(samples=samples)

    def scores(self, point: Sequence[Tensor]) -> Tensor:
        """(B, E) aₑ − wₑ, continued past aₑ for a dropped edge by its multiplier, as in the exact step."""
        w, u, nu, *_ = point = Point(*point)
        slope = self.cost - self.likelihood * self.model(point).resistance + self.edges.end_sums(u - nu)
        multiplier = slope - 2 * (2 * self.observed).clamp(max=self.sparsity)
        return self.observed - w + torch.where(w > 0, 0, multiplier.clamp(min=0) / 4)

    def precision(self, weight: Tensor, shift: Tensor | None = None) -> tuple[Product, Tensor]:
        """Multiplication by Θ, and its diagonal."""
        off_diagonal = self.edges.adjacency(-weight)
        diagonal = self.edges.degrees(weight) + (self.shift if shift is None else shift)
        return lambda x: off_diagonal(x).addcmul_(x, diagonal[..., None]), diagonal

    def _noise(self, point: Point) -> Tensor:
        """(B, N, probes) a G with GGᵀ = Θ on average, so that Z = Θ⁻¹G. An edge or node feeds one column."""
        w, edges, probes = point.weight, point.weight.shape[-1], point.samples.shape[-1]
        noise = deal(point.shift.sqrt() * self.signs[:, edges:], probes, edges)
        # The root has no derivative at zero, where a dropped edge stays put in any case.
        flow = (w.clamp(min=torch.finfo(w.dtype).tiny).sqrt() * self.signs[:, :edges]).flatten()
        turn = (torch.arange(edges, device=w.device) % probes).repeat(len(w))
        for end, sign in zip(self.edges.ends, (1, -1), strict=True):
            noise.view(-1).index_add_(0, turn.add(end, alpha=probes), flow, alpha=sign)
        return noise

    def cold_start(self, probes: int) -> Point:
        """The optimum were the logdet left out: an edge goes if that saves more than the fit can charge."""
        most = 2 * (2 * self.observed).clamp(max=self.sparsity) + 2 * self.sparsity
        kept = self.cost < most
        weight = self.observed * kept
        lost, pull = self.degree - self.edges.degrees(weight), self.edges.degrees(self.cost * kept)
        dual = -(2 * lost + pull / (2 * self.count + 2)).clamp(max=self.sparsity)
        samples = dual.new_zeros(*dual.shape, probes)
        return Point(weight, dual, torch.zeros_like(self.sparsity), samples, self.shift.clone())

    @cached_property
    def shift(self) -> Tensor:
        """s: the best Θᵢᵢ for a node with no edges. No other s could lower the objective by more than αN."""
        step = self.likelihood / (2 * self.coupling)
        return prox_log(-step * (self.power + self.precision_sparsity), step)

    @cached_property
    def cost(self) -> Tensor:
        return self.likelihood * (self.distance + 4 * self.precision_sparsity) + 2 * self.shrinkage

    @cached_property
    def degree(self) -> Tensor:
        return self.edges.degrees(self.observed)

    @cached_property
    def count(self) -> Tensor:
        """The number of edges at each node, or 1 if it has none."""
        return self.edges.degrees(torch.ones_like(self.observed)).clamp(min=1)
