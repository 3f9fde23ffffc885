"""Give a network its nodes' attributes, kinds and labels, from no node table, one or two."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
import torch

from torch_anomedge.errors import InputError
from torch_anomedge.readers.attributes.features import fit_features
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.headers import name_node_columns
from torch_anomedge.readers.columns.identifiers import as_text, index_in
from torch_anomedge.readers.columns.names import meant_name
from torch_anomedge.readers.network import Network, NodeMatrix
from torch_anomedge.readers.nodes.joining import id_column, join_matrix, join_nodes, named_by_rows, table_ids
from torch_anomedge.readers.nodes.keys import share_keys
from torch_anomedge.readers.nodes.labels import as_labels, label_column, labels_beside_ends
from torch_anomedge.readers.nodes.later import tables_by_kind, with_earlier_kinds, with_later_table
from torch_anomedge.readers.nodes.sides import (
    are_two_kinds,
    is_swapped,
    kind_names,
    side_names,
    with_two_kinds,
)
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.recipe import NodeRecipe, Recipe
from torch_anomedge.readers.table import Table
from torch_anomedge.runtime.phrases import counted


def attach_nodes(
    network: Network, given: Sequence[Table | NodeMatrix], choices: Choices
) -> tuple[Network, Choices]:
    """The finished network, and the `choices` that are left for the edge table's own columns."""
    own = network.nodes and name_node_columns(network.nodes, choices, network.names)
    if given and (network.x is not None or own):
        network = network.noting(f"The given nodes take the place of the attributes in {network.origin}.")
    network = replace(network, nodes=None, x=None if given else network.x)
    tables = [name_node_columns(t, choices, network.names) for t in given if isinstance(t, Table)]
    tables = tables if given or not own else [own]
    keys, choices = share_keys(tables, network.table, choices)
    bipartite = choices.bipartite
    if bipartite is None and choices.like and choices.like.kinds:
        bipartite = True
    if len(given) == 2 and bipartite is False:
        raise InputError("Two node tables give two kinds of node. Drop bipartite=false, or join the tables.")
    two_kinds = network.kinds is not None or len(given) == 2 or bipartite
    if not two_kinds and bipartite is None and not choices.like:
        two_kinds = are_two_kinds(network, tables or given)

    if matrices := [x for x in given if isinstance(x, NodeMatrix)]:
        if two_kinds:
            raise InputError("With two kinds of node, each needs a table with a column of ids, not a matrix.")
        network = join_matrix(network, *matrices[0])
    elif two_kinds:
        network = _with_kinds(network, tables, keys)
    elif tables:
        network = _with_table(network, tables[0], keys[0], is_own=not given)
    if choices.label is None and network.labels is None:
        network = replace(network, labels=_labels_in(network, own) if own else labels_beside_ends(network))
    if network.labels is not None and not (network.labels != network.names).any():
        network = replace(network, labels=None)
    if network.x is None:
        network = network.noting(
            "No node attributes are used: edges are judged by the graph's structure alone."
        )
    return network, choices


def attach_later(
    network: Network, given: Sequence[Table | NodeMatrix], recipe: Recipe, choices: Choices
) -> tuple[Network, Choices]:
    """`attach_nodes` for a file that is read by a recipe, which has settled all about the node tables."""
    tables = [table for table in given if isinstance(table, Table)]
    if len(tables) < len(given):
        return attach_nodes(network, given, choices)
    tables = tables if given or not network.nodes else [network.nodes]
    network = replace(network, nodes=None)
    sides = tables_by_kind(network, tables, recipe, choices)

    def join(kind: int, part: Network) -> Network:
        earlier = (recipe.nodes[kind] if recipe.nodes else None) or NodeRecipe()
        return with_later_table(part, sides[kind], earlier, choices) if tables else part

    if len(sides) == 1:
        network = join(0, network)
    else:
        network = with_earlier_kinds(network, sides, recipe, choices) if network.kinds is None else network
        network = _by_kind(network, join, recipe.roles.swapped)
    if choices.label is not False and (network.labels is None or not network.labels.count()):
        network = replace(network, labels=labels_beside_ends(network))
    if network.labels is not None and not (network.labels != network.names).any():
        network = replace(network, labels=None)
    # The keys that named node columns for the earlier files may be given again, and change nothing.
    return network, choices


def _with_table(network: Network, table: Table, choices: Choices, is_own: bool = False) -> Network:
    if network.positional:
        network = named_by_rows(network, table, choices)
    column = id_column(table, network.names, choices)
    if is_own and column and choices.id is not None:
        key = id_column(table, network.names, Choices())
        if key != column and not network.names.is_in(table_ids(table, column, network.names).implode()).all():
            return _renamed(_with_table(network, table, replace(choices, id=key)), column)
    network, table = join_nodes(network, table, column)
    features = fit_features(table, choices)
    label = label_column(table, choices)
    labels = as_labels(table.frame[label]) if label else None
    if labels is not None and (labels != network.names).any():
        table = table.noting(f"The output shows each node's {shown(label)} beside its id.")
    recipe = NodeRecipe(table.named, column, label, features.attributes, tuple(features.texts))
    network = replace(network, nodes=table, labels=labels, node_recipes=(recipe,))
    return network.noting(*table.notes).with_features(features)


def _renamed(network: Network, column: str) -> Network:
    """A graph file's nodes under the ids in another of their columns, though its edges use its own."""
    assert network.nodes is not None
    names = as_labels(network.nodes.frame[column])
    if len(wrong := (names.is_null() | ~names.is_first_distinct()).arg_true()):
        fault = "is empty" if names[wrong[0]] is None else f"has {shown(names[wrong[0]])} twice"
        raise network.nodes.error(
            wrong[0], f"{shown(column)} {fault}, so it holds no ids. Say label={column}."
        )
    return replace(network, names=names)


def _labels_in(network: Network, own: Table) -> pl.Series | None:
    """The labels in the graph's own file, though a node table has taken the place of its attributes."""
    key = id_column(own, network.names, Choices())
    label = key and label_column(replace(own, frame=own.frame.drop(key)), Choices())
    if not key or not label or len(ids := table_ids(own, key, network.names)) > ids.n_unique():
        return None
    return as_labels(own.frame[label]).gather(pl.Series(index_in(network.names, ids)).replace(-1, None))


def _with_kinds(network: Network, tables: list[Table], keys: list[Choices]) -> Network:
    """Join each table to its own kind of node. The kinds then stand one after the other."""
    swapped = bool(tables) and is_swapped(network, tables, keys)
    given: list[tuple[Table, Choices] | None] = [*zip(tables, keys, strict=True), None, None][:2]
    given = given[::-1] if swapped else given
    if network.kinds is None:
        ids = [
            table_ids(side[0], id_column(side[0], names, side[1]), names)
            for side, names in zip(given, side_names(network), strict=True)
            if side
        ]
        like = keys[0].like if keys else None
        kinds = (
            like.kinds if like and like.kinds else kind_names(network, [side and side[0] for side in given])
        )
        network = with_two_kinds(network, ids, kinds)
    return _by_kind(
        network, lambda kind, part: _with_table(part, *side) if (side := given[kind]) else part, swapped
    )


def _by_kind(network: Network, join: Callable[[int, Network], Network], swapped: bool) -> Network:
    number, parts = np.empty(len(network.names), np.int64), []
    for kind, names in enumerate(side_names(network)):
        parts.append(
            part := join(kind, Network(network.origin, names, np.arange(len(names)), pl.DataFrame()))
        )
        number[network.kinds == kind] = part.index + kind * len(parts[0].names)
    return _stacked(replace(network, index=number[network.index]), parts, swapped)


def _stacked(network: Network, parts: list[Network], swapped: bool) -> Network:
    sizes, kinds = [len(part.names) for part in parts], network.roles.kinds
    counts = [
        f"{counted(size, 'node')} of the kind {shown(kind)}" + (f" in {p.nodes.origin}" if p.nodes else "")
        for size, kind, p in zip(sizes, kinds, parts, strict=True)
    ]
    notes = [f"{kind}: {note}" for kind, part in zip(kinds, parts, strict=True) for note in part.notes]
    blocks = [torch.zeros(len(part.names), 0) if part.x is None else part.x for part in parts]
    x = torch.block_diag(*blocks)
    labels = [p.names.clear(len(p.names)) if p.labels is None else p.labels for p in parts]
    places = [
        torch.full((size, 2), torch.nan).double() if p.coordinates is None else p.coordinates
        for size, p in zip(sizes, parts, strict=True)
    ]
    described = [part.described for part in parts if part.described is not None]
    return replace(
        network,
        coordinates=None if all(part.coordinates is None for part in parts) else torch.cat(places),
        texts=_stacked_texts(parts),
        node_recipes=tuple(next(iter(part.node_recipes), None) for part in parts),
        described=np.concatenate(described) if described else None,
        names=pl.concat([part.names.alias("id") for part in parts]),
        kinds=np.repeat([0, 1], sizes),
        x=x if x.shape[1] else None,
        nodes=_one_table(parts),
        attributes=tuple(dict.fromkeys([*parts[0].attributes, *parts[1].attributes])),
        labels=pl.concat([column.alias("label") for column in labels]),
        roles=replace(network.roles, swapped=swapped),
    ).noting(f"Two kinds of node: {' and '.join(counts)}.", *notes)


def _stacked_texts(parts: list[Network]) -> dict[str, pl.Series]:
    """Columns of one name, in any case and spacing, become one, so that the two kinds can be compared."""
    first, second = parts[0].texts, parts[1].texts
    second = {meant_name(first, name) or name: text for name, text in second.items()}
    gaps = [part.names.clear(len(part.names)) for part in parts]
    return {name: pl.concat([first.get(name, gaps[0]), second.get(name, gaps[1])]) for name in first | second}


def _one_table(parts: list[Network]) -> Table | None:
    """Both kinds' rows, with each kind's columns empty for the other."""
    frames = [part.nodes.frame if part.nodes else pl.DataFrame() for part in parts]
    columns = []
    for name in dict.fromkeys([*frames[0].columns, *frames[1].columns]):
        found = [frame[name] for frame in frames if name in frame.columns]
        found = found if found[0].dtype == found[-1].dtype else [as_text(column) for column in found]
        halves = [
            found[-kind] if name in frame.columns else found[0].clear(len(part.names))
            for kind, (frame, part) in enumerate(zip(frames, parts, strict=True))
        ]
        columns.append(pl.concat(halves))
    return Table(pl.DataFrame(columns), parts[0].origin) if columns else None
