"""From an edge table to a network: find its ends, its weights and any known truth."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.dictionaries import dictionary_column, unpacked
from torch_anomedge.readers.columns.ends import find_ends
from torch_anomedge.readers.columns.identifiers import number_ids, without_float_form
from torch_anomedge.readers.columns.lists import item_pattern, with_a_row_each
from torch_anomedge.readers.columns.names import (
    FOOTER,
    TRUTHS,
    first_named,
    look_up,
    meant_name,
    names_superior,
)
from torch_anomedge.readers.columns.spaces import qualified, space_columns
from torch_anomedge.readers.columns.weights import find_weight
from torch_anomedge.readers.formats.exports import as_edge_rows
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.quoting import listed, shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.tables import Roles
from torch_anomedge.readers.text.parsing import decimal_mark, filled, parse_booleans
from torch_anomedge.runtime.phrases import counted

#: What databases and spreadsheets write where there is no id. `NA` and `null` may well be nodes.
_NO_NODE = ["\\N", "NULL", "#N/A", "N/A", "n/a", "<NA>", "(empty)"]
_LISTED = 10


def edge_network(table: Table, choices: Choices, may_be_empty: bool = False) -> Network:
    table, nodes = as_edge_rows(table)
    choices = _following(table, choices)
    source, target = find_ends(table, choices)
    if table.frame.height == 0 and not (may_be_empty or choices.like):
        raise InputError(f"{table.origin} has no edges below its header. Export it again.")
    table, names, index, roles = _numbered(table, (source, target), choices)
    _check_ids(table, names)
    columns, header = table.frame.drop(source, target), table.named
    if (packed := dictionary_column(table)) and packed not in (source, target):
        weighed = choices.weight and meant_name([packed], choices.weight)
        table, choices = unpacked(table, packed), replace(choices, weight=None if weighed else choices.weight)
    others = [name for name in table.frame.columns if name not in (source, target)]
    uses = [f"{shown(source)} and {shown(target)} are the ends"]
    truth_name, truth = _find_truth(table, others, choices)
    taken = {truth_name, *_claimed(table, choices)}
    candidates = [name for name in others if name not in taken]
    # Without a header, only the column that follows the ends may be the weight.
    following = table.frame.columns[max(map(table.frame.get_column_index, (source, target))) + 1 :]
    eligible = candidates if table.named else [name for name in following[:1] if name in candidates]
    weight_name, weight, doubt = find_weight(table, eligible, (source, target), choices)
    uses.append(f"{shown(weight_name)} is the weight" if weight_name else f"no weights{doubt}")
    if truth_name:
        uses.append(f"{shown(truth_name)} is the truth, for the metrics only")
    return Network(
        table.origin,
        names,
        index,
        columns,
        weight,
        truth,
        nodes=nodes,
        notes=(*table.notes, f"Edge columns: {'; '.join(uses)}."),
        table=table,
        roles=replace(
            roles,
            header=header,
            weight=weight_name,
            truth=truth_name,
            directed=table.directed,
            decimal=weight_name and decimal_mark(table, weight_name, choices),
        ),
    )


def _numbered(
    table: Table, ends: tuple[str, str], choices: Choices
) -> tuple[Table, pl.Series, np.ndarray, Roles]:
    """The table with one node at each end of each row, the nodes' ids, and the rows' ends among those."""

    def number(table: Table, spaces: Sequence[str] = ()) -> tuple[pl.Series, np.ndarray]:
        first, second = table.frame[ends[0]], table.frame[ends[1]]
        ids = [without_float_form(first, second), without_float_form(second, first)]
        ids = [qualified(own, table.frame[space]) for own, space in zip(ids, spaces, strict=False)] or ids
        names, index = number_ids(ids)
        return names, index.reshape(2, -1)

    # Nearly every file needs none of what follows, and its distinct ids show that at little cost.
    (names, index), given, like = number(table), table, choices.like
    lists = tuple(None if choices.shape == "edges" else item_pattern(table.frame[end], names) for end in ends)
    if like and like.ends:
        # Addresses are known by their look, even where the earlier file had only one in each cell.
        earlier = zip(like.lists or (None, None), lists, strict=True)
        lists = tuple(old or (new if new and "@" in new else None) for old, new in earlier)
    for end, pattern in zip(ends, lists, strict=True):
        table = with_a_row_each(table, end, pattern) if pattern else table
    if table is not given:
        names, index = number(table)
    # A dash stands for no node, unless other signs are nodes too.
    dash = ["-"] if "-" in names and names.str.contains(r"^\W$").sum() == 1 else []
    marks = names.is_in([*_NO_NODE, *dash]).arg_true().to_numpy()
    if index.size and (index.min() < 0 or len(marks)):
        table = _with_both_ends(table, ends, (index < 0) | np.isin(index, marks))
        names, index = number(table)

    roles = Roles(ends, lists=lists if any(lists) else ())
    if like and like.ends:
        spaces = tuple(look_up(table, name, "like") for name in like.spaces)
    elif choices.bipartite is None and len(choices.node_tables) < 2:
        spaces = space_columns(table, ends, may_rename=not choices.node_tables)
    else:
        spaces = ()
    if not spaces:
        return table, names, index, roles
    names, index = number(table, spaces)
    note = f"Ids count within {listed(spaces)}, as in {listed(names[:1])}; bipartite=false would merge them."
    return table.noting(note), names, index, replace(roles, spaces=spaces)


def _with_both_ends(table: Table, ends: tuple[str, str], lacking: np.ndarray) -> Table:
    rows = np.flatnonzero(lacking.any(axis=0))
    columns = " or ".join(shown(end) for end, gaps in zip(ends, lacking, strict=True) if gaps.any())
    if len(rows) == table.frame.height:
        raise table.error(
            0, f"no row has both its ends, as {columns} is empty. Name others with source= and target=."
        )
    places = ", ".join(map(str, table.take(rows[:_LISTED]).lines)) + (", ..." if len(rows) > _LISTED else "")
    note = f"Skipped {counted(len(rows), 'row')} with no {columns}: {table.unit} {places}."
    # Those at the top of a hierarchy have no edge upwards, and a total has no ends.
    roots = all(names_superior(end) or not gaps.any() for end, gaps in zip(ends, lacking, strict=True))
    total = rows[0] == table.frame.height - 1 and any(FOOTER.search(str(c)) for c in table.frame.row(-1))
    if not (roots or total):
        warn(f"{table.origin}: {note} Give a row both its ends to have it checked.")
    return table.without(pl.Series(lacking[0] | lacking[1])).noting(note)


def _check_ids(table: Table, names: pl.Series) -> None:
    """Warn of ids that are unlikely to stand for one node each."""
    if len(rounded := names.filter(names.str.contains(r"^\d(\.\d+)?[eE]\+\d\d$"))):
        warn(
            f"{table.origin} has ids such as {shown(rounded[0])}. A spreadsheet or R may have rounded them, "
            "and so merged or split nodes. If so, export the ids as text."
        )
    # Case tells codes apart, but not people's names or addresses.
    typed = names.filter(names.str.contains("[ @]"))
    folded = typed.str.to_lowercase()
    if len(twins := folded.filter(~folded.is_first_distinct())):
        spellings = listed(typed.filter(folded == twins[0]))
        warn(
            f"{table.origin} has ids that differ only in case, such as {spellings}, "
            "and each was read as a node of its own. If they are one, spell them alike."
        )


def _following(table: Table, choices: Choices) -> Choices:
    """`choices`, with what they leave open settled as it was for the earlier file that `like` describes."""
    like, columns = choices.like, [*table.frame.columns, *(["weight"] if dictionary_column(table) else [])]
    if like is None or like.ends is None:
        return choices
    source, target, weight, truth = (
        name and meant_name(columns, name) for name in (*like.ends, like.weight, like.truth)
    )
    earlier: dict[str, Any] = {"weight": weight or False, "truth": truth}
    if source and target and choices.source is None and choices.target is None:
        earlier |= {"source": source, "target": target}
    elif choices.source is None and choices.target is None:
        warn(f"{table.origin} lacks the ends of the earlier file, {listed(like.ends)}. Others were sought.")
    return replace(choices, **{key: role for key, role in earlier.items() if getattr(choices, key) is None})


def _claimed(table: Table, choices: Choices) -> set[str]:
    """The columns that the user gave another role than the weight's."""
    asked = [("time", column) for column in choices.time or ()]
    asked += [("values", column) for column in choices.values or ()]
    asked += [("type", choices.type)] if choices.type else []
    return {look_up(table, column, key) for key, column in asked}


def _find_truth(table: Table, others: list[str], choices: Choices) -> tuple[str | None, np.ndarray | None]:
    if choices.truth is False:
        return None, None
    name = first_named(others, TRUTHS) if choices.truth is None else look_up(table, choices.truth, "truth")
    if name is None:
        return None, None
    truth = parse_booleans(table.frame[name])
    wrong = truth.is_null() & filled(table.frame[name]).is_not_null()
    if not wrong.any():
        return name, truth.fill_null(False).to_numpy(writable=True)
    if choices.truth is None:
        return None, None
    row = wrong.arg_true()[0]
    raise table.error(row, f"the truth is {shown(table.frame[name][row])}. Write true or false, 1 or 0.")
