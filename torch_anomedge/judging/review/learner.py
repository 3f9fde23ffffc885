"""A Bayesian probit model of the verdicts, fitted by expectation propagation.

A case is bad if  start + wᵀ·evidence + the effects of its groups + noise > 0.  `start` is the label-free
belief. The weights w and the effects (one for each node, say) have normal priors around zero, so with no
verdicts the model says what `start` says. This is a Gaussian process with a linear kernel plus a term for
each group that two cases share. It is fitted in terms of the weights, so the cost is linear in the verdicts.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

# The chance that a verdict is a slip. It bounds what one verdict against all the evidence can do.
_SLIP = 0.02
_SWEEPS = 40
_DAMPING = 0.4
_CHUNK = 1 << 15


@dataclass(frozen=True, eq=False)
class Design:
    """What the model knows of n cases.

    Attributes:
        start: (n,) the prior mean.
        evidence: (d, n) measurements, each scaled so that its weight has a standard normal prior.
        groups: (k, n) the effects that act on each case, as places in `spread`.
        spread: The prior variance of each effect.
    """

    start: Tensor
    evidence: Tensor
    groups: Tensor
    spread: Tensor


@dataclass(frozen=True, eq=False)
class Posterior:
    """The fitted model.

    Attributes:
        weight: (d,) the mean of the weights.
        covariance: (d, d) their covariance.
        effect: The mean of each effect.
        spread: The variance of each effect.
        held_out: The probit of each judged case, from all verdicts but its own.
    """

    weight: Tensor
    covariance: Tensor
    effect: Tensor
    spread: Tensor
    held_out: Tensor

    def probit(self, design: Design) -> Tensor:
        """(n,) z such that Φ(z) is the chance that the case is bad."""
        weight, covariance = self.weight.to(design.evidence), self.covariance.to(design.evidence)
        mean = design.start + weight @ design.evidence
        # In chunks, the product stays in the cache.
        parts = design.evidence.split(_CHUNK, dim=1)
        variance = torch.cat([(covariance @ part).mul_(part).sum(0) for part in parts])
        for group in design.groups:
            mean += self.effect.index_select(0, group)
            variance += self.spread.index_select(0, group)
        return mean * variance.add_(1).rsqrt_()


def fit(design: Design, cases: Tensor, bad: Tensor) -> Posterior:
    """The posterior after the verdicts `bad` (a mask) on `cases`.

    Each verdict sends a normal message to the weights and to each of its effects. A sweep sets every message
    so that the posterior has the mean and variance that it would have with that verdict's true likelihood.
    """
    evidence, start = design.evidence[:, cases].double(), design.start[cases].double()
    touched, groups = design.groups[:, cases].unique(return_inverse=True)
    prior, sign = 1 / design.spread[touched].double(), 2 * bad.double() - 1
    identity = torch.eye(len(evidence), dtype=start.dtype, device=start.device)
    # Row 0 holds the messages to wᵀ·evidence, and the others those to the effects.
    precision, shift = start.new_zeros(2, 1 + len(groups), len(cases))
    for _ in range(_SWEEPS):
        covariance = torch.linalg.inv_ex(identity + (evidence * precision[0]) @ evidence.T).inverse
        weight = covariance @ (evidence @ shift[0])
        spread = 1 / prior.index_add(0, groups.flatten(), precision[1:].flatten())
        effect = spread * torch.zeros_like(prior).index_add(0, groups.flatten(), shift[1:].flatten())
        mean = torch.cat([(weight @ evidence)[None], effect[groups]])
        variance = torch.cat([((covariance @ evidence) * evidence).sum(0, keepdim=True), spread[groups]])
        # Take each verdict's own message out.
        rest = 1 - variance * precision
        mean, variance = (mean - variance * shift) / rest, variance / rest
        scale = (1 + variance.sum(0)).rsqrt()
        held_out = (start + mean.sum(0)) * scale
        slope, bend = _derivatives(sign * held_out)
        slope, bend = slope * sign * scale, bend * scale**2
        rest = 1 - variance * bend
        precision = precision.lerp(bend / rest, _DAMPING)
        shift = shift.lerp((slope + mean * bend) / rest, _DAMPING)
    effects = torch.zeros_like(design.spread).index_put_((touched,), effect.to(design.spread))
    spreads = design.spread.index_put((touched,), spread.to(design.spread))
    return Posterior(weight, covariance, effects, spreads, held_out)


def _derivatives(z: Tensor) -> tuple[Tensor, Tensor]:
    """The slope of the log-likelihood of a verdict that agrees by `z`, and minus its curvature."""
    density = (-(z**2) / 2).exp() / math.sqrt(2 * math.pi)
    slope = density / (torch.special.ndtr(z) + _SLIP / (1 - 2 * _SLIP))
    return slope, (slope * (slope + z)).clamp(min=0)
