"""Join a node table to a network by id."""

from dataclasses import replace

import polars as pl
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import in_order, index_in, tidy_ids, without_float_form
from torch_anomedge.readers.columns.names import FOOTER, IDS, SEARCHED_COLUMNS, first_named, look_up, plain
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.quoting import listed, shown, warn
from torch_anomedge.readers.table import Table, unnamed
from torch_anomedge.readers.text.parsing import filled
from torch_anomedge.runtime.phrases import counted


def id_column(table: Table, names: pl.Series, choices: Choices) -> str | None:
    return _find_id(table, names) if choices.id is None else look_up(table, choices.id, "id")


def table_ids(table: Table, column: str | None, names: pl.Series) -> pl.Series:
    """The ids in `column`, spelt as `names` are."""
    if column is None:
        return pl.Series([], dtype=pl.String)
    return _ids(table.frame[column], names).drop_nulls()


def join_nodes(network: Network, table: Table, column: str | None) -> tuple[Network, Table]:
    """The network with any nodes that only the table names, and the table with a row for each node."""
    if table.frame.height == 0:
        raise InputError(f"{table.origin} has no nodes below its header. Export it again, or leave it out.")
    if column is None:
        ids = _row_numbers(network, table.frame.height)
        if ids is None:
            raise InputError(
                f"None of the columns of {table.origin} ({listed(table.frame.columns)}) holds the ids in "
                f"{network.origin} ({listed(network.names, 3)}). Add one, or spell the ids alike."
            )
        table = table.noting(
            f"{table.origin} has no column of ids, so its rows are the nodes from {ids[0]} up."
        )
    else:
        ids = _ids(table.frame[column], network.names)
        table, ids = _distinct_rows(
            replace(table, frame=table.frame.with_columns(ids)), column, network.names
        )
        table = replace(table, frame=table.frame.drop(column))
        if plain(column) != "id":
            table = table.noting(f"Node ids are in column {shown(column)}.")

    isolated = ids.filter(index_in(ids, network.names) < 0)
    if len(isolated) == len(ids) and len(network.names):
        raise _no_match(table, ids, network)
    if len(isolated):
        names = in_order(pl.concat([network.names.alias("id"), isolated.alias("id")]))
        network = replace(network, names=names, index=index_in(network.names, names)[network.index])
    rows = pl.Series(index_in(network.names, ids)).replace(-1, None)
    if rows.has_nulls():
        lacking = network.names.filter(rows.is_null())
        count = counted(len(lacking), "node")
        message = f"{table.origin} has no row for {count} of the edges: {listed(lacking, 3)}."
        warn(f"{message} Their attributes count as unknown. Check that both files spell the ids alike.")
        table = table.noting(message)
    return network, table.take(rows)


def named_by_rows(network: Network, table: Table, choices: Choices) -> Network:
    """A matrix without names takes those of a table with as many rows: in order, or by value if numbers."""
    columns = table.frame.columns
    key = choices.id or first_named(columns, IDS) or columns[0]
    ids = tidy_ids(table.frame[look_up(table, key, "id")])
    if len(ids) != len(network.names) or ids.drop_nulls().n_unique() < len(ids):
        return network
    if not ids.cast(pl.Float64, strict=False).has_nulls():
        ids = in_order(ids)
        if ids[0] != "1" or ids[-1] != str(len(ids)):
            return network
    note = f"The rows of the matrix are the nodes of {table.origin}, from {shown(ids[0])} on."
    return replace(network, names=ids).noting(note)


def join_matrix(network: Network, x: Tensor, origin: str) -> Network:
    """The network with a node for each row of the features `x`."""
    names = _row_numbers(network, len(x))
    if names is None:
        raise InputError(
            f"The {len(x):,} rows of {origin} do not fit the ids in {network.origin} "
            f"({listed(network.names, 3)}). Number the nodes from 0, or give a table with a column of ids."
        )
    network = replace(network, names=names, index=index_in(network.names, names)[network.index], x=x)
    features = counted(x.shape[1], "feature")
    return network.noting(f"The rows of {origin} are the nodes from {names[0]} up, with {features}.")


def _find_id(table: Table, names: pl.Series) -> str | None:
    """The column that holds most of the edges' ids; one with a usual name if that holds half of them."""
    frame = table.frame

    def shared(column: str) -> int:
        return int(names.is_in(_ids(frame[column], names).implode()).sum())

    usual = sorted((c for c in frame.columns if plain(c) in IDS), key=lambda c: IDS.index(plain(c)))
    best = max(usual, key=shared, default=None)
    if best is not None and 2 * shared(best) >= len(names):
        return best
    others = [c for c in frame.columns[:SEARCHED_COLUMNS] if not frame[c].dtype.is_nested()]
    distinct = [c for c in others if 2 * frame[c].n_unique() > frame.height]
    index = frame.columns[:1] if table.named and frame.columns[:1] in ([unnamed(1)], ["index"]) else []
    if not names.cast(pl.Int64, strict=False).has_nulls():
        # Any column of small numbers shares some with numbered nodes, so it has to lead or to hold most.
        leading = frame.columns[: 1 + len(index)]
        distinct = [c for c in distinct if c in leading or shared(c) >= max(5, 0.9 * len(names))]
    # The unnamed index of pandas or R holds the ids only if no other column holds as many.
    found = max([*usual, *distinct], key=lambda c: (shared(c), c not in index), default=None)
    if found in usual or (found is not None and 2 * shared(found) >= min(len(names), frame.height)):
        return found
    return best


def _ids(column: pl.Series, names: pl.Series) -> pl.Series:
    return tidy_ids(without_float_form(column, names))


def _row_numbers(network: Network, count: int) -> pl.Series | None:
    """Ids for `count` rows without any, if the edges' numbers show whether they start at 0 or at 1."""
    numbers = network.names.cast(pl.Int64, strict=False)
    if not numbers.cast(pl.String).equals(network.names) or numbers.is_empty():
        return None
    low, high = int(numbers.to_numpy().min()), int(numbers.to_numpy().max())
    first = 0 if low == 0 and high < count else 1 if low >= 1 and high == count else None
    return None if first is None else pl.int_range(first, first + count, eager=True).cast(pl.String)


def _no_match(table: Table, ids: pl.Series, network: Network) -> InputError:
    return InputError(
        f"The ids in {table.origin} ({listed(ids, 3)}) do not match those in {network.origin} "
        f"({listed(network.names, 3)}). Spell them alike, or name their column with id=NAME."
    )


def _distinct_rows(table: Table, column: str, names: pl.Series) -> tuple[Table, pl.Series]:
    ids = table.frame[column]
    # A database writes a mark where it has no id. One that the edges use is an id like any other.
    if (marked := ids.is_not_null() & filled(ids).is_null() & ~ids.is_in(names.implode())).any():
        rows, mark = counted(int(marked.sum()), "node row"), ids.filter(marked)[0]
        table = table.without(marked).noting(f"Skipped {rows} with {mark} in place of an id.")
        ids = table.frame[column]
    # An empty id is a fault only while some node lacks its row.
    if ids.has_nulls() and ids.count() and names.is_in(ids.drop_nulls().implode()).all():
        table = table.without(ids.is_null()).noting(
            f"Skipped {counted(ids.null_count(), 'node row')} with no id."
        )
        ids = table.frame[column]
    if ids.has_nulls():
        raise table.error(
            ids.is_null().arg_true()[0], f"column {shown(column)} is empty. Give the node its id."
        )
    if len(ids) > 1 and FOOTER.search(ids[-1]) and ids[-1] not in names:
        table, ids = table.without_footer(ids[-1]), ids[:-1]
    if ids.n_unique() < len(ids):
        copies = ~table.frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
        table = table.without(copies).noting(f"Merged {counted(int(copies.sum()), 'repeated node row')}.")
        ids = table.frame[column]
        if len(again := (~ids.is_first_distinct()).arg_true()):
            first = table.place((ids == ids[again[0]]).arg_true()[0])
            raise table.error(
                again[0],
                f"node {shown(ids[again[0]])} has another row at {first}, with other values. Keep one.",
            )
    return table, ids
