"""Join the node tables that come with a later file, which may hold only the new nodes, by a recipe."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.attributes.features import later_features
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.headers import name_node_columns
from torch_anomedge.readers.columns.identifiers import in_order, index_in
from torch_anomedge.readers.columns.names import FOOTER, meant_name
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.nodes.joining import id_column, join_nodes, table_ids
from torch_anomedge.readers.nodes.labels import as_labels
from torch_anomedge.readers.nodes.sides import is_swapped, side_names, with_two_kinds
from torch_anomedge.readers.quoting import listed, warn
from torch_anomedge.readers.recipe import NodeRecipe, Recipe
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled


def tables_by_kind(
    network: Network, tables: Sequence[Table], recipe: Recipe, choices: Choices
) -> list[Table | None]:
    """The table of each kind of node, if it has one. Their columns tell them apart, or else their ids."""
    parts = [part or NodeRecipe() for part in recipe.nodes] or [NodeRecipe()] * (len(recipe.roles.kinds) or 1)
    if len(tables) > len(parts):
        raise InputError("The earlier graph had one kind of node. Give one node table, or none.")

    def arranged(swapped: bool) -> list[Table | None]:
        given = [*tables, None, None][: len(parts)][:: -1 if swapped else 1]
        return [t and _named(t, part, network.names, choices) for t, part in zip(given, parts, strict=True)]

    def fit(named: list[Table | None]) -> int:
        wanted = (
            (t, name) for t, p in zip(named, parts, strict=True) for name in (p.id, p.label, *p.columns)
        )
        return sum(bool(table and name and meant_name(table.frame.columns, name)) for table, name in wanted)

    straight = arranged(False)
    if len(parts) == 1 or not tables:
        return straight
    crossed = arranged(True)
    if fit(straight) != fit(crossed):
        return max(straight, crossed, key=fit)
    named = [table for table in straight if table]
    keys = [replace(choices, id=_key(t, part, choices)) for t, part in zip(named, parts, strict=False)]
    return crossed if is_swapped(network, named, keys) else straight


def _named(table: Table, part: NodeRecipe, names: pl.Series, choices: Choices) -> Table:
    return (
        name_node_columns(table, replace(choices, id=choices.id or part.id), names) if part.header else table
    )


def _key(table: Table, part: NodeRecipe, choices: Choices) -> str | int | None:
    return choices.id or (part.id and meant_name(table.frame.columns, part.id))


def _ids(table: Table, part: NodeRecipe, names: pl.Series, choices: Choices) -> tuple[str | None, pl.Series]:
    column = id_column(table, names, replace(choices, id=_key(table, part, choices)))
    return column, table_ids(table, column, names).unique().alias("id")


def with_earlier_kinds(
    network: Network, tables: Sequence[Table | None], recipe: Recipe, choices: Choices
) -> Network:
    """A few rows could not show whether the two kinds share their ids, so the recipe says."""
    if not recipe.distinct_ids:
        return with_two_kinds(network, [], recipe.roles.kinds)
    kinds = (index_in(network.names, side_names(network)[0]) < 0).astype(np.int64)
    for kind, (table, part) in enumerate(zip(tables, recipe.nodes, strict=True)):
        if table and part:
            kinds[index_in(network.names, _ids(table, part, network.names, choices)[1]) >= 0] = kind
    return replace(network, kinds=kinds, roles=replace(network.roles, kinds=recipe.roles.kinds))


def with_later_table(network: Network, table: Table | None, part: NodeRecipe, choices: Choices) -> Network:
    """The network with the features of the nodes that `table` has. The others are the model's to know."""
    rows = pl.repeat(None, len(network.names), dtype=pl.Int64, eager=True)
    if table and table.frame.height:
        column, ids = _ids(table, part, network.names, choices)
        if column is None:
            network, table = join_nodes(network, table, None)
            ids = network.names
        else:
            # Joined to its own ids, the table is checked as any other, and no node is missed in it.
            doubtful = filled(ids).is_null() | ids.str.contains(FOOTER.pattern)
            sure = ids.filter(~doubtful | ids.is_in(network.names.implode()))
            own, table = join_nodes(
                Network(network.origin, sure, np.arange(0), pl.DataFrame()), table, column
            )
            ids = own.names.alias("id")
        names = in_order(pl.concat([network.names.alias("id"), ids]).unique())
        network = replace(network, names=names, index=index_in(network.names, names)[network.index])
        rows = pl.Series(index_in(names, ids)).replace(-1, None)
        network = replace(network, nodes=table.take(rows)).noting(*table.notes)
    table = _under_earlier_names(network.nodes, part, len(rows))
    features = later_features(table, part.attributes, part.texts, choices)
    label = network.nodes and part.label and meant_name(network.nodes.frame.columns, part.label)
    return replace(
        network.with_features(features if network.nodes else replace(features, notes=())),
        labels=as_labels(network.nodes.frame[label]) if network.nodes and label else None,
        described=rows.is_not_null().to_numpy(writable=True),
    )


def _under_earlier_names(table: Table | None, part: NodeRecipe, count: int) -> Table:
    """The columns that the recipe wants, with gaps for those that are missing."""
    frame = table.frame if table else pl.DataFrame()
    columns = dict.fromkeys(frame.columns)
    found = {name: meant_name(columns, name) for name in part.columns}
    if table and (lacking := [name for name, own in found.items() if own is None]):
        if len(lacking) == len(found):
            raise InputError(
                f"{table.origin} has none of the columns of the earlier node table ({listed(lacking)}). "
                "Give a table with those, or none."
            )
        warn(f"{table.origin} lacks {listed(lacking)} of the earlier node table, so that counts as unknown.")
    gaps = pl.repeat(None, count, dtype=pl.String, eager=True)
    frame = pl.DataFrame([(frame[own] if own else gaps).alias(name) for name, own in found.items()])
    return replace(table, frame=frame) if table else Table(frame, "")
