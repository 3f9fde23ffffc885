"""A small logistic regression that allows for wrong labels."""

import torch
from torch import Tensor

_STEPS = 16
# The labels count as right until the weights have roughly settled.
_PLAIN_STEPS = 5


def fit_logistic(design: Tensor, doubt: Tensor, free: Tensor, ridge: float) -> Tensor:
    """The weights that make `design @ weights` positive, as the log-odds that each example is as labelled.

    Args:
        design: (examples, k), negated for the examples of the other class.
        doubt: (examples,) the chance beforehand that each label is wrong. Such examples lose their say.
        free: (k,) the mask of the weights that may be negative.
        ridge: The penalty on the squared weights, against the summed loss.
    """
    design = design.double()
    weights, used = design.new_zeros(design.shape[1]), torch.ones_like(free)
    for step in range(_STEPS):
        odds = design @ weights
        mass = torch.sigmoid(odds - doubt.logit()) if step >= _PLAIN_STEPS else torch.ones_like(odds)
        miss = torch.sigmoid(-odds)
        hessian = (design.T * (mass * miss * (1 - miss))) @ design + torch.full_like(weights, ridge).diag()
        target = design.T @ (mass * miss) - ridge * weights + hessian @ weights
        # Newton's step, over the weights that are not held at zero.
        for _ in range(4):
            system = torch.where(used[:, None], hessian, (~used).diag())
            weights = torch.linalg.solve_ex(system, target * used).result
            used = free | torch.where(used, weights > 0, target > hessian @ weights)
        weights = torch.where(free, weights, weights.clamp(min=0))
    return weights.float()
