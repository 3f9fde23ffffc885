"""Tell a file's format, by its first bytes where they say and by its name where they do not."""

import os
import re
from dataclasses import replace
from typing import Any

from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.edges import edge_network
from torch_anomedge.readers.formats import matrices
from torch_anomedge.readers.formats.arrays import array_network, node_matrix
from torch_anomedge.readers.formats.frames import frame_table, read_arrow, read_parquet
from torch_anomedge.readers.formats.gml import read_gml
from torch_anomedge.readers.formats.markup import read_xml
from torch_anomedge.readers.formats.saved import read_saved
from torch_anomedge.readers.formats.workbooks import read_edge_sheets, read_node_sheet
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.decoding import wide_encoding
from torch_anomedge.readers.text.delimited import read_delimited
from torch_anomedge.readers.text.opening import File, archive_names, open_file

_TABLES = {"parquet": read_parquet, "arrow": read_arrow}
_GRAPHS = {"xml": read_xml, "gml": read_gml}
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
    r"(?i)\s*\*(vertices|network)\b": "pajek",
    r'(?i)\s*(strict\s+)?(di)?graph\b\s*("[^"]*"|\w+)?\s*\{(?![}\x27])': "dot",
    r"(?i)\s*nodedef>": "gdf",
    r"(?i)\s*dl[\s,]+n\s*=": "dl",
    r"\{\\rtf": "rtf",
    r"version https://git-lfs": "pointer",
}
_BY_SUFFIX = {
    ".graphml": "xml",
    ".gexf": "xml",
    ".gml": "gml",
    ".mat": "mat",
    ".parquet": "parquet",
    ".tgf": "tgf",
}
_EXPORT = "which is not read. Export it as GraphML or CSV."
_REFUSED = {
    "pickle": "is a pickle, which could run code and is never opened. Save the graph as CSV or GraphML.",
    "json": "is JSON, which is not read. Save the edges and the nodes as CSV, or pass data frames.",
    "pajek": f"is in Pajek's format, {_EXPORT}",
    "dot": f"is in Graphviz's DOT language, {_EXPORT}",
    "gdf": f"is in the GDF format, {_EXPORT}",
    "dl": f"is in UCINET's DL format, {_EXPORT}",
    "tgf": f"is in the Trivial Graph Format, {_EXPORT}",
    "rtf": "is rich text. Save it as plain text.",
    "tar": "is a tar archive. Unpack it, and name the files.",
    "pointer": "is a Git LFS pointer, not the data. Fetch it with git lfs pull.",
    "zip": "is an archive of a kind that is not read. Save it as .xlsx or CSV.",
}


def read_network(edges: Any, choices: Choices) -> Network:
    if not isinstance(edges, str | os.PathLike):
        return edge_network(frame_table(edges, "edge"), choices)
    file = open_file(edges)
    kind = _format(file)
    if kind in _ARRAYS:
        read, first = _ARRAYS[kind]
        return array_network(file.origin, read(file), choices, first)
    nodes: Table | None = None
    if kind in _GRAPHS:
        table, nodes = _GRAPHS[kind](file, choices)
        nodes = nodes if nodes.frame.height else None
    elif kind == "excel":
        table, nodes = read_edge_sheets(file, choices.sheet)
    else:
        table = _TABLES[kind](file) if kind in _TABLES else read_delimited(file, choices)
    network = edge_network(table, choices, may_be_empty=nodes is not None)
    return replace(network, nodes=nodes or network.nodes)


def read_nodes(nodes: Any, choices: Choices) -> Table | Tensor:
    if not isinstance(nodes, str | os.PathLike):
        return frame_table(nodes, "node")
    file = open_file(nodes)
    kind = _format(file)
    if kind in _ARRAYS:
        return node_matrix(file.origin, _ARRAYS[kind][0](file))
    if kind in _GRAPHS:
        return _GRAPHS[kind](file, choices)[1]
    if kind == "excel":
        return read_node_sheet(file, choices.sheet)
    return _TABLES[kind](file) if kind in _TABLES else read_delimited(file, choices)


def _format(file: File) -> str:
    head = file.read(4096)
    text = head.decode(wide_encoding(head) or "utf-8-sig", "ignore")
    kinds = [kind for start, kind in _BY_BYTES.items() if re.match(start, head)]
    kinds += [kind for start, kind in _BY_TEXT.items() if re.match(start, text)]
    kinds.append(_BY_SUFFIX.get(file.suffix, "text"))
    kind = _archive_format(file) if head.startswith(b"PK\x03\x04") else kinds[0]
    if kind in _REFUSED:
        raise InputError(f"{file.origin} {_REFUSED[kind]}")
    return kind


def _archive_format(file: File) -> str:
    names = archive_names(file)
    for member, kind in (("xl/workbook.xml", "excel"), ("data.pkl", "pt"), (".npy", "npz")):
        if any(name.endswith(member) for name in names):
            return kind
    return "zip"
