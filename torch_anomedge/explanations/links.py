"""The link check in words. Solvers give only a score, so these are facts of the graph that bear it out."""

import re
from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.explanations.attributes import Attribute, AttributeFacts, Side, attributes_of
from torch_anomedge.explanations.likeness import LikenessFacts
from torch_anomedge.explanations.neighbours import Neighbours, spread
from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.explanations.structure import StructureFacts
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.result import Result

_SAMPLE, _SAMPLED_FROM = 300, 200_000
# Headers that name a person or a thing, and so can stand in "the other payees of Ann".
_ROLE = re.compile(r"([a-z]{2,}(?:er|or|ee|ent|ant)|item|product|resource|account|host)(?:[ _]?id)?")
# The fact that speaks for each of a solver's parts of the score. The links speak for any other.
_STRUCTURE, _OF_FEATURES = "structure", ("features", "neighbourhood_features")


class LinkFacts:
    """Sentences on the links of a result's graph. The rows of a history count as links too."""

    def __init__(
        self,
        result: Result,
        nodes: Nodes,
        links: Tensor,
        nouns: list[str] | None,
        attributes: list[Attribute],
    ) -> None:
        self.nodes, size = nodes, nodes.count if result.rows is None else result.rows.num_nodes
        index = links.numpy(force=True)
        self._sample, self.near = _some_links(index, size), Neighbours(index, size)
        x = result.graph.x
        self._likeness = None if x is None else LikenessFacts(nodes, x, self.near, self._sample)
        self._attributes = None
        if attributes and self._sample.size:
            sides = [Side(self.near, None)] * 2
            if nouns:
                sides = [Side(Neighbours(index, size, (end,)), nouns[1 - end]) for end in (0, 1)]
            self._attributes = AttributeFacts(nodes, attributes, sides, self._sample)

    def sentences(self, pairs: Sequence[tuple[int, int]], parts: Sequence[Sequence[str]]) -> list[list[str]]:
        """For each link a fact of the node table; or failing that, those of features and structure.

        Args:
            parts: The solver's parts of each link's score, largest first. The facts follow their order.
        """
        cited = [self._attributes.sentence(*pair) if self._attributes else None for pair in pairs]
        rest = [pair for pair, fact in zip(pairs, cited, strict=True) if not fact]
        unlike = dict(zip(rest, self._likeness.sentences(rest), strict=True)) if self._likeness else {}
        return [
            [fact] if fact else self._of_graph(pair, unlike.get(pair, {}), own)
            for pair, fact, own in zip(pairs, cited, parts, strict=True)
        ]

    def _of_graph(self, pair: tuple[int, int], unlike: dict[str, str], parts: Sequence[str]) -> list[str]:
        facts = {_STRUCTURE: self._structure.sentence(*pair) or "", **unlike}
        order = [*(part if part in _OF_FEATURES else _STRUCTURE for part in parts), *facts]
        found = [name for name in dict.fromkeys(order) if facts.get(name)]
        # Two sentences on features would say much the same.
        second = [name for name in found if name in _OF_FEATURES][1:]
        return [facts[name] for name in found if name not in second]

    @cached_property
    def _structure(self) -> StructureFacts:
        return StructureFacts(self.nodes, self.near, self._sample)


_known: WeakKeyDictionary[Graph, tuple[object, LinkFacts]] = WeakKeyDictionary()


def facts_of(result: Result, data: Data | None, nodes: Nodes) -> LinkFacts:
    """They take a few passes over the graph, so they are kept as long as it lasts and `nodes` are alike."""
    # Where nodes have kinds, a sentence counts the neighbours of one kind, and names them by it.
    nouns = None if data is None or nodes.kind is not None else _roles(data)
    key, facts = _known.get(result.graph, (None, None))
    used = None if data is None else getattr(data.get("tables"), "attributes", None)
    if facts is None or key != (nouns, used, result.rows) or not facts.nodes.same_as(nodes):
        links, size = result.graph.edges, nodes.count
        if result.rows is not None:
            links, size = result.rows.index, result.rows.num_nodes
        elif data is not None and (nouns or nodes.table is not None):
            # What goes with linking is learnt for each end, so the links must go the caller's way.
            links = data.edge_index
        facts = LinkFacts(result, nodes, links, nouns, attributes_of(nodes, data, size, result.rows))
        _known[result.graph] = (nouns, used, result.rows), facts
    return facts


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
