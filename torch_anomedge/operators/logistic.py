"""Logistic regression by Newton's method, with bounds on the weights and labels that may be wrong."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import softplus

_ACTIVE_SET_STEPS = 4
_HALVINGS = 12


class LogisticFit(NamedTuple):
    """The (..., k) weights, and the (..., k, k) Hessian of the loss at the last step. Both are float64."""

    weights: Tensor
    hessian: Tensor


def fit_logistic(
    design: Tensor,
    label: Tensor,
    *,
    weight: Tensor | None = None,
    offset: Tensor | None = None,
    precision: Tensor | float = 1.0,
    lowest: Tensor | None = None,
    doubt: Tensor | float | None = None,
    start: Tensor | None = None,
    steps: int = 12,
) -> LogisticFit:
    """The w ≥ `lowest` that minimises Σ weight · (log(1 + eᶻ) − label · z) + ½ Σ precision · w².

    Here z = design @ w + offset, the log-odds of the label 1. Leading dimensions are a batch, and broadcast.
    Sums over the examples are in the precision of `design`. Nothing waits for the device.

    Args:
        design: (..., n, k). An intercept is a column of ones.
        label: (..., n) true or false, or a chance.
        weight: (..., n) how much each example counts.
        offset: (..., n) log-odds that are known beforehand.
        precision: (..., k) or one number: the ridge, which is the precision of a normal prior about 0.
        lowest: (..., k) the least value of each weight; −inf leaves it free.
        doubt: (..., n) or one number: the chance beforehand that a label is wrong. An example then counts by
            the chance that its label is right, given z. Without a `start`, the first third of the steps
            take every label as right, to have a z to judge by.
        start: (..., k) the weights to begin at.
        steps: How many Newton steps to take.

    >>> fit_logistic(torch.ones(4, 1), torch.tensor([1, 1, 1, 0]), precision=1e-9).weights.sigmoid()
    tensor([0.7500], dtype=torch.float64)
    """
    label, columns = label.to(design.dtype), design.mT
    zero = design.new_zeros(design.shape[-1], dtype=torch.float64)
    ridge, weights = zero + precision, zero if start is None else start.double()
    prior, free = ridge.diag_embed(), None
    if lowest is not None:
        lowest = lowest.double()
        free = torch.ones_like(lowest, dtype=torch.bool) if start is None else weights > lowest
        weights = weights if offset is None else weights.maximum(lowest)
    wrong = None if doubt is None else (torch.zeros_like(label) + doubt).logit()
    given = torch.ones_like(label) if weight is None else weight.to(design.dtype)
    hessian = prior
    for step in range(steps):
        odds = _odds(columns, weights) if offset is None else _odds(columns, weights) + offset.to(design)
        mass, chance = given, odds.sigmoid()
        if wrong is not None and (start is not None or 3 * step >= steps):
            mass = given * torch.sigmoid((2 * label - 1) * odds - wrong)
        hessian = ((columns * (mass * chance * (1 - chance))[..., None, :]) @ design).double() + prior
        descent = ((mass * (label - chance))[..., None, :] @ design)[..., 0, :] - ridge * weights
        target = descent + (hessian @ weights[..., None])[..., 0]
        if lowest is None or free is None:
            newton = torch.linalg.solve_ex(hessian, target[..., None]).result[..., 0]
        else:
            newton, free = _bounded_minimum(hessian, target, lowest, free)
        if offset is not None:
            # An offset can put the start far out, where the loss is straight and a full step overshoots.
            newton = _best_on_line(weights, newton, odds, columns, label, mass, ridge)
        weights = newton
    return LogisticFit(weights, hessian)


def _odds(columns: Tensor, weights: Tensor) -> Tensor:
    return (weights.to(columns.dtype)[..., None, :] @ columns)[..., 0, :]


def _bounded_minimum(hessian: Tensor, target: Tensor, lowest: Tensor, free: Tensor) -> tuple[Tensor, Tensor]:
    """The minimum of ½wᵀHw − targetᵀw over w ≥ lowest, by active sets from the guess `free`."""
    identity = torch.eye(target.shape[-1], dtype=target.dtype, device=target.device)
    for _ in range(_ACTIVE_SET_STEPS):
        system = torch.where(free[..., None], hessian, identity)
        column = torch.linalg.solve_ex(system, torch.where(free, target, lowest)[..., None]).result
        free = torch.where(free, column[..., 0] > lowest, target > (hessian @ column)[..., 0])
    return column[..., 0].maximum(lowest), free


def _best_on_line(
    old: Tensor, new: Tensor, odds: Tensor, columns: Tensor, label: Tensor, mass: Tensor, ridge: Tensor
) -> Tensor:
    """Of the whole step from `old` to `new`, half of it, a quarter and so on, that with the least loss."""
    sizes = 0.5 ** torch.arange(_HALVINGS, dtype=old.dtype, device=old.device)[:, None]
    tried = old[..., None, :] + sizes * (new - old)[..., None, :]
    odds = odds[..., None, :] + sizes * _odds(columns, new - old)[..., None, :]
    loss = (mass[..., None, :] * (softplus(odds) - label[..., None, :] * odds)).sum(-1)
    best = (loss + (ridge[..., None, :] * tried.square()).sum(-1) / 2).argmin(-1)
    return tried.take_along_dim(best[..., None, None], dim=-2)[..., 0, :]
