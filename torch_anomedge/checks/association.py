"""How well a node's other items predict one more, by what goes together at the other nodes."""

from functools import cached_property

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, running_total
from torch_anomedge.checks.evidence import hashed

_CHUNK = 1 << 18


class Association:
    """Nodes that hold items. Each node is described by at most `width` of its own, so the cost is linear.

    Items are places in `names`, whose numbers settle which of them describe a node that has more.

    Attributes:
        held: The given (node, item) pairs, grouped by `node * count + item`.
        holders: (count,) how many nodes hold each item.
    """

    def __init__(self, node: Tensor, item: Tensor, nodes: int, names: Tensor, width: int) -> None:
        count = len(names)
        self.held, self._count, self._width = Groups.by(node * count + item), count, width
        node, item = self.held.keys // count, self.held.keys % count
        self.holders = item.bincount(minlength=count)
        # An item that no other node holds predicts nothing. Of the rest, those held most often come first.
        (shared,) = (self.holders[item] > 1).nonzero(as_tuple=True)
        rank = (15 - self.held.size[shared].clamp(max=15)) * 2**16 + hashed(names[item[shared]]) % 2**16
        shared = shared[(node[shared] * 2**20 + rank).argsort(stable=True)]
        start = running_total(node[shared].bincount(minlength=nodes))
        place = torch.arange(len(shared), device=node.device) - start[node[shared]]
        shared, place = shared[place < width], place[place < width]
        self._context = node.new_full((nodes, width), -1).index_put_((node[shared], place), item[shared])
        self._described = item[shared].bincount(minlength=count)
        context = self._context[node]
        keys = (item[:, None] * count + context)[(context >= 0) & (context != item[:, None])]
        keys, size = keys.unique(return_counts=True)
        self._together = Groups(keys, keys[:0], size)

    def predict(self, node: Tensor, item: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The mean over the node's other items of the share of their other holders that hold `item`.

        Also how many holders that rests on, and the other item that speaks most against it, or −1.
        """
        asked = Groups.by(item * len(self._context) + node)
        parts = [self._predict(keys) for keys in asked.keys.split(_CHUNK)]
        mean, weight, witness = (torch.cat(part)[asked.of] for part in zip(*parts, strict=True))
        return mean, weight, witness

    def overlap(self, node: int, item: int, other: int) -> tuple[int, int]:
        """How many other nodes hold both `item` and `other`, and how many hold `other`."""
        by_item, start = self._by_item
        holders = by_item[int(start[other]) : int(start[other + 1])]
        holders = holders[holders != node]
        return int(self.held.count(holders * self._count + item).count_nonzero()), len(holders)

    @cached_property
    def _by_item(self) -> tuple[Tensor, Tensor]:
        order = (self.held.keys % self._count).argsort(stable=True)
        return self.held.keys[order] // self._count, running_total(self.holders)

    def _predict(self, keys: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        item, node = keys // len(self._context), keys % len(self._context)
        context, holds = self._context[node], self.held.count(node * self._count + item) > 0
        others = (self._described[context] - 1) * ((context >= 0) & (context != item[:, None]))
        both = (self._together.count(item[:, None] * self._count + context) - holds[:, None].long()) * (
            others > 0
        )
        trust = others / (others + 2)
        mean = (both / (others + 2)).sum(1) / trust.sum(1).clamp(min=1e-6)
        against, place = (others / (both + 1)).max(1)
        return mean, others.sum(1), torch.where(against > 0, context.gather(1, place[:, None])[:, 0], -1)
