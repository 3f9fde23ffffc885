"""Rows like those that were judged. One like a fine row is not suspect for the same reasons again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Table, find, hashed
from torch_anomedge.checks.registry import Found
from torch_anomedge.graph.rows import Rows
from torch_anomedge.judging.constants import CONSTANTS


@dataclass(frozen=True, eq=False)
class Marks:
    """What makes rows alike: `keys` of their source, target and relation, and (m, k) log `sizes`."""

    keys: Tensor
    sizes: Tensor

    @classmethod
    def of(cls, rows: Rows, row: Tensor) -> "Marks":
        """Those of some of `rows`. New nodes and types leave the keys alone."""
        # Without checks, a verdict is on both directions of a pair.
        source, target = rows.index[:, row] if rows.use else rows.index[:, row].sort(0).values
        keys = hashed(
            hashed((source << 31) + target) + (0 if rows.edge_type is None else rows.edge_type.values[row])
        )
        numbers = [column.values[row] for column in rows.values if column.categories is None]
        sizes = torch.stack([0.0 * row.double(), *numbers], dim=1).nan_to_num(0).abs().clamp(min=1e-300).log()
        return cls(keys, sizes)

    def __getitem__(self, places: Tensor) -> "Marks":
        return Marks(self.keys[places], self.sizes[places])

    def followed_by(self, later: "Marks") -> "Marks":
        return Marks(torch.cat([self.keys, later.keys]), torch.cat([self.sizes, later.sizes]))


@dataclass(frozen=True, eq=False)
class Precedents:
    """The ascending keys of some judged `pairs`, and the (G + 1, k) `least` and `most` of their sizes."""

    pairs: Tensor
    least: Tensor
    most: Tensor

    @classmethod
    def of(cls, marks: Marks) -> "Precedents":
        pairs, sizes = Groups.by(marks.keys), marks.sizes
        place, shape = pairs.of[:, None].expand_as(sizes), (len(pairs) + 1, sizes.shape[1])
        least = sizes.new_full(shape, torch.inf).scatter_reduce_(0, place, sizes, "amin")
        return cls(
            pairs.keys, least, sizes.new_full(shape, -torch.inf).scatter_reduce_(0, place, sizes, "amax")
        )

    def same_pair(self, marks: Marks) -> Tensor:
        return find(self.pairs, marks.keys) < len(self.pairs)

    def alike(self, marks: Marks) -> Tensor:
        """Whether each row has the pair of a judged one, and numbers of about the size of theirs."""
        place, slack = find(self.pairs, marks.keys), math.log(CONSTANTS.like_factor)
        return ((marks.sizes > self.least[place] - slack) & (marks.sizes < self.most[place] + slack)).all(1)


@dataclass(frozen=True, eq=False)
class Pardons:
    """What is known to be in order.

    Attributes:
        fine: The rows that were judged fine.
        surprises: By name, the highest of each surprise in a pair's fine rows. Only what is beyond it counts.
    """

    fine: Precedents
    surprises: dict[str, Table]

    @classmethod
    def of(cls, marks: Marks, evidence: dict[str, Tensor]) -> "Pardons":
        """From the `marks` and the `evidence` of the fine rows."""
        pairs = Groups.by(marks.keys)

        def highest(values: Tensor) -> Table:
            values = values.float().nan_to_num(0)
            return Table.of(
                values.new_zeros(len(pairs)).scatter_reduce_(0, pairs.of, values, "amax"), pairs.keys
            )

        return cls(Precedents.of(marks), {name: highest(part) for name, part in evidence.items()})

    def lessened(self, found: Sequence[Found], marks: Marks) -> list[Found]:
        """The evidence on rows with these `marks`, less what was pardoned. Values must be alike for that."""
        lessened, same, alike = [], self.fine.same_pair(marks), self.fine.alike(marks)
        for each in found:
            piece, covered = each.evidence, alike if each.check == "values" else same
            if piece.name in self.surprises:
                left = (piece.surprise - self.surprises[piece.name][marks.keys] * covered).clamp(min=0)
                cleared = covered & (left < CONSTANTS.allowance)
                piece = replace(
                    piece, surprise=left, odds=None if piece.odds is None else piece.odds * ~cleared
                )
            lessened.append(replace(each, evidence=piece))
        return lessened
