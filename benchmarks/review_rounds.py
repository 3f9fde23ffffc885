"""A review in which the truth answers, and what is measured after it."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge import Result
from torch_anomedge.judging.review import Estimate
from torch_anomedge.metrics import average_precision

ROUND = 10
_BINS = 10


@dataclass(frozen=True)
class Subject:
    """A label-free result, and for each column whether it is bad and whether that is known."""

    result: Result
    truth: Tensor
    known: Tensor


def review(subject: Subject, rounds: int, seed: int, wrong: float = 0.0) -> dict[str, float]:
    """Let the truth answer `rounds` rounds of ten, with the share `wrong` of its answers reversed."""
    first, truth, known = subject.result, subject.truth, subject.known
    order = torch.randperm(rounds * ROUND, generator=torch.Generator().manual_seed(seed))
    slips = (order < round(wrong * len(order))).view(rounds, ROUND).to(truth.device)
    result = first
    for slip in slips:
        columns = result.to_review(ROUND, among=None if known.all() else known)
        bad = truth[columns] ^ slip[: len(columns)]
        result = result.review(bad=columns[bad], fine=columns[~bad])

    # Without checks both columns of an edge are one case, which counts once.
    cases = known & (
        True if first.use else torch.isin(torch.arange(len(known)).to(columns), first.ranking().column)
    )
    verdicts = result.verdicts
    reviewed = torch.cat([verdicts.bad, verdicts.fine])
    others = cases.index_fill(0, reviewed, False)
    unaided = first.score.masked_fill(~cases, -torch.inf).topk(len(reviewed)).indices
    share = float(truth[cases].float().mean())
    precision = float(truth[cases & result.flagged].float().mean())
    return {
        "bad before": float(truth[unaided].sum()),
        "bad": float(truth[reviewed].sum()),
        "AP before": 100 * average_precision(first.score[others], truth[others]),
        "AP": 100 * average_precision(result.score[others], truth[others]),
        "ECE before": calibration_error(first.probability[others], truth[others]),
        "ECE": calibration_error(result.probability[others], truth[others]),
        "true share": 100 * share,
        "share before": 100 * _share(first, cases, known),
        "share": 100 * _share(result, cases, known),
        **_interval("share", verdicts.share, share),
        **_interval("precision", verdicts.precision, precision),
    }


def calibration_error(probability: Tensor, truth: Tensor) -> float:
    """The expected calibration error: the mean gap between probability and outcome, in ten equal bins."""
    bins = (probability * _BINS).long().clamp(max=_BINS - 1)
    gaps = probability.new_zeros(_BINS).index_add(0, bins, probability - truth.to(probability))
    return float(gaps.abs().sum() / len(truth))


def _share(result: Result, cases: Tensor, known: Tensor) -> float:
    """The estimated share of bad rows among those whose truth is known."""
    return result.share if known.all() else float(result.probability[cases].mean())


def _interval(name: str, estimate: Estimate | None, truth: float) -> dict[str, float]:
    """Whether the interval holds the truth, and its width in points; NaN if none was given."""
    if estimate is None:
        return {f"{name} held": torch.nan, f"{name} width": torch.nan}
    held = estimate.low - 1e-6 <= truth <= estimate.high + 1e-6
    return {f"{name} held": float(held), f"{name} width": 100 * (estimate.high - estimate.low)}
