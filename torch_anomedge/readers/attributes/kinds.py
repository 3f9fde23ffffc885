"""Which columns of a node table are attributes, and the kind of each."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.readers.attributes.vectors import NUMBERED_RUN
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import TRUTHS, names_answer, names_codes, plain, words
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.dates import parse_dates
from torch_anomedge.readers.text.parsing import filled, parse_booleans, parse_numbers

_LABELS = {"y", "label", "labels", "classlabel", "target", "split", *TRUTHS}
#: These hint at the answer in a column of the edges, but a pupil has a class and a ship a flag.
_PLAIN_FOR_NODES = {"label", "labels", "class", "split", "mask", "flag", "gt", "y", "target"}
_OF_CLASSES = re.compile(r"(?i)label|class|communit|cluster|group|department|categor|partition|member")
#: A column is of a kind if this share of its filled cells is.
_MOST = 0.8
_SAMPLE = 500
_WORDS_OF_TEXT = 4
_VOCABULARY = 100
_AXES = (r"\b(lat|latitud\w*)\b", r"\b(lon|lng|long|longitud\w*)\b")


def choose_columns(table: Table, choices: Choices) -> tuple[list[str], list[tuple[str, str]]]:
    """The columns that may be attributes, and for the others their names and why they may not."""
    columns = table.frame.columns
    ignored = set(columns).intersection(choices.ignore)
    labels = []
    if choices.attributes is not None:
        ignored |= set(columns).difference(choices.attributes)
    elif len(columns) < _VOCABULARY or not _is_vocabulary(table):
        coordinates = {"y"} if "x" in map(plain, columns) else set()
        labels = [c for c in columns if plain(c) in _LABELS - coordinates or _names_label(c)]
        labels += columns[-1:] if _ends_with_class(table) else []
    labels = [name for name in labels if name not in ignored and name not in choices.kinds]
    uses = [(shown(name), "a label; name it in attributes= to use it") for name in labels]
    if ignored:
        uses.append((listed([name for name in columns if name in ignored], 3), "as asked"))
    return [name for name in columns if name not in ignored and name not in labels], uses


def _names_label(name: str) -> bool:
    """
    >>> [_names_label(name) for name in ("isFraud", "fraud_flag", "val_mask", "travel_class", "flag")]
    [True, True, True, False, False]
    """
    parts = words(name)
    return parts[-1:] == ["mask"] or names_answer(
        " ".join(word for word in parts if word not in _PLAIN_FOR_NODES)
    )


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


def parse_as(table: Table, name: str, kind: str, choices: Choices, na_is_code: bool = False) -> pl.Series:
    if kind == "number":
        return parse_numbers(table, name, choices)
    if kind == "date":
        return parse_dates(table, name, choices)
    if kind == "boolean":
        return parse_booleans(table.frame[name]).cast(pl.Float64)
    text, typed = filled(table.frame[name]), as_text(table.frame[name]).str.strip_chars()
    if na_is_code or (text.count() and text.str.contains("^[A-Z]{2}$").all() and text.n_unique() > 12):
        # Among many codes of two letters, NA is Namibia.
        text = typed.zip_with(typed.eq_missing("NA"), text)
    return text.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_suffix(".")


def find_kind(table: Table, name: str, text: pl.Series, choices: Choices) -> tuple[str, pl.Series]:
    dtype = table.frame[name].dtype
    if dtype.is_temporal():
        return "date", parse_as(table, name, "date", choices)
    if (flags := _mostly(table, name, "boolean", choices, text, 1)) is not None:
        return "boolean", flags
    # The file's name stands in for that of its only column, as in `labels.txt`.
    by_file = not table.named and table.frame.width == 1 and _OF_CLASSES.search(Path(table.origin).name)
    # An index of a node, such as that of prices, is more often a measure than a key.
    named = names_codes([word for word in words(name) if word not in ("index", "idx")])
    coded = bool(named or by_file) and text.str.contains(r"^-?\d+(\.0)?$").all()
    coded = coded or (not table.named and _are_class_codes(text))
    padded = text.str.contains(r"^0\d{2,}$").any() and text.str.contains(r"^\d+$").all()
    dialled = text.str.contains(r"^\+\d{1,3} \d[\d ]{5,}\d{4}$|^\+\d{10,15}$").sum() >= _MOST * text.count()
    if not (coded or padded or dialled or dtype in (pl.Categorical, pl.Enum)):
        dotted = text.str.contains(r"^\d\d?\.\d\d?\.\d{2,4}\b").any()
        for kind in ("date", "number") if dotted else ("number", "date"):
            if (values := _mostly(table, name, kind, choices, text, _MOST)) is not None:
                return kind, values
    values = parse_as(table, name, "category", choices)
    length = values.str.count_matches(r"[\p{Han}\p{Hiragana}\p{Katakana}]|\S+").sum()
    prose = length >= _WORDS_OF_TEXT * values.count() and values.n_unique() > min(64, values.count() / 2)
    tags = dtype.is_nested() or 4 * values.str.contains(r"[;|]|,.*,").sum() >= values.count()
    return "text" if tags or prose else "category", values


def _mostly(
    table: Table, name: str, kind: str, choices: Choices, text: pl.Series, share: float
) -> pl.Series | None:
    """The column as of `kind`, if that reads `share` of its `text`. A sample rules most kinds out."""
    if text.count() > 10 * _SAMPLE:
        cells = table.frame[name].filter(text.is_not_null()).sample(_SAMPLE, seed=0)
        # A format that the sample leaves open may show in the rest.
        with suppress(InputError):
            if 2 * parse_as(replace(table, frame=cells.to_frame()), name, kind, choices).count() < _SAMPLE:
                return None
    values = parse_as(table, name, kind, choices)
    return values if values.count() >= share * text.count() else None


def _are_class_codes(text: pl.Series) -> bool:
    """Whether whole numbers run from 0 or 1 with hardly a gap, and each is shared by several nodes."""
    codes = text.drop_nulls().cast(pl.Int64, strict=False)
    if codes.has_nulls():
        return False
    used = codes.unique().sort()
    return (
        used[0] in (-1, 0, 1) and len(used) >= 0.9 * (used[-1] - used[0] + 1) and 2 * len(used) <= len(codes)
    )


def is_row_number(values: pl.Series) -> bool:
    ordered = values.drop_nulls().sort().to_numpy()
    return len(ordered) > 2 and ordered[0] in (0, 1) and bool((np.diff(ordered) == 1).all())


def find_places(table: Table, names: Sequence[str]) -> list[tuple[str, str]]:
    """Each latitude with its longitude: columns whose names differ in that word, and which hold degrees."""
    spaced = {name: " ".join(words(name)) for name in names if "l" in name.casefold()}
    north, east = (
        {re.sub(axis, "", text): name for name, text in spaced.items() if re.search(axis, text)}
        for axis in _AXES
    )
    pairs = [(name, east[rest]) for rest, name in sorted(north.items()) if rest in east]
    return [
        pair
        for pair in pairs
        if as_degrees(table, pair)[:, 0].isfinite().sum()
        >= max(1, _MOST * filled(table.frame[pair[0]]).count())
    ]


def as_degrees(table: Table, pair: Sequence[str]) -> Tensor:
    """(N, 2) latitudes, and longitudes from −180 to 180. Both are NaN unless both are on the globe."""
    # No degrees reach a thousand, so a comma is the decimal mark.
    cells = Table(pl.DataFrame([filled(table.frame[name]).str.replace(",", ".") for name in pair]), "")
    north, east = (torch.tensor(parse_numbers(cells, name, Choices()).to_numpy()) for name in pair)
    possible = (north.abs() <= 90) & (east >= -180) & (east <= 360)
    return torch.stack([north, east - 360 * (east > 180)], dim=1).where(possible[:, None], torch.nan)
