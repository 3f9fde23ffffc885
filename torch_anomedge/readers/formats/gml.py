"""GML, as a table of edges and a table of nodes."""

import re
from collections.abc import Collection
from dataclasses import replace

from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.listing import Listing, records_table
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.decoding import decode
from torch_anomedge.readers.text.opening import File, parsing

_DRAWING = {"graphics", "LabelGraphics"}
_PLACE, _LINE = "anomedgePlace", "anomedgeLine"
_TOKEN = r'"[^"]*"|#.*|(?:\b(?P<block>graph|node|edge)\s*)?\[|\]'
_ODD_NUMBER = r'"[^"]*"|(?<=\s)(?:([-+]?(?:NaN|Inf))|([-+]?\d+)([eE][-+]?\d+))\b'


def read_gml(file: File, choices: Choices) -> Listing:
    """Nodes go by their labels or names if each has its own, and by their ids if not."""
    import networkx  # Slow to import, and needed for nothing else.

    limits.check_markup(file.origin, file.size)
    text = re.sub(_ODD_NUMBER, _as_networkx_spells_it, decode(file, choices.encoding))
    directed = bool(re.search(r"\bdirected\s+1\b", text))
    text = _annotated(file, text)
    with parsing(file, "GML"):
        try:
            graph = networkx.parse_gml(text, label=None)
        except networkx.NetworkXError as error:
            raise ValueError(re.sub(r"at \((\d+), \d+\)", r"at line \1", str(error))) from None
    key = next((key for key in ("label", "name") if _tells_apart(graph.nodes(data=key))), "")
    name = {node: str(label if key else node) for node, label in graph.nodes(data=key)}
    nodes = [{"id": name[node], **values} for node, values in graph.nodes(data=True)]
    edges = [{"source": name[u], "target": name[v], **values} for u, v, values in graph.edges(data=True)]
    return Listing(
        replace(_table(file, edges, ["source", "target"], _DRAWING), directed=directed),
        _table(file, nodes, ["id"], _DRAWING | {key}),
    )


def _annotated(file: File, text: str) -> str:
    """The text with what NetworkX needs to keep the edges as listed: copies, directions, order and lines."""
    pieces: list[str] = []
    depth, start, line = 0, 0, 1
    for token in re.finditer(_TOKEN, text):
        if depth == {"graph": 0, "node": 1, "edge": 1}.get(token["block"]):
            line += text.count("\n", start, token.end())
            note = f" {_PLACE} {len(pieces)} {_LINE} {line} " if depth else " multigraph 1 directed 1 "
            pieces.append(text[start : token.end()] + note)
            start = token.end()
        depth += 0 if token[0][0] in '"#' else 1 if token[0][-1] == "[" else -1
        limits.check(file.origin, "levels of nesting", depth, limits.MAX_NESTING, "Flatten its attributes.")
    return "".join([*pieces, text[start:]])


def _as_networkx_spells_it(token: re.Match[str]) -> str:
    """igraph writes NaN, Inf and 1e-05. NetworkX refuses the first two, and reads the last as 1."""
    return token[1].upper() if token[1] else f"{token[2]}.0{token[3]}" if token[2] else token[0]


def _tells_apart(labels: Collection[tuple[object, object]]) -> bool:
    usable = {str(label) for _, label in labels if isinstance(label, str | int)}
    return len(usable - {""}) == len(labels)


def _table(file: File, rows: list[dict], first: list[str], unwanted: set[str]) -> Table:
    records = [(row[_LINE], row) for row in sorted(rows, key=lambda row: row[_PLACE])]
    return records_table(file.origin, records, first, unwanted | {_PLACE, _LINE})
