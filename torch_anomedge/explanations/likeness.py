"""What the features say against a link: its two ends, or their neighbours, are less alike than is usual."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from torch_anomedge.explanations.comparison import Features
from torch_anomedge.explanations.neighbours import Neighbours, spread
from torch_anomedge.explanations.nodes import Nodes

_COMPARED, _SAMPLE = 16, 100
_AT_ONCE = 512
# Where the usual cosine is under this, the lack of likeness says nothing.
_USUAL_LIKENESS = 0.05


class Cosines(NamedTuple):
    """Of the two ends; of each with its other neighbours, on average; and of those neighbours' means."""

    ends: float
    usual: float
    around: float


class LikenessFacts:
    """Compares the features `x` across a link, and across the (2, S) links in `sample`."""

    def __init__(self, nodes: Nodes, x: Tensor, near: Neighbours, sample: np.ndarray) -> None:
        self._nodes, self._features, self._near, self._sample = nodes, Features(x), near, sample

    def sentences(self, pairs: Sequence[tuple[int, int]]) -> list[dict[str, str]]:
        """For each link, sentences on "features" and "neighbourhood_features", if under half the usual."""
        return [self._said(*pair, found) for pair, found in zip(pairs, self._cosines(pairs), strict=True)]

    def _said(self, source: int, target: int, found: Cosines) -> dict[str, str]:
        said = {}
        what = "features" if self._nodes.table is None else "attributes"
        first, second = self._nodes.name(source), self._nodes.name(target)
        # A cosine that could not be taken is NaN, and fails these tests.
        if found.usual >= _USUAL_LIKENESS and found.ends <= found.usual / 2:
            said["features"] = (
                f"{first} and {second} have unlike {what}: a similarity of {_short(found.ends)}, against "
                f"about {_short(found.usual)} with their other neighbours"
            )
        if self._usual_around >= _USUAL_LIKENESS and found.around <= self._usual_around / 2:
            said["neighbourhood_features"] = (
                f"The other neighbours of {first} and those of {second} have unlike {what}: a similarity of "
                f"about {_short(found.around)}, against {_short(self._usual_around)} for the average link"
            )
        return said

    @cached_property
    def _usual_around(self) -> float:
        pairs = self._sample[:, (self._sample < self._nodes.count).all(0)].T
        around = np.array([found.around for found in self._cosines(spread(pairs, _SAMPLE).tolist())])
        known = around[~np.isnan(around)]
        return float(known.mean()) if len(known) else 0.0

    def _cosines(self, pairs: Sequence[tuple[int, int]]) -> Iterator[Cosines]:
        for start in range(0, len(pairs), _AT_ONCE):
            ends = np.array(pairs[start : start + _AT_ONCE]).T
            groups = [
                list(map(self._others, near, far)) for near, far in (ends.tolist(), ends[::-1].tolist())
            ]
            source, target, left, right = map(self._features.sums, (*ends[..., None], *groups))
            compared = np.array([len(first) + len(second) for first, second in zip(*groups, strict=True)])
            cosines = (
                _ratio(_dot(source, target), _dot(source, source) * _dot(target, target)),
                _ratio(_dot(source, left) + _dot(target, right), compared),
                _ratio(_dot(left, right), np.sqrt(_dot(left, left) * _dot(right, right))),
            )
            yield from map(Cosines, *(part.tolist() for part in cosines))

    def _others(self, node: int, other: int) -> np.ndarray:
        near = self._near.but(node, other)
        # The result has no features for a node that only the history has.
        return spread(near[: near.searchsorted(self._nodes.count)], _COMPARED)


def _dot(first: Any, second: Any) -> np.ndarray:
    return (first * second).sum(1)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, np.full(len(above), np.nan), where=below > 1e-5)


def _short(cosine: float) -> str:
    return f"{round(cosine, 2) + 0:.2f}"
