"""The suspect nodes, the missing links and the communities as tables."""

import polars as pl
import torch
from torch import Tensor

from torch_anomedge.explanations.missing import MissingLinks
from torch_anomedge.explanations.suspects import SuspectNodes
from torch_anomedge.storage.cells import texts
from torch_anomedge.storage.edge_lists import as_columns
from torch_anomedge.storage.node_columns import NodeColumns


def suspect_table(suspects: SuspectNodes, nodes: NodeColumns) -> pl.DataFrame:
    figures = {name: getattr(suspects, name) for name in ("score", "stands_out", "rows", "suspect_rows")}
    group = pl.Series("group", suspects.group.numpy())
    return nodes.named(suspects.node).with_columns(
        *as_columns(figures),
        reason=texts(suspects.reason),
        group=group.replace(0, None),
        group_reason=texts([None, *(each.reason for each in suspects.groups)]).gather(group),
    )


def missing_table(missing: MissingLinks, nodes: NodeColumns) -> pl.DataFrame:
    return nodes.ends(missing.edge_index).with_columns(
        *nodes.beside(missing.edge_index),
        *as_columns({"probability": missing.probability}),
        reason=texts(missing.reason),
    )


def community_table(communities: Tensor, nodes: NodeColumns) -> pl.DataFrame:
    every = torch.arange(len(communities), device="cpu")
    return nodes.named(every).hstack(as_columns({"community": communities}))
