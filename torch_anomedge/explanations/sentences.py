"""`explain`: the sentences of all the checks for a row, the strongest first."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.checks import explain_rows
from torch_anomedge.errors import InputError
from torch_anomedge.explanations.formatting import at_most
from torch_anomedge.explanations.links import LinkFacts, facts_of
from torch_anomedge.explanations.nodes import Nodes, nodes_of
from torch_anomedge.explanations.parts import (
    LINK,
    NOTABLE_SHARE,
    among_worst_links,
    excess,
    is_batch,
    notable,
    typical,
)
from torch_anomedge.graph.conversion import as_data, as_tensor
from torch_anomedge.result import Result

ORDINARY = "Nothing stands out."
# What a check found, for a row that has no sentence of its own.
_BRIEFLY = {
    LINK: "The two nodes are an unusual pair.",
    "values": "A value is unusual.",
    "verdicts": "The verdicts have raised its score.",
}
_SLIGHT = 0.1
# The terminal, the report and the tables all ask for the worst rows. These are by column and ends.
_said: WeakKeyDictionary[Result, tuple[LinkFacts, dict[tuple[int, ...], str]]] = WeakKeyDictionary()


def explain(result: Result, data: Any, columns: Tensor | Sequence[int]) -> list[str]:
    """Say in words why each of some rows looks out of place.

    Each sentence is a fact of the graph, with the nodes' names. A row with nothing against it gets "Nothing
    stands out." The first call makes a few passes over all the edges.

    Args:
        result: What `detect` returned.
        data: The graph that went to `detect`, for its node table; or None.
        columns: Columns of its `edge_index`.

    >>> from torch_anomedge import detect
    >>> from torch_anomedge.datasets import sbm
    >>> data = sbm()
    >>> result = detect(data, "jaccard")
    >>> explain(result, data, result.score.argmin()[None])
    ['Nothing stands out.']
    """
    data = None if data is None else as_data(data)
    index = None if data is None else edge_index_of(result, data)
    columns = _checked(columns, result)
    return reasons_for(result, data, nodes_of(result, data), columns, row_ends(result, index, columns))


def edge_index_of(result: Result, data: Data) -> Tensor | None:
    """The caller's own columns, on the host. Another graph's would put scores beside the wrong names."""
    if data.edge_index is None:
        return None
    index = as_tensor(data.edge_index, "edge_index").cpu().long().reshape(2, -1)
    index = index.as_tensor() if hasattr(index, "as_tensor") else index
    rows = result.rows
    if not (rows.index[:, rows.past :].cpu().equal(index) if rows else result.graph.was_made_from(index)):
        raise InputError("data has other edges than the result. Pass the graph that went to detect.")
    return index


def row_ends(result: Result, index: Tensor | None, columns: Tensor) -> Tensor:
    """(2, K) on the host: the ends of `columns`. Without `index` or checks, (low, high); −1 for a loop."""
    graph, rows, columns = result.graph, result.rows, columns.to(result.graph.device)
    if index is not None:
        return index[:, columns.cpu()]
    if rows is not None:
        return rows.index[:, rows.past + columns].cpu()
    edge = columns if graph.column_edge is None else graph.column_edge[columns]
    ends = graph.edges.new_full((2, len(edge)), -1)
    ends[:, edge >= 0] = graph.edges[:, edge[edge >= 0]]
    return ends.cpu()


def reasons_for(result: Result, data: Data | None, nodes: Nodes, columns: Tensor, ends: Tensor) -> list[str]:
    """`explain`, for arguments that have been checked."""
    if not len(columns):
        return []
    facts = facts_of(result, data, nodes)
    if result not in _said or _said[result][0] is not facts:
        _said[result] = facts, {}
    known = _said[result][1]
    keys = list(zip(columns.tolist(), *ends.tolist(), strict=True))
    if new := [place for place, key in enumerate(keys) if key not in known]:
        reasons = _reasons(result, facts, columns[new], ends[:, new])
        known.update(zip((keys[place] for place in new), reasons, strict=True))
    return [known[key] for key in keys]


def _reasons(result: Result, facts: LinkFacts, columns: Tensor, ends: Tensor) -> list[str]:
    columns, nodes = columns.to(result.graph.device), facts.nodes
    said: list[dict[str, str]] = [{} for _ in columns]
    if result.rows is not None and result.row_scores is not None:
        said = explain_rows(result.rows, result.row_scores, columns)
    parts = excess(result, columns)
    names, against = list(parts), torch.stack(list(parts.values()), dim=1).cpu()
    # What was said against a row stays true when it is judged fine.
    high = (notable(result, columns) | notable(result.without_verdicts(), columns)).cpu()
    # A slight part would only distract from the main one.
    main = against[:, [name != "verdicts" for name in names]].amax(1, keepdim=True)
    counts = high[:, None] & (against >= _SLIGHT * main) & (against > 0)
    linked = high & (ends[0] != ends[1])
    if result.row_scores is not None:
        # Another check may take the credit for an odd pair, which the link's facts describe better.
        linked &= counts[:, names.index(LINK)] | among_worst_links(result, columns).cpu()
    links = _link_sentences(result, facts, columns.cpu()[linked], ends[:, linked])
    order = against.argsort(dim=1, descending=True, stable=True).tolist()
    reasons = []
    flagged = result.flagged[columns.to(result.flagged.device)].tolist()
    for (source, target), own, places, has_link, has_any, is_flagged in zip(
        ends.T.tolist(), said, order, linked.tolist(), counts.any(1).tolist(), flagged, strict=True
    ):
        pair = source, target
        ranked = [names[place] for place in places]
        cited, by_rank = links[pair] if has_link else ([], "")
        clauses = [c for name in ranked for c in (cited if name == LINK else [own.get(name)]) if c]
        if not clauses and by_rank and ranked[0] != "verdicts":
            clauses = [by_rank]
        # A flagged row always has a reason, if only the name of its largest part.
        elif not clauses and (is_flagged or (has_any and ranked[0] != LINK)):
            clauses = [_briefly(ranked[0])]
        reasons.append(" ".join(_sentence(clause, nodes, pair) for clause in clauses) or ORDINARY)
    return reasons


def brief_reasons(result: Result, columns: Tensor) -> tuple[list[str], Tensor]:
    """A few short reasons, and the place among them of each of `columns`. It suits millions of rows."""
    parts = excess(result, columns)
    most, main = torch.stack(list(parts.values())).max(0)
    return [*map(_briefly, parts), ORDINARY], main.where(notable(result, columns) & (most > 0), len(parts))


def _briefly(check: str) -> str:
    return _BRIEFLY.get(check, f"The {check} is unusual.")


def _link_sentences(
    result: Result, facts: LinkFacts, columns: Tensor, ends: Tensor
) -> dict[tuple[int, int], tuple[list[str], str]]:
    """For each distinct pair, the facts against its link, and what to say if there are none."""
    if not len(columns):
        return {}
    pairs, first = np.unique(ends.numpy(), axis=1, return_index=True)
    solution, column_edge = result.solution, result.graph.column_edge
    edge = columns[first].to(result.graph.device)
    edge = edge if column_edge is None else column_edge[edge]
    parts = {name: (part[edge] - typical(part)).tolist() for name, part in solution.reasons.items()}
    score = solution.score.numpy(force=True)
    as_bad = 1 - np.sort(score).searchsorted(score[edge.numpy(force=True)]) / len(score)
    # A rank among a day's few rows says nothing of the graph.
    as_bad = np.ones_like(as_bad) if is_batch(result) else as_bad
    against = [
        sorted((name for name in parts if parts[name][place] > 0), key=lambda name: -parts[name][place])
        for place in range(len(edge))
    ]
    links = [(source, target) for source, target in pairs.T.tolist()]
    return {
        pair: (said, _by_rank(facts.nodes, *pair, share))
        for pair, said, share in zip(links, facts.sentences(links, against), as_bad.tolist(), strict=True)
    }


def _by_rank(nodes: Nodes, source: int, target: int, share: float) -> str:
    return (
        f"The link between {nodes.name(source)} and {nodes.name(target)} is among the {at_most(share)} of "
        "links that fit the graph least, though no single fact stands out"
        if share <= NOTABLE_SHARE
        else ""
    )


def _sentence(clause: str, nodes: Nodes, pair: tuple[int, ...]) -> str:
    """A clause with a capital and a full stop. The user's own name for a node stays as it is."""
    names = (nodes.label(node) or nodes.id(node) for node in pair)
    named = any(clause.startswith(f"{name} " if len(name) < 20 else name[:20]) for name in names)
    clause = clause if named else clause[0].upper() + clause[1:]
    return clause if clause.endswith(".") else f"{clause}."


def _checked(columns: Tensor | Sequence[int], result: Result) -> Tensor:
    columns, count = torch.as_tensor(columns, device=result.graph.device).reshape(-1), len(result.score)
    if columns.dtype == torch.bool and len(columns) == count:
        return columns.nonzero()[:, 0]
    if len(columns) and (columns.is_floating_point() or columns.dtype == torch.bool):
        raise InputError(f"columns has {columns.dtype} values. Give the numbers of columns of edge_index.")
    if len(columns) and not 0 <= columns.min() <= columns.max() < count:
        raise InputError(f"columns must lie from 0 to {count - 1:,}, as those of edge_index do.")
    return columns.long()
