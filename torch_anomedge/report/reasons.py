"""A solver's reasons in an analyst's words."""

from dataclasses import dataclass

from torch_anomedge.explanations.formatting import spoken
from torch_anomedge.result import Result

_MAX_REASONS = 20
# A reason's name, then what it finds in brief and as a clause, when it counts against an edge.
_WORDS = {
    "features": ("Own features", "unlike nodes", "its two nodes have unlike features"),
    "neighbourhood_features": (
        "Neighbours' features",
        "unlike neighbours",
        "each node is unlike the other's neighbours",
    ),
    "communities": ("Communities", "crosses communities", "it joins different communities"),
    "common_neighbours": ("Shared neighbours", "few shared neighbours", "its nodes share few neighbours"),
    "degrees": ("Degrees", "unusual degrees", "nodes with these numbers of edges are seldom linked"),
    "structure": ("Structure", "poor structural fit", "it does not fit the pattern of the other edges"),
}


@dataclass(frozen=True)
class Reason:
    """`typical` is the median of the reason's part in the score, over all edges."""

    name: str
    brief: str
    clause: str
    typical: float


def describe_reasons(result: Result) -> dict[str, Reason]:
    """The reasons that differ from edge to edge. One that is the same for all explains nothing."""
    described = {}
    for key, part in list(result.solution.reasons.items())[:_MAX_REASONS]:
        if len(part) and part.min() < part.max():
            name = spoken(key)
            words = _WORDS.get(key, (name, name.lower(), f"the evidence “{name}” is against it"))
            described[key] = Reason(*words, float(part.median()))
    return described
