"""A graph of any shape or format, rewritten as a table with a row for each edge."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.edges import edge_network
from torch_anomedge.readers.columns.identifiers import in_order, index_in, tidy_ids
from torch_anomedge.readers.formats.frames import series_of
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.table import Table

#: An edge or a node: its line, and its values by name.
Record = tuple[int, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Listing:
    """
    Attributes:
        edges: A row for each edge.
        nodes: The node table, if the file holds one.
        ids: All ids, with those of nodes without edges: one list, or the sources' and the targets'.
        shape: What the file's cells were taken for, if its format left that open.
        positional: Whether the ids are only the places of a matrix's rows.
    """

    edges: Table
    nodes: Table | None = None
    ids: tuple[pl.Series, ...] = ()
    shape: str | None = None
    positional: bool = False


def records_table(
    origin: str, records: Sequence[Record], first: Sequence[str], unwanted: Collection[str] = ()
) -> Table:
    """A column for each name that any record has, with `first` at the front."""
    names = dict.fromkeys([*first, *(name for _, values in records for name in values)])
    kept = [name for name in names if name not in unwanted]
    limits.check_shape(origin, len(records), len(kept))
    frame = pl.DataFrame([series_of(name, [values.get(name) for _, values in records]) for name in kept])
    return Table(frame, origin, pl.Series([line for line, _ in records], dtype=pl.Int64), "line")


def without_unit_weights(table: Table) -> Table:
    """Where a weight is optional, a missing one is 1, and all being 1 means that there are none."""
    if "weight" not in table.frame.columns:
        return table
    weight = table.frame["weight"].cast(pl.String).fill_null("1")
    if weight.cast(pl.Float64, strict=False).eq_missing(1).all():
        return replace(table, frame=table.frame.drop("weight"))
    return replace(table, frame=table.frame.with_columns(weight))


def listed_network(listing: Listing, choices: Choices) -> Network:
    nodes = listing.nodes if listing.nodes and listing.nodes.frame.height else None
    network = edge_network(listing.edges, choices, may_be_empty=bool(nodes or listing.ids))
    roles = replace(network.roles, shape=listing.shape)
    network = replace(network, nodes=nodes or network.nodes, roles=roles, positional=listing.positional)
    if not listing.ids:
        return network
    ids = [tidy_ids(own).drop_nulls().alias("id") for own in listing.ids]
    if len(ids) == 1 or choices.bipartite is False:
        names = in_order(pl.concat([network.names.alias("id"), *ids]).unique())
        return replace(network, names=names, index=index_in(network.names, names)[network.index])
    used = [network.names.gather(np.unique(end)).alias("id") for end in network.index]
    sides = [in_order(pl.concat(both).unique()) for both in zip(used, ids, strict=True)]
    ends = [index_in(network.names, side)[end] for side, end in zip(sides, network.index, strict=True)]
    return replace(
        network,
        names=pl.concat(sides),
        index=np.stack([ends[0], ends[1] + len(sides[0])]),
        kinds=np.repeat([0, 1], [len(side) for side in sides]),
        roles=replace(roles, kinds=("row", "column") if listing.shape == "matrix" else ("source", "target")),
    )
