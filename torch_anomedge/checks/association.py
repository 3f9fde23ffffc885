"""How well a node's other items predict one more, by what goes together at the other nodes."""

from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Table, hashed, running_total
from torch_anomedge.judging.constants import CONSTANTS

_CHUNK = 1 << 18


@dataclass(frozen=True, eq=False)
class Association:
    """Nodes that hold items, which are numbers under `count`. The last stands for any that no node holds.

    Attributes:
        held: How often each node · `count` + item was given.
        holders: (count,) how many nodes hold each item.
        context: (N + 1, width) the few items that describe each node, so that the cost is linear; or −1.
        described: (count,) how many nodes each item describes.
        together: For item · `count` + other, how many nodes hold the first and are described by the second.
    """

    count: int
    held: Table
    holders: Tensor
    context: Tensor
    described: Tensor
    together: Table

    @classmethod
    def fit(cls, node: Tensor, item: Tensor, names: Tensor, width: int) -> "Association":
        """Items are places in `names`, whose numbers settle which of them describe a node that has many."""
        count, nodes = len(names) + 1, int(node.max()) + 1
        held = Groups.by(node * count + item)
        node, item = held.keys // count, held.keys % count
        holders = item.bincount(minlength=count)
        # An item that no other node holds predicts nothing. Of the rest, those held most often come first.
        (shared,) = (holders[item] > 1).nonzero(as_tuple=True)
        rank = (15 - held.size[shared].clamp(max=15)) * 2**16 + hashed(names[item[shared]]) % 2**16
        shared = shared[(node[shared] * 2**20 + rank).argsort(stable=True)]
        start = running_total(node[shared].bincount(minlength=nodes))
        place = torch.arange(len(shared), device=node.device) - start[node[shared]]
        shared, place = shared[place < width], place[place < width]
        width = int(place.max()) + 1 if len(place) else 1
        context = node.new_full((nodes + 1, width), -1).index_put_((node[shared], place), item[shared])
        others = context[node]
        together = Table.count((item[:, None] * count + others)[(others >= 0) & (others != item[:, None])])
        described = item[shared].bincount(minlength=count)
        return cls(count, Table.of(held.size.float(), held.keys), holders, context, described, together)

    def times(self, node: Tensor, item: Tensor) -> Tensor:
        """How often each node holds its item."""
        return self.held[node * self.count + item]

    def predict(self, node: Tensor, item: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The mean over the node's other items of the share of their other holders that hold `item`.

        Also how many holders that rests on, and the other item that speaks most against it, or −1.
        """
        asked = Groups.by(item * len(self.context) + node.clamp(max=len(self.context) - 1))
        parts = [self._predict(keys) for keys in asked.keys.split(_CHUNK)]
        mean, weight, witness = (torch.cat(part)[asked.of] for part in zip(*parts, strict=True))
        return mean, weight, witness

    def overlap(self, node: int, item: int, other: int) -> tuple[int, int]:
        """How many other nodes hold both `item` and `other`, and how many hold `other`."""
        by_item, start = self._by_item
        holders = by_item[start[other] : start[other + 1]]
        holders = holders[holders != node]
        return int(self.held[holders * self.count + item].count_nonzero()), len(holders)

    @cached_property
    def _by_item(self) -> tuple[Tensor, list[int]]:
        keys = self.held.keys
        assert keys is not None
        return keys[(keys % self.count).argsort(stable=True)] // self.count, running_total(
            self.holders
        ).tolist()

    def _predict(self, keys: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        item, node = keys // len(self.context), keys % len(self.context)
        context, holds = self.context[node], self.times(node, item) > 0
        others = (self.described[context] - 1) * ((context >= 0) & (context != item[:, None]))
        both = (self.together[item[:, None] * self.count + context.clamp(min=0)] - holds[:, None].float()) * (
            others > 0
        )
        size = others + CONSTANTS.prior_rows
        mean = (both / size).sum(1) / (others / size).sum(1).clamp(min=1e-6)
        against, place = (others / (both + 1)).max(1)
        return mean, others.sum(1), torch.where(against > 0, context.gather(1, place[:, None])[:, 0], -1)
