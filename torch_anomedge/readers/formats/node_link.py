"""Graphs in JSON: nodes and links as NetworkX, D3 and Cytoscape write them, or plain lists and mappings."""

import json
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.names import first_named, named_ends
from torch_anomedge.readers.listing import Listing, records_table
from torch_anomedge.readers.quoting import listed
from torch_anomedge.readers.shapes.choosing import shaped
from torch_anomedge.readers.table import Table, numbered
from torch_anomedge.readers.text.decoding import decode
from torch_anomedge.readers.text.opening import File, parsing

Item = dict[str, Any]

_EDGES = ("links", "edges", "relationships", "arcs")
_NODES = ("nodes", "vertices")
_WRAPPERS = ("elements", "graph", "graphs", "data")
#: An item's own values may stand one level down, under any of these.
_INNER = ("data", "attributes", "properties", "metadata")
_DRAWING = {"position", "selected", "vx", "vy", "fx", "fy", "px", "py", "locked", "grabbable", "selectable"}


def read_json(file: File, choices: Choices) -> Listing:
    content, directed = _unwrapped(file, _load(file, choices))
    if isinstance(content, list):
        return _from_list(file, content, choices)
    if content.keys() == {"columns", "index", "data"}:
        # This is the `split` layout of pandas.
        with parsing(file, "a table in JSON"):
            rows = ([name, *row] for name, row in zip(content["index"], content["data"], strict=True))
            return _from_list(file, [[None, *content["columns"]], *rows], choices)
    edges, nodes = (content.get(first_named(content, names)) for names in (_EDGES, _NODES))
    if isinstance(content.get("adjacency"), list) and isinstance(nodes, list):
        # NetworkX's adjacency_data: for each node, a record for each neighbour.
        with parsing(file, "an adjacency list in JSON"):
            edges = [
                {"source": node["id"], "target": other["id"]} | {k: other[k] for k in other if k != "id"}
                for node, others in zip(nodes, content["adjacency"], strict=True)
                for other in others
            ]
    if isinstance(edges, list | dict):
        return _node_link(file, _items(file, edges), _items(file, nodes or []), directed)
    return _from_mapping(file, content, choices)


def read_json_nodes(file: File, choices: Choices) -> Table:
    content, _ = _unwrapped(file, _load(file, choices))
    if isinstance(content, dict) and (key := first_named(content, _NODES)):
        content = content[key]
    elif isinstance(content, dict):
        content = {
            key: value if isinstance(value, dict) else {"value": value} for key, value in content.items()
        }
    return _table(file, "node", _items(file, content), [])


def _load(file: File, choices: Choices) -> Any:
    limits.check_markup(file.origin, file.size)
    text = decode(file, choices.encoding)
    with parsing(file, "JSON"):
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            problem = error
        if problem.msg == "Extra data":
            # JSON Lines: a record on each line.
            records = []
            for number, line in enumerate(text.split("\n")):
                try:
                    records += [json.loads(line)] if line.strip() else []
                except json.JSONDecodeError as error:
                    problem, problem.lineno = error, number + 1
                    break
            else:
                return records
    raise InputError(f"{file.origin}, line {problem.lineno}: the JSON is broken ({problem.msg}). Mend it.")


def _unwrapped(file: File, content: Any) -> tuple[Any, bool | None]:
    """The object or list that holds the graph, and whether the file says that it is directed."""
    directed = None
    while isinstance(content, dict):
        directed = content["directed"] if isinstance(content.get("directed"), bool) else directed
        inner = next((key for key in _WRAPPERS if _holds_items(content.get(key))), None)
        if inner is None or first_named(content, (*_EDGES, *_NODES)):
            break
        content = content[inner]
        if inner == "graphs" and isinstance(content, list):
            if len(content) > 1:
                raise InputError(f"{file.origin} holds several graphs. Keep one graph in a file.")
            content = content[0]
    return content, directed


def _holds_items(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], dict)
    return isinstance(value, dict) and first_named(value, (*_EDGES, *_NODES, *_WRAPPERS)) is not None


def _items(file: File, given: Any) -> list[Item]:
    """Flat records, from a list or a mapping by id. A list is a pair of ends, and a plain value an id."""
    if isinstance(given, dict):
        given = [{"id": key, **(value if isinstance(value, dict) else {})} for key, value in given.items()]
    if not isinstance(given, list):
        raise InputError(f"{file.origin}: its nodes and links must be lists. Export it again.")
    items = []
    for item in given:
        if isinstance(item, list):
            named = dict(zip(("source", "target", "value"), item, strict=False))
            item = named | (named.pop("value") if isinstance(named.get("value"), dict) else {})
            item = {key: value for key, value in item.items() if not isinstance(value, dict)}
        item = item if isinstance(item, dict) else {"id": item}
        inner = [item[key] for key in _INNER if isinstance(item.get(key), dict)]
        own = {key: value for key, value in item.items() if not (key in _INNER and isinstance(value, dict))}
        items.append({key: value for part in (*inner, own) for key, value in part.items()})
    return items


def _table(file: File, unit: str, items: Iterable[Item], first: list[str]) -> Table:
    records = list(enumerate(items, 1))
    drawn = (
        {"x", "y", "index"} if records and {"x", "y"} <= records[0][1].keys() and unit == "node" else set()
    )
    return replace(records_table(file.origin, records, first, _DRAWING | drawn), unit=unit)


def _node_link(file: File, edges: list[Item], nodes: list[Item], directed: bool | None) -> Listing:
    key = next(
        (key for key in ("id", "key", "name", "label") if nodes and all(key in n for n in nodes)), None
    )
    ids = [_id(node[key]) if key else place for place, node in enumerate(nodes)]
    if key in ("name", "label") and len(set(map(str, ids))) < len(ids):
        key, ids = None, list(range(len(nodes)))
    ends = named_ends(list(edges[0])) if edges else ("source", "target")
    if ends:
        # D3 puts the nodes themselves in their links, or their places in the list of nodes.
        given = [[_id(edge.get(end), key) for edge in edges] for end in ends]
        cells, known = [*given[0], *given[1]], set(map(str, ids))
        by_place = all(type(cell) is int and 0 <= cell < len(ids) for cell in cells)
        by_place = by_place and not known.issuperset(map(str, cells))
        for end, column in zip(ends, given, strict=True):
            for edge, cell in zip(edges, column, strict=True):
                edge[end] = ids[cell] if by_place else cell
    rows = [
        {**{k: v for k, v in node.items() if k != key}, "id": id} for id, node in zip(ids, nodes, strict=True)
    ]
    table = replace(_table(file, "link", edges, list(ends or ())), directed=directed)
    return Listing(table, _table(file, "node", rows, ["id"]))


def _id(value: Any, key: str | None = "id") -> Any:
    """A list is how NetworkX writes a node that was a tuple."""
    value = value.get(key, value.get("index")) if isinstance(value, dict) else value
    return str(tuple(value)) if isinstance(value, list) else value


def _from_list(file: File, content: list[Any], choices: Choices) -> Listing:
    if content and all(
        isinstance(row, list) and not any(isinstance(c, dict) for c in row) for row in content
    ):
        width = max(map(len, content))
        limits.check_shape(file.origin, len(content), width)
        cells = [
            [str(row[i]) if i < len(row) and row[i] is not None else None for row in content]
            for i in range(width)
        ]
        frame = pl.DataFrame([pl.Series(str(i), column, pl.String) for i, column in enumerate(cells)])
        if any(len(row) != width for row in content) and choices.shape is None:
            raise InputError(
                f"{file.origin} holds lists of several lengths. Give a pair for each edge, or a mapping "
                f"from each node to its neighbours."
            )
        if width:
            return shaped(Table(numbered(frame), file.origin, unit="item", named=False), choices)
    items = _items(file, content)
    if content and all(isinstance(item, dict) and "data" in item for item in content):
        # Cytoscape.js may list its nodes and edges together.
        links = [item for item in items if "source" in item]
        return _node_link(file, links, [item for item in items if "source" not in item], None)
    return shaped(_table(file, "item", items, []), choices) if items else _node_link(file, [], [], None)


def _from_mapping(file: File, content: Item, choices: Choices) -> Listing:
    """Columns by name; or each node's neighbours, as a list or with their weights or attributes."""
    values = list(content.values())
    if not values or first_named(content, _NODES) or not all(isinstance(v, list | dict) for v in values):
        raise InputError(
            f"{file.origin} is JSON with no edges among {listed(list(content)) or 'its keys'}. Give it "
            "'nodes' and 'links', a list of edges, or a mapping from each node to its neighbours."
        )
    columns = {
        key: list(value.values()) if isinstance(value, dict) else value for key, value in content.items()
    }
    as_columns = choices.source or (named_ends(list(content)) and len(set(map(len, values))) == 1)
    if as_columns and len(set(map(len, values))) == 1:
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return Listing(_table(file, "item", rows, list(columns)))
    edges = []
    for node, others in content.items():
        for other in others:
            data = others[other] if isinstance(others, dict) else {}
            if isinstance(other, list | dict):
                raise InputError(
                    f"{file.origin}: the neighbours of {node!r} are not plain ids. List them as such."
                )
            # A matrix in this form lists every pair.
            if data in (0, None):
                continue
            edges.append(
                {**(data if isinstance(data, dict) else {"weight": data}), "source": node, "target": other}
            )
    return Listing(_table(file, "link", edges, ["source", "target"]), ids=(pl.Series(list(content)),))
