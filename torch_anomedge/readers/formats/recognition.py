"""Tell a file's format, by its first bytes where they say and by its name where they do not."""

import codecs
import os
import re
from dataclasses import replace
from typing import Any

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.formats import matrices, rdf
from torch_anomedge.readers.formats.arrays import array_network, node_matrix
from torch_anomedge.readers.formats.databases import NO_NODES, Selection, read_database
from torch_anomedge.readers.formats.frames import frame_table, read_arrow, read_parquet
from torch_anomedge.readers.formats.gml import read_gml
from torch_anomedge.readers.formats.markup import read_xml
from torch_anomedge.readers.formats.node_link import read_json, read_json_nodes
from torch_anomedge.readers.formats.pajek import read_pajek
from torch_anomedge.readers.formats.saved import read_saved
from torch_anomedge.readers.formats.tagged import read_tagged
from torch_anomedge.readers.formats.ucinet import read_dl
from torch_anomedge.readers.formats.workbooks import read_edge_sheets, read_node_sheet
from torch_anomedge.readers.listing import Listing, listed_network
from torch_anomedge.readers.network import Network, NodeMatrix
from torch_anomedge.readers.quoting import warn
from torch_anomedge.readers.recipe import Recipe
from torch_anomedge.readers.shapes.choosing import shaped
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.decoding import wide_encoding
from torch_anomedge.readers.text.delimited import read_delimited
from torch_anomedge.readers.text.opening import File, archive_names, open_file

_HEAD_BYTES = 2**16
_COMMENTS = re.compile(r"(?:\s++|(?:[#%]|//|/\*).*+)*+")
_TABLES = {"parquet": read_parquet, "arrow": read_arrow}
_DATABASES = ("sqlite", "duckdb")
_GRAPHS = {
    "xml": read_xml,
    "gml": read_gml,
    "json": read_json,
    "pajek": read_pajek,
    "dl": read_dl,
    "tagged": read_tagged,
    "rdf": rdf.read_rdf,
}
#: The reader of each file of arrays, and the number of its first node.
_ARRAYS = {
    "mtx": (matrices.read_matrix_market, 1),
    "mat": (matrices.read_mat, 1),
    "npy": (matrices.read_npy, 0),
    "npz": (matrices.read_npz, 0),
    "pt": (read_saved, 0),
}
_BY_BYTES = {
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"ARROW1\0": "arrow",
    rb"SQLite format 3\0": "sqlite",
    rb"(?s).{8}DUCK.{2}\0{6}": "duckdb",
    rb"\x93NUMPY": "npy",
    rb"MATLAB \d\.\d": "mat",
    rb"\xd0\xcf\x11\xe0": "excel",
    rb"\x80\x02\x8a\x0a": "pt",
    rb"\x80[\x02-\x05]": "pickle",
    rb"(?s).{257}ustar {0,2}\0": "tar",
}
_BY_TEXT = {
    r"(?i)\s*%+\s*MatrixMarket": "mtx",
    r"(?i)\s*<(\?xml|graphml|gexf|!--|!DOCTYPE|html)": "xml",
    r"\s*+((Creator|Version|#).*+\s++)*+graph\s*\[": "gml",
    r'\s*(\{\s*"|\[\s*[\[{])': "json",
    r"(?i)\s*(\*(network|edges|arcs)\b|(.*\n){0,5}?\s*\*vertices\s)": "pajek",
    r'(?i)\s*(strict\s+)?(di)?graph\b\s*("[^"]*"|\w+)?\s*\{(?![}\x27])': "dot",
    r"(?i)\s*nodedef>": "gdf",
    r"(?i)\s*dl[\s,]+(n[rcm]?[\s=]+\d|format\b)": "dl",
    r"(?i)\s*\*(node|tie) data": "vna",
    r"LEDA\.GRAPH": "leda",
    r"(\d++( [^\d\n].*+)?\n++)++#\s*\n\d+ \d+": "tgf",
    r"\{\\rtf": "rtf",
    r"version https://git-lfs": "pointer",
    rdf.START: "rdf",
}
_BY_SUFFIX = {
    ".graphml": "xml",
    ".gexf": "xml",
    ".gml": "gml",
    ".mat": "mat",
    ".parquet": "parquet",
    ".tgf": "tgf",
    ".lgl": "lgl",
    ".ttl": "rdf",
    ".trig": "rdf",
}
_EXPORT = "which is not read. Export it as GraphML or CSV."
_REFUSED = {
    "pickle": "is a pickle, which could run code and is never opened. Save the graph as CSV or GraphML.",
    "dot": f"is in Graphviz's DOT language, {_EXPORT}",
    "gdf": f"is in the GDF format, {_EXPORT}",
    "vna": f"is in NetDraw's VNA format, {_EXPORT}",
    "leda": f"is in LEDA's format, {_EXPORT}",
    "lgl": f"is in the LGL format, {_EXPORT}",
    "tgf": f"is in the Trivial Graph Format, {_EXPORT}",
    "rtf": "is rich text. Save it as plain text.",
    "tar": "is a tar archive. Unpack it, and name the files.",
    "pointer": "is a Git LFS pointer, not the data. Fetch it with git lfs pull.",
    "zip": "is an archive of a kind that is not read. Save it as .xlsx or CSV.",
}


def opened(source: Any, role: str, may_be_empty: bool = False) -> File | Table:
    return (
        open_file(source, may_be_empty)
        if isinstance(source, str | os.PathLike)
        else frame_table(source, role)
    )


def read_edges(edges: File | Table, choices: Choices, selection: Selection, recipe: Recipe | None) -> Network:
    """`edges` is a file, or the cells of a data frame."""
    if recipe and (not edges.frame.width if isinstance(edges, Table) else is_blank(edges)):
        if isinstance(edges, File) and recipe.roles.header and b"[" not in edges.read():
            warn(f"{edges.origin} has no rows, and lacks the header too. Check that the export did not fail.")
        return _no_edges(edges.origin, recipe, choices)
    if isinstance(edges, Table):
        _refuse_selection(edges.origin, selection)
        return _network(shaped(edges, choices), choices, recipe)
    file, kind = edges, _format(edges, choices)
    if kind in _DATABASES:
        if recipe and not selection.key:
            selection = Selection(recipe.table)
        return _network(shaped(read_database(file, kind, selection), choices), choices, recipe)
    _refuse_selection(file.origin, selection)
    if kind in _ARRAYS:
        read, first = _ARRAYS[kind]
        return array_network(file.origin, read(file), choices, first)
    if kind in _GRAPHS:
        network = _network(_GRAPHS[kind](file, choices), choices, recipe)
        if kind == "rdf" and choices.label is None:
            return replace(network, labels=rdf.short_names(network.names))
        return _unchecked(network, {"key", "networkx_key", *(["end_time"] if kind == "xml" else [])}, choices)
    if kind == "excel":
        table, nodes = read_edge_sheets(file, choices.sheet, recipe.sheet if recipe else None)
        return _network(replace(shaped(table, choices), nodes=nodes), choices, recipe)
    if choices.separator is None and kind == "text":
        choices = replace(choices, separator=_known_separator(file, recipe))
    return _network(shaped(_table(file, kind, choices), choices, file.suffix), choices, recipe)


def _network(listing: Listing, choices: Choices, recipe: Recipe | None) -> Network:
    if recipe and not listing.ids and not listing.edges.frame.height:
        # A file that lists its nodes may have no edges, and so may a later batch.
        listing = replace(listing, ids=(pl.Series([], dtype=pl.String),))
    return listed_network(listing, choices)


def _unchecked(network: Network, names: set[str], choices: Choices) -> Network:
    """The format's own numbers, such as a multigraph's keys, stay in the output but are no values."""
    table, asked = network.table, {choices.type, *(choices.values or ()), *(choices.time or ())}
    for name in names.intersection(network.columns.columns) - asked:
        if table and as_text(table.frame[name]).str.contains(r"^-?[\d.]+$").all():
            table = replace(table, frame=table.frame.drop(name))
    return replace(network, table=table)


def is_blank(file: File) -> bool:
    return file.size < 16 and file.read().removeprefix(codecs.BOM_UTF8).strip() in (b"", b"[]")


def _no_edges(origin: str, recipe: Recipe, choices: Choices) -> Network:
    columns = recipe.columns or ("source", "target")
    table = Table(pl.DataFrame(schema=dict.fromkeys(columns, pl.String)), origin, named=recipe.roles.header)
    return _network(Listing(table, shape="edges"), choices, recipe)


def _known_separator(file: File, recipe: Recipe | None) -> str | None:
    """That of the format; or that of the earlier file, if it gives the first line as many cells."""
    head = file.read(_HEAD_BYTES)
    if file.suffix == ".sif":
        return "\t" if b"\t" in head else " "
    if recipe is None or recipe.separator is None or recipe.separator == " ":
        return None
    cells = head.split(b"\n")[0].count(recipe.separator.encode()) + 1
    return recipe.separator if cells == len(recipe.columns) else None


def is_database(source: File | Table) -> bool:
    return isinstance(source, File) and _format(source, Choices(shape="edges")) in _DATABASES


def _refuse_selection(origin: str, selection: Selection) -> None:
    if selection.key:
        raise InputError(f"{selection.key} is for a SQLite or DuckDB file, but {origin} is neither. Drop it.")


def read_nodes(nodes: Any, choices: Choices, selection: Selection = NO_NODES) -> Table | NodeMatrix:
    nodes = nodes if isinstance(nodes, File | Table) else opened(nodes, "node")
    if isinstance(nodes, Table):
        return nodes
    file, kind = nodes, _format(nodes, Choices(shape="edges"))
    if kind in _DATABASES:
        return read_database(file, kind, selection)
    if kind in _ARRAYS:
        return NodeMatrix(node_matrix(file.origin, _ARRAYS[kind][0](file)), file.origin)
    if kind == "json":
        return read_json_nodes(file, choices)
    if kind in _GRAPHS:
        if (table := _GRAPHS[kind](file, choices).nodes) is None:
            raise InputError(f"{file.origin} holds no table of nodes. Give it first, as the edges.")
        return table
    if kind == "excel":
        return read_node_sheet(file, choices.sheet)
    return _table(file, kind, choices)


def _table(file: File, kind: str, choices: Choices) -> Table:
    if kind in _TABLES:
        return _TABLES[kind](file)
    # The commonest mark in the first lines tells about how many cells there are. Each takes 16 bytes.
    head = file.read(_HEAD_BYTES)
    marks = max(map(head.count, (b",", b";", b"\t", b"|"))) or len(head.split())
    limits.check_table(file.origin, file.size, 16 * marks * file.size // len(head))
    return read_delimited(file, choices)


def _format(file: File, choices: Choices) -> str:
    head = file.read(_HEAD_BYTES)
    text = head.decode(wide_encoding(head) or "utf-8-sig", "ignore").replace("\r", "\n")
    below = text[_COMMENTS.match(text).end() :]  # type: ignore[union-attr]
    kinds = [kind for start, kind in _BY_BYTES.items() if re.match(start, head)]
    kinds += [kind for start, kind in _BY_TEXT.items() if re.match(start, text) or re.match(start, below)]
    if choices.shape is None and choices.source is None and _is_tagged(below):
        kinds.append("tagged")
    kinds.append(_BY_SUFFIX.get(file.suffix, "text"))
    kind = _archive_format(file) if head.startswith(b"PK\x03\x04") else kinds[0]
    if kind in _REFUSED:
        raise InputError(f"{file.origin} {_REFUSED[kind]}")
    return kind


def _is_tagged(text: str) -> bool:
    """Whether the lines begin as those of DIMACS or gSpan do. Nodes may be called `a` and `e` too."""
    if re.match(r"(c\b.*\s+)*+(p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+|t (# )?\d+[ \d]*\s+v )", text):
        return True
    lines = [line for line in text.split("\n")[:-1] if line.strip() and not re.match(r"c\b", line)]
    return len(lines) > 2 and all(re.match(r"[ea][ \t]+\d+[ \t]+\d+\b|v[ \t]+\d+\b", line) for line in lines)


def _archive_format(file: File) -> str:
    names = archive_names(file)
    for member, kind in (("xl/workbook.xml", "excel"), ("data.pkl", "pt"), (".npy", "npz")):
        if any(name.endswith(member) for name in names):
            return kind
    return "zip"
