"""The link check in words. Solvers give only a score, so these are facts of the graph that bear it out."""

import re
from functools import cached_property

import numpy as np
from torch_geometric.data import Data

from torch_anomedge.explanations.attributes import AttributeFacts, Side
from torch_anomedge.explanations.comparison import Features
from torch_anomedge.explanations.neighbours import Neighbours, spread
from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.explanations.structure import StructureFacts
from torch_anomedge.result import Result

_SAMPLE = 300
_COMPARED = 32
# Headers that name a person or a thing, and so can stand in "the other payees of Ann".
_ROLE = re.compile(r"([a-z]{2,}(?:er|or|ee|ent|ant)|item|product|resource|account|host)(?:[ _]?id)?")


class LinkFacts:
    """Sentences for the (2, K) links `ends`. The rows of a history count as links too."""

    def __init__(self, result: Result, data: Data | None, nodes: Nodes, ends: np.ndarray) -> None:
        self._nodes, self._ends, self._x = nodes, ends, result.graph.x
        tables, rows = None if data is None else data.get("tables"), result.rows
        nouns = _roles(tables and tables.ends)
        if rows is not None:
            index, self._size = rows.index, rows.num_nodes
        else:
            index = data.edge_index if nouns and data is not None else result.graph.edges
            self._size = nodes.count
        self._index = index.numpy(force=True)
        # By a stride, and not at random, so that a row has the same sentence wherever it is shown.
        sample = self._index[:, spread(np.arange(index.shape[1]), _SAMPLE)]
        self._sample = sample[:, sample[0] != sample[1]]
        if not self._sample.size:
            self._sample = ends[:, :1]
        wanted = np.concatenate([ends, self._sample], axis=1)
        self._near = Neighbours(self._index, self._size, wanted.ravel())
        self._attributes = None
        if (table := nodes.table) is not None:
            sides = [Side(self._near, None)] * 2
            if nouns:
                sides = [
                    Side(Neighbours(self._index, self._size, wanted[end], (end,)), nouns[1 - end])
                    for end in (0, 1)
                ]
            used = tables and tables.attributes
            table = table if used is None else table.select(name for name in table.columns if name in used)
            self._attributes = AttributeFacts(nodes, table, self._size, sides, self._sample)

    def sentences(self, source: int, target: int) -> list[str]:
        """A fact of the node table; or failing that, those of the features and of the structure."""
        if self._attributes is not None and (fact := self._attributes.sentence(source, target)):
            return [fact]
        facts = self._structure.sentence(source, target), self._unlike_features(source, target)
        return [fact for fact in facts if fact]

    @cached_property
    def _structure(self) -> StructureFacts:
        return StructureFacts(self._nodes, self._index, self._size, self._near, self._ends, self._sample)

    @cached_property
    def _features(self) -> Features | None:
        return None if self._x is None else Features(self._x)

    def _unlike_features(self, source: int, target: int) -> str | None:
        others = np.concatenate([self._near.but(source, target), self._near.but(target, source)])
        owner = np.arange(len(others)) >= len(self._near[source]) - 1
        known = spread(np.flatnonzero(others < self._nodes.count), _COMPARED)
        if self._features is None or not len(known):
            return None
        rows = self._features.unit_rows(np.concatenate([[source, target], others[known]]))
        likeness, usual = rows[0] @ rows[1], (rows[2:] * rows[owner[known].astype(int)]).sum(1).mean()
        if usual < 0.05 or likeness > usual / 2 or not rows[:2].any(1).all():
            return None
        what = "features" if self._nodes.table is None else "attributes"
        return (
            f"The {what} of {self._nodes.name(source)} and {self._nodes.name(target)} have a similarity of "
            f"{round(likeness, 2) + 0:.2f}, against about {usual:.2f} with their other neighbours"
        )


def _roles(headers: tuple[str, str] | None) -> list[str] | None:
    """The nouns for a source and a target, if the file's headers give two."""
    found = [match[1] for header in headers or () if (match := _ROLE.fullmatch(str(header).lower()))]
    return found if len(set(found)) == 2 else None
