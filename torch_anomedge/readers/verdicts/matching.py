"""Find the rows of a graph that each verdict names, by its ends and its other cells."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from torch_anomedge.readers.columns.identifiers import as_text, index_in, tidy_ids
from torch_anomedge.readers.verdicts.cells import Comparison
from torch_anomedge.readers.verdicts.content import Content


def match(
    content: Content, ends: pl.DataFrame, cells: dict[str, pl.Series], lines: pl.Series | None
) -> Iterator[np.ndarray | str]:
    """For each verdict, the columns that it names; or why it names none.

    Args:
        ends: The two ids of each verdict.
        cells: Its values in some of the graph's own columns.
        lines: The line that it says its row had. It only tells equal rows apart, as lines shift.
    """
    ids = tidy_ids(content.ids).fill_null("")
    names = ids.unique(maintain_order=True)
    source, target = (_places(tidy_ids(end), names) for end in ends)
    known = (source >= 0) & (target >= 0)
    forward, backward = (
        np.where(known, a * len(names) + b, -1) for a, b in ((source, target), (target, source))
    )
    first, second = index_in(ids, names)[content.index]
    keys = first * len(names) + second
    near = np.flatnonzero(np.isin(keys, [forward, backward]))
    by_key = defaultdict(list)
    for place, key in enumerate(keys[near].tolist()):
        by_key[key].append(place)
    pairs = {key: np.array(places) for key, places in by_key.items()}
    columns = [Comparison(given, as_text(content.own[name].gather(near))) for name, given in cells.items()]
    # Two kinds of node may share an id, and then only its place says which is meant.
    either_way = not content.directed and len(names) == len(ids)
    for line, (ahead, back) in enumerate(zip(forward.tolist(), backward.tolist(), strict=True)):
        ways = [pairs[key] for key in dict.fromkeys((ahead, back)) if key in pairs]
        if not ways:
            yield "no row joins them" if known[line] else "the graph has no such node"
        elif content.directed and ahead not in pairs:
            yield "rows join them only in the other direction"
        else:
            rows = _closest(columns, line, ways[0])
            if either_way and len(ways) > 1 and not (columns and len(rows)):
                rows = np.concatenate([rows, _closest(columns, line, ways[1])])
            if lines is not None and content.lines is not None:
                rows = stated if len(stated := rows[content.lines[near[rows]] == lines[line]]) else rows
            if not len(rows):
                yield "no row between them has these values"
            elif len(rows) > 1 and any(column.differ(rows) for column in columns):
                yield "its values are too rounded to tell which row is meant"
            else:
                yield near[rows]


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
        return texts.str.to_lowercase().str.replace(r"^\+?0*(\d+)([.,]0*)?$", "$1").fill_null("")

    single = np.flatnonzero(folded(names).is_unique().to_numpy())
    loose = np.append(single, -1)[index_in(folded(ids), folded(names).gather(single))]
    return np.where(places >= 0, places, loose)
