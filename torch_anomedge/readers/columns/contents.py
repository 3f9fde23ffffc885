"""What a column holds, by its name and a sample of its cells, and how far that speaks for nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from torch_anomedge.readers.columns import names
from torch_anomedge.readers.table import unnamed
from torch_anomedge.readers.text.parsing import WHOLE, bare_numbers

#: Fewer rows or values than this may form any pattern by chance.
ENOUGH = 10
#: The merit of a column that cannot hold nodes.
BARRED = -8
_TIME = (
    r"(?i)^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d)($|[ T,])|^\d{4}-W\d\d"
    r"|(^|[ T])\d\d?:\d\d(:\d\d)?($|[\s.Z+ap-])|^\d\d?[ -]\p{L}{3,9}[ -]\d{2,4}$|^\p{L}{3,9} \d\d?, \d{4}$"
)
_NUMBER = r"(?i)^[-+]?(\d*[.,]?\d+(e[-+]?\d+)?|\d{1,3}(,\d\d\d?)+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+)$"
_ADDRESS = r"^\d+(\.\d+){3}(:\d+)?$|^[\da-f]*(:[\da-f]*){3,}$|\S@\S+\.|://"


@dataclass(eq=False)
class Contents:
    """A sample of a column, as `filled` gives it. Without a header, its `words` are none."""

    name: str
    place: int
    cells: pl.Series
    words: list[str]

    @cached_property
    def distinct(self) -> pl.Series:
        return self.cells.drop_nulls().unique(maintain_order=True)

    @cached_property
    def kind(self) -> str:
        """One of "text", "whole numbers", "amounts", "times", "true or false" and "empty"."""
        some = self.distinct.head(200)
        if some.is_empty() or some.str.contains("(?i)^(true|false|yes|no)$").all():
            return "true or false" if len(some) else "empty"
        whole = some.str.contains(WHOLE).sum()
        if some.str.contains(_TIME).sum() >= 0.8 * len(some):
            return "times"
        if whole < 0.95 * len(some):
            numbers = bare_numbers(some).str.contains(_NUMBER).sum()
            signs = some.str.contains(r"[.,%(\p{Sc}]|\d[eE]-|^[A-Z]{3} | [A-Z]{2,3}$").any()
            # Codes may have a point too, as those of arXiv and of diseases do.
            signs = signs and not (
                names.names_ids(self.words[-1:])
                or self.words[-1:] == ["code"]
                or some.str.contains(r"^0\d").any()
            )
            return "amounts" if signs and numbers >= 0.8 * len(some) else "text"
        return "whole numbers"

    @cached_property
    def numbers(self) -> np.ndarray:
        return self.cells.cast(pl.Float64, strict=False).drop_nulls().to_numpy()

    @cached_property
    def is_few(self) -> bool:
        return len(self.distinct) < ENOUGH and self.cells.count() >= 3 * len(self.distinct)

    @cached_property
    def counts_off(self) -> bool:
        digits = self.cells.str.extract(r"^\D*(\d+)$").cast(pl.Int64, strict=False)
        return len(digits) > 2 and digits.diff()[1:].eq_missing(1).sum() > 0.9 * (len(digits) - 1)

    @cached_property
    def is_key(self) -> bool:
        """Whether each row has a value of its own, and that is more than chance."""
        rows = self.cells.count()
        called = (
            rows > 1
            and (names.plain(self.name) in names.ROW_NUMBERS or self.name == unnamed(1))
            and self.words
        )
        rising = (
            rows > 4
            and names.names_ids(self.words)
            and len(self.numbers)
            and (np.diff(self.numbers) > 0).all()
        )
        return len(self.distinct) == rows and bool(called or rising or rows >= ENOUGH - 2 or self.counts_off)

    @cached_property
    def is_bare(self) -> bool:
        """Whether it holds numbers that neither their name nor their form shows to be ids."""
        if self.kind != "whole numbers" or names.names_ids(self.words):
            return False
        low, high = self.numbers.min(), self.numbers.max()
        long = (
            1000 <= low <= high < 10 * low
            and not 1900 <= low <= 2100
            and 2 * len(self.distinct) <= len(self.numbers)
        )
        return not (self.distinct.str.contains(r"^0\d").any() or (long and (self.numbers % 5).any()))

    @cached_property
    def is_scattered(self) -> bool:
        """Whether it holds numbers of several lengths that are far apart and seldom recur, as amounts are."""
        if not self.is_bare or len(self.distinct) <= max(3, 0.7 * len(self.numbers)):
            return False
        return bool(np.ptp(self.numbers) > max(4 * len(self.distinct), self.numbers.min() / 2))

    @cached_property
    def is_remark(self) -> bool:
        """Whether its name says that it describes the row."""
        return bool(names.REMARKS.intersection(self.words[-1:]) or names.SORTS.intersection(self.words))

    @cached_property
    def is_prose(self) -> bool:
        length = self.distinct.head(200).str.count_matches(r"\S+").to_numpy()
        return len(self.distinct) > 0.7 * self.cells.count() and bool(length.mean() > 3 or self.is_remark)

    @cached_property
    def are_addresses(self) -> bool:
        return self.kind == "text" and bool(self.distinct.head(200).str.contains(_ADDRESS).all())

    @cached_property
    def merit(self) -> int:
        """Points for holding nodes: 2 for names that recur, and one more for a name or a form of ids."""
        numeric, called = self.kind == "whole numbers", names.names_ids(self.words)
        if self.kind not in ("text", "whole numbers") or (numeric and names.names_measure(self.words)):
            return BARRED
        if self.is_key:
            # Each customer may have one row, but a row's own number or reference is no node.
            own = self.counts_off or self.place == 0 or called or self.is_remark
            return 1 if names.PEOPLE.intersection(self.words) else -3 if own else -self.is_prose
        if 2 * self.cells.count() < len(self.cells) or self.is_remark:
            return -1
        if len(self.distinct) == 1 and self.is_few:
            return 0
        if not self.is_bare:
            return (
                2 - self.is_few - self.is_prose + called + self.are_addresses - names.names_group(self.words)
            )
        low, high = self.numbers.min(), self.numbers.max()
        # Counts crowd at their low end, and amounts are round. Years and seconds are times.
        crowded = np.median(self.numbers) < low + (high - low) / 6
        dated = 1900 <= low <= high <= 2100 or any(0.9 < low / s <= high / s < 2 for s in (1e9, 1e12))
        rounded = (self.numbers % 5 == 0).mean() > 0.8
        return int(not (self.is_few or self.is_scattered or low < 0 or crowded or dated or rounded))

    def overlap(self, other: "Contents") -> tuple[int, float]:
        """How many values both have, and their share of all. A cell copied along its row is no sign."""
        differ = (self.cells != other.cells).fill_null(True)
        own, others = (
            c.cells.filter(differ).drop_nulls().unique().str.strip_suffix(".0") for c in (self, other)
        )
        shared = int(own.is_in(others.implode()).sum())
        return shared, shared / max(1, len(own) + len(others) - shared)

    def matches(self, other: "Contents") -> bool:
        pairs = len(np.unique(self.codes * (len(self.cells) + 1) + other.codes))
        return pairs == len(self.distinct) == len(other.distinct)

    @cached_property
    def codes(self) -> np.ndarray:
        return self.cells.rank("dense").fill_null(0).to_numpy().astype(np.int64)

    def follows(self, other: "Contents") -> bool:
        """Whether each of the other's values goes with one of these, in more rows than chance would give."""
        both = (self.codes > 0) & (other.codes > 0)
        own, others = self.codes[both], other.codes[both]
        groups = len(np.unique(others))
        repeats, strays = len(own) - groups, len(np.unique(others * (len(both) + 1) + own)) - groups
        chance = ((np.bincount(own) / max(1, len(own))) ** 2).sum()
        return bool(repeats > 2 and strays <= 0.02 * min(groups, repeats) and chance**repeats < 0.02)


def are_codes(name: str, text: pl.Series) -> bool:
    """Whether the cells are whole numbers that stand for things, and so have no order.

    >>> are_codes("taxid", pl.Series(["9606", "562"])), are_codes("paid", pl.Series(["9606", "562"]))
    (True, False)
    """
    parts, text = names.words(name), text.drop_nulls()
    if text.is_empty() or not text.str.contains(r"^-?\d+(\.0)?$").all():
        return False
    if text.str.contains(r"^0\d").any() or names.names_codes(parts):
        return True
    # Long numbers of one length that keep recurring, and that are neither prices nor years.
    distinct = text.unique().str.strip_suffix(".0")
    length = distinct.str.len_bytes().to_numpy()
    uneven = 2 * distinct.str.contains(r"(00|50|[49]9|95)$|^(19|20)\d\d$").sum() < len(distinct)
    recur = 1 < len(distinct) <= len(text) / 5 and not names.names_measure(parts) and parts[:1] != ["column"]
    return bool(recur and uneven and length.min() >= max(4, length.max() - 1))
