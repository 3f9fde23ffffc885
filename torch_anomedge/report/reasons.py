"""The parts of a score, with the values that the tables give them."""

from torch import Tensor

from torch_anomedge.explanations.formatting import rounded, spoken
from torch_anomedge.explanations.parts import typical
from torch_anomedge.result import Result
from torch_anomedge.storage.edge_lists import solver_reasons

_MAX_PARTS = 20
_NAMES = {
    "features": "Own features",
    "neighbourhood_features": "Neighbours' features",
    "common_neighbours": "Shared neighbours",
    "verdicts": "Your verdicts",
}


def score_parts(result: Result) -> dict[str, Tensor]:
    """The `reason_` columns of the table of rows, or without checks of the table of edges."""
    parts = result.reasons if result.use else solver_reasons(result)
    return dict(list(parts.items())[:_MAX_PARTS])


def describe_parts(result: Result) -> list[dict[str, object]]:
    """For each of `score_parts`: its name for a reader, and its median."""
    names = _NAMES | ({"baseline": "Baseline and verdicts"} if result.verdicts and not result.use else {})
    return [
        {"name": names.get(key) or spoken(key), "typical": rounded(float(typical(part)))}
        for key, part in score_parts(result).items()
    ]
