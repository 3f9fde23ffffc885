"""A column that says how sure each link is, and how far the ends' other links bear it out."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, normal_scores, share_below
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.wording import number
from torch_anomedge.graph.rows import Column
from torch_anomedge.graph.undirected import key_pairs, pair_keys
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import Pattern, pair_products

_MOST_NEIGHBOURS = 64
_NAMES = "confidence", "certainty", "similarity"
# A weight or a score is tried as a confidence only in a graph that lists each pair about once.
_MOST_ROWS_OF_PAIR = 1.2
_MOST_TRIED = 3
# A walk's steps, and the weight of staying put beside links of strength 0 to 1.
_STEPS, _STAYING = 4, 0.5
# The projection is made in blocks, to save memory.
_BLOCKS, _WIDTH = 6, 32


def is_confidence(events: Events, column: Column) -> bool:
    """Whether the column is named as one, or is a weight or a score from 0 to 1."""
    return _is_named(column) or (_may_be(events, column) and not (column.values > 1).any())


def _is_named(column: Column) -> bool:
    return column.categories is None and any(word in column.name.lower() for word in _NAMES)


def _may_be(events: Events, column: Column) -> bool:
    if column.categories is not None or (column.values < 0).any():
        return False
    if len(events) > _MOST_ROWS_OF_PAIR * len(events.pair):
        return False
    few = len(events.rows.values) <= _MOST_TRIED
    return column.is_weight or "score" in column.name.lower() or (few and not (column.values > 1).any())


def low_confidence(events: Events, columns: Sequence[Column]) -> list[Evidence]:
    """The evidence of the first column that acts as a confidence, if any does.

    Whatever its name, it must be higher where the ends have more of their links in common.
    """
    columns = sorted((c for c in columns if _is_named(c) or _may_be(events, c)), key=_is_named, reverse=True)
    if not columns:
        return []
    nodes = events.rows.num_nodes
    edges = Groups.by(pair_keys(events.ends, nodes))
    ends = key_pairs(edges.keys, nodes)
    arcs = torch.cat([ends, ends.flip(0)], dim=1)
    order = (arcs[0] * nodes + arcs[1]).argsort()
    order = order[arcs[0, order] != arcs[1, order]]
    pattern, edge = Pattern.from_sorted(arcs[0, order], arcs[1, order], (nodes, nodes)), order % len(edges)

    common = row_overlap(pattern, torch.ones_like(edge, dtype=torch.float32), ends, limit=_MOST_NEIGHBOURS)
    lengths = (pattern.offsets.diff() + 1.0)[ends].prod(0).sqrt()
    # The cosine of the ends' neighbourhoods, without and with the ends themselves.
    shared = [normal_scores(((common + own) / lengths)[edges.of]) for own in (0, 2)]
    for column in columns[:_MOST_TRIED]:
        values, sure = column.values[events.row], is_confidence(events, column)
        filled = values.nan_to_num(float(values.nanmedian()))
        # Counting the link itself favours ends with few links, and an amount may do so too.
        agreements = torch.stack([normal_scores(filled), *shared[: 1 + sure]]).corrcoef()[0, 1:]
        agreement = float(agreements.nan_to_num(0).max())
        shown = min(1.0, agreement / 0.3) if agreement > max(0.1, 4 / math.sqrt(len(edges))) else 0.0
        if shown:
            rank = share_below(filled).float()
            strength = rank.new_zeros(len(edges)).scatter_reduce_(0, edges.of, rank, "amax")
            alike = _alike_surroundings(pattern, strength[edge], ends)[edges.of]
            # The surroundings have the link's own confidence in them, which then counts for little more.
            own = 1 - 0.85 * shown if _is_named(column) else 0.05 * shown
            weights = (own, shown) if sure else (own / 2, shown / 2)
            return _evidence(events, column.name, filled, alike, weights)
    return []


def _alike_surroundings(pattern: Pattern, strength: Tensor, ends: Tensor) -> Tensor:
    """The cosine between the places that short walks from the two ends reach, by a random projection."""
    degree = pattern.multiply(strength, strength.new_ones(pattern.height, 1)) + _STAYING
    # The draws are fixed, since the sentences may measure all this again.
    generator = torch.Generator().manual_seed(0)
    products, squares = strength.new_zeros(ends.shape[1]), strength.new_zeros(pattern.height)
    for _ in range(_BLOCKS):
        signal = torch.randn(pattern.height, _WIDTH, generator=generator).to(degree) / degree.sqrt()
        for _ in range(_STEPS):
            signal = (pattern.multiply(strength, signal) + _STAYING * signal) / degree
        products += pair_products(signal, signal, ends)
        squares += signal.square().sum(1)
    return products / squares[ends].prod(0).sqrt()


def _evidence(
    events: Events, name: str, values: Tensor, overlap: Tensor, weights: tuple[float, float]
) -> list[Evidence]:
    below, apart = share_below(values), share_below(overlap)

    def low(event: int) -> str:
        value = number(float(values[event]))
        return f"the {name} {value} is among the lowest {math.ceil(100 * below[event])}%"

    def unsupported(event: int) -> str:
        source, target = events.names(event)
        share = math.floor(100 * (1 - apart[event]))
        pairs = f"{share}% of linked pairs"
        return f"{source} and {target} have less alike surroundings than {pairs}, going by {name}"

    return [
        Evidence("low_confidence", -below.log().float(), low, support=weights[0]),
        Evidence("unsupported", -apart.log().float(), unsupported, support=weights[1]),
    ]
