"""`read_signals`: a table of numbers with the nodes along one side and the signals along the other."""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
import torch
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices, checked_choices
from torch_anomedge.readers.formats.recognition import read_nodes
from torch_anomedge.readers.network import NodeMatrix
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.rows.times import is_time_name
from torch_anomedge.readers.table import Table, empty_rows, without_empty_columns
from torch_anomedge.readers.text.parsing import filled, parse_numbers
from torch_anomedge.runtime.phrases import counted, unknown_name

_SIDES = "rows", "columns"
_MOMENT = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}-\d\d$|\d\d?:\d\d")
_OF_SIGNALS = re.compile(r"(?i)(t|time|step|day|week|month|year|sample|signal|trial|frame)[ _]?\d*$")
_OF_NODES = re.compile(r"(?i)(id|name|(node|sensor|station|vertex)([ _]?(id|name))?)$")
_TOTAL = re.compile(r"(?i)\s*(grand )?(total|sum|mean|average)s?\W*$")
# A line whose neighbouring numbers are this correlated runs through time.
_SMOOTH = 0.6
_COMPARED = 512


@dataclass(frozen=True)
class _Grid:
    """The numbers, with NaN for a gap, and the labels of the rows and of the columns, where there are any."""

    values: np.ndarray
    labels: tuple[list[str] | None, list[str] | None] = (None, None)
    corner: str = ""
    notes: Sequence[str] = ()


def read_signals(
    signals: Any,
    observed: Data | None = None,
    *,
    nodes_in: str | None = None,
    header: bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Data:
    """Read a table of signals, for `learn_graph`. The nodes may be its rows or its columns.

    A header and a first column of labels are both optional. An empty cell takes its node's mean.

    Args:
        signals: A file of any kind that may hold a node table, or a data frame.
        observed: A graph from `read_graph`, whose nodes the signals are matched to by name.
        nodes_in: "rows" or "columns". Unset, the labels show it, or failing them the numbers.
        header: Whether the first row holds labels.
        separator: As for `read_graph`.
        decimal: As for `read_graph`.
        encoding: As for `read_graph`.
        sheet: As for `read_graph`.

    Returns:
        A `Data` with a row of `x` for each node, `node_names`, and a few lines on what was read in
        `signal_summary`. Given `observed`, it is a copy of that graph; nodes that only the signals have come
        last.

    >>> data = read_signals({"day": [1, 2, 3, 4], "north": [2.0, 3, 1, 5], "south": [1.0, 4, None, 4]})
    >>> data.node_names, data.x[1].tolist()
    (['north', 'south'], [1.0, 4.0, 3.0, 4.0])
    """
    if nodes_in not in (None, *_SIDES):
        raise unknown_name("nodes_in", nodes_in, _SIDES)
    choices = checked_choices(
        header=header, separator=separator, decimal=decimal, encoding=encoding, sheet=sheet
    )
    source = read_nodes(signals, choices)
    grid = _Grid(source.x.to_dense().numpy()) if isinstance(source, NodeMatrix) else _grid(source, choices)
    known = (
        []
        if observed is None
        else [str(name) for name in observed.get("node_names") or range(observed.num_nodes)]
    )
    side, reason = (_SIDES.index(nodes_in), "as you said") if nodes_in else _side_of_nodes(grid, known)
    values, names = grid.values.T if side else grid.values, grid.labels[side]
    if len(values) < 2 or values.shape[1] < 3:
        raise InputError(
            f"{source.origin} has {counted(len(values), 'node')} and {counted(values.shape[1], 'signal')}, "
            f"with the nodes in its {_SIDES[side]}. Give at least 2 and 3, or set nodes_in."
        )
    if names and len(set(names)) < len(names):
        twice = pl.Series(names).filter(pl.Series(names).is_duplicated())[0]
        raise InputError(
            f"{source.origin} has the node {shown(twice)} in more than one of its {_SIDES[side]}. Give each "
            "node one row or one column, and pivot a table that has a row for each reading."
        )
    summary = [
        f"Signals: {values.shape[1]:,} on each of {counted(len(values), 'node')}, from {source.origin}.",
        f"The nodes are its {_SIDES[side]}, {reason}."
        + f" If not, set nodes_in={_SIDES[1 - side]}." * (not nodes_in),
        *grid.notes,
    ]
    x = torch.from_numpy(np.ascontiguousarray(values))
    if gaps := int(x.isnan().sum()):
        x = torch.where(x.isnan(), x.nanmean(1, keepdim=True).nan_to_num(), x)
        summary.append(f"Empty cells that took their node's mean: {gaps:,}.")
    # Readings that are large beside their changes, such as coordinates, need all their digits.
    x = x if (x.mean(1).abs() > 1e4 * x.std(1)).double().mean() > 0.5 else x.float()
    if observed is not None:
        return _joined(observed, known, x, names, summary, source.origin)
    names = names or [str(node) for node in range(len(x))]
    return Data(x=x, edge_index=torch.zeros(2, 0, dtype=torch.long), node_names=names, signal_summary=summary)


def _grid(table: Table, choices: Choices) -> _Grid:
    table = without_empty_columns(table.without(empty_rows(table.frame))) if table.frame.width else table
    if min(table.frame.shape) < 2:
        raise InputError(f"{table.origin} has no table of signals. Give a row or a column for each node.")
    # A title above the header fills few cells.
    cells = table.frame[:20].select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    if not table.named and (title := int((2 * cells > cells.max()).arg_max() or 0)):
        table = table.skip(title)
    # The times may come last, as a pandas index does in a Parquet file.
    *others, last = table.frame.columns
    ending = table.frame[-10:]
    if not any(map(_is_number, ending[last])) and ending[last].count() and all(map(_is_number, ending[:, 0])):
        table = table.only(last, *others)
    top = table.frame.columns if table.named else None
    if not table.named and (_has_header(table, choices) if choices.header is None else choices.header):
        top, table = [str(cell or "").strip() for cell in table.frame.row(0)], table.skip(1)
    first, corner = table.frame.columns[0], top[0] if top else ""
    labelled = _holds_labels(table, first, corner if top else None, choices)
    columns, notes = table.frame.columns[labelled:], []
    if top and table.frame.height > 1 and not any(map(_is_number, table.frame[columns].row(0))):
        notes.append(f"Skipped {table.place(0)}, which has no numbers.")
        table = table.skip(1)
    if labelled and _TOTAL.match(str(table.frame[-1, first])):
        notes.append(f"Skipped the last row, {shown(table.frame[-1, first])}.")
        table = table.without_footer("")
    if top and _TOTAL.match(top[-1]):
        notes.append(f"Skipped the last column, {shown(top[-1])}.")
        top, columns = top[:-1], columns[:-1]
    values = np.stack([_numbers(table, name, choices) for name in columns], axis=1)
    side = table.frame[first].cast(pl.String).str.strip_chars().fill_null("").to_list() if labelled else None
    return _Grid(values, (side, top and top[labelled:]), corner if labelled else "", notes)


def _is_number(cell: object) -> bool:
    """Whether it may be one; an empty cell may not."""
    return bool(re.match(r"\W*\d", str(cell))) and not _MOMENT.match(str(cell))


def _has_header(table: Table, choices: Choices) -> bool:
    """Whether the first row has words, or whole numbers that are all different and unlike the readings."""
    rows = table.frame[:50, :200].cast(pl.String).transpose()[1:]
    cells = Table(rows, table.origin, separator=table.separator)
    first, *others = (parse_numbers(cells, name, choices).to_numpy() for name in rows.columns)
    if 2 * (np.isnan(first) & filled(rows.to_series()).is_not_null().to_numpy()).sum() >= len(first):
        return True
    corner = str(table.frame[0, 0] or "").strip()
    named = not corner or is_time_name(corner) or _OF_SIGNALS.match(corner) or _OF_NODES.match(corner)
    return _are_ids(first, np.concatenate(others)) or bool(
        named and not corner[-1:].isdigit() and _are_ids(first)
    )


def _holds_labels(table: Table, name: str, heading: str | None, choices: Choices) -> bool:
    if table.frame[name].dtype.is_temporal() or heading == "":
        return True
    if heading and not heading[-1].isdigit():
        if is_time_name(heading) or _OF_SIGNALS.match(heading) or _OF_NODES.match(heading):
            return True
        if heading.lower() == "index":
            return True
    cells = filled(table.frame[name]).drop_nulls()
    if not len(cells) or _MOMENT.match(cells[0]):
        return True
    numbers = parse_numbers(table, name, choices).drop_nulls().to_numpy()
    others = [parse_numbers(table, other, choices).to_numpy() for other in table.frame.columns[1:20]]
    return 2 * len(numbers) < len(cells) or _are_ids(numbers, np.concatenate(others))


def _are_ids(numbers: np.ndarray, readings: np.ndarray | None = None) -> bool:
    """Whether `numbers` count up evenly, or are whole, distinct and unlike the `readings`."""
    steps = np.diff(numbers)
    if len(steps) > 3 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return True
    if len(numbers) < 2 or (numbers % 1 != 0).any() or len(set(numbers)) < len(numbers):
        return False
    if readings is None:
        return True
    readings = readings[np.isfinite(readings)]
    if not len(readings):
        return False
    return bool((readings % 1 != 0).mean() > 0.5 or numbers.min() > 10 * np.abs(readings).max())


def _numbers(table: Table, name: str, choices: Choices) -> np.ndarray:
    numbers = parse_numbers(table, name, choices)
    wrong = numbers.is_infinite().fill_null(False)
    if numbers.has_nulls():
        wrong |= numbers.is_null() & filled(table.frame[name]).is_not_null()
    if wrong.any():
        row = int(wrong.arg_true()[0])
        raise table.error(
            row,
            f"{shown(str(table.frame[row, name]))} is not a finite number. A table of signals has labels "
            "only in its first row and its first column: mend the cell, or remove its column.",
        )
    return numbers.to_numpy()


def _side_of_nodes(grid: _Grid, known: Sequence[str]) -> tuple[int, str]:
    """0 if the nodes are the rows and 1 if they are the columns, and why."""
    shape, names = grid.values.shape, set(known)
    named = [
        len(names.intersection(labels or ())) / max(len(names), size)
        for labels, size in zip(grid.labels, shape, strict=True)
    ]
    if max(named) > 0.5 and named[0] != named[1]:
        return int(named[1] > named[0]), "which have the names of the graph's nodes"
    if len(known) in shape and shape[0] != shape[1]:
        return shape.index(len(known)), "which are as many as the graph's nodes"
    moments = [
        bool(labels and (_MOMENT.match(labels[0]) or _OF_SIGNALS.match(labels[-1]))) for labels in grid.labels
    ]
    moments[0] |= bool(is_time_name(grid.corner) or _OF_SIGNALS.match(grid.corner))
    if moments[0] != moments[1]:
        return int(moments[0]), f"since its {_SIDES[moments[1]]} are labelled as times or samples"
    if _OF_NODES.match(grid.corner):
        return 0, f"since its first column is {shown(grid.corner)}"
    worded = [bool(labels and re.search(r"[^\W\d]", labels[-1])) for labels in grid.labels]
    if worded[0]:
        return 0, "which have names"
    # A header such as x1, x2, x3 could number either.
    if worded[1] and len({label.rstrip("0123456789") for label in grid.labels[1] or ()}) > 1:
        return 1, "which have names"
    ways = [
        np.nan_to_num(way[:_COMPARED, : 8 * _COMPARED].astype(np.float64))
        for way in (grid.values, grid.values.T)
    ]
    smooth, bound = zip(*map(_dependence, ways), strict=True)
    if max(smooth) > _SMOOTH:
        side = int(smooth[1] > smooth[0])
        return side, "since each runs smoothly, as a time series does"
    side = int(bound[1] > bound[0])
    return side, f"since they move together more than its {_SIDES[1 - side]} do"


def _dependence(lines: np.ndarray) -> tuple[float, float]:
    """How alike a line's successive numbers are, and the skewness of the correlations between lines.

    Independent signals are as often opposed as alike. Among nodes, the neighbours stand out on one side.
    """

    def standard(rows: np.ndarray) -> np.ndarray:
        rows = rows - rows.mean(1, keepdims=True)
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)

    unit, own = standard(lines), standard(lines - lines.mean(0))
    correlation = (
        standard((own @ own.T)[np.triu_indices(len(lines), 1)][None]) if len(lines) > 2 else unit[:0]
    )
    skewness = (correlation**3).sum() * correlation.size**0.5
    return float(np.median((unit[:, 1:] * unit[:, :-1]).sum(1))), float(skewness)


def _joined(
    observed: Data,
    known: list[str],
    x: torch.Tensor,
    names: list[str] | None,
    summary: list[str],
    origin: str,
) -> Data:
    """`observed` with the rows of `x` as its features."""
    data, place = copy.copy(observed), {name: row for row, name in enumerate(names or ())}
    if 2 * sum(name in place for name in known) <= min(len(known), len(x)):
        numbers = [int(name) for name in known if name.isdecimal()]
        if len(numbers) < len(known) or (len(known) != len(x) and max(numbers, default=0) >= len(x)):
            raise InputError(
                f"The nodes of {origin} are not those of the graph, such as {shown(known[0])}. Label the "
                "signals with the graph's names."
            )
        order = sorted(numbers) if len(known) == len(x) else range(len(x))
        place = {str(number): row for row, number in enumerate(order)}
        known = [str(number) for number in numbers]
        summary.append("They were matched to the graph's nodes by their order, as no names match.")
    tables, seen = observed.get("tables"), set(known)
    extra = [name for name in place if name not in seen]
    if extra and (tables is None or tables.nodes is not None or "node_type" in observed):
        summary.append(f"Left out, as they are not among the graph's nodes: {counted(len(extra), 'node')}.")
    elif extra:
        known, data.node_names = known + extra, [*observed.node_names, *extra]
        data.num_nodes, data.node_row = len(known), torch.arange(len(known))
        summary.append(f"Nodes with signals and no edge: {len(extra):,}.")
    if silent := sum(name not in place for name in known):
        summary.append(f"Nodes with no signal: {silent:,}.")
    data.x = torch.cat([x, x.new_zeros(1, x.shape[1])])[[place.get(name, -1) for name in known]]
    data.signal_summary = summary
    if tables is not None:
        # The signals take the place of any attributes.
        earlier = [line for line in tables.summary if not re.match("(No n|N)ode attributes", line)]
        data.tables = replace(tables, summary=(*earlier, *summary), attributes=())
    return data
