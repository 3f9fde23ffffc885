"""A column that says how sure each link is, and how far the ends' other links bear it out."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, normal_scores, share_below, totals
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.wording import number
from torch_anomedge.graph.rows import Column
from torch_anomedge.graph.undirected import key_pairs, pair_keys
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import Pattern

_MOST_NEIGHBOURS = 64
_NAMES = "confidence", "score", "probability", "similarity"


def low_confidence(events: Events, columns: Sequence[Column]) -> tuple[Column | None, list[Evidence]]:
    """The first column that acts as a confidence, if any does, and its evidence.

    It must be the weight, lie between 0 and 1, or be named so; and be higher where ends share neighbours.
    """
    columns = [column for column in columns if _may_be_confidence(column)]
    if not columns:
        return None, []
    nodes = events.rows.num_nodes
    edges = Groups.by(pair_keys(events.ends, nodes))
    ends = key_pairs(edges.keys, nodes)
    arcs = torch.cat([ends, ends.flip(0)], dim=1)
    order = (arcs[0] * nodes + arcs[1]).argsort()
    order = order[arcs[0, order] != arcs[1, order]]
    pattern, edge = Pattern.from_sorted(arcs[0, order], arcs[1, order], (nodes, nodes)), order % len(edges)

    def cosine(strength: Tensor, own: float) -> Tensor:
        """That of the ends' rows of the adjacency, with `own` on its diagonal."""
        shared = row_overlap(pattern, strength[edge], ends, limit=_MOST_NEIGHBOURS) + 2 * own * strength
        lengths = totals(arcs[0, order], strength[edge].square(), nodes) + 1
        return (shared / lengths[ends].prod(0).sqrt())[edges.of]

    shared = normal_scores(cosine(torch.ones_like(edges.keys, dtype=torch.float32), 0))
    for column in columns:
        values = column.values[events.row]
        filled = values.nan_to_num(float(values.nanmedian()))
        agreement = float(torch.stack([normal_scores(filled), shared]).corrcoef()[0, 1])
        if agreement > max(0.1, 4 / math.sqrt(len(edges))):
            scaled = (filled if filled.max() <= 1 else share_below(filled)).float()
            strength = scaled.new_zeros(len(edges)).scatter_reduce_(0, edges.of, scaled, "amax")
            return column, _evidence(
                events, column.name, filled, cosine(strength**1.5, 1), min(1.0, agreement / 0.3)
            )
    return None, []


def _may_be_confidence(column: Column) -> bool:
    if column.categories is not None or (column.values < 0).any():
        return False
    named = any(word in column.name.lower() for word in _NAMES)
    return column.is_weight or named or not (column.values > 1).any()


def _evidence(events: Events, name: str, values: Tensor, overlap: Tensor, say: float) -> list[Evidence]:
    below, apart = share_below(values), share_below(overlap)

    def low(event: int) -> str:
        return f"{name} {number(float(values[event]))} is among the lowest {math.ceil(100 * below[event])}%"

    def unsupported(event: int) -> str:
        source, target = events.names(event)
        share = math.floor(100 * (1 - apart[event]))
        return f"{source} and {target} share less of their links, by {name}, than {share}% of linked pairs"

    return [
        Evidence("low_confidence", -below.log().float(), low, support=0.15 * say),
        Evidence("unsupported", -apart.log().float(), unsupported, support=say),
    ]
