"""Read dates and times of day as people and programs write them. A cell that is neither becomes null."""

import numpy as np
import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.factorization import factorize
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled

_MONTH = "(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_ANY_DATE = r"^\d{1,4}[-/.]\d{1,2}([-/.]\d|$)|^\d{1,2}:\d\d|" + _MONTH + r".*\d\d"
#: Hours east of Greenwich. Abbreviations with several meanings, such as IST, are not here.
_ZONES = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_TIME_OF_DAY = r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
_ZONE = rf" ?({'|'.join(_ZONES)})? ?(?:([-+])(\d\d?):?(\d\d)?)?"
_CLOCK = rf"(?i)(?:^|[T ,]+|[-_:]){_TIME_OF_DAY}{_ZONE}$"
#: Finds a cell that names its time zone.
ZONED = rf"(?i):\d\d(?:[.,]\d+)? ?(?:[ap]m)? ?(?:(?:{'|'.join(_ZONES)})\b|[-+]\d\d)"
_NUMERIC_DAY = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)$"
_DAY_FORMATS = ("%Y %m %d", "%d %B %y", "%d %B %Y", "%B %d %y", "%B %d %Y", "%A %B %d %Y", "%A %d %B %Y")
_ISO_FORMATS = ("%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.fZ", "%Y-%m-%d")
# One order of day and month is taken for slips if the other is this many times as common.
_OVERWHELMING = 20


def parse_dates(table: Table, name: str, choices: Choices) -> pl.Series:
    """Seconds since 1970; for a time of day alone, since midnight.

    >>> table = Table(pl.DataFrame({"on": ["1970-01-02T01:00+01:00", "3 Jan 1970", "soon"]}), "on.csv")
    >>> parse_dates(table, "on", Choices()).to_list()
    [86400.0, 172800.0, None]
    """
    column = table.frame[name]
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.epoch("us") / 1e6
    if column.dtype.is_temporal():
        return column.cast(pl.Duration("us")).to_physical() / 1e6
    if column.dtype != pl.String or column.count() == 0:
        return _parse_any(table, name, choices)
    # The general reading is slow, so it gets only the distinct cells that the commonest forms leave.
    seconds = _parse_iso(column)
    if len(rest := (seconds.is_null() & column.is_not_null()).arg_true()):
        rows, codes = factorize(column.gather(rest))
        order = np.argsort(rows)
        distinct = _parse_any(table.only(name).take(rest.gather(rows[order])), name, choices)
        seconds = seconds.scatter(rest, distinct.gather(np.argsort(order)[codes]))
    return seconds


def _parse_iso(column: pl.Series) -> pl.Series:
    head = column.drop_nulls().head(20)
    # Polars would also take 01-02-24 for a day of the year 1.
    for form in _ISO_FORMATS if head.str.contains(r"^\d{4}-").all() else ():
        if 2 * head.str.to_datetime(form, time_unit="us", strict=False).count() > len(head):
            times = column.str.to_datetime(form, time_unit="us", strict=False, cache=False)
            return (times.dt.epoch("us") / 1e6).set(column.str.slice(4, 1).ne_missing("-"), None)
    return pl.repeat(None, len(column), dtype=pl.Float64, eager=True)


def _parse_any(table: Table, name: str, choices: Choices) -> pl.Series:
    text = filled(table.frame[name])
    text = text.str.replace(r"^(\d{4})(\d\d)(\d\d)[T _]?(\d\d):?(\d\d):?(\d\d)(Z?)$", "$1-$2-$3 $4:$5:$6$7")
    if not text.str.contains(_ANY_DATE).any():
        return text.str.to_date("%Y%m%d", strict=False).dt.epoch("s").cast(pl.Float64)
    # Mail and Java add the zone's name to its offset, and C's ctime puts the year last.
    text = text.str.replace(r"(\d) ?(\([A-Z]+\)|\[[\w/]+\])$", "$1")
    text = text.str.replace(r"^(\w{3} \w{3} +\d\d?) (\d\d:.*) (\d{4})$", "$1 $3 $2")
    day = _year_first(table, name, text.str.replace(_CLOCK, ""), choices.day_first)
    day = day.str.replace(r"(\d)(st|nd|rd|th)\b", "$1").str.replace_all(r"[-/., ]+", " ")
    day = (
        day.str.replace(r"^(\d{4} \d\d?)$", "$1 1")
        .str.replace(r"^([A-Za-z]+ \d{4})$", "1 $1")
        .replace("", "1970 1 1")
    )
    date = pl.coalesce(pl.lit(day).str.to_date(form, strict=False) for form in _DAY_FORMATS)
    return pl.select(date.dt.epoch("s") + _since_midnight(text)).to_series()


def _since_midnight(text: pl.Series) -> pl.Expr:
    """In seconds and at Greenwich; 0 for a cell without a time of day, and null for an impossible one."""
    clock = pl.lit(text.str.extract_groups(_CLOCK)).struct
    hour, minute, second, zone_hour, zone_minute = (
        clock[i].str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0) for i in (0, 1, 2, 6, 7)
    )
    possible = (hour <= 24) & (minute < 60) & (second < 61)
    half = clock[3].str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    named = clock[4].str.to_uppercase().replace_strict(_ZONES, default=0, return_dtype=pl.Float64)
    offset = 60 * named + (60 * zone_hour + zone_minute) * pl.when(clock[5] == "-").then(-1).otherwise(1)
    return pl.when(possible).then(60 * (60 * hour + minute - offset) + second)


def _year_first(table: Table, name: str, day: pl.Series, day_first: bool | None) -> pl.Series:
    """Rewrite days such as 31/01/24, whose order the whole column has to show."""
    parts = day.str.extract_groups(_NUMERIC_DAY).struct.unnest().cast(pl.Int32, strict=False)
    first, second, year = parts
    if day_first is None:
        days, months = ((first > 12) & (second <= 12)).sum(), ((second > 12) & (first <= 12)).sum()
        by_day, by_month = _OVERWHELMING * days > months, _OVERWHELMING * months > days
        differs = first != second
        # Points between the parts are not used where the month comes first.
        if by_day == by_month and differs.any() and (by_day or not day.str.contains(r"\d\.\d").any()):
            if first.count() < day.count() / 2:
                return day
            row = differs.arg_true()[0]
            raise table.error(
                row,
                f"{shown(day[row])} in column {shown(name)} could have the day or the month first. "
                "Say which with day_first=true or day_first=false.",
            )
        day_first = not by_month
    year = year + 1900 * (year < 100).cast(pl.Int32) + 100 * (year < 69).cast(pl.Int32)
    ordered = (year, second, first) if day_first else (year, first, second)
    return pl.select(
        pl.coalesce(pl.concat_str([pl.lit(part) for part in ordered], separator=" "), pl.lit(day))
    ).to_series()
