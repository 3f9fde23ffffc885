"""The scores of real edges or rows against those of decoys."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.report.answer import judged
from torch_anomedge.result import Result


@dataclass(frozen=True)
class Histogram:
    """The share of `edges` and of `decoys` between each two `bounds`; flags begin at `threshold`."""

    bounds: list[float]
    edges: list[float]
    decoys: list[float]
    threshold: float | None
    logarithmic: bool


def histogram(result: Result) -> Histogram | None:
    """The trial's two sets of scores on common bins, or the edges alone if there was no trial."""
    trial, (score, _, flagged) = result.trial, judged(result)
    edges = _finite(trial.edge_score if len(trial.edge_score) else score)
    decoys = _finite(trial.decoy_score)
    if not len(edges):
        return None
    # After verdicts, no one score from before them parts the flagged from the rest.
    flags = _finite(trial_scores(result, flagged.nonzero()[:, 0])) if result.verdicts is None else edges[:0]
    threshold = float(flags.min()) if len(flags) else None
    # A few far scores would squeeze the rest into one bar, so they are counted in the outer bins.
    spans = [np.quantile(scores, [0.002, 0.998]) for scores in (edges, decoys) if len(scores)]
    reach = np.concatenate([*spans, [] if threshold is None else [threshold]])
    low, high = reach.min(), reach.max()
    if high - low <= 1e-9 * abs(high):
        low, high = low - max(0.5, abs(low)), high + max(0.5, abs(high))
    # The checks give most rows a score near zero, and a few a large one.
    logarithmic = bool(low >= 0 and 0 < 100 * (middle := np.median(edges)) < high)
    low = max(low, middle / 100) if logarithmic else low
    space = np.geomspace if logarithmic else np.linspace
    bounds = space(low, high, int(np.clip(2 * np.sqrt(len(edges)), 10, 48)) + 1)

    def shares(scores: np.ndarray) -> list[float]:
        counts, _ = np.histogram(scores.clip(low, high), bounds)
        return (counts / len(scores)).tolist() if len(scores) else []

    return Histogram(bounds.tolist(), shares(edges), shares(decoys), threshold, logarithmic)


def trial_scores(result: Result, places: Tensor) -> Tensor:
    """Where some of what `judged` gives stand in the histogram.

    A solver's trial may have a scale of its own, so each takes the score of its rank there. The checks'
    trial is on the scale of the score.
    """
    score = (result.row_scores or result.solution).score.cpu()
    own, tried = score[places.cpu()], result.trial.edge_score
    if not len(tried) or (result.row_scores is not None and result.row_scores.idle != result.use):
        return own
    score, tried = (torch.from_numpy(np.sort(values.numpy(force=True))) for values in (score, tried))
    below = torch.searchsorted(score, own)
    return tried[((2 * below + 1) * len(tried) // (2 * len(score))).clamp(max=len(tried) - 1)]


def share_below(scores: Tensor, among: Tensor) -> list[float | None]:
    """For each of `scores`, the share of `among` that is lower."""
    if not len(among):
        return [None] * len(scores)
    return (np.searchsorted(np.sort(among.numpy(force=True)), scores.numpy(force=True)) / len(among)).tolist()


def _finite(scores: Tensor) -> np.ndarray:
    return scores[scores.isfinite()].numpy(force=True).astype(np.float64)
