"""Pajek's .net files: numbered vertices, and then sections of pairs, neighbour lists or a matrix."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.formats.tagged import (
    line_error,
    numbered_ids,
    numbered_lines,
    split_words,
    with_directions,
)
from torch_anomedge.readers.listing import Listing, Record, records_table, without_unit_weights
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.text.opening import File

_SECTIONS = ("network", "vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix")
#: A project file goes on with these, which hold no edges.
_APPENDICES = ("partition", "vector", "permutation", "cluster", "hierarchy")
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_DRAWING = {
    "x_fact", "y_fact", "s_size", "phi", "r", "q", "ic", "bc", "bw", "lc", "la", "lr", "lphi", "fos", "font",
    "w", "c", "p", "s", "a", "ap", "lp", "h1", "h2", "a1", "a2", "k1", "k2",
}  # fmt: skip
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


@dataclass
class _Section:
    name: str
    line: int
    arguments: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def read_pajek(file: File, choices: Choices) -> Listing:
    """Nodes go by their labels if each has its own, and by their numbers if not."""
    sections, notes = _sections(file, choices)
    vertices = next((section for section in sections if section.name == "vertices"), None)
    if vertices is None or not vertices.arguments or not all(map(str.isdecimal, vertices.arguments[:2])):
        line = (vertices or sections[0]).line
        raise line_error(file, line, "Pajek's format needs the number of nodes here, as in *Vertices 34.")
    count, first_kind = map(int, [*vertices.arguments, "0"][:2])
    labels = {cells[0]: cells[1] for _, cells in vertices.rows if len(cells) > 1}
    named = len(set(labels.values()) - {""}) == len(labels) == count
    by_label = {label: label if named else number for number, label in labels.items()}

    def name(cell: str, line: int) -> str:
        if cell in labels or (cell.isdecimal() and int(cell) <= count):
            return labels[cell] if named and cell in labels else cell
        if cell not in by_label:
            raise line_error(file, line, f"{shown(cell)} is not among the {count:,} vertices. Mend it.")
        return by_label[cell]

    edges = [
        (line, {**edge, "source": name(edge["source"], line), "target": name(edge["target"], line)})
        for section in sections
        if section.name not in ("network", "vertices")
        for line, edge in _edges(file, section, count, first_kind)
    ]
    nodes = [(line, {**_vertex(cells, named), "id": name(cells[0], line)}) for line, cells in vertices.rows]
    ways = {{"a": True, "e": False}.get(s.name[0]) for s in sections if s.rows and s.name != "vertices"}
    table = without_unit_weights(records_table(file.origin, edges, ["source", "target"]))
    table = with_directions(replace(table, notes=notes), ways)
    ids = pl.Series(list(labels.values())) if named else numbered_ids(count, 0 if "0" in labels else 1)
    sides = (ids[:first_kind], ids[first_kind:])
    if first_kind and table.frame["source"].cast(pl.String).is_in(sides[0].cast(pl.String).implode()).all():
        return (
            Listing(table, ids=sides)
            if named or not labels
            else Listing(table, records_table(file.origin, nodes, ["id"]), (ids,))
        )
    return Listing(table, records_table(file.origin, nodes if len(nodes) == count else [], ["id"]), (ids,))


def _sections(file: File, choices: Choices) -> tuple[list[_Section], tuple[str, ...]]:
    sections: list[_Section] = []
    for number, line in numbered_lines(file, choices, "%#/"):
        if not line.startswith("*"):
            if not sections or sections[-1].name == "network":
                raise line_error(
                    file, number, f"{shown(line)} is in no section of Pajek's format. Put % before it."
                )
            sections[-1].rows.append((number, split_words(line)))
            continue
        word, *arguments = split_words(line[1:].replace(":", " :", 1)) or [""]
        name = word.lower()
        if name in _APPENDICES:
            return sections, (f"Skipped all from line {number}, {shown(line)}, on.",)
        if name not in _SECTIONS:
            raise line_error(file, number, f"{shown(line)} is no section of Pajek's format. Remove it.")
        if name in ("network", "vertices") and any(section.name == "vertices" for section in sections):
            raise line_error(file, number, "a second graph begins. Keep one graph in a file.")
        sections.append(_Section(name, number, arguments))
    return sections, ()


def _edges(file: File, section: _Section, count: int, first_kind: int) -> Iterator[Record]:
    # As in `*Arcs :2 "likes"`.
    relation = (
        {"type": section.arguments[-1].lstrip(":")}
        if section.arguments[:1] and section.arguments[0][:1] == ":"
        else {}
    )
    if section.name == "matrix":
        height, width = first_kind or count, count - first_kind
        cells = [(line, cell) for line, row in section.rows for cell in row]
        if len(cells) != height * width:
            problem = f"the matrix has {len(cells):,} entries, and not {height:,} × {width:,}"
            raise line_error(file, section.line, f"{problem}. Mend it, or the count of vertices.")
        for place, (line, cell) in enumerate(cells):
            if cell.strip("0."):
                ends = {"source": str(place // width + 1), "target": str(first_kind + place % width + 1)}
                yield line, {**ends, "weight": cell, **relation}
        return
    for line, whole in section.rows:
        row, spells = _timed(whole)
        own = {"type": row[0][:-1]} if row[0].endswith(":") else relation
        source, *rest = row[1:] if row[0].endswith(":") and row[1:] else row
        if section.name.endswith("list"):
            edges = [{"source": source, "target": other.lstrip("-"), **own} for other in rest]
        elif not rest:
            raise line_error(file, line, f"the edge from {shown(source)} has no other end. Give it one.")
        else:
            weight = {"weight": rest.pop(1)} if rest[1:] and _NUMBER.fullmatch(rest[1]) else {}
            edges = [{**_pairs(rest[1:]), "source": source, "target": rest[0], **weight, **own}]
        yield from ((line, edge | times) for edge in edges for times in spells)


def _timed(cells: list[str]) -> tuple[list[str], list[dict[str, str]]]:
    """The cells without their times, as in [5-10,12], and when each of those spells begins."""
    start = next((place for place, cell in enumerate(cells[2:], 2) if cell[:1] == "["), len(cells))
    if not (times := re.match(r"\[[-\d\s,*]+\]", " ".join(cells[start:]))):
        return cells, [{}]
    spells = [{"time": time} for time in re.findall(r"[\[,\s](?<!- )(\d+)", times[0])]
    return cells[:start] + cells[start + 1 + times[0].count(" ") :], spells or [{}]


def _vertex(cells: list[str], named: bool) -> dict[str, str]:
    rest = _timed(cells)[0][2:]
    while rest and (_NUMBER.fullmatch(rest[0]) or rest[0].lower() in _SHAPES):
        rest = rest[1:]
    return _pairs(rest) | ({} if named or len(cells) < 2 else {"label": cells[1]})


def _pairs(cells: list[str]) -> dict[str, str]:
    """Attributes, as a name and then a value, without those of the drawing."""
    pairs = zip(cells[::2], cells[1::2], strict=False)
    return {"label" if key == "l" else key: value for key, value in pairs if key.lower() not in _DRAWING}
