"""What the features say against a link: its two ends, or their neighbours, are less alike than is usual."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from torch import Tensor

from torch_anomedge.explanations.comparison import Features
from torch_anomedge.explanations.neighbours import Neighbours, spread
from torch_anomedge.explanations.nodes import Nodes

_COMPARED, _SAMPLE = 16, 100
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

    def sentences(self, source: int, target: int) -> dict[str, str]:
        """A sentence on "features" and one on "neighbourhood_features", where under half the usual."""
        found, said = self._cosines(source, target), {}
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
        around = np.array([self._cosines(*pair).around for pair in spread(pairs, _SAMPLE).tolist()])
        known = around[~np.isnan(around)]
        return float(known.mean()) if len(known) else 0.0

    def _cosines(self, source: int, target: int) -> Cosines:
        # The result has no features for a node that only the history has.
        others = self._near.but(source, target), self._near.but(target, source)
        left, right = (spread(near[near < self._nodes.count], _COMPARED) for near in others)
        rows = self._features.unit_rows(np.concatenate([[source, target], left, right]))
        ends, sums = rows[:2], np.stack([part.sum(0) for part in np.split(rows[2:], [len(left)])])
        lengths = np.linalg.norm(sums, axis=1).prod()
        return Cosines(
            ends=ends[0] @ ends[1] if ends.any(1).all() else np.nan,
            usual=(ends * sums).sum() / (len(rows) - 2) if len(rows) > 2 else np.nan,
            around=sums[0] @ sums[1] / lengths if lengths > 1e-9 else np.nan,
        )


def _short(cosine: float) -> str:
    return f"{round(cosine, 2) + 0:.2f}"
