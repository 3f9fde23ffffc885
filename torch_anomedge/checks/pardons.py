"""A row like one that was judged fine is not suspect for the same reasons again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Table, hashed
from torch_anomedge.checks.registry import Found
from torch_anomedge.graph.rows import Rows
from torch_anomedge.judging.constants import CONSTANTS


@dataclass(frozen=True, eq=False)
class Pardons:
    """For each source, target and relation with a row that was judged fine, what is known to be in order.

    Attributes:
        pairs: 1 for each of them.
        surprises: By name, the highest of each surprise in their fine rows. Only what is beyond it counts.
    """

    pairs: Table
    surprises: dict[str, Table]

    @classmethod
    def of(cls, keys: Tensor, evidence: dict[str, Tensor]) -> "Pardons":
        """From the `keys` and the `evidence` of the fine rows."""
        pairs = Groups.by(keys)

        def highest(values: Tensor) -> Table:
            values = values.float().nan_to_num(0)
            return Table.of(
                values.new_zeros(len(pairs)).scatter_reduce_(0, pairs.of, values, "amax"), pairs.keys
            )

        return cls(highest(torch.ones_like(keys)), {name: highest(part) for name, part in evidence.items()})

    def lessened(self, found: Sequence[Found], keys: Tensor) -> list[Found]:
        """The evidence on rows with these `keys`, less what was pardoned."""
        lessened = []
        for each in found:
            piece = each.evidence
            if piece.name in self.surprises:
                left = (piece.surprise - self.surprises[piece.name][keys]).clamp(min=0)
                like_fine = (self.pairs[keys] > 0) & (left < CONSTANTS.allowance)
                piece = replace(
                    piece, surprise=left, odds=None if piece.odds is None else piece.odds * ~like_fine
                )
            lessened.append(replace(each, evidence=piece))
        return lessened


def pardon_keys(rows: Rows, row: Tensor) -> Tensor:
    """A key for the source, target and relation of each of `row`, which new nodes and types leave alone."""
    source, target = rows.index[:, row]
    return hashed(
        hashed((source << 31) + target) + (0 if rows.edge_type is None else rows.edge_type.values[row])
    )
