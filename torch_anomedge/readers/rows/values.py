"""Tell which of an edge table's other columns give a row's type or a value, and read them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.aliases import one_to_one, repeated_end
from torch_anomedge.readers.columns.contents import are_codes
from torch_anomedge.readers.columns.identifiers import number_ids
from torch_anomedge.readers.columns.names import (
    AMOUNTS,
    KEYS,
    ROW_NUMBERS,
    SIDES,
    contrast,
    first_named,
    names_answer,
    plain,
    stem,
    words,
)
from torch_anomedge.readers.columns.weights import unlike_weights
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.table import Table, unnamed
from torch_anomedge.readers.text.dates import parse_durations
from torch_anomedge.readers.text.parsing import WHOLE, decimal_mark, filled, parse_numbers, warn_of_strays

_TYPES = (
    "relation", "relationship", "predicate", "edgetype", "relationtype", "relationshiptype", "reltype", "rel",
    "etype", "linktype", "interaction", "interactiontype", "type", "kind", "relationid", "action", "event",
    "r",
)  # fmt: skip
_OUR_OUTPUT = {"score", "probability", "flagged"}
_OUR_OTHERS = {"rank", "line", "reason", "drawn"}
#: A column holds numbers if this share of its filled cells does.
_MOST = 0.8
_MOST_CATEGORIES = 1000
_WORDS_OF_TEXT = 4
_ENOUGH_REPEATS = 6
#: The kinds of column that can be checked.
KINDS = ("number", "category")


@dataclass(frozen=True, eq=False)
class Values:
    """A float64 for each row, with NaN for none. With `categories`, they are places among those."""

    name: str
    numbers: np.ndarray
    categories: tuple[str, ...] | None = None
    decimal: str | None = None

    @property
    def kind(self) -> str:
        return "number" if self.categories is None else "category"

    @property
    def is_coded(self) -> bool:
        return any(category.isdecimal() for category in (self.categories or ())[:1])

    @property
    def description(self) -> str:
        parts = [] if self.categories is None else [f"{len(self.categories):,} categories"]
        parts += [f"{empty:,} empty"] if (empty := int(np.isnan(self.numbers).sum())) else []
        return shown(self.name) + (f" with {' and '.join(parts)}" if parts else "")


def say_the_same(one: Values, two: Values) -> bool:
    """Whether each category of one goes with one of the other, or the numbers differ only in their unit."""
    for rows in (slice(2000), slice(None)):
        first, second = one.numbers[rows], two.numbers[rows]
        if one.categories and two.categories:
            # Either may mark its gaps, as with `\\N`.
            gaps = (filled(pl.Series(side.categories)).is_null().arg_true().to_numpy() for side in (one, two))
            known = ~(np.isnan(first + second) | np.isin(first, next(gaps)) | np.isin(second, next(gaps)))
            pairs = pl.DataFrame({"node": first[known], "cell": second[known]})
            same = 2 * len(pairs) > len(first) and one_to_one(pairs, _ENOUGH_REPEATS, least=2)
        else:
            ratio = np.nansum(np.abs(first)) / (np.nansum(np.abs(second)) or 1)
            same = one.kind == two.kind and len(np.unique(first[:2000])) > 4
            same = same and np.allclose(first, ratio * second, rtol=1e-9, atol=0, equal_nan=True)
        if not same:
            return False
    return True


def type_column(table: Table, kinds: dict[str, str], ends: Sequence[str]) -> str | None:
    """Of the columns that `kind_of` has judged, the one that names each row's relation."""
    categories = [name for name, kind in kinds.items() if kind == "category"]
    suffixed = (name for name in categories if words(name)[1:] == ["type"] and not _of_an_end(name, ends))
    coded = (name for name in categories if plain(stem(name)) in _TYPES[:10])
    between = (name for name in categories if not table.named or _is_between(table, name, ends))
    return first_named(categories, _TYPES) or next(chain(suffixed, coded, between), None)


def _of_an_end(name: str, ends: Sequence[str]) -> bool:
    return any(words(name)[:1] == words(end)[:1] for end in ends)


def _is_between(table: Table, name: str, ends: Sequence[str]) -> bool:
    """Whether the column stands alone between the ends, as the relation of a triple does."""
    place = table.frame.get_column_index
    between = sorted(place(end) - place(name) for end in ends) == [-1, 1]
    return between and not any(contrast(name, other) in SIDES for other in table.frame.columns[:50])


def kind_of(table: Table, name: str, ends: tuple[str, ...], choices: Choices) -> str:
    """One of `KINDS` if the column is to be checked unasked, and otherwise why it is not."""
    parts, column = words(name) if table.named else [], table.frame[name]
    ours = set(table.frame.columns) >= _OUR_OUTPUT and name in _OUR_OUTPUT | _OUR_OTHERS
    if ours or names_answer(name):
        return "may be labels"
    sample = table.only(name).sample()
    text = filled(sample.frame[name]).drop_nulls()
    if column.dtype.is_nested() or text.str.contains(r"^[\[{].*[\]}]$").any():
        return "lists"
    distinct = text.n_unique()
    if distinct < 2 and (whole := _distinct(column)) < 2:
        return "the same throughout" if whole else "empty"
    kind = plain_kind(sample, name, choices)
    unique = distinct > len(text) / 2
    named_id = table.named and (bool(KEYS.intersection(parts[-1:])) or plain(name) in ROW_NUMBERS)
    if (named_id or (table.named and name == unnamed(1))) and (unique or distinct > _MOST_CATEGORIES):
        return "ids"
    if ends and not AMOUNTS.intersection(parts) and (end := repeated_end(table, name, (ends[0], ends[1]))):
        return f"another name of {shown(end)}"
    if not table.named and ends and _is_between(table, name, ends):
        return "category" if kind == "category" or text.str.contains(r"^\d+$").all() else kind
    if kind == "number":
        return "number" if AMOUNTS.intersection(parts) else _kind_of_numbers(table, name, distinct)
    if plain(name) in _TYPES or (ends and _is_between(table, name, ends) and not unique):
        return "category"
    if unique or distinct > _MOST_CATEGORIES:
        return "free text" if 2 * text.str.contains(" ").sum() > len(text) else "ids"
    if text.str.count_matches(r"\S+").sum() > _WORDS_OF_TEXT * len(text):
        return "free text"
    # Without a header nothing tells a category from an answer, but for its place next to the ends.
    if not table.named and (distinct < 3 or table.frame.width > 3):
        return "may be labels"
    return "category"


def _distinct(column: pl.Series) -> int:
    return filled(column.unique()).drop_nulls().n_unique()


def _kind_of_numbers(table: Table, name: str, distinct: int) -> str:
    head = table.frame[name].head(5000)
    numbers = filled(head).cast(pl.Float64, strict=False).drop_nulls()
    if len(numbers) > 2 and numbers.is_finite().all():
        whole = (numbers == numbers.round()).all()
        serial = whole and len(numbers) >= 10 and (numbers.diff().drop_nulls() > 0).all()
        likeness = unlike_weights(numbers, numbers)
        if serial or likeness == "looks like row numbers":
            return "row numbers"
        if not table.named and likeness == "looks like times":
            return "may be times or ids"
        if whole and numbers.min() >= 1e8 and numbers.max() < 10 * numbers.min():  # type: ignore[operator]
            return "may be times or ids"
    return "may be labels" if not table.named and distinct < 3 else "number"


def plain_kind(sample: Table, name: str, choices: Choices) -> str:
    """Whether the cells are numbers with an order, or categories."""
    column = sample.frame[name]
    text = filled(column).drop_nulls()
    coded = are_codes(name, text) or (plain(name) in _TYPES and text.str.contains(WHOLE).all())
    if coded or column.dtype in (pl.Categorical, pl.Enum, pl.Boolean):
        return "category"
    if parse_durations(column).count() >= _MOST * len(text):
        return "number"
    counts = (parse_numbers(sample, name, replace(choices, decimal=mark)).count() for mark in ".,")
    return "number" if any(count >= _MOST * len(text) for count in counts) else "category"


def read_values(table: Table, name: str, kind: str, choices: Choices) -> Values:
    """
    Raises:
        InputError: If a column of numbers holds none, or its decimal mark is unclear.
    """
    if kind == "category":
        texts, codes = number_ids([table.frame[name]])
        # `None` and `-` may be categories as good as any other, so only an empty cell is a gap.
        return Values(name, np.where(codes < 0, np.nan, codes), tuple(texts))
    head = table.frame[name].drop_nulls().head(500)
    lasting = parse_durations(head).count() > _MOST * len(head)
    numbers = parse_durations(table.frame[name]) if lasting else parse_numbers(table, name, choices)
    numbers = numbers.set(~numbers.is_finite().fill_null(True), None)
    warn_of_strays(table, name, numbers, "number", f"If it holds categories, say kinds.{name}=category.")
    return Values(name, numbers.fill_null(np.nan).to_numpy(), decimal=decimal_mark(table, name, choices))
