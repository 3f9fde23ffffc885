"""Find the rows of a graph that each verdict names, by its ends and its other cells."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from torch_anomedge.readers.columns.identifiers import index_in, tidy_ids
from torch_anomedge.readers.verdicts.lines import Lines
from torch_anomedge.storage.verdicts.cells import Comparison
from torch_anomedge.storage.verdicts.content import Content, as_cells


def match(content: Content, lines: Lines) -> Iterator[list[int] | str]:
    """For each verdict, the columns that it names; or why it names none."""
    names = content.names
    source, target = (_places(tidy_ids(end), names) for end in lines.ends)
    known = (source >= 0) & (target >= 0)
    forward, backward = (
        np.where(known, a * len(names) + b, -1) for a, b in ((source, target), (target, source))
    )
    near = content.rows_with(np.concatenate([forward, backward]))
    by_key = defaultdict(list)
    for place, key in enumerate(content.keys[near].tolist()):
        by_key[key].append(place)
    pairs = {key: np.array(places) for key, places in by_key.items()}
    comparisons = [
        Comparison(lines.cells[name], as_cells(content.own[name].gather(near)))
        for name in content.compared
        if name in lines.cells
    ]
    # Two kinds of node may share an id, and then only its place says which is meant.
    either_way = not content.directed and len(names) == len(content.ids)
    for line, (ahead, back) in enumerate(zip(forward.tolist(), backward.tolist(), strict=True)):
        ways = [pairs[key] for key in dict.fromkeys((ahead, back)) if key in pairs]
        if not ways:
            yield "no row joins them" if known[line] else "the graph has no such node"
            continue
        if content.directed and ahead not in pairs:
            yield "rows join them only in the other direction"
            continue
        columns = [column for column in comparisons if column.has_value(line, ways[0])]
        rows = _closest(columns, line, ways[0])
        if either_way and len(ways) > 1 and not (columns and len(rows)):
            rows = np.concatenate([rows, _closest(columns, line, ways[1])])
        # Lines shift from one export to the next, so they only tell equal rows apart.
        if content.checked and content.lines is not None and (stated := lines.file_lines[line]):
            rows = there if len(there := rows[content.lines[near[rows]] == stated]) else rows
        copy = lines.copies[line] if content.checked else None
        if not len(rows):
            yield "no row between them has these values"
        elif len(rows) > 1 and any(column.differ(rows) for column in columns):
            yield "its values are too rounded to tell which row is meant"
        elif copy is None:
            yield near[rows].tolist()
        elif 1 <= copy <= len(rows):
            yield [int(near[rows[int(copy) - 1]])]
        else:
            yield f"that row has no copy number {copy:g}"


def _closest(columns: list[Comparison], line: int, rows: np.ndarray) -> np.ndarray:
    """Those of `rows` that agree with a verdict in every column, and best of all."""
    total = np.zeros(len(rows), dtype=int)
    for column in columns:
        agreement = column.agreement(line, rows)
        rows, total = rows[agreement > 0], (total + agreement)[agreement > 0]
    return rows[total == total.max(initial=0)]


def _places(ids: pl.Series, names: pl.Series) -> np.ndarray:
    """The place of each id among `names`, or else of the only name that a spreadsheet would make it of."""
    places = index_in(ids.fill_null(""), names)
    if (places >= 0).all():
        return places

    def folded(texts: pl.Series) -> pl.Series:
        texts = texts.str.to_lowercase().str.strip_chars_start("'")
        return texts.str.replace(r"^\+?0*(\d+)([.,]0*)?$", "$1").fill_null("")

    single = np.flatnonzero(folded(names).is_unique().to_numpy())
    loose = np.append(single, -1)[index_in(folded(ids), folded(names).gather(single))]
    return np.where(places >= 0, places, loose)
