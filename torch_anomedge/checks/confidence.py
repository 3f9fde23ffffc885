"""Which column is a confidence, and what the graph makes of it."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Ranks, thinned
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Measure
from torch_anomedge.checks.matches import Matches, fit_matches
from torch_anomedge.checks.sureness import Confidence, candidates, shared_neighbours
from torch_anomedge.checks.surroundings import Surroundings, fit_surroundings
from torch_anomedge.judging.constants import CONSTANTS


def fit_confidence(events: Events) -> list[Measure]:
    """The measure of the first column that acts as a confidence, if any does.

    It does if it singles out one match for each node, or else if it rises or falls with the support that the
    rest of the graph gives to a link. A column that the user names always does, but the graph says which way.
    """
    if not (columns := candidates(events)):
        return []
    sample = events[thinned(torch.arange(len(events), device=events.row.device))]
    shared = shared_neighbours(events, sample.ends)
    for column in columns:
        for reading in (column, column.reversed()):
            if matches := fit_matches(events, reading, shared):
                return [matches]
        found = _agreements(column.of(sample), shared, -sample.link)
        agreement = max(found, key=abs)
        shown = abs(agreement) > max(CONSTANTS.least_effect, CONSTANTS.clear / math.sqrt(len(sample)))
        if shown or events.rows.confidence is not None:
            reading = column.reversed() if shown and agreement < 0 else column
            return [fit_surroundings(events, sample, reading, reading.sign * found[0])]
    return []


def confidence_among(measures: Iterable[Measure]) -> Confidence | None:
    """The column that the fitted `measures` take for a confidence."""
    found = (one.confidence for one in measures if isinstance(one, Matches | Surroundings))
    return next((confidence for confidence in found if confidence.place >= 0), None)


def _agreements(values: Tensor, *supports: Tensor) -> list[float]:
    """The rank correlation of `values` with each of `supports`."""
    scores = torch.stack([Ranks.of(part).normal(part) for part in (values, *supports)])
    return scores.corrcoef()[0, 1:].nan_to_num(0).tolist()
