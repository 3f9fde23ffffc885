"""Find the two columns that hold the ends of the edges, or refuse to guess.

Names such as `from` and `to` settle it. Otherwise each pair of columns earns points: for what either holds,
for drawing on one stock of values, for names that mirror each other, and for being the ids of the node
tables. The best pair must lead by `_CLEAR` points, which its place in the table alone cannot give it.
"""

from itertools import permutations

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError, UnclearEndsError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns import names
from torch_anomedge.readers.columns.bonds import STRONG, Pair, by_convention, describes, find_bonds
from torch_anomedge.readers.columns.contents import BARRED, ENOUGH, Contents
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.quoting import listed, shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled
from torch_anomedge.runtime.phrases import counted

_CLEAR = 2
_SAMPLE_ROWS, _RUN = 10_000, 500
_MOST_CANDIDATES = 16


def find_ends(table: Table, choices: Choices) -> tuple[str, str]:
    """
    Raises:
        UnclearEndsError: If no pair of columns could be the ends, or more than one.
    """
    frame = table.frame
    if frame.width < 2:
        raise InputError(
            f"{table.origin} has {counted(frame.width, 'column')}, but an edge needs two. "
            "Put a source and a target in each row, or name what parts them with separator=."
        )
    source = None if choices.source is None else names.look_up(table, choices.source, "source")
    target = None if choices.target is None else names.look_up(table, choices.target, "target")
    if source and source == target:
        raise InputError(f"source and target both name the column {shown(source)}. Name two columns.")
    if source and target:
        return source, target
    if given := source or target:
        named = [name for name in names.named_ends(frame.columns) or () if name != given]
        others = [column for column in _sampled(table, frame.columns[:5]) if column.name != given]
        other = (named[-1] if source else named[0]) if named else max(others, key=lambda c: c.merit >= 0).name
        return source or other, target or other
    usual = names.usual_ends(frame.columns)
    if usual and all(column.kind not in ("times", "amounts") for column in _sampled(table, [*usual], 200)):
        return usual
    searched = dict.fromkeys(
        [*frame.columns[: names.SEARCHED_COLUMNS], *(names.named_ends(frame.columns) or ())]
    )
    columns = _sampled(table, [*searched], _SAMPLE_ROWS if frame.width > 2 else 200)
    return _hierarchy(frame, columns) or _by_evidence(table, columns, choices)


def _hierarchy(frame: pl.DataFrame, columns: list[Contents]) -> tuple[str, str] | None:
    """In a table with a row for each node, the column of its id and that of its manager or parent."""
    for above, below in permutations(columns, 2):
        if names.names_superior(above.name) and len(below.distinct) == len(below.cells):
            known = above.cells.str.strip_suffix(".0").is_in(as_text(frame[below.name]).implode())
            if known.sum() > 0.9 * known.count():
                return below.name, above.name
    return None


def _sampled(table: Table, columns: list[str], size: int = _SAMPLE_ROWS) -> list[Contents]:
    """Runs of rows from all over the table: rows taken singly from a sorted column would never recur."""
    frame = table.frame[columns]
    if frame.height > size:
        starts = np.linspace(0, frame.height - _RUN, max(1, size // _RUN)).astype(int).clip(0)
        frame = pl.concat([frame.slice(start, min(size, _RUN)) for start in starts], rechunk=True)
    # Vectors are slow to write out as text, and are no ids.
    cells = (filled(c.clear(len(c)) if c.dtype.is_nested() and frame.width > 2 else c) for c in frame)
    return [Contents(c.name, place, c, names.words(c.name) * table.named) for place, c in enumerate(cells)]


def _by_evidence(table: Table, columns: list[Contents], choices: Choices) -> tuple[str, str]:
    if table.frame.height == 0:
        return names.named_ends(table.frame.columns) or (columns[0].name, columns[1].name)
    _admit_odd_ids(columns)
    # Columns that only give other names to the nodes of a pair such as `from_id` and `to_id` add no reading.
    paired = names.named_ends([column.name for column in columns if column.merit >= 0]) or ()
    named = [column for column in columns if column.name in paired]
    own = [c for c in columns if c in named or c.is_key or not any(map(c.matches, named))]
    likeliest = sorted(own, key=lambda column: -column.merit)[:_MOST_CANDIDATES]
    candidates = [c for c in columns if c in likeliest and (c.merit > BARRED or c in likeliest[:2])]
    bonds = find_bonds(candidates, [c.name for c in columns if table.named], choices.node_tables)
    usual = None if table.named else by_convention(columns)
    points = _from_convention(usual, bonds) if usual in bonds else _from_contents(candidates, bonds)
    best, *others = ranked = sorted(points, key=lambda pair: -points[pair])
    if problem := _objection(best, bonds[best], columns, excused=best == usual or len(columns) == 2):
        raise _refusal(table, columns, [p for p in ranked if min(c.merit for c in p) > BARRED], problem)

    rivals = [pair for pair in others if _is_rival(pair, best, points[best] - points[pair], bonds)]
    opens = best == (*columns[:2],) and all(names.names_ids(c.words) and c.merit > 1 for c in best)
    if rivals and not (opens and all(bonds[pair] <= bonds[best] for pair in rivals)):
        raise _refusal(table, columns, ranked, "")
    passed = [column for pair in rivals[:1] for column in pair if column not in best]
    passed = passed if table.named else _passed_over(best, bonds[best], candidates)
    if passed:
        warn(
            f"{table.origin}: {listed(_in_order(best))} were taken for the ends by their places, though "
            f"{listed([c.name for c in passed])} could be one too. Name them with source= and target=."
        )
    return _in_order(best)


def _passed_over(best: Pair, bond: float, candidates: list[Contents]) -> list[Contents]:
    """Without a header, the columns that look more like nodes than one of the ends does."""
    least = min((column.merit, len(column.distinct)) for column in best)
    keyed = best[0].is_key and len(best[0].cells) > ENOUGH
    outside = [c for c in candidates if not best[0].place <= c.place <= best[1].place]
    likely = [c for c in outside if c.merit > 1 - keyed and not c.distinct.str.starts_with("{").all()]
    passed = [column for column in likely if (column.merit, len(column.distinct)) > least]
    return passed if len(passed) > (bond >= 1) else []


def _is_rival(pair: Pair, best: Pair, behind: float, bonds: dict[Pair, float]) -> bool:
    # Two categories share their few values as readily as two ends do.
    sorts = best[1].place > 1 and all(c.is_few and c.merit < 2 for c in best) and bonds[best] < STRONG
    if sorts and all(c.merit > 0 and not c.is_few for c in pair):
        return True
    if min(bonds[pair], bonds[best]) < STRONG:
        return behind < _CLEAR and (bonds[best] < STRONG or not all(map(Contents.matches, pair, best)))
    # Of two mirrored pairs, one may give the same nodes other names, or be finer, as accounts are than banks.
    finer = all(
        len(c.distinct) > 1.5 * len(own.distinct) and not c.is_bare for c, own in zip(pair, best, strict=True)
    )
    finer = (
        finer
        and bool(best[0].words)
        and min(c.merit for c in best) < 3
        and not any(c.is_remark for c in pair)
    )
    return bool(finer) or (behind < _CLEAR and not all(map(Contents.matches, pair, best)))


def _from_contents(candidates: list[Contents], bonds: dict[Pair, float]) -> dict[Pair, float]:
    merit = {c: c.merit - 3 * any(describes(c, other) for other in candidates) for c in candidates}
    # A key or a count is as good an end as any where the other end mirrors it or draws on it.
    bonded = {
        c: 2 - c.is_bare + names.names_ids(c.words) if c.is_key or (c.is_bare and merit[c] == 0) else merit[c]
        for c in candidates
    }
    points = {
        pair: bond + sum((bonded if bond >= 3 else merit)[c] for c in pair) for pair, bond in bonds.items()
    }
    rows = len(candidates[0].cells)
    doubtful = {c for c in candidates if merit[c] < 0 or (c.is_few and not c.is_bare and rows >= 3 * ENOUGH)}
    usual = names.named_ends([column.name for column in candidates if column not in doubtful]) or ()
    one, two = sorted(candidates, key=doubtful.__contains__)[:2]
    bound = (
        p
        for p, bond in bonds.items()
        if bond >= STRONG and (p[1].place == 1 or {c.name for c in p} == {*usual})
    )
    lead = next(bound, (one, two) if (one, two) in points else (two, one))
    # Two columns and then only numbers that may well be values: that is how edges are usually listed.
    rest = [column for column in candidates[candidates.index(lead[1]) + 1 :] if merit[column] >= 0]
    telling = rows > 2 * ENOUGH and not bonds[lead] and any(column.is_bare for column in lead)
    for sort in (c for c in lead if c.is_few and not c.distinct.str.contains(r".\d").any()):
        telling |= any(len(column.distinct) > 1.5 * len(sort.distinct) for column in rest)
    values = rows < 3 or all(column.is_bare and not (telling and column.merit) for column in rest)
    points[lead] += 1 + _CLEAR * (values and not any(column.is_scattered for column in lead if rest))
    return points


def _from_convention(usual: Pair, bonds: dict[Pair, float]) -> dict[Pair, float]:
    """Only the very next column can displace an end, by sharing names. A later pair can raise a doubt."""
    near = usual[1].place + 1
    heard = {
        pair: bond if pair[1].place <= near else _CLEAR * (bond >= STRONG) for pair, bond in bonds.items()
    }
    points = {pair: 5.0 if bond >= STRONG else bond * (bond >= _CLEAR) for pair, bond in heard.items()}
    return points | {usual: 3 + STRONG * bool(bonds[usual])}


def _admit_odd_ids(columns: list[Contents]) -> None:
    """Ids may look like decimals or dates, as arXiv's do. They count as text where nothing else could."""
    usual = names.named_ends([column.name for column in columns])
    one, two = [column for column in columns if not usual or column.name in usual][:2]
    odd = {one.kind, two.kind} - {"text", "whole numbers"} and sum(c.merit > 0 for c in columns) < 2
    measured = any(names.names_measure(column.words) for column in (one, two))
    if odd and not measured and (usual or (one.kind == two.kind and one.overlap(two)[1] >= 0.3)):
        one.kind, one.merit, two.kind, two.merit = "text", 2, "text", 2


def _objection(pair: Pair, bond: float, columns: list[Contents], excused: bool) -> str | None:
    """Why even the best pair is no reading of the table."""
    for column, other in (pair, pair[::-1]):
        if column.merit == BARRED:
            return f"The table lacks a column for one end, unless {shown(column.name)} holds nodes. "
        if excused or bond >= _CLEAR:
            continue
        if column.is_key and names.plain(column.name) in names.IDS and column is columns[0]:
            return "It looks like a table of nodes. If so, give the edge file first. "
        # A key beside a category would make a graph of stars, and beside prose one of lone edges.
        starry = column.is_key and 1 < len(other.distinct) <= len(column.distinct) * (0.5 if bond else 0.8)
        remark = column.is_remark and (column.is_prose or other.is_remark)
        # Numbers that look like counts are no end merely because a better column was passed over.
        left = column.is_bare and (column.merit < 1 or len(other.distinct) == 1) and not bond
        before = [c for c in columns[: column.place] if c not in pair and not names.names_measure(c.words)]
        left = left and any(c.kind == "amounts" or (c.is_key and c.kind != "times") for c in before)
        if (
            remark
            or left
            or (starry and not (column.merit > 0 and other.merit > 1))
            or (column.is_prose and other.is_key)
        ):
            return f"{shown(column.name)} seems only to describe each row. "
    return None


def _in_order(pair: Pair) -> tuple[str, str]:
    ends = pair[0].name, pair[1].name
    return names.named_ends(ends) or ends


def _refusal(table: Table, columns: list[Contents], ranked: list[Pair], problem: str) -> UnclearEndsError:
    samples = {column.name: tuple(column.distinct.head(3)) for column in columns}
    readings = tuple(map(_in_order, ranked[:3]))
    doubt = "it is unclear which columns are the ends of the edges"
    lines = [f"{table.origin}: {doubt}. {problem}Name them with source= and target=."]
    for column in columns:
        what = "a value for each row" if column.is_key and column.merit > BARRED else column.kind
        lines.append(f"  {shown(column.name)} ({what}): {listed(samples[column.name])}")
    if readings:
        lines.append("Likeliest: " + "; or ".join(f"source={s!r} target={t!r}" for s, t in readings))
    return UnclearEndsError("\n".join(lines), table.origin, samples, readings)
