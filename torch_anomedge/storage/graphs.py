"""The recovered graph in the formats of other programs: GraphML for Gephi, and tensors for PyG."""

from typing import Any, BinaryIO

import polars as pl
import torch
from torch import Tensor
from torch_geometric.data import Data, HeteroData

from torch_anomedge.storage.cells import flat, typed
from torch_anomedge.storage.containers import plain
from torch_anomedge.storage.edge_lists import recovered_table
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.recovered import RecoveredEdges

#: Past this many nodes or edges, no viewer would open the XML. The table of edges is always written.
GRAPHML_MAX_SIZE = 1_000_000

_LISTS_OF_NAMES = ("node_names", "node_labels", "node_type_names", "edge_type_names", "edge_attr_names")
# GraphML's types are Java's, which has its own words for these, and no whole number past 64 bits.
_INFINITE = {"inf": "Infinity", "-inf": "-Infinity"}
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


def write_tensors(recovered: Data | HeteroData, file: BinaryIO) -> None:
    """A dict for `from_dict(torch.load(path))`. A pickled `Data` would need `weights_only=False`."""
    given = recovered.to_dict()
    if isinstance(recovered, HeteroData):
        torch.save({key: _loadable(store) for key, store in given.items()}, file)
    else:
        torch.save({"num_nodes": int(recovered.num_nodes)} | _loadable(given), file)


def _loadable(store: dict[str, Any]) -> dict[str, Any]:
    """The tensors of `store`, on the host, and the names that go with them."""
    values: dict[str, Any] = {}
    for key, value in store.items():
        if isinstance(value, Tensor):
            values[key] = (value.as_tensor() if hasattr(value, "as_tensor") else value).detach().cpu()
        elif key in _LISTS_OF_NAMES:
            values[key] = [
                name if name is None or type(name) in (str, int) else plain(name) for name in value
            ]
        elif key == "edge_attr_categories":
            values[key] = {str(column): tuple(map(str, names)) for column, names in value.items()}
        elif key in ("num_nodes", "edge_weight_name"):
            values[key] = int(value) if key == "num_nodes" else str(value)
    return values


def write_graphml(
    edges: RecoveredEdges, nodes: NodeColumns, table: pl.DataFrame | None, file: BinaryIO
) -> None:
    """Every node with its attributes, and every edge. Lines are made a column at a time, for speed."""
    given = nodes.distinct().ids
    ids = _escaped(pl.int_range(nodes.count, eager=True) if given is None else given)
    attributes = [] if table is None else [_fitted(typed(flat(column))) for column in table]
    for name, column in nodes.extras.items():
        while any(name == other.name.casefold() for other in attributes):
            name = f"node_{name}"
        attributes.append(column.alias(name))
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
        recovered_table(edges, NodeColumns(nodes.count, ids, {})).select(edge),
        pl.DataFrame({"line": ["</graph>", "</graphml>"]}),
    ):
        lines.write_csv(file, include_header=False, quote_style="never")


def _escaped(column: pl.Series) -> pl.Series:
    text = column.cast(pl.String)
    return text.replace(_INFINITE) if column.dtype.is_float() else text.str.replace_many(_ENTITIES)


def _fitted(column: pl.Series) -> pl.Series:
    """Whole numbers that overflow a long, as text."""
    if column.dtype.is_integer() and column.cast(pl.Int64, strict=False).null_count() > column.null_count():
        return column.cast(pl.String)
    return column


def _graphml_type(column: pl.Series) -> str:
    if column.dtype == pl.Boolean:
        return "boolean"
    return "long" if column.dtype.is_integer() else "double" if column.dtype.is_numeric() else "string"
