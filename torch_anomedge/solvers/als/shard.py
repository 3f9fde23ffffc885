"""The rows of the Laplacian that one process works on."""

from dataclasses import dataclass

import torch
import torch.distributed as dist
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.residual import Entries
from torch_anomedge.runtime.team import Group


@dataclass(frozen=True)
class Shard:
    """Rows `begin` to `end` of `size`; the other processes of `group` have the rest."""

    begin: int
    end: int
    size: int
    group: "Group | None" = None

    @property
    def rows(self) -> slice:
        return slice(self.begin, self.end)

    @property
    def shape(self) -> tuple[int, int]:
        return self.end - self.begin, self.size

    def laplacian(self, graph: Graph) -> Entries:
        """The own rows of L̃, numbered from 0, with every diagonal entry present."""
        # Listed as below, on and above the diagonal, a stable sort by row leaves the columns ascending.
        index = torch.int32 if self.size < 2**31 else torch.int64
        nodes = torch.arange(self.begin, self.end, device=graph.device, dtype=index)
        low, high = graph.edges
        below, above = (
            self._own(Entries(rows.to(index), columns.to(index), -graph.weight))
            for rows, columns in ((high, low), (low, high))
        )
        diagonal = Entries(nodes, nodes, graph.degree()[self.rows])
        rows, columns, values = (torch.cat(parts) for parts in zip(below, diagonal, above, strict=True))
        rows, order = rows.sort(stable=True)
        return Entries(rows - self.begin, columns[order], values[order])

    def largest(self, part: Tensor) -> Tensor:
        """The maximum of `part` over the processes, which may overwrite it."""
        if self.group is not None:
            dist.all_reduce(part, dist.ReduceOp.MAX, group=self.group)
        return part

    def sum(self, part: Tensor) -> Tensor:
        """The sum of `part` over the processes, which may overwrite it."""
        if self.group is not None:
            part = part.contiguous()
            dist.all_reduce(part, group=self.group)
        return part

    def gather(self, own: Tensor) -> Tensor:
        """(B, N, r) all rows, from each process's (B, n, r)."""
        if self.group is None:
            return own
        return self.sum(torch.nn.functional.pad(own, (0, 0, self.begin, self.size - self.end)))

    def _own(self, entries: Entries) -> Entries:
        if self.end - self.begin == self.size:
            return entries
        own = ((entries.rows >= self.begin) & (entries.rows < self.end)).nonzero()[:, 0]
        return Entries(*(part[own] for part in entries))
