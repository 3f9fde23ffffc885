"""GraphML and GEXF, each as a table of edges and a table of nodes."""

import re
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import ParseError

import polars as pl
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.headers import distinct_names
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.decoding import decode
from torch_anomedge.readers.text.opening import File, parsing

# What Gephi, yEd and Cytoscape store about a drawing says nothing of the nodes themselves.
_DRAWING = {"x", "y", "z", "r", "g", "b", "size"}


def read_xml(file: File, choices: Choices) -> Listing:
    """GraphML or GEXF. NetworkX would lose the edges' order, their lines, and the values as typed."""
    limits.check_markup(file.origin, file.size)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([-\w]+)", file.read(200))
    collector = _Collector(file.origin)
    with parsing(file, "XML"):
        text = decode(file, choices.encoding or (declared[1].decode() if declared else None))
    try:
        # The declaration has served its turn, and is an error anywhere but at the very start.
        collector.parser.feed(re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text, count=1))
        collector.parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{file.origin} declares XML entities, which are not read. Remove its DOCTYPE."
        ) from None
    except ParseError as error:
        cause = str(error).split(":")[0]
        raise InputError(
            f"{file.origin}, line {error.position[0]}: the XML is broken ({cause}). "
            "Mend it, or export it again."
        ) from None
    nodes = collector.table("node", ["id"])
    if set(nodes.frame.columns) >= _DRAWING - {"z"}:
        nodes = replace(nodes, frame=nodes.frame.drop(_DRAWING, strict=False))
        nodes = nodes.noting("Skipped the positions, sizes and colours of the drawing.")
    edges = replace(collector.table("edge", ["source", "target"]), directed=collector.directed)
    by_igraph = ("key", "v_name") in collector.found["node"].titles
    return Listing(*_by_names(edges, nodes)) if by_igraph else Listing(edges, nodes)


def _by_names(edges: Table, nodes: Table) -> tuple[Table, Table]:
    """igraph makes up the ids `n0`, `n1`, and writes the user's own as an attribute."""
    ids, names = nodes.frame["id"], nodes.frame.get_column("name", default=None)
    if names is None or min(ids.drop_nulls().n_unique(), names.drop_nulls().n_unique()) < len(ids):
        return edges, nodes
    return (
        replace(edges, frame=edges.frame.with_columns(pl.col("source", "target").replace(ids, names))),
        replace(nodes, frame=nodes.frame.with_columns(id=names).drop("name")),
    )


@dataclass
class _Rows:
    """The nodes or the edges. A row's keys are XML attributes, or ("key", id) for the declared ones."""

    rows: list[dict[object, str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    titles: dict[object, str] = field(default_factory=dict)
    defaults: dict[object, str] = field(default_factory=dict)


class _Collector:
    """A target for the XML parser. The two formats differ only in how they declare and attach values."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.parser = DefusedXMLParser(target=self)
        self.found = {"node": _Rows(), "edge": _Rows()}
        self.path: list[tuple[str, dict[str, str]]] = []
        self.open_rows: list[dict[object, str]] = []
        self.text: list[str] = []
        self.graphs = 0
        self.directed: bool | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        self._keep_drawn_label()
        self.path.append((tag, attributes))
        self.text.clear()
        limits.check(
            self.origin, "levels of nesting", len(self.path), limits.MAX_NESTING, "Flatten the graph."
        )
        self.graphs += tag == "graph" and len(self.path) == 2
        if tag == "graph" and (way := attributes.get("edgedefault", attributes.get("defaultedgetype"))):
            self.directed = way == "directed"
        if len(self.path) == 1 and tag not in ("graphml", "gexf"):
            raise InputError(
                f"{self.origin} is <{tag}>, not GraphML or GEXF. Export it as one of them, or as CSV."
            )
        if tag == "hyperedge" or self.graphs > 1:
            what = "a hyperedge" if tag == "hyperedge" else "a second graph"
            raise InputError(
                f"{self.origin}, line {self.line}: {what} begins. Keep one graph of plain edges."
            )
        if tag in self.found:
            own = ("id", "label") if tag == "node" else ("source", "target", "weight", "label")
            self.open_rows.append({name: attributes[name] for name in own if name in attributes})
            self.found[tag].rows.append(self.open_rows[-1])
            self.found[tag].lines.append(self.line)
        elif tag == "attvalue" and self.open_rows:
            self.open_rows[-1]["key", attributes.get("for", attributes.get("id"))] = attributes.get(
                "value", ""
            )
        elif tag in ("key", "attribute"):
            title = attributes.get("attr.name", attributes.get("title", attributes.get("id", "")))
            for rows in self._owners(len(self.path) - 1):
                rows.titles["key", attributes.get("id")] = title

    def data(self, text: str) -> None:
        self.text.append(text)

    def end(self, _: str) -> None:
        self._keep_drawn_label()
        tag, attributes = self.path.pop()
        text = "".join(self.text).strip()
        self.text.clear()
        if tag in self.found:
            self.open_rows.pop()
        elif text and tag == "data" and self.path[-1][0] in self.found:
            self.open_rows[-1]["key", attributes.get("key")] = text
        elif text and tag == "default":
            for rows in self._owners(len(self.path) - 1):
                rows.defaults["key", self.path[-1][1].get("id")] = text

    def _keep_drawn_label(self) -> None:
        """yEd writes a label's text before the elements that say where it is drawn."""
        drawn = self.open_rows and self.path[-1][0] in ("NodeLabel", "EdgeLabel")
        if drawn and (text := "".join(self.text).strip()):
            self.open_rows[-1].setdefault("label", text)

    @property
    def line(self) -> int:
        return self.parser.parser.CurrentLineNumber

    def _owners(self, depth: int) -> list[_Rows]:
        """Whose attribute the declaration at `depth` is."""
        owner = self.path[depth][1].get("for") or self.path[depth - 1][1].get("class", "all")
        return [rows for role, rows in self.found.items() if owner in (role, "all")]

    def table(self, role: str, first: list[str]) -> Table:
        found = self.found[role]
        keys = list(dict.fromkeys([*first, *(key for row in found.rows for key in row), *found.defaults]))
        limits.check_shape(self.origin, len(found.rows), len(keys))
        names = distinct_names(
            [found.titles.get(key, key[1] if isinstance(key, tuple) else key) for key in keys]
        )
        cells = [[row.get(key, found.defaults.get(key)) for row in found.rows] for key in keys]
        frame = pl.DataFrame(
            [pl.Series(name, column, pl.String) for name, column in zip(names, cells, strict=True)]
        )
        if role == "edge" and "weight" in keys:
            # GEXF's own default.
            frame = frame.with_columns(pl.col("weight").fill_null("1"))
        return Table(frame, self.origin, pl.Series(found.lines, dtype=pl.Int64), "line")
