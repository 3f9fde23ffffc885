"""What the learner is told of each case: the label-free score, the pieces of evidence, and shared groups."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.graph.rows import Column, Rows
from torch_anomedge.graph.undirected import pair_keys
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
#: The key of the label-free scores in `Reference.samples`.
SCORE = "score"
_LATE, _USUAL_DEGREE = "late", "usual degree"
_CHUNK = 1 << 14


@dataclass(frozen=True, eq=False)
class Grouping:
    """A way in which cases belong together, such as by a node or by a type.

    Attributes:
        kind: "node", or "category" for any other.
        member: (k, n) the k groups of each case, from 0 to `size` − 1.
        size: How many groups there are; None if the members are any keys.
        name: Words for the cases of a group, such as "of Ann"; None if there are none.
    """

    kind: str
    member: Tensor
    size: int | None
    name: Callable[[int], str] | None = None


@dataclass(frozen=True, eq=False)
class Reference:
    """What puts the evidence on later cases on the scale of the fitted ones'.

    Attributes:
        names: The pieces of evidence. Lateness is not among them, as every later case is late.
        samples: An even sample of each measurement, by name.
        at_nodes: By name, (2, N + 1) sums over the cases of each node as a source and as a target, and zeros.
        centre: (d, 1) the mean of each piece.
        sample: `Evidence.at` an even sample of the cases.
    """

    names: tuple[str, ...]
    samples: dict[str, Tensor]
    at_nodes: dict[str, Tensor]
    centre: Tensor
    sample: Tensor


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that is known of n cases before any verdict.

    Attributes:
        first: (4, n) what the label-free result says, as named in `FIRST`: a constant, the normal score of
            the rank, how far that is into the top, and the probit of the probability. None falls as the
            score rises.
        pieces: (d, n) the normal scores of the pieces of evidence, as `normal_codes`.
        groupings: The ways in which cases belong together.
        scale: That of the pieces, with their names.
    """

    first: Tensor
    pieces: Tensor
    groupings: tuple[Grouping, ...]
    scale: Reference

    @property
    def names(self) -> tuple[str, ...]:
        return self.scale.names

    @property
    def sample(self) -> Tensor:
        return self.scale.sample

    @property
    def reference(self) -> Reference:
        """`scale`, for later cases."""
        scale, kept = self.scale, [place for place, name in enumerate(self.names) if name != _LATE]
        rows = [*range(len(FIRST)), *(len(FIRST) + place for place in kept)]
        names = tuple(self.names[place] for place in kept)
        return replace(scale, names=names, centre=scale.centre[kept], sample=scale.sample[rows])

    def at(self, cases: Tensor) -> Tensor:
        """(4 + d, m) float64: `first` and the centred pieces of `cases`."""
        return torch.cat([self.first[:, cases], self.pieces[:, cases] * STEP - self.scale.centre]).double()

    def weighed(self, weight: Tensor) -> Tensor:
        """(n,) `weight` · `at` for all the cases."""
        first, pieces = weight.float().split([len(FIRST), len(self.names)])
        total = (first @ self.first).sub_(pieces @ self.scale.centre)
        # In chunks, the floats never leave the cache.
        for part, codes in zip(total.split(_CHUNK), self.pieces.split(_CHUNK, dim=1), strict=True):
            part.addmv_(codes.float().T, pieces, alpha=STEP)
        return total


class Gatherer:
    """Gathers the evidence on the cases with these `ends`, on their own scale or on that of a `reference`.

    `fitted` says that the cases are among those of the reference, and so are in its sums already.
    """

    def __init__(self, ends: Tensor, rows: Rows, reference: Reference | None, fitted: bool) -> None:
        self._ends, self._rows, self._reference, self._new = ends, rows, reference, not fitted
        self._samples = {} if reference is None else reference.samples
        self._at_nodes = {} if reference is None else reference.at_nodes
        self._codes: dict[str, Tensor] = {}

    def add(self, name: str, values: Tensor) -> None:
        """A piece of evidence, which is higher for a more suspect case."""
        if self._reference is None:
            self._samples[name] = even_sample(values).clone()
        if name in self._samples:
            self._codes[name] = normal_codes(values, self._samples[name])

    def evidence(self, score: Tensor, probability: Tensor, pair: Grouping | None) -> Evidence:
        """The pieces that were added, and all else that the rows show. `pair` groups the cases by edge."""
        rows, ends, reference = self._rows, self._ends, self._reference
        self.add(SCORE, score)
        # The second term keeps the order of scores that share a code.
        rank = (0.02 * standardised(score, self._samples[SCORE]).clamp(-50, 50)).add_(
            self._codes.pop(SCORE), alpha=STEP
        )
        belief = (2 * probability.float().clamp(*_BELIEVED) - 1).erfinv_().mul_(2**0.5)
        first = torch.stack([torch.ones_like(rank), rank, (rank - _TOP).clamp_(min=0), belief])

        self._add_ends(rank, "direction" in rows.use)
        for column in [column for column in rows.values if column.categories is None][:_MOST_NUMBERS]:
            self.add(f"high {column.name}", column.values[rows.past :])
        nodes = rows.num_nodes if reference is None else None
        groupings = [Grouping("node", ends, nodes, lambda node: f"of {rows.name(node)}")]
        if rows.time is not None and reference is None:
            self.add(_LATE, rows.time[rows.past :])
            groupings.append(
                Grouping("category", (self._codes[_LATE][None].int() + 128) // _PERIOD, 256 // _PERIOD)
            )
        groupings += _of_the_rows(rows, sized=reference is None)
        if reference is not None:
            pair = Grouping("category", pair_keys(ends, 1 << 31)[None], None)
        groupings += [pair] if pair else []
        codes, none = self._codes, torch.zeros_like(rank, dtype=torch.int8)
        if reference is not None:
            pieces = torch.stack([none, *(codes.get(name, none) for name in reference.names)])[1:]
            return Evidence(first, pieces, tuple(groupings), reference)
        varies = torch.stack([piece.amin() < piece.amax() for piece in codes.values()]).tolist()
        names = tuple(name for name, kept in zip(codes, varies, strict=True) if kept)
        pieces = torch.stack([none, *(codes[name] for name in names)])[1:]
        some = even_sample(pieces, 2048).float() * STEP
        centre = some.mean(1, keepdim=True)
        sample = torch.cat([even_sample(first, 2048), some - centre]).double()
        return Evidence(
            first, pieces, tuple(groupings), Reference(names, self._samples, self._at_nodes, centre, sample)
        )

    def _totals(self, name: str, values: Sequence[Tensor], directed: bool) -> list[Tensor]:
        """At each case's source and target, the sum of `values` over that node's cases, its own included."""
        ends, late = self._ends, self._reference is not None and self._new
        if self._reference is None:
            both = torch.stack(
                [
                    part.new_zeros(self._rows.num_nodes + 1).scatter_add_(0, end, part)
                    for end, part in zip(ends, values, strict=True)
                ]
            )
            self._at_nodes[name] = both if directed else both.sum(0).expand(2, -1)
        tables = self._at_nodes[name]
        found = [
            table.index_select(0, end.clamp(max=len(table) - 1))
            for table, end in zip(tables, ends, strict=True)
        ]
        return [total + own for total, own in zip(found, values, strict=True)] if late else found

    def _add_ends(self, rank: Tensor, directed: bool) -> None:
        """How many cases each end has, how their others score, and how busy their partners are."""
        ones = [torch.ones_like(rank)] * 2
        own, both = self._totals("count", ones, directed), self._totals("degree", ones, directed=False)
        degree = [total.log() for total in both]

        def others(name: str, *values: Tensor) -> list[Tensor]:
            """A case's own value is taken out and its count left in, which shrinks a mean of few to 0."""
            totals = self._totals(name, values, directed)
            return [(total - v).div_(n) for total, v, n in zip(totals, values, own, strict=True)]

        if self._reference is None:
            means = torch.stack([side.mean() for side in degree])
            self._samples[_USUAL_DEGREE] = means if directed else means.mean().expand(2)
        usual = self._samples[_USUAL_DEGREE]
        found = {
            "busy": degree,
            "suspect": others("rank", rank, rank),
            "well linked": others("partners", degree[1] - usual[1], degree[0] - usual[0]),
        }
        if directed:
            sent, received = (
                count.log1p() - (total - count).log1p() for count, total in zip(own, both, strict=True)
            )
            found["sending"] = [sent, -received]
        for name, (a, b) in found.items():
            sides = {"source": a, "target": b} if directed else {"ends": a.minimum(b), "end": a.maximum(b)}
            for side, piece in sides.items():
                self.add(f"{name} {side}", piece.half())


def _of_the_rows(rows: Rows, sized: bool) -> Iterator[Grouping]:
    """Rows of the same type, category or kind of node."""

    def by(column: Column, member: Tensor, words: str) -> Grouping:
        texts = ("none", *(column.categories or ()))
        return Grouping(
            "category",
            member.long() + 1,
            len(texts) if sized else None,
            lambda code: f"{words} {texts[code]}",
        )

    scored = slice(rows.past, None)
    if rows.edge_type is not None:
        yield by(rows.edge_type, rows.edge_type.values[None, scored], "of type")
    if rows.node_type is not None:
        yield by(rows.node_type, rows.node_type.values[rows.index[:, scored]], "with an end of kind")
    for column in [column for column in rows.values if column.categories is not None][:_MOST_CATEGORIES]:
        yield by(column, column.values[None, scored], f"whose {column.name} is")
