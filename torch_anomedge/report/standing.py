"""The entries of a result in their order. An entry is a row where checks were made, and otherwise an edge."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torch_anomedge.report.reasons import describe_parts, score_parts
from torch_anomedge.result import Result


@dataclass(frozen=True, eq=False)
class Standing:
    """What a list needs of one result. An entry goes by its column of `edge_index`."""

    result: Result

    @cached_property
    def ranked(self) -> np.ndarray:
        """The entries, worst first."""
        result = self.result
        return _descending(result.score) if result.use else result.ranking().column.numpy(force=True)

    @cached_property
    def rank(self) -> np.ndarray:
        """For each column its rank, from 1; or 0 if another column stands for its edge."""
        rank = np.zeros(len(self.result.score), np.int32)
        rank[self.ranked] = np.arange(1, len(self.ranked) + 1, dtype=np.int32)
        return rank

    @cached_property
    def flagged(self) -> np.ndarray:
        return self.result.flagged.numpy(force=True)

    @cached_property
    def probability(self) -> np.ndarray:
        return self.result.probability.numpy(force=True)

    @cached_property
    def parts(self) -> list[tuple[dict[str, Any], Tensor]]:
        """Each part of the score: what to say of it, and its values at `places`."""
        parts = score_parts(self.result)
        return list(zip(describe_parts(self.result, parts), parts.values(), strict=True))

    def places(self, columns: np.ndarray) -> Tensor:
        """The place of each of `columns` in what `judged` gives."""
        edge, chosen = self.result.graph.column_edge, torch.tensor(columns)
        return chosen if self.result.use or edge is None else edge[chosen].cpu()


def _descending(score: Tensor) -> np.ndarray:
    """`score.argsort(descending=True, stable=True)`, on the host."""
    if score.is_cuda or score.dtype != torch.float32 or len(score) >= 2**32:
        return score.argsort(descending=True, stable=True).numpy(force=True)
    # With its place in its low half each key is unique, and NumPy's vectorised sort is several times quicker.
    bits = (score.numpy(force=True) + np.float32(0)).view(np.int32)
    keys = (~(bits ^ ((bits >> 31) & 0x7FFFFFFF))).astype(np.int64) << 32
    keys |= np.arange(len(keys))
    keys.sort()
    return keys & 0xFFFFFFFF
