"""The link check in words. Solvers give only a score, so these are facts of the graph that bear it out."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.explanations.attributes import AttributeFacts, Side, attributes_of
from torch_anomedge.explanations.likeness import LikenessFacts
from torch_anomedge.explanations.neighbours import Neighbours, spread
from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.explanations.structure import StructureFacts
from torch_anomedge.result import Result

_SAMPLE, _SAMPLED_FROM = 300, 200_000
# Headers that name a person or a thing, and so can stand in "the other payees of Ann".
_ROLE = re.compile(r"([a-z]{2,}(?:er|or|ee|ent|ant)|item|product|resource|account|host)(?:[ _]?id)?")
# The fact that speaks for each of a solver's parts of the score. The links speak for any other.
_STRUCTURE, _OF_FEATURES = "structure", ("features", "neighbourhood_features")


class LinkFacts:
    """Sentences for the (2, K) links `ends`. The rows of a history count as links too."""

    def __init__(self, result: Result, data: Data | None, nodes: Nodes, ends: np.ndarray) -> None:
        self._nodes, self._ends = nodes, ends
        rows = result.rows
        # Where nodes have kinds, a sentence counts the neighbours of one kind, and names them by it.
        nouns = None if data is None or nodes.kind is not None else _roles(data)
        if rows is not None:
            index, self._size = rows.index, rows.num_nodes
        else:
            # What goes with linking is learnt for each end, so the links must go the caller's way.
            ordered = data is not None and (nouns or nodes.table is not None)
            index = data.edge_index if ordered and data is not None else result.graph.edges
            self._size = nodes.count
        self._index = index.numpy(force=True)
        self._sample = _some_links(self._index, self._size)
        if not self._sample.size:
            self._sample = ends[:, :1]
        wanted = np.concatenate([ends, self._sample], axis=1)
        self._near = Neighbours(self._index, self._size, wanted.ravel())
        x = result.graph.x
        self._likeness = None if x is None else LikenessFacts(nodes, x, self._near, self._sample)
        self._attributes = None
        if nodes.table is not None:
            sides = [Side(self._near, None)] * 2
            if nouns:
                sides = [
                    Side(Neighbours(self._index, self._size, wanted[end], (end,)), nouns[1 - end])
                    for end in (0, 1)
                ]
            attributes = attributes_of(nodes, data, self._size)
            self._attributes = AttributeFacts(nodes, attributes, sides, self._sample)

    def sentences(self, source: int, target: int, parts: Sequence[str] = ()) -> list[str]:
        """A fact of the node table; or failing that, those of the features and of the structure.

        Args:
            parts: The solver's parts of the link's score, largest first. The facts follow their order.
        """
        if self._attributes is not None and (fact := self._attributes.sentence(source, target)):
            return [fact]
        facts: dict[str, str | None] = {_STRUCTURE: self._structure.sentence(source, target)}
        if self._likeness is not None:
            facts |= self._likeness.sentences(source, target)
        order = [*(part if part in _OF_FEATURES else _STRUCTURE for part in parts), *facts]
        found = [name for name in dict.fromkeys(order) if facts.get(name)]
        # Two sentences on features would say much the same.
        second = [name for name in found if name in _OF_FEATURES][1:]
        return [facts[name] or "" for name in found if name not in second]

    @cached_property
    def _structure(self) -> StructureFacts:
        return StructureFacts(self._nodes, self._index, self._size, self._near, self._ends, self._sample)


def _some_links(index: np.ndarray, size: int) -> np.ndarray:
    """(2, S) distinct links. They are not drawn at random, so that a row has one sentence wherever it is."""
    rows = index[:, :: max(1, index.shape[1] // _SAMPLED_FROM)].astype(np.int64)
    rows = rows[:, rows[0] != rows[1]]
    # A busy pair is one link, however many rows it has.
    _, first = np.unique(rows.min(0) * size + rows.max(0), return_index=True)
    return rows[:, spread(np.sort(first), _SAMPLE)]


def _roles(data: Data) -> list[str] | None:
    """The nouns for a source and a target, if the file's headers give two and still hold."""
    tables = data.get("tables")
    if tables is None:
        return None
    found = [match[1] for header in tables.ends or () if (match := _ROLE.fullmatch(str(header).lower()))]
    return found if len(set(found)) == 2 and _as_in_the_file(data, tables.edge_index) else None


def _as_in_the_file(data: Data, read: Tensor | None) -> bool:
    """Whether each row goes the way of one that was `read`, which `ToUndirected` does not leave so."""
    index, numbers = data.edge_index.as_subclass(Tensor).cpu().long(), data.get("node_row")
    if read is None or index.equal(read):
        return True
    index = index if numbers is None or len(numbers) != data.num_nodes else numbers.cpu()[index]
    size = max(int(read.max()), int(index.max())) + 1
    return bool(torch.isin(index[0] * size + index[1], read[0] * size + read[1]).all())
