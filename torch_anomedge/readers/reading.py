"""`read_graph`: the way from files or data frames to a PyG `Data`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data

from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.readers.attributes.comparisons import comparisons
from torch_anomedge.readers.choices import Choices, checked_choices
from torch_anomedge.readers.columns.names import meant_name
from torch_anomedge.readers.edge_counts import count_edges, describe_edges
from torch_anomedge.readers.formats.frames import kept_frame
from torch_anomedge.readers.formats.recognition import opened, read_edges, read_nodes
from torch_anomedge.readers.formats.sources import node_sources, selections
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.nodes.attaching import attach_later, attach_nodes
from torch_anomedge.readers.recipe import Recipe
from torch_anomedge.readers.rows.offers import Offer, find_offer
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.tables import Roles, Tables


def read_graph(
    edges: Any,
    nodes: Any = None,
    target_nodes: Any = None,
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
    time: Sequence[str | int] | str | int | bool | None = None,
    type: str | int | bool | None = None,
    values: Sequence[str | int] | str | int | bool | None = None,
    directed: bool | None = None,
    bipartite: bool | None = None,
    label: str | int | bool | None = None,
    shape: str | None = None,
    like: Data | Recipe | None = None,
    table: str | None = None,
    query: str | None = None,
    node_table: Sequence[str] | str | None = None,
    node_query: Sequence[str] | str | None = None,
) -> Data:
    """Read a graph from files or data frames. Whatever is left as None is found from the input.

    A column is given by its name, or by its position counted from 1.

    Args:
        edges: The edge file: a table (CSV, TSV, whitespace, Parquet, Excel), a database (SQLite, DuckDB), a
            graph (GraphML, GEXF, GML, JSON, Pajek, SIF, DL, DIMACS, RDF), a matrix (Matrix Market, .npz,
            .npy, .mat) or a saved PyG `Data`. Any may be compressed, and `-` is standard input. In Python it
            may also be a data frame.
        nodes: The node table, with a row for each node: its id and its attributes.
        target_nodes: A second node table, for a graph with two kinds of node. Each kind then has its own ids
            and attributes. The tables may come in either order if their ids or headers show which is which.
        source: The column of the node that each row comes from.
        target: The column of the node that each row goes to.
        weight: The column that says how strong each link is; False for none.
        id: The column of the node table that holds the ids.
        truth: The column that marks the rows known to be anomalous; False for none. It is used only to
            measure the result.
        attributes: The node columns by which nodes are compared. Unset, all are used but class labels and
            unique names.
        ignore: Columns to leave out, of the node table or else of the edge file.
        kinds: The kind of each column whose kind was found wrongly: "number", "category", "boolean", "date"
            or "text". On the command line, write `kinds.zip=category`.
        header: Whether the edge file's first row names its columns.
        separator: What separates the cells of a text file: one character, or "tab", "space", "comma",
            "semicolon" or "pipe".
        decimal: The decimal mark of numbers: "point" or "comma".
        encoding: The encoding of a text file that is not Unicode, such as "cp1252".
        day_first: Whether dates give the day before the month, so that 01/02/2024 is in February.
        sheet: The sheet of a workbook that holds the edges; in .mat and .npz, the adjacency matrix's name.
        time: The column that says when each row happened, or a list of two for a date and a time of day;
            False for none.
        type: The column that names each row's relation, such as `born_in`; False for none.
        values: The edge columns whose values are checked, as in `[amount,currency]`; False for none.
        directed: Whether the order of a row's two ends means something, as that of payer and payee does.
        bipartite: Whether sources and targets are two kinds of node, so that user 5 is not product 5.
            A second node table implies it.
        label: The node column of names to show beside the ids; False for none.
        shape: How the edge file is laid out: "edges" (a row for each), "matrix" (an adjacency matrix),
            "neighbours" (a node and then its neighbours on each line) or "sif" (the same, with a relation
            after the node).
        like: A graph that was read before, such as the history. Columns get the roles that they had there.
            Given that graph's `tables.recipe` instead, the file may have any number of rows, and node tables
            may hold only the new nodes: they are encoded as the earlier ones were.
        table: The table or view of a database that holds the edges.
        query: In place of `table`, a SELECT that gives the edges.
        node_table: The table that holds the nodes, or a list of two for two kinds of node. It is in the
            database of the edges, unless `nodes` names another.
        node_query: In place of `node_table`, a SELECT that gives the nodes.

    Returns:
        A `Data` with `edge_index` (a column for each row of the edge table, in its order), `num_nodes`,
        `node_names`, `tables`, and the row numbers `edge_row` and `node_row`. Where the input has them, also
        `x`, `node_labels`, `node_type`, `edge_weight`, `time` (seconds since 1970), `edge_type`, `edge_attr`
        (the value columns) and `edge_anomalous`. `tables.use` names the checks that these allow. A node
        table may also give `coordinates` (latitude and longitude) and `node_texts` (names and addresses, by
        column). Under a recipe, `node_described` says which nodes have a row in it.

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
    recipe = like if isinstance(like, Recipe) else None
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
        time=time,
        type=type,
        values=values,
        directed=directed,
        bipartite=bipartite,
        label=label,
        shape=shape,
        like=None if recipe else like,
    )
    choices = _following(recipe, choices) if recipe else choices
    (selection,) = selections(table, query, most=1)
    cells = opened(edges, "edge", may_be_empty=bool(recipe))
    sources = node_sources(
        cells, (nodes, target_nodes), selections(node_table, node_query, "node_"), bool(recipe)
    )
    given = [read_nodes(one, choices, own) for one, own in sources]
    choices = replace(choices, node_tables=[one for one in given if isinstance(one, Table)])
    network = read_edges(cells, choices, selection, recipe)
    edge_notes, network = network.notes, replace(network, notes=())
    network, choices = (
        attach_later(network, given, recipe, choices) if recipe else attach_nodes(network, given, choices)
    )
    counts = count_edges(network)
    offer = find_offer(network, counts, choices)
    if recipe:
        network = _as_earlier(network, offer, recipe.roles)
    compared = () if choices.values == [] else recipe.comparisons if recipe else comparisons(network)
    if compared:
        offer.checks["values"] = ", ".join(filter(None, [offer.checks.get("values"), *compared]))

    data = _as_data(network)
    offer.add_to(data)
    size = describe_edges(network, counts, by_rows=bool(offer.use))
    roles = offer.roles(network.roles)
    data.tables = Tables(
        edges=network.columns,
        nodes=network.nodes.frame if network.nodes and network.nodes.frame.width else None,
        summary=(*size, *edge_notes, *offer.summary(), *network.notes),
        lines=network.table.lines if network.table and network.table.unit != "entry" else None,
        use=offer.use,
        ends=network.roles.ends,
        attributes=network.attributes,
        roles=roles,
        edge_index=data.edge_index,
        recipe=recipe or _recipe(network, roles, choices, selection.table, compared),
        frame=kept_frame(edges, cells) if isinstance(cells, Table) and roles.shape != "matrix" else None,
    )
    return data


def _recipe(
    network: Network, roles: Roles, choices: Choices, table: str | None, compared: tuple[str, ...]
) -> Recipe:
    # Two lists of numbers may have none in common today, and one tomorrow.
    kinds, names = network.kinds, network.names
    distinct = kinds is not None and len(network.node_recipes) == 2 and all(network.node_recipes)
    if kinds is not None and distinct:
        by_end = (kinds[network.index] == [[0], [1]]).all() and names.str.contains(r"^\d+$").all()
        distinct = not by_end and names.n_unique() == len(names)
    return Recipe(
        replace(roles, decimal=roles.decimal or choices.decimal),
        tuple(network.table.frame.columns) if network.table else (),
        network.table.separator if network.table else None,
        choices.encoding,
        choices.day_first,
        choices.sheet,
        table,
        network.node_recipes,
        distinct,
        compared,
    )


def _following(recipe: Recipe, choices: Choices) -> Choices:
    """`choices`, with what the user said of the earlier file wherever they say nothing."""
    said = {key: getattr(recipe, key) for key in ("encoding", "day_first")}
    open_keys = {key: value for key, value in said.items() if getattr(choices, key) is None}
    return replace(choices, like=recipe.roles, **open_keys)


def _as_earlier(network: Network, offer: Offer, earlier: Roles) -> Network:
    """Give the values the earlier names and order, by which a model knows them."""
    place = {name: place for place, (name, _) in enumerate(earlier.values)}
    values = (replace(column, name=meant_name(place, column.name) or column.name) for column in offer.values)
    offer.values = sorted(values, key=lambda column: place.get(column.name, len(place)))
    weight = network.roles.weight and (earlier.weight or network.roles.weight)
    if network.x is not None and network.described is None:
        # The features came as a matrix, which has a row for every node.
        network = replace(network, described=np.ones(len(network.names), bool))
    return replace(network, roles=replace(network.roles, weight=weight))


def _as_data(network: Network) -> Data:
    data = Data(x=network.x, edge_index=torch.from_numpy(network.index), num_nodes=len(network.names))
    data.edge_row, data.node_row = torch.arange(network.index.shape[1]), torch.arange(len(network.names))
    data.node_names = network.names.to_list()
    if network.labels is not None:
        data.node_labels = network.labels.to_list()
    if network.coordinates is not None:
        data.coordinates = network.coordinates
    if network.texts:
        data.node_texts = {name: text.to_list() for name, text in network.texts.items()}
    if network.described is not None:
        data.node_described = torch.from_numpy(network.described)
    if network.kinds is not None:
        data.node_type, data.node_type_names = torch.from_numpy(network.kinds), network.roles.kinds
    if network.weight is not None:
        data.edge_weight, data.edge_weight_name = torch.from_numpy(network.weight), network.roles.weight
    if network.truth is not None:
        # The rows of a pair are one edge, which is anomalous if any of them is marked.
        keys, marked = pair_keys(data.edge_index, data.num_nodes), torch.from_numpy(network.truth)
        data.edge_anomalous = torch.isin(keys, keys[marked])
        if not torch.equal(data.edge_anomalous, marked):
            data.edge_row_anomalous = marked
    return data
