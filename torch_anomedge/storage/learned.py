"""The files of a run that learnt a graph from signals."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from torch_geometric.data import Data

from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.storage.cells import write_table
from torch_anomedge.storage.edge_lists import as_columns
from torch_anomedge.storage.graphs import write_tensors
from torch_anomedge.storage.node_columns import NodeColumns
from torch_anomedge.storage.outputs import write_run
from torch_anomedge.storage.ownership import StrPath


def learned_table(graph: Data) -> pl.DataFrame:
    """Each edge of what `learn_graph` returned once, likeliest and then heaviest first."""
    once = graph.edge_index[0] < graph.edge_index[1]
    values = {"weight": graph.edge_weight[once], "probability": graph.edge_probability[once]}
    ends = NodeColumns.of(Nodes(graph.num_nodes, graph.get("node_names"))).ends(graph.edge_index[:, once])
    return ends.hstack(as_columns(values)).sort("probability", "weight", descending=True, maintain_order=True)


def write_learned(
    out: StrPath, graph: Data, settings: Mapping[str, Any], inputs: Iterable[StrPath]
) -> list[Path]:
    table, table_format = learned_table(graph), settings["table_format"]
    files = {
        f"learned.{table_format}": partial(write_table, table, table_format),
        "learned.pt": partial(write_tensors, graph),
    }
    facts = {"nodes": graph.num_nodes, "edges": table.height, "draws": graph.draws, "settings": settings}
    return write_run(out, files, facts, inputs)
