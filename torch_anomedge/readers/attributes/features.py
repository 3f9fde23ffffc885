"""From a node table to features: fit an encoder to each attribute, or use those of an earlier table."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.readers import limits
from torch_anomedge.readers.attributes import encoders
from torch_anomedge.readers.attributes.attribute import Attribute
from torch_anomedge.readers.attributes.kinds import (
    as_degrees,
    choose_columns,
    find_kind,
    find_places,
    is_row_number,
    parse_as,
)
from torch_anomedge.readers.attributes.vectors import as_vectors, find_runs, gap_values
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.names import plain
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled, warn_of_strays

_ENCODERS: dict[str, Any] = {
    "category": encoders.CategoryEncoder,
    "text": encoders.WordEncoder,
    "place": encoders.PlaceEncoder,
    "matrix": encoders.MatrixEncoder,
    "vectors": encoders.MatrixEncoder,
}
_FORMATS: dict[str, tuple[str, tuple[Any, Any]]] = {
    "number": ("decimal", (".", ",")),
    "date": ("day_first", (True, False)),
}
_LISTED_USES = 12
#: In a table of fewer nodes, two columns may agree by chance.
_ENOUGH_NODES = 20


@dataclass(frozen=True, eq=False)
class Features:
    """What a node table gives, with a row for each node.

    Attributes:
        x: The features.
        attributes: What they were made from, in the order of their blocks.
        coordinates: (N, 2) latitude and longitude in degrees.
        texts: The columns whose cells can be compared as texts, such as names and addresses.
        notes: Sentences for the summary.
    """

    x: Tensor | None = None
    attributes: tuple[Attribute, ...] = ()
    coordinates: Tensor | None = None
    texts: dict[str, pl.Series] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(eq=False)
class _Use:
    """How a column, or a run of them, is used. Without an `attribute`, it is left out of the features."""

    label: str
    how: str
    attribute: Attribute | None = None
    values: Any = None
    text: pl.Series | None = None


def fit_features(table: Table, choices: Choices) -> Features:
    uses = _uses(table, choices)
    # The order of the blocks is that of their names, so that moving a column changes nothing.
    used = sorted((use for use in uses if use.attribute), key=lambda use: plain(use.label))
    _leave_out_repeats(used)
    blocks, cells = dict[_Use, Tensor](), 0
    # A matrix is fitted last, since it stays as it is if nothing else is left.
    for use in sorted(used, key=lambda use: bool(use.attribute and use.attribute.gaps is not None)):
        if use.attribute and (block := _fit(use, used)) is not None:
            blocks[use], cells = block, cells + block.numel()
        limits.check(table.origin, "cells once encoded", cells, limits.MAX_CELLS, "Use fewer attributes=.")
    attributes = tuple(use.attribute for use in used if use.attribute)
    texts = {use.text.name: use.text for use in uses if use.text is not None}
    lines = (
        _line("Node attributes", [use for use in uses if use.attribute]),
        _line("Left out", [use for use in uses if not use.attribute]),
    )
    return Features(
        torch.cat([blocks[use] for use in used if use in blocks], dim=1) if blocks else None,
        attributes,
        next((use.values for use in used if use.attribute and use.attribute.kind == "place"), None),
        texts,
        tuple(filter(None, lines)),
    )


def later_features(
    table: Table, attributes: tuple[Attribute, ...], texts: tuple[str, ...], choices: Choices
) -> Features:
    """The features of a table that has all the columns of an earlier one, by that one's `attributes`."""
    read = [(attribute, attribute.read(table, choices)) for attribute in attributes]
    names = [name for attribute in attributes for name in attribute.columns]
    return Features(
        torch.cat([attribute.encode(values) for attribute, values in read], dim=1) if read else None,
        attributes,
        next((values for attribute, values in read if attribute.kind == "place"), None),
        {name: filled(table.frame[name]) for name in texts},
        (f"Node attributes, as in the earlier table: {listed(names)}.",) if names else (),
    )


def _line(title: str, uses: list[_Use]) -> str:
    rest = f", and {len(uses) - _LISTED_USES:,} more" if len(uses) > _LISTED_USES else ""
    parts = ", ".join(f"{use.label} ({use.how})" for use in uses[:_LISTED_USES])
    return f"{title}: {parts}{rest}." if uses else ""


def _uses(table: Table, choices: Choices) -> list[_Use]:
    names, left = choose_columns(table, choices)
    uses, free = [_Use(*reason) for reason in left], [name for name in names if name not in choices.kinds]
    taken: set[str] = set()
    for pair in find_places(table, free):
        place = Attribute(pair, "place")
        uses.append(_Use(" and ".join(map(shown, pair)), "a place", place, as_degrees(table, pair)))
        taken.update(pair)
    for run, matrix in find_runs(table, [name for name in free if name not in taken], choices):
        label, how = f"{shown(run[0])} to {shown(run[-1])}", f"one matrix of {len(run):,} columns"
        attribute = Attribute(tuple(run), "matrix", gaps=gap_values(matrix), decimal=choices.decimal)
        uses.append(_Use(label, how, attribute, matrix))
        taken.update(run)
    return uses + [_column_use(table, name, choices) for name in names if name not in taken]


def _column_use(table: Table, name: str, choices: Choices) -> _Use:
    label, column, chosen = shown(name), table.frame[name], choices.kinds.get(name)
    if not chosen and (vectors := as_vectors(table, column)) is not None:
        attribute = Attribute((name,), "vectors", gaps=gap_values(vectors))
        return _Use(label, f"vectors of {vectors.shape[1]:,} numbers", attribute, vectors)
    text = filled(column)
    if text.count() == 0:
        return _Use(label, "empty")
    kind, values = (
        (chosen, parse_as(table, name, chosen, choices)) if chosen else find_kind(table, name, text, choices)
    )
    warn_of_strays(table, name, values, kind, f"If the column holds categories, say kinds.{name}=category.")
    distinct, count = values.drop_nulls().n_unique(), values.count()
    if distinct == 1:
        return _Use(label, "the same throughout")
    if kind == "category" and (distinct == count or (distinct > 0.9 * count and not chosen)):
        return _Use(label, "unique names", text=text)
    if kind == "number" and not chosen and is_row_number(values):
        return _Use(label, "row numbers")
    how = f"{distinct:,} categories" if kind == "category" else kind
    how += f", {values.null_count():,} empty" if values.has_nulls() else ""
    attribute = Attribute((name,), kind, **_format(table, name, kind, values, choices))
    # Among records to be matched, each name occurs a few times, with its typing errors.
    varied = kind == "text" or (kind == "category" and not chosen and distinct > max(64, count / 4))
    return _Use(label, how, attribute, values, text if varied else None)


def _format(table: Table, name: str, kind: str, values: pl.Series, choices: Choices) -> dict[str, Any]:
    """The decimal mark or the order of day and month that the column was read with, if it mattered."""
    if kind not in _FORMATS:
        return {}
    key, options = _FORMATS[kind]
    sample = replace(table, frame=pl.DataFrame({"cell": table.frame[name], "read": values})).sample(500)
    readings = {one: parse_as(sample, "cell", kind, replace(choices, **{key: one})) for one in options}
    fits = [option for option, read in readings.items() if read.equals(sample.frame["read"])]
    return {key: fits[0] if len(fits) == 1 else getattr(choices, key)}


def _leave_out_repeats(uses: list[_Use]) -> None:
    """Of columns that say the same, such as a name and its code, keep one: that in words, if any."""
    columns = [use for use in uses if isinstance(use.values, pl.Series) and len(use.values) >= _ENOUGH_NODES]
    first: dict[bytes, _Use] = {}
    for use in sorted(columns, key=_is_coded) if len(columns) > 1 else ():
        if (kept := first.setdefault(_signature(use.values), use)) is not use:
            use.attribute, use.text, use.how = None, None, f"says the same as {kept.label}"


def _is_coded(use: _Use) -> bool:
    return use.values.dtype != pl.String or not use.values.head(100).str.contains(r"\p{L}").any()


def _signature(values: pl.Series) -> bytes:
    """The same for numbers in the same or the opposite order, and for categories that group nodes alike."""
    level = values.rank("dense").fill_null(0).to_numpy().astype(np.int64)
    if values.dtype != pl.String:
        forms = [level, np.where(level > 0, level.max() + 1 - level, 0)]
        level = min(forms, key=np.ndarray.tobytes)
    elif 2 * level.max() <= values.count():
        level = _by_first_row(level)
    else:
        # Cells that hardly recur group the nodes alike whatever they say.
        level = values.hash().to_numpy()
    return hashlib.blake2b(level.tobytes()).digest()


def _by_first_row(level: np.ndarray) -> np.ndarray:
    """The categories numbered from 1 as they first occur. A gap stays 0."""
    present, first = np.unique(level, return_index=True)
    number = np.zeros(level.max() + 1, np.int64)
    number[present[present > 0][first[present > 0].argsort()]] = np.arange(1, level.max() + 1)
    return number[level]


def _fit(use: _Use, uses: list[_Use]) -> Tensor | None:
    """Give the attribute of `use` its encoder, and return its block; or leave it out, if it has none."""
    assert use.attribute is not None
    attribute, values = use.attribute, use.attribute.without_gaps(use.values)
    if attribute.gaps is not None and not any(other.attribute for other in uses if other is not use):
        # A matrix alone gives what it would give as a tensor.
        return values
    if (encoder := _ENCODERS.get(attribute.kind, encoders.RankEncoder).fit(values)) is None:
        use.attribute = None
        use.how = "text with no words in common" if attribute.kind == "text" else "the same throughout"
        return None
    block = encoder.encode(values)
    balance = encoders.Balance.fit(*block)
    use.attribute = replace(attribute, encoder=encoder, balance=balance)
    return balance.apply(*block)
