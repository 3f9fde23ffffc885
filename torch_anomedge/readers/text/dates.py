"""Read dates and times of day as people and programs write them. A cell that is neither becomes null."""

import re

import numpy as np
import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.factorization import factorize
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.parsing import filled, rewritten

#: In English, and then as German, French, Spanish, Italian, Portuguese and Dutch differ.
_MONTHS = (
    "january januari jänner janvier enero gennaio janeiro",
    "february februari février febrero febbraio fevereiro",
    "march märz mrz mars marzo março maart mrt", "april avril abril aprile", "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho", "july juli juillet julio luglio julho",
    "august août agosto augustus", "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro", "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)  # fmt: skip
_MONTH_OF = {
    name[:length]: names[:3]
    for names in _MONTHS
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_ANY_DATE = (
    r"^[0-9]{1,4}[-/.] ?[0-9]{1,2}([-/.] ?[0-9]{1,4}([^.0-9]|\.$|$)|$)"
    r"|[0-9]:[0-9]{2}|^[0-9]{8}[T _-]?[0-9]{6}"
    r"|^[0-9]{4}(-?W[0-9]|-[0-9]{3}| ?[年년])"
    rf"|(?i)({'|'.join(name for name in _MONTH_OF if len(name) == 3)}).*[0-9]{{2}}"
)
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
# What is rewritten, in this order, to leave a day and then a clock.
_SPELLINGS = (
    (r"^\[(.*)\]$", "$1"),
    (r"^(\d{4})(\d\d)(\d\d)[T _-]?(\d\d):?(\d\d):?(\d\d)(Z|[.+-][\d:.+Z-]+)?$", "$1-$2-$3 $4:$5:$6$7"),
    (r"^(\d{4})(\d\d)(\d\d)([T ]\d\d?:)", "$1-$2-$3$4"),
    (r"^(\d{4}) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일] ?", "$1-$2-$3 "),
    (r"(?i)(\d) ?([ap])\. ?m\.?", "$1 ${2}m"),
    (r"(?i),? (at|um|à|a las|de|of|-) | uhr\b|^\p{L}{2,10}\.?, ", " "),
    (r"^ | $", ""),
    (r"(?i)(\d\d[ ,]+\d\d?) ?([ap]m)\b", "$1:00 $2"),
    (r"^(\d+[-./]\d+[-./]\d+)[ T-](\d\d?)[.h-](\d\d)(?:[.-](\d\d))?", "$1 $2:$3:$4"),
    (r":$", ""),
    # Mail, Java, Go and JavaScript add the zone's name to its offset, and C's ctime puts the year last.
    (r"(\d|Z) ?(\([\w ]+\)|\[[\w/]+\])$|([-+]\d\d:?\d\d) ([A-Z]+|[-+]\d+)( m=\S+)?$", "$1$3"),
    (r"^(\w{3} \w{3} +\d\d?) (\d\d:.*) (\d{4})$", "$1 $3 $2"),
    (r"(?i)^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.*\d{4}.*)$", "$2 $1"),
)
_NUMERIC_DAY = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)$"
_DAY_FORMATS = (
    "%Y %m %d",
    "%d %B %y",
    "%d %B %Y",
    "%B %d %y",
    "%B %d %Y",
    "%Y %B %d",
    "%G w %V %u",
    "%Y day %j",
)
_ISO_FORMATS = (
    "%Y-%m-%d %H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%dT%H:%M:%S%.fZ", "%Y-%m-%d",
    "%Y-%m-%d %H:%M:%S%.f%:z", "%Y-%m-%dT%H:%M:%S%.f%:z",
)  # fmt: skip
#: A sheet counts times of day and durations from one of these, as its calendar begins in 1900 or 1904.
_SHEET_DAYS = {"1899-12-3[01]|1900": -2_209_075_200, "1904": -2_082_844_800}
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


def parse_offsets(column: pl.Series) -> pl.Series:
    """How many seconds each cell's own clock is ahead of UTC; 0 for a cell that does not say.

    >>> parse_offsets(pl.Series(["2025-03-08T03:05+11:00", "8 Mar 2025 3:05 PM EST", "2025-03-08"])).to_list()
    [39600.0, -18000.0, 0.0]
    """
    if column.dtype == pl.Datetime:
        return (column.dt.replace_time_zone(None).dt.epoch("s") - column.dt.epoch("s")).fill_null(0) * 1.0
    text = as_text(column)
    if text.str.contains(r":\d\d(\.\d+)?[-+]\d\d:\d\d$").all():
        text = "0:00" + text.str.tail(6)
    rows, codes = factorize(text)
    return pl.select(_clock(_respelt(text.gather(rows)))[1]).to_series().gather(codes)


def parse_durations(column: pl.Series) -> pl.Series:
    """Seconds, from a time of day or a duration: as `26:30:00`, or as a sheet gives it, on its first days."""
    if column.dtype in (pl.Duration, pl.Time):
        return column.cast(pl.Duration("us")).to_physical() / 1e6
    text = filled(column)
    if not text.str.contains(":", literal=True).any():
        return pl.repeat(None, len(text), dtype=pl.Float64, eager=True)
    parts = text.str.extract_groups(r"^(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?$")
    days, hours, minutes, rest = parts.struct.unnest().cast(pl.Float64)
    seconds = 60 * (60 * (24 * days.fill_null(0) + hours) + minutes) + rest.fill_null(0)
    for start, zero in _SHEET_DAYS.items():
        early = text.str.contains(f"^({start}).* \\d\\d:").fill_null(False)
        # Real dates of those years would not begin on the very first days.
        if early.sum() >= 0.8 * text.count() and text.str.contains(r"^(1899-|190[04]-01-0)").any():
            since = _parse_iso(text.set(~early, None)) - zero
            # Excel believes in 29 February 1900.
            seconds = since + 86_400 * (since >= 60 * 86_400).cast(pl.Int32) * (start != "1904")
    return seconds


def _respelt(column: pl.Series) -> pl.Series:
    return rewritten(filled(column), _SPELLINGS)


def _parse_any(table: Table, name: str, choices: Choices) -> pl.Series:
    text = filled(table.frame[name])
    # Most columns that are tried hold no dates, and rewriting is slow.
    if not text.str.contains(_ANY_DATE).any():
        return text.str.to_date("%Y%m%d", strict=False).dt.epoch("s").cast(pl.Float64)
    text = _respelt(text)
    written = text.str.replace(_CLOCK, "").str.replace_all(r"(\d\.) (\d)", "$1$2")
    day = _year_first(table, name, written, choices.day_first)
    rows, codes = factorize(day)
    days = pl.Series([text and _plain_day(text) for text in day.gather(rows)], dtype=pl.String)
    date = pl.select(
        pl.coalesce(
            pl.lit(days.replace("", "1970 1 1")).str.to_date(form, strict=False) for form in _DAY_FORMATS
        )
    )
    since_midnight, offset = _clock(text)
    return pl.select(date.to_series().dt.epoch("s").gather(codes) + since_midnight - offset).to_series()


def _plain_day(text: str) -> str:
    """A day in one of `_DAY_FORMATS`, if it is one. A month or a week stands for its first day.

    >>> [_plain_day(day) for day in ("Mon, 3rd Sept. 2025", "03MAR2025", "2025-W11", "2025-069")]
    ['3 sep 2025', '03 mar 2025', '2025 w 11 1', '2025 day 069']
    """
    if re.fullmatch(r"(19|20)\d\d-\d{3}", text):
        return text.replace("-", " day ")
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b", "", text.lower())
    text = re.sub(r"(?<=w\d\d)(?=\d$)", " ", text)
    parts = [_MONTH_OF.get(part, part) for part in re.findall(r"\d+|[^-/., \d]+", text)]
    if len(parts) == 2 and len(parts[1]) == 4:
        parts.insert(0, "1" if parts[0].isalpha() else "?")
    short = len(parts) == 2 + ("w" in parts) and len(parts[0]) == 4
    return " ".join(parts + ["1"] * short) or "?"


def _clock(text: pl.Series) -> tuple[pl.Expr, pl.Expr]:
    """Seconds since midnight (null if impossible) and seconds ahead of UTC. Either is 0 if not given."""
    clock = pl.lit(text.str.extract_groups(_CLOCK)).struct
    hour, minute, second, zone_hour, zone_minute = (
        clock[i].str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(0) for i in (0, 1, 2, 6, 7)
    )
    possible = (hour <= 24) & (minute < 60) & (second < 61)
    half = clock[3].str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    named = clock[4].str.to_uppercase().replace_strict(_ZONES, default=0, return_dtype=pl.Float64)
    offset = 60 * named + (60 * zone_hour + zone_minute) * pl.when(clock[5] == "-").then(-1).otherwise(1)
    return pl.when(possible).then(60 * (60 * hour + minute) + second), 60 * offset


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
