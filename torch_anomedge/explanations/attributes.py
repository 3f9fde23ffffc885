"""What the node table says against a link: one end is unlike the other end's usual partners."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import torch
from torch_geometric.data import Data

from torch_anomedge.explanations.formatting import listed, percent, plural, shorten
from torch_anomedge.explanations.neighbours import Neighbours, spread
from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.graph.rows import Column, Rows

_MAX_COLUMNS = 40
# A column of numbers with more distinct values than this holds amounts, not codes.
_MAX_CODES = 12
_MAX_LISTED = 3
# A fact is worth a sentence if the link would be this many times likelier between nodes paired at random.
_STRIKING = math.log(2.5)
# A value is not held against a link if such a node had this chance of a partner with it anyway.
_RARE = 0.1


class Attribute(NamedTuple):
    """A column of the node table. `code` is (N,) places in `texts`, or −1; in order, if `is_amount`."""

    name: str
    code: np.ndarray
    texts: pl.Series
    is_amount: bool

    def text(self, code: int) -> str:
        return shorten(self.texts[int(code)], 40)


class Side(NamedTuple):
    """How to look from one end of a row: at whom, and what to call them."""

    neighbours: Neighbours
    noun: str | None


class Habit(NamedTuple):
    """How closely the partners of a node agree in one attribute.

    For a category, `width` is the concentration α of a Dirichlet around the `shares` of all partners: the
    smaller, the more a node keeps to its few values. For an amount it is their mean distance in rank.
    """

    attribute: Attribute
    width: float
    shares: np.ndarray


class AttributeFacts:
    """Learns from the (2, S) `sample` of links which attributes go with linking, and cites only those."""

    def __init__(self, nodes: Nodes, attributes: list[Attribute], sides: Sequence[Side], sample: np.ndarray):
        self._nodes, self._sides = nodes, sides
        self._habits = [self._find_habits(attributes, end, sample) for end in (0, 1)]
        self._alike = [
            (attribute, *shares)
            for attribute in attributes
            if not attribute.is_amount and (shares := _agreement(attribute, sample))
        ]

    def sentence(self, source: int, target: int) -> str | None:
        """The most striking fact against the link, if there is one."""
        best: tuple[float, int, Habit | None] = (_STRIKING, 0, None)
        ends = source, target
        others = [self._partners(end, ends[end], ends[1 - end]) for end in (0, 1)]
        for end in (0, 1):
            for habit in self._habits[end]:
                if (surprise := _surprise(habit, others[end], ends[1 - end])) > best[0]:
                    best = surprise, end, habit
        _, end, found = best
        if found is not None:
            return self._against_habit(found.attribute, end, ends[end], ends[1 - end], others[end])
        for attribute, agree, chance in self._alike:
            left, right = attribute.code[[source, target]]
            if min(left, right) >= 0 and left != right and math.log((1 - chance) / (1 - agree)) > _STRIKING:
                return (
                    f"{self._nodes.name(source)} has {attribute.name} {attribute.text(left)} and "
                    f"{self._nodes.name(target)} has {attribute.text(right)}, but most links join two nodes "
                    f"with the same {attribute.name}"
                )
        return None

    def _partners(self, end: int, node: int, other: int) -> np.ndarray:
        partners, kind = self._sides[end].neighbours.but(node, other), self._nodes.kind
        if kind is None:
            return partners
        # A node that only the history has may be of any kind. It stays, and counts as one without a value.
        return partners[(partners >= len(kind)) | (kind.take(partners, mode="clip") == kind[other])]

    def _find_habits(self, attributes: list[Attribute], end: int, sample: np.ndarray) -> list[Habit]:
        """The attributes in which the partners of a node at `end` agree beyond chance, the closest first."""
        near, far = sample[end], sample[1 - end]
        groups = [spread(self._partners(end, *pair), 8) for pair in zip(near, far, strict=True)]
        first, second = np.repeat(far, [len(group) for group in groups]), np.concatenate(groups)
        habits = []
        for attribute in attributes:
            left, right = attribute.code[first], attribute.code[second]
            known = (left >= 0) & (right >= 0)
            if not known.any():
                continue
            left, right = left[known], right[known]
            shares = np.bincount(np.concatenate([left, right]), minlength=len(attribute.texts)) + 1e-3
            shares /= shares.sum()
            # Pairs that share a node are not independent, so the margin is that of a few times fewer.
            margin = min(0.2, 2 / math.sqrt(len(left)))
            if attribute.is_amount:
                rank = shares.cumsum() - shares / 2
                width = float(np.abs(rank[left] - rank[right]).mean())
                if width < 0.28 - margin / 3:
                    habits.append(Habit(attribute, max(width, 0.02), rank))
            else:
                chance = min(0.99, float(shares @ shares))
                if (excess := ((left == right).mean() - chance) / (1 - chance) - margin) > 0:
                    habits.append(Habit(attribute, (1 - excess) / excess, shares))
        return sorted(habits, key=lambda habit: (habit.attribute.is_amount, habit.width))

    def _against_habit(
        self, attribute: Attribute, end: int, node: int, other: int, others: np.ndarray
    ) -> str:
        codes, own = attribute.code[others], attribute.code[other]
        known = codes[codes >= 0]
        noun = self._sides[end].noun or self._nodes.kind_of(other) or "neighbour"
        who = f"of {self._described(node, end, attribute)}" + (
            "" if len(known) == len(codes) else " with a value"
        )
        group = f"{len(known):,} other {plural(noun)} {who}"
        this = f"{self._nodes.name(other)} has {attribute.text(own)}"
        values, counts = np.unique(known, return_counts=True)
        if len(known) == 1:
            return f"The only other {noun} {who} has {attribute.name} {attribute.text(known[0])}; {this}"
        if attribute.is_amount and len(values) > 1:
            reach = f"from {attribute.text(values[0])} to {attribute.text(values[-1])}"
            return f"The {group} have {attribute.name} {reach}; {this}"
        usual = [attribute.text(value) for value in values[np.argsort(-counts, kind="stable")[:_MAX_LISTED]]]
        if own not in values and len(values) <= _MAX_LISTED:
            have = "all have" if len(known) > 2 else "have"
            return f"The {group} {have} {attribute.name} {listed(usual, 'or')}; {this}"
        alike = int((known == own).sum())
        return (
            f"{self._nodes.name(other)} has {attribute.name} {attribute.text(own)}, like "
            f"{f'only {alike:,}' if alike else 'none'} of the {group}; "
            f"{percent(counts.max() / len(known))} have {usual[0]}"
        )

    def _described(self, node: int, end: int, cited: Attribute) -> str:
        """The node's name, with its own value in `cited`; or, lacking one, in its most telling category."""
        for attribute in (cited, *(habit.attribute for habit in self._habits[1 - end])):
            if not attribute.is_amount and (code := attribute.code[node]) >= 0:
                return f"{self._nodes.name(node)} ({attribute.text(code)})"
        return self._nodes.name(node)


def _surprise(habit: Habit, others: np.ndarray, other: int) -> float:
    """The log of how much rarer the value of `other` is among `others` than among all partners."""
    own, codes = habit.attribute.code[other], habit.attribute.code[others]
    codes = codes[codes >= 0]
    if own < 0 or not len(codes):
        return 0.0
    if habit.attribute.is_amount:
        if len(codes) < 2 or codes.min() <= own <= codes.max():
            return 0.0
        gap = np.abs(habit.shares[codes] - habit.shares[own]).min()
        return min(gap / habit.width + math.log(2 * habit.width), math.log(1 + len(codes)))
    alike = np.count_nonzero(codes == own)
    chance = (alike + habit.width * habit.shares[own]) / (len(codes) + habit.width)
    return math.log(habit.shares[own] / chance) if max(chance, alike / len(codes) / 2) < _RARE else 0.0


def _agreement(attribute: Attribute, sample: np.ndarray) -> tuple[float, float] | None:
    """The share of links whose ends have one value, and that of random pairs; None unless most links do."""
    ends = attribute.code[sample]
    ends = ends[:, (ends >= 0).all(0)]
    agree = (ends[0] == ends[1]).sum() / (ends.shape[1] + 1)
    if agree < 0.6:
        return None
    chance = float(((np.bincount(ends.ravel()) / ends.size) ** 2).sum())
    return (agree, chance) if chance < agree else None


def kept_columns(attributes: Sequence[Attribute], device: torch.device) -> tuple[Column, ...]:
    """The categories among `attributes`, as a model keeps them for later rows that come with no table."""
    return tuple(
        Column(each.name, torch.from_numpy(each.code).to(device), tuple(each.texts))
        for each in attributes
        if not each.is_amount
    )


def attributes_of(nodes: Nodes, data: Data | None, size: int, rows: Rows | None = None) -> list[Attribute]:
    """The node table's columns that gave the features, for `size` nodes; or those that `rows` have kept."""
    if rows is not None and rows.node_attributes and (nodes.table is None or nodes.count < size):
        return [
            Attribute(each.name, each.values.numpy(force=True), pl.Series(each.categories), is_amount=False)
            for each in rows.node_attributes
        ]
    if (table := nodes.table) is None:
        return []
    used = None if data is None else getattr(data.get("tables"), "attributes", None)
    columns = [column for column in table if used is None or column.name in used]
    return [found for column in columns[:_MAX_COLUMNS] if (found := _attribute(column, size))]


def _attribute(column: pl.Series, size: int) -> Attribute | None:
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration, pl.Null):
        return None
    text = column.cast(pl.String).str.strip_chars().replace("", None)
    number = text.cast(pl.Float64, strict=False).fill_nan(None)
    is_amount = number.null_count() == text.null_count() and number.n_unique() > _MAX_CODES
    code = (number if is_amount else text).rank("dense").cast(pl.Int64).fill_null(0).to_numpy() - 1
    if (count := code.max(initial=-1) + 1) < 2 or (not is_amount and count > 0.8 * (code >= 0).sum()):
        return None
    example = np.zeros(count, int)
    example[code[code >= 0]] = np.flatnonzero(code >= 0)
    padded = np.concatenate([code, np.full(size - len(code), -1)])
    return Attribute(shorten(column.name, 40), padded, text.gather(example), is_amount)
