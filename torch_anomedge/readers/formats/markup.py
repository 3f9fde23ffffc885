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
from torch_anomedge.readers.formats.tagged import with_directions
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.decoding import decode
from torch_anomedge.readers.text.opening import File, parsing

# What Gephi, yEd and Cytoscape store about a drawing says nothing of the nodes themselves.
_DRAWING = {"x", "y", "z", "r", "g", "b", "size"}
_OWN = {"node": ("id", "label"), "edge": ("source", "target", "weight", "label", "kind")}
_TIMES = {"start": "time", "startopen": "time", "timestamp": "time", "end": "end_time", "endopen": "end_time"}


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
    edges = with_directions(
        collector.table("edge", ["source", "target"]), collector.ways or {collector.directed}
    )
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


def _times(attributes: dict[str, str]) -> dict[object, str]:
    """When a GEXF edge begins and ends."""
    return {column: attributes[name] for name, column in _TIMES.items() if name in attributes}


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
        self.ways: set[bool | None] = set()
        self.spells: list[dict[object, str]] = []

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
            self.open_rows.append({name: attributes[name] for name in _OWN[tag] if name in attributes})
            self.found[tag].rows.append(self.open_rows[-1])
            self.found[tag].lines.append(self.line)
        elif tag == "spell" and len(self.path) > 2 and self.path[-3][0] == "edge":
            self.spells.append(_times(attributes))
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
        if tag == "edge":
            self._end_edge(self.open_rows.pop(), attributes)
        elif tag == "node":
            self.open_rows.pop()
        elif text and tag == "data" and self.path[-1][0] in self.found:
            self.open_rows[-1]["key", attributes.get("key")] = text
        elif text and tag == "default":
            for rows in self._owners(len(self.path) - 1):
                rows.defaults["key", self.path[-1][1].get("id")] = text

    def _end_edge(self, row: dict[object, str], attributes: dict[str, str]) -> None:
        """An edge has its own direction if it says so, and a row for each time that it begins."""
        way = attributes.get("directed", attributes.get("type"))
        self.ways.add(self.directed if way is None else way in ("directed", "true", "1"))
        listed = attributes.get("timestamps", "")
        self.spells += [{"time": time} for time in re.findall(r"[^<>\[\], ]+", listed)]
        first, *others = self.spells or [_times(attributes)]
        edges, self.spells = self.found["edge"], []
        edges.rows += [row | times for times in others]
        edges.lines += edges.lines[-1:] * len(others)
        row |= first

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
        # A column that the file declares keeps its name, if one of the format's own has it too.
        keys.sort(key=lambda key: key in ("kind", *_TIMES.values()))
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
