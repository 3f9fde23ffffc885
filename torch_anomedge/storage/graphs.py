"""The recovered graph in the formats of other programs: GraphML for Gephi, and tensors for PyG."""

from typing import Any, BinaryIO

import polars as pl
import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.storage.archive import plain
from torch_anomedge.storage.edge_lists import flat, recovered_table, typed
from torch_anomedge.storage.recovered import RecoveredEdges

#: Past this many nodes or edges, no viewer would open the XML. The table of edges is always written.
GRAPHML_MAX_SIZE = 1_000_000

_ENTITIES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\n": "&#10;",
    "\r": "&#13;",
    "\t": "&#9;",
}
# XML cannot hold the other control characters in any form. Unicode has a picture for each.
_ENTITIES |= {chr(code): chr(0x2400 + code) for code in range(32) if chr(code) not in _ENTITIES}
_ENTITIES |= {"\ufffe": "\ufffd", "\uffff": "\ufffd"}


def write_tensors(recovered: Data, file: BinaryIO) -> None:
    """A dict for `Data.from_dict(torch.load(path))`. A pickled `Data` would need `weights_only=False`."""
    values: dict[str, Any] = {"num_nodes": int(recovered.num_nodes)}
    for name, value in recovered.to_dict().items():
        if isinstance(value, Tensor):
            values[name] = (value.as_tensor() if hasattr(value, "as_tensor") else value).detach().cpu()
    if (names := getattr(recovered, "node_names", None)) is not None:
        values["node_names"] = [name if type(name) in (str, int) else plain(name) for name in names]
    torch.save(values, file)


def write_graphml(
    edges: RecoveredEdges, num_nodes: int, ids: pl.Series | None, nodes: pl.DataFrame | None, file: BinaryIO
) -> None:
    """Every node with its attributes, and every edge. Lines are made a column at a time, for speed."""
    ids = _escaped(pl.int_range(num_nodes, eager=True) if ids is None else ids)
    attributes = [] if nodes is None else [typed(flat(column)) for column in nodes]
    keys = [("weight", "edge", "weight", "double"), ("added", "edge", "added", "boolean")]
    node = [pl.lit('<node id="'), pl.lit(ids), pl.lit('">')]
    for place, column in enumerate(attributes):
        # Not the customary d0, d1, ...: Gephi takes the key d3 for the label.
        keys.append((f"a{place}", "node", _escaped(pl.Series([column.name])).item(), _graphml_type(column)))
        node.append(pl.lit(f'<data key="a{place}">' + _escaped(column) + "</data>"))
    edge = pl.format(
        '<edge source="{}" target="{}"><data key="weight">{}</data><data key="added">{}</data></edge>',
        *("source", "target", "weight", "added"),
    )

    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *('<key id="{}" for="{}" attr.name="{}" attr.type="{}"/>'.format(*key) for key in keys),
        '<graph edgedefault="undirected">',
    ]
    for lines in (
        pl.DataFrame({"line": head}),
        pl.select(pl.concat_str(*node, pl.lit("</node>"), ignore_nulls=True)),
        recovered_table(edges, ids).select(edge),
        pl.DataFrame({"line": ["</graph>", "</graphml>"]}),
    ):
        lines.write_csv(file, include_header=False, quote_style="never")


def _escaped(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.replace_many(_ENTITIES)


def _graphml_type(column: pl.Series) -> str:
    if column.dtype == pl.Boolean:
        return "boolean"
    return "long" if column.dtype.is_integer() else "double" if column.dtype.is_numeric() else "string"
