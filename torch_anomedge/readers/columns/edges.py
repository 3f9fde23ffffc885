"""From an edge table to a network: find its ends, its weights and any known truth."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.dictionaries import dictionary_column, unpacked
from torch_anomedge.readers.columns.ends import find_ends
from torch_anomedge.readers.columns.identifiers import as_text, number_ids, without_float_form
from torch_anomedge.readers.columns.names import (
    FOOTER,
    TRUTHS,
    first_named,
    look_up,
    meant_name,
    names_superior,
)
from torch_anomedge.readers.columns.weights import find_weight
from torch_anomedge.readers.formats.exports import as_edge_rows
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.quoting import listed, shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.tables import Roles
from torch_anomedge.readers.text.parsing import filled, parse_booleans
from torch_anomedge.runtime.phrases import counted


def edge_network(table: Table, choices: Choices, may_be_empty: bool = False) -> Network:
    table, nodes = as_edge_rows(table)
    choices = _following(table, choices)
    source, target = find_ends(table, choices)
    table = _without_roots(_without_footer(table, source, target), source, target)
    if table.frame.height == 0 and not may_be_empty:
        raise InputError(f"{table.origin} has no edges below its header. Export it again.")
    first, second = table.frame[source], table.frame[target]
    names, index = number_ids([without_float_form(first, second), without_float_form(second, first)])
    index = index.reshape(2, -1)
    if index.size and index.min() < 0:
        row, end = np.argwhere(index.T < 0)[0].tolist()
        raise table.error(
            row, f"column {shown((source, target)[end])} is empty. Give the edge both its ends, or remove it."
        )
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
        roles=Roles((source, target), header, weight_name, truth_name, directed=table.directed),
    )


def _without_footer(table: Table, source: str, target: str) -> Table:
    """Drop a last row that sums up the table, such as `Total,,42` or `(12 rows)`."""
    if table.frame.height < 2 or table.frame[target][-1] is not None:
        return table
    cells = (table.frame[source][-1], *table.frame.row(-1))
    text = next((cell for cell in cells if isinstance(cell, str) and cell), "")
    return table.without_footer(text) if FOOTER.search(text) else table


def _without_roots(table: Table, *ends: str) -> Table:
    """Drop the rows of those at the top of a hierarchy, who have no edge upwards."""
    for above in filter(names_superior, ends):
        roots = as_text(table.frame[above]).is_null()
        if roots.any() and not roots.all():
            note = f"Skipped {counted(int(roots.sum()), 'row')} with no {shown(above)}."
            table = table.without(roots).noting(note)
    return table


def _check_ids(table: Table, names: pl.Series) -> None:
    """Warn of ids that are unlikely to stand for one node each."""
    if len(rounded := names.filter(names.str.contains(r"^\d(\.\d+)?[eE]\+\d\d$"))):
        warn(
            f"{table.origin} has ids such as {shown(rounded[0])}. A spreadsheet or R may have rounded them, "
            "and so merged or split nodes. If so, export the ids as text."
        )
    if len(marks := names.filter(names.is_in(["\\N", "NULL", "#N/A", "<NA>"]))):
        warn(
            f"{table.origin} has the id {shown(marks[0])}, which usually marks a missing value, and it was "
            "read as one node. Remove the rows that lack an end."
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
    if len(lists := typed.filter(typed.str.contains(r"@\S+\s*[;,].*@"))):
        warn(
            f"{table.origin} has cells with several addresses, such as {shown(lists[0])}, and each cell was "
            "read as one node. Give each pair of addresses a row of its own."
        )


def _following(table: Table, choices: Choices) -> Choices:
    """`choices`, with what they leave open settled as it was for the earlier file that `like` describes."""
    like, columns = choices.like, [*table.frame.columns, *(["weight"] if dictionary_column(table) else [])]
    if like is None or like.ends is None:
        return choices
    source, target, weight, truth = (
        name and meant_name(columns, name) for name in (*like.ends, like.weight, like.truth)
    )
    earlier: dict[str, Any] = {"weight": weight or False, "truth": truth, "decimal": like.decimal}
    if source and target and choices.source is None and choices.target is None:
        earlier |= {"source": source, "target": target}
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
