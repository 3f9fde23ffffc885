"""The parts of a score, with the values that the tables give them."""

from torch import Tensor

from torch_anomedge.explanations.formatting import rounded, spoken
from torch_anomedge.explanations.parts import typical
from torch_anomedge.result import Result
from torch_anomedge.storage.edge_lists import solver_reasons

_MAX_PARTS = 20
# Each part's name for a reader, and what raises it.
_PARTS = {
    "link": ("Link", "the two nodes are an unusual pair in this graph"),
    "direction": ("Direction", "the row goes the unusual way, or is unanswered"),
    "time": ("Time", "the row is in a burst, or at an unusual time"),
    "type": ("Type", "the relation does not suit the two nodes, or their other rows"),
    "values": ("Values", "a value is far from the usual"),
    "features": ("Own features", "the two nodes are unlike"),
    "neighbourhood_features": (
        "Neighbours' features",
        "the nodes around one end are unlike those around the other",
    ),
    "communities": ("Communities", "the ends are in different groups of nodes"),
    "common_neighbours": ("Shared neighbours", "the ends have few neighbours in common"),
    "degrees": ("Degrees", "the ends' numbers of links are like those of a random pair"),
    "baseline": ("Baseline", ""),
    "verdicts": ("Your verdicts", "the row is like those that you marked bad"),
}
_WITH_VERDICTS = {"baseline": ("Baseline and verdicts", "the edge is like those that you marked bad")}


def score_parts(result: Result) -> dict[str, Tensor]:
    """The `reason_` columns of the table of rows, or without checks of the table of edges."""
    parts = result.reasons if result.use else solver_reasons(result)
    return dict(list(parts.items())[:_MAX_PARTS])


def describe_parts(result: Result, parts: dict[str, Tensor]) -> list[dict[str, object]]:
    """For each of the `score_parts`: its name for a reader, its meaning, and its median."""
    known = _PARTS | (_WITH_VERDICTS if result.verdicts and not result.use else {})
    return [
        dict(zip(("name", "meaning"), known.get(key) or (spoken(key), ""), strict=True))
        | {"typical": rounded(float(typical(part)))}
        for key, part in parts.items()
    ]
