"""What `auto` keeps of a fit, to score any pair of nodes at a cost that depends on their degrees alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.locality import Numbering
from torch_anomedge.operators.buffers import row_blocks
from torch_anomedge.operators.sparse import Pattern, runs
from torch_anomedge.solvers.auto.adjacency import Adjacency, Links, node_hash
from torch_anomedge.solvers.auto.combination import Weights
from torch_anomedge.solvers.auto.evidence import Measure
from torch_anomedge.solvers.auto.likeness import PlainFeatures
from torch_anomedge.solvers.auto.pairs import LateRows, Pairs, Site, rarity
from torch_anomedge.solvers.solution import Solution

# A key is first · 2³² + second, so that it does not change as nodes are added.
_SHIFT = 32


@dataclass(frozen=True, eq=False)
class Reading:
    """One round's view of the graph.

    Attributes:
        values: (2E,) the weight that the round gave each entry of the adjacency.
        degree, slack: As in `Adjacency`.
        measures: Those that the round fitted, without one fold of the edges.
    """

    values: Tensor
    degree: Tensor
    slack: Tensor
    measures: tuple[Measure, ...]

    @classmethod
    def of(cls, whole: Adjacency, measures: Sequence[Measure]) -> Self:
        return cls(whole.values, whole.degree, whole.slack[0, 0, 0], tuple(measures))


@dataclass(frozen=True, eq=False)
class PairScorer:
    """A `Scorer`. A fitted edge has its cross-fitted score, and any other pair is judged as a decoy was.

    Nodes and edges that are added later count as neighbours, but change no table that was fitted.

    Attributes:
        pattern: That of the fitted adjacency, in the fit's own numbering of the nodes.
        node: (N,) that number of each of the caller's nodes, or None if they are the same.
        x: A table of the features in that order, or None.
        shrink: The factor that they were multiplied by.
        readings: The evidence is the mean of theirs.
        combination: The weights of the evidence.
        bounds: (kinds, 2) the least and the most evidence in the fit. The weights hold only between them.
        reasons: The reason that each kind of evidence belongs to, in the order of the weights.
        keys: (E,) those of the fitted edges, in the caller's numbering and order.
        fitted_score, fitted_reasons, fitted_evidence: What the fit found for them.
        late_x: (added nodes, F) the features of the nodes that were added.
        late_arcs: The ascending keys of the edges that were added, both ways, in the fit's numbering.
    """

    pattern: Pattern
    node: Tensor | None
    x: Tensor | None
    shrink: float
    readings: tuple[Reading, ...]
    combination: Weights
    bounds: Tensor
    reasons: dict[str, str]
    keys: Tensor
    fitted_score: Tensor
    fitted_reasons: dict[str, Tensor]
    fitted_evidence: dict[str, Tensor]
    late_x: Tensor
    late_arcs: Tensor

    @classmethod
    def of(
        cls,
        links: Links,
        numbering: Numbering,
        readings: tuple[Reading, ...],
        combination: Weights,
        bounds: Tensor,
        reasons: dict[str, str],
        fitted: Solution,
    ) -> Self:
        plain = (measure.x for measure in readings[0].measures if isinstance(measure, PlainFeatures))
        x = next(plain, None)
        edges = links.edges
        if numbering.order is not None:
            edges = torch.stack([numbering.by_edge(numbering.order.index_select(0, end)) for end in edges])
        keys = _keys(edges)
        late_x = fitted.score.new_zeros(0, 0 if x is None else x.shape[2])
        found = fitted.score, fitted.reasons, fitted.evidence
        graph = links.pattern, numbering.node, x, links.shrink
        return cls(*graph, readings, combination, bounds, reasons, keys, *found, late_x, keys.new_zeros(0))

    @property
    def num_nodes(self) -> int:
        return self.pattern.width + len(self.late_x)

    @property
    def weights(self) -> dict[str, float]:
        return dict(zip(self.reasons, self.combination.random.slope.tolist(), strict=True))

    def with_nodes(self, count: int, x: Tensor | None = None) -> Self:
        shape = count, self.late_x.shape[1]
        if x is None or self.x is None:
            rows = self.late_x.new_zeros(shape)
        elif x.shape == shape:
            rows = x.to_dense().to(self.late_x) * self.shrink
        else:
            raise InputError(
                f"The new nodes' features have the shape {tuple(x.shape)}. Give {shape}, or None."
            )
        return replace(self, late_x=torch.cat([self.late_x, rows]))

    def with_edges(self, pairs: Tensor) -> Self:
        pairs = self._checked(pairs)
        _, known = _find(self.keys, _keys(pairs))
        first, second = self._renumbered(pairs[:, ~known & (pairs[0] != pairs[1])])
        arcs = [self.late_arcs, (first << _SHIFT) + second, (second << _SHIFT) + first]
        return replace(self, late_arcs=torch.cat(arcs).unique())

    def score(self, pairs: Tensor) -> Solution:
        pairs = self._checked(pairs)
        edge, known = _find(self.keys, _keys(pairs))
        (others,) = (~known).nonzero(as_tuple=True)
        score = self.fitted_score[edge]
        reasons = {name: part[edge] for name, part in self.fitted_reasons.items()}
        evidence = {name: part[edge] for name, part in self.fitted_evidence.items()}
        if len(others):
            keys, place = _keys(self._renumbered(pairs[:, others])).unique(return_inverse=True)
            measured = self._evidence(keys)
            total, parts = self.combination.explain(measured, list(self.reasons.values()))
            for into, found in ({"": score}, {"": total}), (reasons, parts), (evidence, measured):
                for name, values in into.items():
                    values.index_copy_(0, others, found[name][place].to(values.dtype))
        return Solution(score, reasons=reasons, evidence=evidence)

    def _evidence(self, keys: Tensor) -> dict[str, Tensor]:
        """That of the pairs with these ascending `keys`, none of which is a fitted edge."""
        around = _Surroundings(self, keys)
        total = {name: self.late_x.new_zeros(len(keys)) for name in self.reasons}
        for reading in self.readings:
            site = _LocalSite(around, reading)
            for places, pieces in (block for measure in reading.measures for block in measure.evidence(site)):
                for name in pieces.keys() & total.keys():
                    total[name][places].add_(pieces[name], alpha=1 / len(self.readings))
        return {name: row.clamp_(*ends) for (name, row), ends in zip(total.items(), self.bounds, strict=True)}

    def _checked(self, pairs: Tensor) -> Tensor:
        if pairs.dim() != 2 or len(pairs) != 2 or pairs.is_floating_point():
            raise InputError(
                f"The pairs have the shape {tuple(pairs.shape)} and the type {pairs.dtype}. "
                "Give node numbers in the shape (2, K)."
            )
        pairs = pairs.to(self.keys)
        if (outside := (pairs < 0) | (pairs >= self.num_nodes)).any():
            raise InputError(
                f"A pair has the node {int(pairs[outside][0])}, but the nodes are 0 to {self.num_nodes - 1}. "
                "Add new nodes first."
            )
        return pairs

    def _renumbered(self, nodes: Tensor) -> Tensor:
        if self.node is None:
            return nodes
        return torch.where(nodes < len(self.node), self.node[nodes.clamp(max=len(self.node) - 1)], nodes)


class _Surroundings:
    """The ends of some pairs, numbered afresh, and their neighbours among all the nodes."""

    def __init__(self, scorer: PairScorer, keys: Tensor) -> None:
        self.scorer, fitted, late = scorer, scorer.pattern.width, scorer.late_arcs
        self.nodes, self.ends = _ends(keys).unique(return_inverse=True)
        self.weight = _find(late, keys)[1].to(scorer.late_x.dtype)
        #: The nodes are in ascending order, so the fitted ones come first.
        self.old = self.nodes[self.nodes < fitted] if len(scorer.late_x) else self.nodes
        row, self.entry = scorer.pattern.rows(self.old)
        column = scorer.pattern.columns.index_select(0, self.entry)
        self.order = None
        if len(late):
            start, stop = (torch.searchsorted(late, (self.nodes + k) << _SHIFT) for k in (0, 1))
            late_row, place = runs(start, stop - start)
            row, column = torch.cat([row, late_row]), torch.cat([column, _ends(late[place])[1]])
            arcs, self.order = ((row << _SHIFT) + column).sort()
            row, column = _ends(arcs)
        self.row, self.column = row, column
        self.pattern = Pattern.from_sorted(row, column, (len(self.nodes), scorer.num_nodes))
        self.old_pattern = replace(
            self.pattern, columns=self.pattern.columns.clamp(max=fitted - 1), width=fitted
        )
        #: The entries that lead to late nodes.
        self.late = (column >= fitted).nonzero()[:, 0] if len(scorer.late_x) else self.nodes[:0]

    def late_x(self, nodes: Tensor) -> Tensor:
        return self.scorer.late_x[nodes - self.scorer.pattern.width][None]

    @cached_property
    def blocks(self) -> list[Pairs]:
        parts = row_blocks(len(self.weight), 4, self.weight)
        count, whole = len(self.nodes), len(parts) == 1
        return [Pairs(self.ends[:, part], self.weight[part], part, count, whole=whole) for part in parts]

    @cached_property
    def signatures(self) -> Tensor:
        around = torch.zeros_like(self.nodes).index_add_(0, self.row, node_hash(self.column))
        return torch.stack([around, around + node_hash(self.nodes)])


class _LocalSite(Site):
    def __init__(self, around: _Surroundings, reading: Reading) -> None:
        self._around, self._reading = around, reading
        values = reading.values.index_select(0, around.entry)
        if around.order is not None:
            values = torch.cat([values, values.new_ones(len(around.order) - len(values))])[around.order]
        self._values, self._old_values = values, values.index_fill(0, around.late, 0)
        self.degree = values.new_zeros(len(around.nodes)).index_add_(0, around.row, values)[None, :, None]
        self.slack, self.fitted_nodes = reading.slack, around.scorer.pattern.width

    def blocks(self) -> Iterator[Pairs]:
        return iter(self._around.blocks)

    def x(self, rows: slice) -> Tensor:
        return self._x[rows]

    @cached_property
    def _x(self) -> Tensor:
        assert self._around.scorer.x is not None
        return self.own(self._around.scorer.x, torch.clone)[0]

    def own(self, table: Tensor, late: LateRows | None = None) -> Tensor:
        around = self._around
        rows, new = table[0].index_select(0, around.old)[None], around.nodes[len(around.old) :]
        if not len(new):
            return rows
        more = rows.new_zeros(1, len(new), rows.shape[2]) if late is None else late(around.late_x(new))
        return torch.cat([rows, more], dim=1)

    def around(self, table: Tensor, late: LateRows | None = None) -> Tensor:
        around = self._around
        total = around.old_pattern.multiply(self._old_values, table[0])
        if late is not None and len(around.late):
            total.index_add_(0, around.row[around.late], late(around.late_x(around.column[around.late]))[0])
        return total[None]

    def signatures(self) -> Tensor:
        return self._around.signatures

    def neighbours(self) -> tuple[Pattern, Tensor]:
        around = self._around
        degree = self._reading.degree.flatten().index_select(0, around.old_pattern.columns)
        return around.pattern, rarity(degree.index_fill_(0, around.late, 1)).mul_(self._values)


def _keys(pairs: Tensor) -> Tensor:
    return (torch.minimum(*pairs).long() << _SHIFT) + torch.maximum(*pairs)


def _ends(keys: Tensor) -> Tensor:
    return torch.stack([keys >> _SHIFT, keys & ((1 << _SHIFT) - 1)])


def _find(keys: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    """The place of each of `wanted` among the ascending `keys`, and whether it is there."""
    place = torch.searchsorted(keys, wanted).clamp_(max=max(0, len(keys) - 1))
    return place, (keys[place] == wanted) if len(keys) else torch.zeros_like(wanted, dtype=torch.bool)
