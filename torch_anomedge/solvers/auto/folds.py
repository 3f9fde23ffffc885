"""One round of cross-fitting: each fold of edges and decoys is judged on the graph without it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.auto import evidence
from torch_anomedge.solvers.auto.model import Model


@dataclass(frozen=True, eq=False)
class Round:
    """All that a process needs to judge any fold.

    Attributes:
        weight: (E,) the edges' weights in this round.
        decoys: (2, D) pairs.
        number: From 0.
        rough: Whether only the coarse evidence is wanted.
    """

    graph: Graph
    weight: Tensor
    decoys: Tensor
    kinds: Sequence[evidence.Evidence]
    rank: int
    smoothness: float
    number: int
    rough: bool

    def measure(self, folds: int, runtime: Runtime) -> Tensor:
        """(E + D, kinds) the evidence for each edge, and then for each decoy."""
        fold = self._folds(folds, runtime)
        values = self.weight.new_empty(len(fold), len(self.kinds))
        found = runtime.spread(partial(self._judge, fold), range(folds), self.graph.device)
        for k, rows in enumerate(found):
            values[fold == k] = rows
        return values

    def _folds(self, folds: int, runtime: Runtime) -> Tensor:
        random = runtime.random(f"folds {self.number}", self.graph.device)
        sizes = self.graph.num_edges, self.decoys.shape[1]
        return torch.cat([random.permutation(size) for size in sizes]) % folds

    def _judge(self, fold: Tensor, share: Sequence[int], runtime: Runtime) -> list[Tensor]:
        graph, found = self.graph, []
        rank = evidence.COARSE_RANK if self.rough else self.rank
        for k in runtime.track(share, f"auto, round {self.number + 1}"):
            edges, decoys = (fold == k).split([graph.num_edges, self.decoys.shape[1]])
            random = runtime.random(f"model {self.number} {k}", graph.device)
            model = Model(graph, self.weight * ~edges, rank, self.smoothness, random)
            pairs = graph.edges[:, edges], self.decoys[:, decoys]
            found.append(evidence.measure(model, *pairs, self.kinds, coarse_only=self.rough))
            del model
        return found
