"""From probabilities to a decision."""

from numbers import Integral, Real

import torch
from torch import Tensor

from torch_anomedge.errors import InputError


def check_rule(count: int | None, share: float | None, fdr: float | None) -> None:
    """Refuse a rule that cannot be applied, before any work is spent."""
    if sum(value is not None for value in (count, share, fdr)) > 1:
        raise InputError("count, share and fdr are three ways to choose the flags. Give at most one.")
    if count is not None and (not isinstance(count, Integral) or count < 0):
        raise InputError(f"count is {count!r}. Give a whole number of edges, 0 or more.")
    for name, value in (("share", share), ("fdr", fdr)):
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) <= 1):
            raise InputError(f"{name} is {value!r}. Give a fraction from 0 to 1, such as 0.05 for 5%.")


def flag_edges(
    score: Tensor,
    probability: Tensor,
    *,
    count: int | None = None,
    share: float | None = None,
    fdr: float | None = None,
) -> Tensor:
    """Flag the `count` or the `share` of worst edges, or as many as the false discovery rate allows.

    With no rule given, flag the edges that are more likely anomalous than not.

    >>> probability = torch.tensor([0.1, 0.99, 0.6, 0.9])
    >>> flag_edges(probability, probability, fdr=0.1).tolist()
    [False, True, False, True]
    """
    check_rule(count, share, fdr)
    if count is None and share is None and fdr is None:
        return probability > 0.5
    order = score.argsort(descending=True, stable=True)
    taken = torch.arange(1, len(score) + 1, device=score.device)
    if fdr is not None:
        chosen = (1 - probability[order]).cumsum(0, dtype=torch.float64) <= fdr * taken
    else:
        chosen = taken <= (count if count is not None else round((share or 0) * len(score)))
    return torch.empty_like(chosen).scatter_(0, order, chosen)
