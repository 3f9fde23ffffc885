"""Find the two columns that hold the ends of the edges."""

from itertools import combinations

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import (
    IDS,
    ROW_NUMBERS,
    SEARCHED_COLUMNS,
    TIMES,
    WEIGHTS,
    look_up,
    named_ends,
    names_superior,
    plain,
)
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table, unnamed
from torch_anomedge.runtime.phrases import counted

_SAMPLE_ROWS = 100_000
# Fewer rows or shared ids than this may form any pattern by chance.
_ENOUGH = 10
_REMEDY = "If it is a list of edges, name its columns with source= and target=."


def find_ends(table: Table, choices: Choices) -> tuple[str, str]:
    frame = table.frame
    if frame.width < 2:
        raise InputError(
            f"{table.origin} has {counted(frame.width, 'column')}, but an edge needs two. "
            "Put a source and a target in each row, or name what parts them with separator=."
        )
    source = None if choices.source is None else look_up(table, choices.source, "source")
    target = None if choices.target is None else look_up(table, choices.target, "target")
    if source and source == target:
        raise InputError(f"source and target both name the column {shown(source)}. Name two columns.")
    if source and target:
        return source, target
    found = named_ends(frame.columns)
    if source or target:
        free = [name for name in found or _id_columns(table) if name not in (source, target)]
        return source or free[0], target or free[-1 if found and source != found[1] else 0]
    if found:
        return found
    ends = _hierarchy(table) or _triple(table) or _by_values(table)
    if measures := [name for name in ends if plain(name) in (*WEIGHTS, *TIMES)]:
        raise InputError(
            f"{table.origin} lacks a column for one end of the edges, unless {shown(measures[0])} holds "
            "nodes. Add that column, or name the two with source= and target=."
        )
    return ends


def _hierarchy(table: Table) -> tuple[str, str] | None:
    """In a table with a row for each node, the column of its id and that of its manager or parent."""
    names = table.frame.columns[:SEARCHED_COLUMNS]
    for above in filter(names_superior, names):
        superiors = as_text(table.frame[above]).drop_nulls().str.strip_suffix(".0")
        for name in names:
            ids = as_text(table.frame[name])
            known = superiors.is_in(ids.implode()).sum()
            if name != above and known > 0.9 * len(superiors) and ids.is_unique().all():
                return name, above
    return None


def _triple(table: Table) -> tuple[str, str] | None:
    """The subject and the object, with a column of few words between them, after any serial number."""
    frame = table.sample(_SAMPLE_ROWS // 10).frame
    if table.named or frame.width < 3 or frame.height < 3:
        return None
    serial = frame.width > 3 and frame.to_series().is_unique().all() and _are_numbers(frame[:, :1])
    subject, relation, object_ = frame[:, int(serial) : int(serial) + 3]
    shared = subject.is_in(object_.implode()).sum() / len(subject)
    if _are_numbers(relation.to_frame()):
        # A first column that counts the rows off is no end if two later ones draw on the same numbers.
        counted_off = serial and (table.frame.to_series().cast(pl.Float64).diff().drop_nulls() == 1).all()
        few = 2 * relation.n_unique() <= min(subject.n_unique(), object_.n_unique())
        found: object = counted_off and few and shared >= 0.5 and frame.height > _ENOUGH
    else:
        apart = not any(relation.is_in(end.implode()).any() for end in (subject, object_))
        few = relation.n_unique() < min(subject.n_unique(), object_.n_unique())
        worded = not _are_numbers(subject.to_frame()) and not _are_numbers(object_.to_frame())
        dated = object_.str.contains(r"^\d+[-/.:]\d+[-/.:]").any()
        found = apart and not dated and ((worded and (few or shared)) or (few and shared >= 0.5))
    return (subject.name, object_.name) if found else None


def _id_columns(table: Table) -> list[str]:
    """The columns that could hold ids: at least two."""
    head = table.frame.head(1000)

    def could_hold_ids(name: str) -> bool:
        if table.named and (name == unnamed(1) or plain(name) in ROW_NUMBERS):
            return not (name == head.columns[0] and head[name].is_unique().all())
        dated = as_text(head[name]).str.contains(r"^\d{4}-\d\d-\d\d|^\d\d?[/.]\d\d?[/.]\d{4}$").all()
        return not dated and plain(name) not in (*WEIGHTS, *TIMES)

    likely = [name for name in head.columns[:SEARCHED_COLUMNS] if could_hold_ids(name)]
    return likely if len(likely) > 1 else head.columns


def _by_values(table: Table) -> tuple[str, str]:
    """The first two columns that could hold ids, unless the values that columns share speak against them."""
    frame, likely = table.frame, _id_columns(table)
    if frame.width == 2 or frame.height < 2:
        return likely[0], likely[1]
    sample = frame.select(likely[:3]).gather_every(1 + frame.height // _SAMPLE_ROWS)
    values = {column.name: set(as_text(column).drop_nulls()) for column in sample}
    shared = {pair: values[pair[0]] & values[pair[1]] for pair in combinations(values, 2)}
    overlap = {pair: len(shared[pair]) / max(1, len(values[pair[0]] | values[pair[1]])) for pair in shared}
    first, best = next(iter(overlap)), max(overlap, key=overlap.__getitem__)
    # Names in common are no accident, as numbers may be.
    by_names = not shared[first] and any(name.strip("0123456789.-") for name in shared[best])
    if by_names and best[0] == first[0]:
        return best  # As in `a likes b`.
    keyed = best[0] != first[0] and frame.height > 2 and sample.to_series().is_unique().all()
    if keyed and (by_names or (frame.height > 3 and overlap[best] >= max(0.5, 2 * overlap[first]))):
        return best  # The first column numbers the rows.
    lead = frame.to_series()
    apart = table.named and frame.height > 2 and not shared[first]
    if apart and plain(lead.name) in IDS and lead.is_unique().all():
        raise InputError(
            f"{table.origin} looks like a table of nodes, with the columns {listed(frame.columns)}. "
            f"Give the edge file first. {_REMEDY}"
        )
    # A key, or a category with a few values, would make a graph of lone edges and stars.
    sizes = [len(values[name]) for name in first]
    starry = max(sizes) == sample.height > _ENOUGH or min(sizes) < _ENOUGH < sample.height / _ENOUGH
    scattered = apart and starry and len(likely) > 2
    if scattered and (later := _sharing_names(frame.select(likely))):
        return later
    rival = len(shared[best]) >= _ENOUGH and overlap[best] > max(0.25, (1 if keyed else 5) * overlap[first])
    if rival or scattered or (apart and len(likely) > 2 and not _are_numbers(sample.drop(first))):
        raise InputError(
            f"{table.origin}: it is unclear which of {listed(frame.columns)} are the ends of the edges. "
            "Name them with source= and target=."
        )
    return first


def _sharing_names(frame: pl.DataFrame) -> tuple[str, str] | None:
    """The only two columns that draw on one stock of names, if there are just two."""
    sample = frame.head(_SAMPLE_ROWS // 10)
    values = {column.name: set(as_text(column).drop_nulls()) for column in sample}
    names = {name: {v for v in cells if any(map(str.isalpha, v))} for name, cells in values.items()}
    found = [
        (one, two)
        for one, two in combinations(names, 2)
        if len(names[one] & names[two]) >= max(_ENOUGH, len(values[one] | values[two]) / 4)
    ]
    return found[0] if len(found) == 1 else None


def _are_numbers(frame: pl.DataFrame) -> bool:
    return all(as_text(column).cast(pl.Float64, strict=False).count() == column.count() for column in frame)
