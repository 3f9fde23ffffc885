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
    words,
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
    ends = _hierarchy(table) or _unnamed_ends(table) or _by_values(table)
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


def _unnamed_ends(table: Table) -> tuple[str, str] | None:
    """Without a header: the columns after a serial number, or the two on either side of a relation."""
    frame = table.sample(_SAMPLE_ROWS // 10).frame
    if table.named or frame.width < 3 or frame.height < 2:
        return None
    lead = table.frame.to_series().head(_SAMPLE_ROWS // 10)
    counts_off = (lead.str.extract(r"^\D*(\d+)$").cast(pl.Int64, strict=False).diff()[1:].eq_missing(1)).all()
    # Numbers may meet those of another column by chance, but codes such as `n7` do not.
    if _are_numbers(lead.to_frame()):
        serial = lead.is_unique().all()
    else:
        serial = counts_off and not any(lead.is_in(cells.implode()).any() for cells in frame[:, 1:4])
    start = int(serial and frame.width > 3)
    if _is_triple(frame[:, start : start + 3], counted_off=bool(start and counts_off)):
        return frame.columns[start], frame.columns[start + 2]
    # Ends that count the rows off would make a graph of lone edges and stars.
    named = not any(_are_numbers(cells.to_frame()) or _are_dates(cells) for cells in frame[:, 1:3])
    return (frame.columns[1], frame.columns[2]) if serial and counts_off and named and len(lead) > 2 else None


def _is_triple(frame: pl.DataFrame, counted_off: bool) -> bool:
    """Whether the columns are a subject, one of a few relations, and an object."""
    subject, relation, object_ = frame
    shared = subject.is_in(object_.implode()).sum() / len(subject)
    fewest = min(subject.n_unique(), object_.n_unique())
    if _are_numbers(relation.to_frame()):
        return counted_off and 2 * relation.n_unique() <= fewest and shared >= 0.5 and len(frame) > _ENOUGH
    if _are_dates(object_) or any(relation.is_in(end.implode()).any() for end in (subject, object_)):
        return False
    few = relation.n_unique() < fewest
    verbs = relation.str.contains(r"^[_/]?\p{Ll}\D+$").all() and relation.n_unique() <= object_.n_unique()
    if _are_numbers(subject.to_frame()) or _are_numbers(object_.to_frame()):
        # A rating or a weight has far fewer values than there are nodes.
        whole = all(end.str.contains(r"^\d+$").all() for end in (subject, object_))
        alike = whole and 2 * object_.n_unique() >= subject.n_unique() and (shared or counted_off)
        return bool(
            (few and shared >= 0.5) or (alike and verbs and 2 * relation.n_unique() <= len(frame) + 1)
        )
    # In `Ann,p1,buy` the code is a node, and the plain word is the relation.
    if relation.str.contains(r"\d").all() and not object_.str.contains(r"\d").any():
        return shared > 0
    return bool(few or shared or (verbs and not object_.str.contains(r"^\p{Ll}\D+$").any()))


def _are_dates(cells: pl.Series) -> bool:
    return bool(cells.str.contains(r"^\d+[-/.:]\d+[-/.:]").any())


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
        if not rival and len(many := [name for name in likely if _holds_nodes(frame[name])]) == 2:
            return many[0], many[1]
        raise InputError(
            f"{table.origin}: it is unclear which of {listed(frame.columns)} are the ends of the edges. "
            "Name them with source= and target=."
            + (
                " If this is the node table, give the edge file first."
                if lead.name in likely and lead.is_unique().all()
                else ""
            )
        )
    return first


def _holds_nodes(column: pl.Series) -> bool:
    """Whether it has more values than a category, which recur as a key's do not, and are no amounts."""
    cells = as_text(column.head(_SAMPLE_ROWS)).drop_nulls()
    named = words(column.name)[-1:] == ["id"] or not cells.str.contains(r"^\W*\d[\d.,: ]*\W*$").all()
    return named and _ENOUGH <= cells.n_unique() <= 0.8 * len(cells)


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
