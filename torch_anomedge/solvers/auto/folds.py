"""One round of cross-fitting: each fold of edges and decoys is judged by a model that has not seen it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.auto import evidence
from torch_anomedge.solvers.auto.adjacency import Links
from torch_anomedge.solvers.auto.pairs import Fold, Measured


@dataclass(frozen=True, eq=False)
class Round:
    """All that a process needs to judge any fold.

    Attributes:
        weight: (E,) the edges' weights in this round.
        decoys: (2, D) distinct pairs, in ascending order.
        number: From 0.
        rough: Whether only the coarse evidence is wanted.
    """

    links: Links
    weight: Tensor
    decoys: Tensor
    rank: int
    smoothness: float
    number: int
    rough: bool

    def measure(self, values: dict[str, Tensor], say: float, folds: int, runtime: Runtime) -> None:
        """Move `values`, the (E + D,) evidence by name, the share `say` of the way to this round's."""
        fold, dtype = self._folds(folds, runtime), next(iter(values.values())).dtype
        found: Iterable[Iterable[tuple[str, Tensor]]]
        if runtime.team is None:
            # Each piece is filed as it is made, so that a large graph's evidence is never held twice.
            found = (self._judge(fold, dtype, k, runtime) for k in self._tracked(range(folds), runtime))
        else:
            found = runtime.spread(partial(self._judge_all, fold, dtype), range(folds), fold.device)
        for k, pieces in enumerate(found):
            (members,) = (fold == k).nonzero(as_tuple=True)
            for name, piece in pieces:
                if name in values:
                    mixed = piece if say == 1 else values[name].index_select(0, members).lerp_(piece, say)
                    values[name].scatter_(0, members, mixed)

    def _folds(self, folds: int, runtime: Runtime) -> Tensor:
        """(E + D,) the fold of each pair. Every fold has an edge."""
        random, edges = runtime.random(f"folds {self.number}", self.weight.device), len(self.weight)
        fold = random.integers(folds, edges + self.decoys.shape[1])
        fold[: edges // folds * folds : edges // folds] = random.permutation(folds)
        return fold.to(torch.uint8 if folds <= 256 else fold.dtype)

    def _tracked(self, share: Sequence[int], runtime: Runtime) -> Iterable[int]:
        return runtime.track(share, f"auto, round {self.number + 1}")

    def _judge_all(
        self, fold: Tensor, dtype: torch.dtype, share: Sequence[int], runtime: Runtime
    ) -> list[list[tuple[str, Tensor]]]:
        return [list(self._judge(fold, dtype, k, runtime)) for k in self._tracked(share, runtime)]

    def _judge(self, fold: Tensor, dtype: torch.dtype, k: int, runtime: Runtime) -> Measured:
        links, weight = self.links, self.weight
        own_edges, own_decoys = (fold == k).split([len(weight), self.decoys.shape[1]])
        (edges,), decoys = own_edges.nonzero(as_tuple=True), self.decoys[:, own_decoys]
        ends = torch.stack([end.index_select(0, edges) for end in links.edges])
        lists = (ends, weight.index_select(0, edges)), (decoys, weight.new_zeros(decoys.shape[1]))
        pairs = Fold(lists, links.pattern.width, dtype)
        random = runtime.random(f"model {self.number} {k}", weight.device)
        given = links, weight, ~own_edges, pairs, self.rank, self.smoothness, random
        return evidence.measure(*given, rough=self.rough)
