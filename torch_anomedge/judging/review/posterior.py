"""Bayesian probit regression with group effects, fitted by expectation propagation (Minka 2001).

A case is bad if  start + wᵀx + the effects of its groups + noise > 0,  with standard normal noise and weights
w. This is a Gaussian process with a linear kernel plus a term for each group that two cases share. It is
fitted in terms of the weights and effects, so the cost is linear in the number of verdicts.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

_SWEEPS = 12
_DAMPING = 0.55


@dataclass(frozen=True, eq=False)
class Posterior:
    """The fitted model under each of p priors.

    Attributes:
        weight: (p, d) the mean of the weights.
        covariance: (p, d, d) their covariance.
        effect: (p, g) the mean of each effect.
        spread: (p, g) the variance of each effect.
        held_out: (p, m) the mean of each case's sum, from all verdicts but its own.
        log_likelihood: (p,) the log of the chance of all these verdicts under the prior.
    """

    weight: Tensor
    covariance: Tensor
    effect: Tensor
    spread: Tensor
    held_out: Tensor
    log_likelihood: Tensor


def fit_posterior(
    start: Tensor, x: Tensor, groups: Tensor, prior: Tensor, bad: Tensor, slip: float
) -> Posterior:
    """The posterior after m verdicts, under p priors at once.

    Each verdict sends a normal message to wᵀx and to each of its effects. A sweep sets every message so that
    the posterior has the mean and variance that it would have with that verdict's true likelihood.

    Args:
        start: (p, m) the prior mean of each case's sum.
        x: (p, d, m) its measurements.
        groups: (k, m) its groups, as places in `prior`.
        prior: (p, g) the prior variance of each group's effect.
        bad: (m,) the verdicts.
        slip: The chance that a verdict is wrong. It bounds what one against all the evidence can do.
    """
    sign, members = 2 * bad.to(x) - 1, groups.flatten()
    identity = torch.eye(x.shape[1], dtype=x.dtype, device=x.device)
    # Row 0 holds the messages to wᵀx, and the others those to the effects.
    precision, shift = x.new_zeros(2, len(x), 1 + len(groups), len(bad))
    for sweep in range(_SWEEPS + 1):
        inverse = identity + (x * precision[:, :1]) @ x.mT
        covariance = torch.linalg.inv_ex(inverse).inverse
        weight = shift[:, :1] @ x.mT @ covariance
        spread = prior.reciprocal().index_add_(1, members, precision[:, 1:].flatten(1)).reciprocal_()
        effect = spread * torch.zeros_like(prior).index_add_(1, members, shift[:, 1:].flatten(1))
        whole_mean = torch.cat([weight @ x, effect[:, groups]], dim=1)
        whole_variance = torch.cat([((covariance @ x) * x).sum(1, keepdim=True), spread[:, groups]], dim=1)
        # Take each verdict's own message out.
        rest = 1 - whole_variance * precision
        mean, variance = (whole_mean - whole_variance * shift) / rest, whole_variance / rest
        held_out, scale = start + mean.sum(1), (1 + variance.sum(1)).rsqrt()
        agreement = sign * held_out * scale
        chance = slip + (1 - 2 * slip) * torch.special.ndtr(agreement)
        if sweep == _SWEEPS:
            break
        slope = (1 - 2 * slip) / math.sqrt(2 * math.pi) * (-0.5 * agreement.square()).exp() / chance
        # A verdict that may be a slip would widen the posterior, which messages must not do.
        bend = ((slope * (slope + agreement)).clamp(min=0) * scale.square())[:, None]
        rest = 1 - variance * bend
        precision = precision.lerp(bend / rest, _DAMPING)
        shift = shift.lerp(((slope * sign * scale)[:, None] + mean * bend) / rest, _DAMPING)
    # Each message is scaled to its verdict's chance; what is left is the integral of a normal density.
    messages = whole_mean**2 / whole_variance - mean**2 / variance + (whole_variance / variance).log()
    weights = (weight @ inverse @ weight.mT).flatten() - torch.linalg.slogdet(inverse).logabsdet
    effects = effect**2 / spread + (spread / prior).log()
    log_likelihood = chance.log().sum(1) + (weights + effects.sum(1) - messages.sum((1, 2))) / 2
    return Posterior(weight[:, 0], covariance, effect, spread, held_out, log_likelihood)
