"""What the node tables offer for comparing the two ends of a row: their places, and texts that are alike."""

import numpy as np
import polars as pl

from torch_anomedge.readers.network import Network
from torch_anomedge.readers.quoting import shown

_SAMPLE_ROWS, _LONGEST = 400, 100
# In standard deviations of what unrelated texts would give.
_TELLING = 5


def comparisons(network: Network) -> tuple[str, ...]:
    """Each one in words. Most graphs name their nodes, and that alone is no reason to check their values."""
    ends = network.index[:, :: 1 + network.index.shape[1] // _SAMPLE_ROWS]
    ends = np.unique(ends[:, ends[0] != ends[1]], axis=1)
    found = [f"the likeness of {shown(name)}" for name, text in network.texts.items() if _alike(text, ends)]
    placed = network.coordinates is not None and network.coordinates[ends, 0].isfinite().all(dim=0).any()
    return (*found, "the distance between the ends") if placed else tuple(found)


def _alike(text: pl.Series, ends: np.ndarray) -> bool:
    """Whether a source shares more trigrams with its own target than with another's: a sign test."""
    sources, targets = ([_trigrams(cell or "") for cell in text.gather(end)] for end in ends)
    others = np.random.default_rng(0).permutation(len(targets))
    signs = [
        np.sign(len(source & target) - len(source & targets[other]))
        for source, target, other in zip(sources, targets, others, strict=True)
    ]
    return bool(np.sum(signs) > _TELLING * np.sqrt(np.count_nonzero(signs)))


def _trigrams(text: str) -> set[str]:
    text = f" {text[:_LONGEST].casefold()} "
    return {text[place : place + 3] for place in range(len(text) - 2)}
