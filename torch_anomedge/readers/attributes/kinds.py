"""From a node table to features: find the kind of each column, and encode it by that kind."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.readers import limits
from torch_anomedge.readers.attributes.encoders import (
    encode_categories,
    encode_matrix,
    encode_numbers,
    encode_text,
)
from torch_anomedge.readers.attributes.vectors import NUMBERED_RUN, as_vectors, find_runs
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import CODES, TRUTHS, plain, words
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.dates import parse_dates
from torch_anomedge.readers.text.parsing import filled, parse_booleans, parse_numbers, warn_of_strays

_LABELS = {"y", "label", "labels", "classlabel", "target", "split", *TRUTHS}
_OF_CLASSES = re.compile(r"(?i)label|class|communit|cluster|group|department|categor|partition|member")
#: A column is of a kind if this share of its filled cells is.
_MOST = 0.8
_WORDS_OF_TEXT = 4
_VOCABULARY = 100
_LISTED_USES = 12


@dataclass(frozen=True)
class _Use:
    """How a column, or a run of them, was used. A `block` of None means that it was left out."""

    label: str
    how: str
    block: Tensor | None = None
    is_matrix: bool = False


def encode_attributes(table: Table, choices: Choices) -> tuple[Tensor | None, tuple[str, ...], list[str]]:
    """From a table with a row for each node: the features, the columns used, and the summary's lines."""
    names, uses = _choose(table, choices)
    encoded = dict.fromkeys(names)
    for run, matrix in find_runs(table, [name for name in names if name not in choices.kinds], choices):
        label = f"{shown(run[0])} to {shown(run[-1])}"
        uses.append(_Use(label, f"one matrix of {len(run):,} columns", matrix, is_matrix=True))
        taken = set(run)
        names = [name for name in names if name not in taken]
    width = 0
    for name in names:
        uses.append(use := _encode(table, name, choices.kinds.get(name), choices))
        if use.block is None:
            del encoded[name]
            continue
        width += use.block.shape[1]
        cells = width * table.frame.height
        limits.check(table.origin, "cells once encoded", cells, limits.MAX_CELLS, "Use fewer attributes=.")

    used = [use for use in uses if use.block is not None]
    lines = [_line("Node attributes", used), _line("Left out", [use for use in uses if use.block is None])]
    # A matrix alone stays as it is, and so gives what it would give as a tensor. The order of the blocks is
    # that of their names, so that moving a column changes nothing.
    blocks = [
        encode_matrix(use.block) if use.is_matrix and len(used) > 1 else use.block
        for use in sorted(used, key=lambda use: plain(use.label))
        if use.block is not None
    ]
    kept = [block for block in blocks if block is not None]
    return torch.cat(kept, dim=1) if kept else None, tuple(encoded), [line for line in lines if line]


def _line(title: str, uses: list[_Use]) -> str:
    rest = f", and {len(uses) - _LISTED_USES:,} more" if len(uses) > _LISTED_USES else ""
    parts = ", ".join(f"{use.label} ({use.how})" for use in uses[:_LISTED_USES])
    return f"{title}: {parts}{rest}." if uses else ""


def _choose(table: Table, choices: Choices) -> tuple[list[str], list[_Use]]:
    columns = table.frame.columns
    ignored = set(columns).intersection(choices.ignore)
    labels = []
    if choices.attributes is not None:
        ignored |= set(columns).difference(choices.attributes)
    elif len(columns) < _VOCABULARY or not _is_vocabulary(table):
        coordinates = {"y"} if "x" in map(plain, columns) else set()
        labels = [c for c in columns if plain(c) in _LABELS - coordinates or words(c)[-1:] == ["mask"]]
        labels += columns[-1:] if _ends_with_class(table) else []
    labels = [name for name in labels if name not in ignored and name not in choices.kinds]
    uses = [_Use(shown(name), "a label; name it in attributes= to use it") for name in labels]
    if ignored:
        uses.append(_Use(listed([name for name in columns if name in ignored], 3), "as asked"))
    return [name for name in columns if name not in ignored and name not in labels], uses


def _ends_with_class(table: Table) -> bool:
    """Whether a table without a header is a matrix and then each node's class, as LINQS's files are."""
    if table.named or table.frame.width < 4:
        return False
    head = table.frame.drop_nulls().head(1000)
    numbers = head.cast(pl.Float32, strict=False).to_numpy()
    matrix, last = numbers[:, :-1], numbers[:, -1]
    if not len(last) or np.isnan(matrix).any():
        return False
    if table.frame.width <= NUMBERED_RUN:
        return bool(np.isin(matrix, (0, 1)).all() and np.isnan(last).all())
    counts = (matrix == matrix.round()).all() and matrix.max() > 1
    return bool(np.isnan(last).all() or (not counts and last.max() > 1 and (last == last.round()).all()))


def _is_vocabulary(table: Table) -> bool:
    """Whether the columns are named by words, so that one called `label` counts that word."""
    names = table.frame.columns
    if sum(name.isalpha() for name in names) < _VOCABULARY:
        return False
    suspects = (as_text(table.frame[name]) for name in names if plain(name) in _LABELS)
    return all(2 * column.is_in(["0"]).sum() > len(column) for column in suspects)


def _encode(table: Table, name: str, kind: str | None, choices: Choices) -> _Use:
    label, column = shown(name), table.frame[name]
    if kind is None and (vectors := as_vectors(table, column)) is not None:
        return _Use(label, f"vectors of {vectors.shape[1]:,} numbers", vectors, is_matrix=True)
    text = filled(column)
    if text.count() == 0:
        return _Use(label, "empty")
    chosen = kind is not None
    kind, values = (
        (kind, _parse(table, name, kind, choices)) if kind else _find_kind(table, name, text, choices)
    )
    warn_of_strays(table, name, values, kind, f"If the column holds categories, say kinds.{name}=category.")
    distinct, count = values.drop_nulls().n_unique(), values.count()
    if distinct == 1:
        return _Use(label, "the same throughout")
    if kind == "category" and (distinct == count or (distinct > 0.9 * count and not chosen)):
        return _Use(label, "unique names")
    if kind == "number" and not chosen and _is_row_number(values):
        return _Use(label, "row numbers")
    encode = {"category": encode_categories, "text": encode_text}.get(kind, encode_numbers)
    if (block := encode(values)) is None:
        return _Use(label, "text with no words in common")
    how = f"{distinct:,} categories" if kind == "category" else kind
    return _Use(label, how + (f", {values.null_count():,} empty" if values.has_nulls() else ""), block)


def _parse(table: Table, name: str, kind: str, choices: Choices) -> pl.Series:
    if kind == "number":
        return parse_numbers(table, name, choices)
    if kind == "date":
        return parse_dates(table, name, choices)
    if kind == "boolean":
        return parse_booleans(table.frame[name]).cast(pl.Float64)
    text, typed = filled(table.frame[name]), as_text(table.frame[name]).str.strip_chars()
    if text.count() and text.str.contains("^[A-Z]{2}$").all() and text.n_unique() > 12:
        # Among many codes of two letters, NA is Namibia.
        text = typed.zip_with(typed.eq_missing("NA"), text)
    return text.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_suffix(".")


def _find_kind(table: Table, name: str, text: pl.Series, choices: Choices) -> tuple[str, pl.Series]:
    dtype = table.frame[name].dtype
    if dtype.is_temporal():
        return "date", _parse(table, name, "date", choices)
    if (flags := _parse(table, name, "boolean", choices)).count() == text.count():
        return "boolean", flags
    # The file's name stands in for that of its only column, as in `labels.txt`.
    by_file = not table.named and table.frame.width == 1 and _OF_CLASSES.search(Path(table.origin).name)
    coded = bool(_names_codes(name) or by_file) and text.str.contains(r"^-?\d+(\.0)?$").all()
    coded = coded or (not table.named and _are_class_codes(text))
    padded = text.str.contains(r"^0\d{2,}$").any() and text.str.contains(r"^\d+$").all()
    dialled = text.str.contains(r"^\+\d{1,3} \d[\d ]{5,}\d{4}$|^\+\d{10,15}$").sum() >= _MOST * text.count()
    if not (coded or padded or dialled or dtype in (pl.Categorical, pl.Enum)):
        dotted = text.str.contains(r"^\d\d?\.\d\d?\.\d{2,4}\b").any()
        for kind in ("date", "number") if dotted else ("number", "date"):
            if (values := _parse(table, name, kind, choices)).count() >= _MOST * text.count():
                return kind, values
    values = _parse(table, name, "category", choices)
    length = values.str.count_matches(r"[\p{Han}\p{Hiragana}\p{Katakana}]|\S+").sum()
    prose = length >= _WORDS_OF_TEXT * values.count() and values.n_unique() > min(64, values.count() / 2)
    tags = dtype.is_nested() or 4 * values.str.contains(r"[;|]|,.*,").sum() >= values.count()
    return "text" if tags or prose else "category", values


def _names_codes(name: str) -> bool:
    """
    >>> [_names_codes(name) for name in ("dept_no", "Community", "group_size")]
    [True, True, False]
    """
    parts = [word for word in words(name) if word not in ("no", "nr", "index", "idx") and not word.isdigit()]
    return bool(CODES.intersection(parts[-1:]))


def _are_class_codes(text: pl.Series) -> bool:
    """Whether whole numbers run from 0 or 1 with hardly a gap, and each is shared by several nodes."""
    codes = text.drop_nulls().cast(pl.Int64, strict=False)
    if codes.has_nulls():
        return False
    used = codes.unique().sort()
    return (
        used[0] in (-1, 0, 1) and len(used) >= 0.9 * (used[-1] - used[0] + 1) and 2 * len(used) <= len(codes)
    )


def _is_row_number(values: pl.Series) -> bool:
    ordered = values.drop_nulls().sort().to_numpy()
    return len(ordered) > 2 and ordered[0] in (0, 1) and bool((np.diff(ordered) == 1).all())
