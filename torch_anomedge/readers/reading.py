"""`read_graph`: the way from files or data frames to a PyG `Data`."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.readers.attributes.kinds import encode_attributes, look_up_attributes
from torch_anomedge.readers.choices import checked_choices
from torch_anomedge.readers.columns.headers import name_node_columns
from torch_anomedge.readers.columns.nodes import join_matrix, join_nodes
from torch_anomedge.readers.edge_counts import describe_edges
from torch_anomedge.readers.formats.recognition import read_network, read_nodes
from torch_anomedge.readers.tables import Tables


def read_graph(
    edges: Any,
    nodes: Any = None,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | bool | None = None,
    id: str | int | None = None,
    truth: str | int | bool | None = None,
    attributes: Sequence[str | int] | None = None,
    ignore: Sequence[str | int] = (),
    kinds: Mapping[str, str] | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> Data:
    """Read a graph from files or data frames. Whatever is left as None is found from the input.

    A column is given by its name, or by its position counted from 1.

    Args:
        edges: A data frame, or the path of a table (CSV, TSV, whitespace, Parquet, Excel), a graph (GraphML,
            GEXF, GML), a matrix (Matrix Market, .npz, .npy, .mat) or a saved PyG `Data`. Any may be gzipped.
        nodes: A table with a row for each node: its id and its attributes.
        source: The column of one end of each edge.
        target: The column of the other end.
        weight: The column of weights; False for none.
        id: The column of ids in the node table.
        truth: The column that marks the edges known to be anomalous; False for none. No solver sees it.
        attributes: The node columns to use; by default all but labels and unique names.
        ignore: Node columns to leave out.
        kinds: For any node column, "number", "category", "boolean", "date" or "text".
        header: Whether the edge table's first row names its columns.
        separator: What parts the cells of text files: one character, or "tab", "space", "comma",
            "semicolon" or "pipe".
        decimal: "point" or "comma".
        encoding: The code page of text files that are not Unicode.
        day_first: Whether 01/02/2024 is in February.
        sheet: The sheet of a workbook that holds the edges; in .mat and .npz, the adjacency's name.

    Returns:
        A `Data` with `edge_index` (a column for each row of the edge table, in its order), `num_nodes`,
        `node_names` and `tables`; and `edge_weight`, `x` and `edge_anomalous` where the input has them.

    Raises:
        InputError: With the file, the line, the cause and the remedy.

    >>> import polars as pl
    >>> friends = pl.DataFrame({"from": ["Ann", "Bo"], "to": ["Bo", "Cy"]})
    >>> people = pl.DataFrame({"name": ["Cy", "Bo", "Ann"], "age": [61, 35, None]})
    >>> data = read_graph(friends, people)
    >>> data.node_names, data.edge_index.tolist()
    (['Ann', 'Bo', 'Cy'], [[0, 1], [1, 2]])
    >>> data.tables.summary[-1]
    "Node attributes: 'age' (number, 1 empty)."
    """
    choices = checked_choices(
        source=source,
        target=target,
        weight=weight,
        id=id,
        truth=truth,
        attributes=attributes,
        ignore=ignore,
        kinds=kinds,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        day_first=day_first,
        sheet=sheet,
    )
    network = read_network(edges, choices)
    table = network.nodes if nodes is None else read_nodes(nodes, choices)
    if nodes is not None and (network.x is not None or network.nodes is not None):
        network = network.noting(f"The given nodes take the place of the attributes in {network.origin}.")
    if isinstance(table, torch.Tensor):
        network, table = join_matrix(network, table, str(nodes)), None
    x, notes = network.x, list(network.notes)
    if table is not None:
        table = name_node_columns(table, choices, network.names)
        # Positions count the column of ids, which the join takes away.
        choices = look_up_attributes(table, choices)
        network, table = join_nodes(network, table, choices)
        x, uses = encode_attributes(table, choices)
        notes += [*table.notes, *uses]
    elif id is not None or choices.attributes or choices.ignore or choices.kinds:
        raise InputError("id, attributes, ignore and kinds name columns of a node table. Give one as well.")
    if x is None:
        notes.append("No node attributes are used: edges are judged by the graph's structure alone.")

    data = Data(x=x, edge_index=torch.from_numpy(network.index), num_nodes=len(network.names))
    if network.weight is not None:
        data.edge_weight = torch.from_numpy(network.weight)
    if network.truth is not None:
        # The copies of an edge are one edge, which is anomalous if any of them is marked.
        keys = pair_keys(data.edge_index, data.num_nodes)
        data.edge_anomalous = torch.isin(keys, keys[torch.from_numpy(network.truth)])
    data.node_names = network.names.to_list()
    raw = table.frame if table is not None and table.frame.width else None
    data.tables = Tables(network.columns, raw, (*describe_edges(network), *notes))
    return data
