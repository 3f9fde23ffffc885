"""What the learner is told of each case: the label-free score, the pieces of evidence, and shared groups."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.graph.rows import Column, Rows
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.review.normal_scores import STEP, even_sample, normal_codes, standardised

#: The rows of `Evidence.first`.
FIRST = ("level", "rank", "top", "belief")
# From this normal score on, about the worst 2%, the rank has a slope of its own.
_TOP = 2.0
# The label-free probability is believed only within these bounds.
_BELIEVED = 0.002, 0.97
# A table may have hundreds of columns, and each costs a pass over the rows.
_MOST_NUMBERS, _MOST_CATEGORIES = 8, 4
_PERIOD = 8
_CHUNK = 1 << 14


@dataclass(frozen=True, eq=False)
class Grouping:
    """A way in which cases belong together, such as by a node or by a type.

    Attributes:
        kind: "node", or "category" for any other.
        member: (k, n) the k groups of each case, from 0 to `size` − 1.
        size: How many groups there are.
        name: Words for the cases of a group, such as "of Ann"; None if there are none.
    """

    kind: str
    member: Tensor
    size: int
    name: Callable[[int], str] | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that is known of n cases before any verdict.

    Attributes:
        first: (4, n) what the label-free result says, as named in `FIRST`: a constant, the normal score of
            the rank, how far that is into the top, and the probit of the probability. None falls as the
            score rises.
        names: The name of each of the d pieces of evidence.
        pieces: (d, n) their normal scores, as `normal_codes`.
        groupings: The ways in which cases belong together.
    """

    first: Tensor
    names: tuple[str, ...]
    pieces: Tensor
    groupings: tuple[Grouping, ...]

    def at(self, cases: Tensor) -> Tensor:
        """(4 + d, m) float64: `first` and the centred pieces of `cases`."""
        return torch.cat([self.first[:, cases], self.pieces[:, cases] * STEP - self._centre]).double()

    @cached_property
    def sample(self) -> Tensor:
        """`at` an even sample of the cases."""
        return self.at(even_sample(torch.arange(self.first.shape[1], device=self.first.device), 2048))

    def weighed(self, weight: Tensor) -> Tensor:
        """(n,) `weight` · `at` for all the cases."""
        first, pieces = weight.float().split([len(FIRST), len(self.names)])
        total = (first @ self.first).sub_(pieces @ self._centre)
        # In chunks, the floats never leave the cache.
        for part, codes in zip(total.split(_CHUNK), self.pieces.split(_CHUNK, dim=1), strict=True):
            part.addmv_(codes.float().T, pieces, alpha=STEP)
        return total

    @cached_property
    def _centre(self) -> Tensor:
        return even_sample(self.pieces, 2048).float().mean(1, keepdim=True) * STEP


def gather_evidence(
    graph: Graph, rows: Rows | None, score: Tensor, probability: Tensor, codes: dict[str, Tensor]
) -> Evidence:
    """The pieces `codes`, and all else on each of `rows`, or without them on each edge of `graph`."""
    # The second term keeps the order of scores that share a code.
    plain = standardised(score)
    rank = (0.02 * plain.clamp(-50, 50)).add_(normal_codes(plain.half()), alpha=STEP)
    belief = (2 * probability.float().clamp(*_BELIEVED) - 1).erfinv_().mul_(2**0.5)
    first = torch.stack([torch.ones_like(rank), rank, (rank - _TOP).clamp_(min=0), belief])

    ends = graph.edges if rows is None else rows.index[:, rows.past :]
    codes = codes | _of_the_ends(ends, graph.num_nodes, rank, rows is not None and "direction" in rows.use)
    groupings = [Grouping("node", ends, graph.num_nodes, lambda node: f"of {_node_name(graph, rows, node)}")]
    if rows is None:
        codes["high weight"] = normal_codes(graph.weight)
    else:
        numbers = [column for column in rows.values if column.categories is None][:_MOST_NUMBERS]
        codes |= {f"high {column.name}": normal_codes(column.values[rows.past :]) for column in numbers}
        if rows.time is not None:
            codes["late"] = normal_codes(rows.time[rows.past :])
            groupings.append(
                Grouping("category", (codes["late"][None].int() + 128) // _PERIOD, 256 // _PERIOD)
            )
        groupings += _of_the_rows(graph, rows)
    varies = torch.stack([piece.amin() < piece.amax() for piece in codes.values()]).tolist()
    names = tuple(name for name, kept in zip(codes, varies, strict=True) if kept)
    pieces = torch.stack([codes[name] for name in names]) if names else rank.new_zeros(0, len(rank)).char()
    return Evidence(first, names, pieces, tuple(groupings))


def _of_the_ends(ends: Tensor, nodes: int, rank: Tensor, directed: bool) -> dict[str, Tensor]:
    """How many cases each end has, how their others score, and how busy their partners are."""

    def totals(*values: Tensor) -> list[Tensor]:
        """The sum of `values` at each source, and at each target; undirected, the sum of both twice."""
        both = [rank.new_zeros(nodes).scatter_add_(0, *two) for two in zip(ends, values, strict=True)]
        return both if directed else [both[0] + both[1]] * 2

    def at(*tables: Tensor) -> list[Tensor]:
        return [table.index_select(0, end) for table, end in zip(tables, ends, strict=True)]

    def others(*values: Tensor) -> list[Tensor]:
        """With a case's own value taken out and its count left in, a mean over few others is shrunk to 0."""
        return [total.sub_(v).div_(n) for total, v, n in zip(at(*totals(*values)), values, own, strict=True)]

    count = totals(*[torch.ones_like(rank)] * 2)
    own, degree = at(*count), at(*[(count[0] + count[1]).log_()] * 2)
    usual = [side.mean() for side in degree] if directed else [(degree[0].mean() + degree[1].mean()) / 2] * 2
    found = {
        "busy": degree,
        "suspect": others(rank, rank),
        "well linked": others(degree[1] - usual[1], degree[0] - usual[0]),
    }
    if directed:
        found["sending"] = at(*[count[0].log1p() - count[1].log1p()] * 2)
    codes: dict[str, Tensor] = {}
    for name, (a, b) in found.items():
        sides = {"source": a, "target": b} if directed else {"ends": a.minimum(b), "end": a.maximum(b)}
        codes |= {f"{name} {side}": normal_codes(piece.half()) for side, piece in sides.items()}
    return codes


def _of_the_rows(graph: Graph, rows: Rows) -> Iterator[Grouping]:
    """Rows of the same type, category, kind of node or pair."""

    def by(column: Column, member: Tensor, words: str) -> Grouping:
        texts = ("none", *(column.categories or ()))
        return Grouping("category", member.long() + 1, len(texts), lambda code: f"{words} {texts[code]}")

    scored = slice(rows.past, None)
    if rows.edge_type is not None:
        yield by(rows.edge_type, rows.edge_type.values[None, scored], "of type")
    if rows.node_type is not None:
        yield by(rows.node_type, rows.node_type.values[rows.index[:, scored]], "with an end of kind")
    for column in [column for column in rows.values if column.categories is not None][:_MOST_CATEGORIES]:
        yield by(column, column.values[None, scored], f"whose {column.name} is")
    if graph.column_edge is not None and graph.num_edges < 0.9 * len(graph.column_edge):
        yield Grouping("category", graph.column_edge[None] + 1, graph.num_edges + 1)


def _node_name(graph: Graph, rows: Rows | None, node: int) -> str:
    return (rows or Rows(graph.edges, graph.num_nodes, node_names=graph.node_names)).name(node)
