"""Compare the cells of a verdict with those of the graph's rows, however a spreadsheet spelled them."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import tidy_ids
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.dates import parse_dates
from torch_anomedge.readers.text.parsing import filled, parse_booleans, parse_numbers
from torch_anomedge.storage.cells import inert

#: A cell of a verdict that agrees with any value.
ANY = "*"
#: How well two cells agree; 0 is not at all.
SAME_TEXT, SAME_VALUE, ROUNDED = 3, 2, 1
# A fraction with fewer digits, such as 0.9, is more likely another value than a rounded one.
_SHOWN_DIGITS = 3
_DAY = 86_400
# Spreadsheets count days from the end of 1899.
_EPOCH_DAY = 25_569
_DECIMALS = Choices(decimal="."), Choices(decimal=",")
_DAY_ORDERS = Choices(day_first=True), Choices(day_first=False)


class Comparison:
    """One column of the verdicts, `given`, against the same column of the rows that they may name."""

    def __init__(self, given: pl.Series, rows: pl.Series) -> None:
        self._open = given.eq_missing(ANY).to_list()
        texts = pl.concat([tidy_ids(given).alias("text"), as_read_back(rows).alias("text")])
        folded = filled(texts).str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars_start("'")
        folded = parse_booleans(texts).cast(pl.String).fill_null(folded)
        self._texts, self._folded = (np.split(_codes(part), [len(given)]) for part in (texts, folded))
        given, rows = texts[: len(given)], texts[len(given) :]
        self._numbers = _best_readings(
            _readings(parse_numbers, given, _DECIMALS), _readings(parse_numbers, rows, _DECIMALS), 0
        )
        serial_days = ((self._numbers[0] - _EPOCH_DAY) * _DAY).round()
        self._dates = _best_readings(
            [*_readings(parse_dates, given, _DAY_ORDERS), serial_days],
            _readings(parse_dates, rows, _DAY_ORDERS),
            _DAY,
        )
        self._rounding = _rounding(given, self._numbers[0])

    def has_value(self, line: int, rows: np.ndarray) -> bool:
        """False where the cell is `ANY`, unless one of `rows` holds that very sign."""
        return not self._open[line] or bool((self._texts[1][rows] == self._texts[0][line]).any())

    def agreement(self, line: int, rows: np.ndarray) -> np.ndarray:
        """How well the cell of one verdict agrees with that of each of `rows`."""
        same_text = self._texts[1][rows] == self._texts[0][line]
        if same_text.all():
            return SAME_TEXT * same_text
        number, date = self._numbers[0][line], self._dates[0][line]
        off, later = np.abs(self._numbers[1][rows] - number), self._dates[1][rows] - date
        same = (self._folded[1][rows] == self._folded[0][line]) | (off == 0) | (later == 0)
        # A time may have lost its fraction, its seconds or its whole clock.
        lost = _DAY if date % _DAY == 0 else 60 if date % 60 == 0 else 1
        rounded = (off <= self._rounding[line]) | ((later > -1) & (later < lost))
        return np.select([same_text, same, rounded], [SAME_TEXT, SAME_VALUE, ROUNDED])

    def differ(self, rows: np.ndarray) -> bool:
        """Whether `rows` have more than one text."""
        return bool(np.ptp(self._texts[1][rows]))


def as_read_back(texts: pl.Series) -> pl.Series:
    """What `texts` are after a way through a file. An apostrophe of their own is no escape, and stays."""
    return tidy_ids(inert(texts))


def _codes(texts: pl.Series) -> np.ndarray:
    return texts.fill_null("").rank("dense").to_numpy()


def _readings(
    parse: Callable[[Table, str, Choices], pl.Series], cells: pl.Series, ways: Sequence[Choices]
) -> list[np.ndarray]:
    """The values of `cells` in the one way that they allow, or else in each of the `ways`."""
    table = Table(cells.to_frame(), "")
    with suppress(InputError):
        return [parse(table, cells.name, Choices()).to_numpy()]
    return [parse(table, cells.name, way).to_numpy() for way in ways]


def _best_readings(given: list[np.ndarray], rows: list[np.ndarray], step: int) -> list[np.ndarray]:
    """The readings under which most given values are among the rows', as they are or in whole steps."""

    def shared(pair: list[np.ndarray]) -> int:
        one, other = (values // step if step else values for values in pair)
        return int(np.isin(one, other).sum())

    with np.errstate(invalid="ignore"):
        return max(([one, other] for one in given for other in rows), key=shared)


def _rounding(cells: pl.Series, numbers: np.ndarray) -> np.ndarray:
    """Half a unit in the last digit of each number that may have been rounded; else 0."""
    digits = cells.str.replace(r"[eE].*", "").str.replace_all(r"\D", "").str.strip_chars_start("0")
    count = digits.str.len_chars().fill_null(0).to_numpy().astype(float)
    scientific = cells.str.contains(r"\d[eE][-+]?\d").fill_null(False).to_numpy()
    with np.errstate(all="ignore"):
        unit = 10 ** (np.floor(np.log10(np.abs(numbers))) + 1 - count)
    whole = ~scientific & ((unit > 0.5) | (numbers == 0))
    return np.select([whole, scientific | (count >= _SHOWN_DIGITS)], [0.51, 0.51 * unit])
