"""How two columns stand to each other: as the two ends of an edge, or as a thing and what is said of it."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import polars as pl

from torch_anomedge.readers.columns import names
from torch_anomedge.readers.columns.contents import ENOUGH, Contents
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.table import Table

Pair = tuple[Contents, Contents]

#: Points for a sign that chance does not give. One that it may give earns half.
STRONG = 4


def find_bonds(
    candidates: list[Contents], header: list[str], node_tables: Sequence[Table]
) -> dict[Pair, float]:
    """Points for each pair of columns, for what the two have in common."""
    contrasts = Counter(names.contrast(*pair) for pair in combinations(header, 2))
    # Two words that tell several pairs of columns apart, as `home` and `away` may, name the sides.
    sides = names.SIDES | {words for words, count in contrasts.items() if words and count > 1}
    held = [_held(nodes, candidates) for nodes in node_tables]
    # One node table may serve both ends, and two serve one each.
    tables = list(permutations(held * 2 if len(held) == 1 else held, 2))
    bonds = {}
    for one, two in combinations(candidates, 2):
        stock = _one_stock(one, two)
        mirrored = one.kind == two.kind and names.contrast(one.name, two.name) in sides
        mirror = STRONG if mirrored else 3 * names.opposed(one.words, two.words)
        # Columns of numbers such as `score_1` and `score_2` are more often values than ends.
        named = names.named_ends([one.name, two.name]) and (
            names.opposed(one.words, two.words) or two.place == 1
        )
        if one.is_bare and two.is_bare and not named:
            mirror = min(mirror, 1)
        points: float = max(stock, mirror) + bool(stock and mirror)
        points /= 2 if one.is_few and two.is_few else 1
        points += max((first[one] + second[two] for first, second in tables), default=0)
        bonds[one, two] = points + (
            names.person_and_thing(one.words, two.words) or (one.are_addresses and two.are_addresses)
        )
    return bonds


def _one_stock(one: Contents, two: Contents) -> int:
    shared, share = one.overlap(two)
    if one.kind != "whole numbers" or two.kind != "whole numbers":
        fewest = min(len(one.distinct), len(two.distinct))
        return STRONG * (one.kind == two.kind and shared >= min(ENOUGH, max(1, fewest / 5)))
    limits = sorted(limit for c in (one, two) for limit in (c.numbers.min(), c.numbers.max()))
    common, whole = limits[2] - limits[1], limits[3] - limits[0]
    # A tree is listed as its nodes count off, and each comes after its parent, or each before it.
    if (
        two.place == 1
        and one.counts_off
        and not two.is_few
        and whole <= min(np.ptp(one.numbers) + 1, 2 * common)
    ):
        order = (one.cells.cast(pl.Float64, strict=False) - two.cells.cast(pl.Float64, strict=False)).sign()
        if order.drop_nulls().unique().to_list() in ([1], [-1]):
            return STRONG
    # Small numbers meet by chance, so they must be the same ones, or have the same range.
    alike = share >= 0.5 or common >= 0.9 * whole
    return (STRONG // 2 if shared >= ENOUGH else 1) * bool(alike and shared > 1)


def _held(nodes: Table, candidates: list[Contents]) -> dict[Contents, int]:
    """Points for each column whose values are the ids of a node table, and for being named after them."""
    frame = nodes.frame[:, : names.SEARCHED_COLUMNS]
    header = frame.columns if nodes.named else [str(cell) for cell in frame.row(0)]
    points = dict.fromkeys(candidates, 0)
    for place, name in enumerate(header):
        if place and not names.names_ids(names.words(name)) and name not in [c.name for c in candidates]:
            continue
        ids = as_text(frame.to_series(place)).str.strip_chars()
        called = {names.plain(names.stem(name)), names.plain(Path(nodes.origin).stem).removesuffix("s")}
        for column in candidates if ids.n_unique() > 0.9 * len(ids) else ():
            known = column.distinct.is_in(ids.implode()).sum()
            named = names.plain(names.stem(column.name)) in called - {"id", "index", "name"}
            # Any column of small numbers is found among numbered nodes.
            telling = column.kind == "text" or (known > len(ids) / 2 and not column.is_key)
            earned = STRONG * named + 3 * (telling and known >= 0.8 * len(column.distinct))
            points[column] = max(points[column], earned * (2 * known > len(column.distinct)))
    return points


def describes(column: Contents, other: Contents) -> bool:
    """Whether the column only says more about the other, as a bank does about an account."""
    if other is column or other.merit < 1:
        return False
    # Of two that say the same, the one that looks more like ids stands for both.
    own, others = ((c.merit, c.words[-1:] == ["id"], -c.place) for c in (column, other))
    if other.words and column.words[:-1] == names.stem(other.name).split():
        said = names.contrast(other.name, column.name) not in names.SIDES
        said = said and (others > own or not names.names_ids(column.words[-1:]))
    else:
        said = column.follows(other) and (others > own or not other.follows(column))
    return said and column.overlap(other)[1] < 0.3


def by_convention(columns: list[Contents]) -> Pair | None:
    """Without a header the ends come first, or stand around a relation, after any time or serial number."""
    columns = [column for column in columns if column.kind != "times"]
    if len(columns) < 3:
        return None
    key, one, two = columns[:3]
    first, later = key.overlap(one)[1], one.overlap(two)[1]
    worded = one.kind == two.kind == "text" and not (first or key.overlap(two)[0])
    serial = key.is_key and (worded or (later >= max(0.5, 2 * first) and len(key.cells) > 3))
    start = key.is_key and len(columns) > 3
    if _is_triple(*columns[start : start + 3]):
        return columns[start], columns[start + 2]
    if serial:
        return one, two
    # A long row that begins with a key or a category is a record, whose ends may stand anywhere.
    sorts = len(key.cells) >= 3 * ENOUGH and (key.is_few or one.is_few or one.is_prose)
    record = (key.is_key and key.kind == "text") or (sorts and sum(c.merit > 1 for c in columns) > 1)
    return None if record and len(columns) > 3 and first < 0.3 else (key, one)


def _is_triple(subject: Contents, relation: Contents, object_: Contents) -> bool:
    """Whether the columns are a subject, one of a few relations, and an object."""
    shared = subject.cells.is_in(object_.distinct.implode()).sum() / len(subject.cells)
    subjects, relations, objects = (len(column.distinct) for column in (subject, relation, object_))
    if relation.kind != "text":
        many = 2 * relations <= min(subjects, objects) and len(subject.cells) > ENOUGH
        return many and subject.overlap(object_)[1] >= 0.5
    if subject.overlap(relation)[0] or relation.overlap(object_)[0]:
        return False
    few = relations < min(subjects, objects)
    verbs = relation.cells.str.contains(r"^[_/]?\p{Ll}\D+$").all() and relations <= objects
    if subject.kind != "text" or object_.kind != "text":
        # A rating or a weight has far fewer values than there are nodes.
        alike = subject.kind == object_.kind and 2 * objects >= subjects and shared
        return bool((few and shared >= 0.5) or (alike and verbs and 2 * relations <= len(subject.cells) + 1))
    # In `Ann,p1,buy` the code is a node, and the plain word is the relation.
    if relation.cells.str.contains(r"\d").all() and not object_.cells.str.contains(r"\d").any():
        return shared > 0
    sorts = relations < objects and relation.follows(object_)
    return bool(few or shared or sorts or (verbs and not object_.cells.str.contains(r"^\p{Ll}\D+$").any()))
