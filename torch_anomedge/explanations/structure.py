"""What the other links say against a link: its two ends have little to do with each other."""

import numpy as np

from torch_anomedge.explanations.formatting import percent
from torch_anomedge.explanations.neighbours import Neighbours, among
from torch_anomedge.explanations.nodes import Nodes

# Paths of three steps are counted in full or not at all, so these bound the work for one link.
_MAX_DEGREE, _MAX_STEPS = 64, 20_000
# Where a typical link has less support than this, the lack of it says nothing.
_USUAL_SUPPORT = 0.1


class StructureFacts:
    """Counts the support of a link, against that of the (2, S) links in `sample`.

    A link's support is how many of the other neighbours of its smaller end are near to its larger end: linked
    to it, or else one step further, which is as near as they can be in a graph with two sides.
    """

    def __init__(self, nodes: Nodes, near: Neighbours, sample: np.ndarray) -> None:
        self._nodes, self._neighbours = nodes, near
        self._usual = []
        for steps in (2, 3):
            found = [self._support(*self._by_degree(*pair), steps) for pair in sample.T.tolist()]
            shares = [count / total for count, total in found if total]
            self._usual.append(float(np.mean(shares)) if shares else 0.0)

    def sentence(self, source: int, target: int) -> str | None:
        """That the link has under half the usual support, if it has."""
        small, large = self._by_degree(source, target)
        name, other = self._nodes.name(small), self._nodes.name(large)
        if len(self._neighbours[small]) == 1:
            alone = len(self._neighbours[large]) == 1
            return (
                f"{name} and {other} are linked to nothing else"
                if alone
                else f"{name} has no other neighbour"
            )
        facts = []
        for steps, usual in zip((2, 3), self._usual, strict=True):
            count, total = self._support(small, large, steps) if usual >= _USUAL_SUPPORT else (0, 0)
            if total and count / total <= usual / 2:
                # A shared neighbour is easier to picture, so it counts double.
                facts.append(((usual - count / total) * (4 - steps), steps, count, total, usual))
        if not facts:
            return None
        _, steps, count, total, usual = max(facts)
        verb = ("are" if count > 1 else "is") if total > 1 else "is not"
        near = f"linked to {other}" if steps == 2 else f"linked to {other} or to its other neighbours"
        who = f"{f'Only {count:,}' if count else 'None'} of the {total:,} other neighbours"
        return (
            f"{who if total > 1 else 'The only other neighbour'} of {name} {verb} {near}; "
            f"for the average link, about {percent(usual).lstrip('>')} are"
        )

    def _by_degree(self, source: int, target: int) -> tuple[int, int]:
        fewer = len(self._neighbours[source]) <= len(self._neighbours[target])
        return (source, target) if fewer else (target, source)

    def _support(self, small: int, large: int, steps: int) -> tuple[int, int]:
        """How many of the other neighbours of `small` are near to `large`, and of how many; or (0, 0)."""
        neighbours = self._neighbours
        others = neighbours.but(small, large)
        linked = among(others, neighbours[large])
        if steps == 2:
            return int(linked.sum()), len(others)
        if not 0 < len(others) < _MAX_DEGREE or (degrees := neighbours.count(others)).sum() > _MAX_STEPS:
            return 0, 0
        beyond = np.concatenate([neighbours[node] for node in others.tolist()])
        meets = among(beyond, neighbours[large]) & (beyond != small)
        return int((linked | np.logical_or.reduceat(meets, degrees.cumsum() - degrees)).sum()), len(others)
