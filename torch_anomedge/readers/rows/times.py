"""Find the columns that say when each row happened, and read them as seconds since 1970."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.columns.names import TIMES, first_named, plain, words
from torch_anomedge.readers.quoting import listed
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.dates import ZONED, parse_dates, parse_durations, parse_offsets
from torch_anomedge.readers.text.parsing import filled, parse_numbers, warn_of_strays

_WORDS = {*TIMES, "when", "epoch", "unix", "utc", "at", "on", "created", "sent", "since", "datum", "zeit"}
#: Under these names any numbers are times, in steps of unknown length.
_STEPS = {*TIMES, "t", "step", "timestep", "day", "week", "period", "snapshot", "round", "frame", "tick"}
#: These mark a time other than that of the row itself.
_ASIDE = {"end", "due", "updated", "modified", "birth", "dob", "born", "expiry", "expires", "until", "to"}
_LENGTHS = {"duration", "elapsed", "spent", "length", "hours", "wait", "delay", "took"}
_DATES = re.compile(r"(?<!up)date|datum|fecha|^(data|day|dt|when|posted|booked|created)$")
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_DAY = 86_400
_EXCEL_1970 = 25_569
#: A column holds times if this share of its filled cells does.
_MOST = 0.8
_REMEDY = "Write times as in 2024-01-31 14:05, or name another column with time=NAME, or say time=false."


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each row, with NaN for none. `unit` is how the first of the `columns` counts."""

    columns: tuple[str, ...]
    seconds: np.ndarray
    unit: str
    day_first: bool | None
    description: str
    #: Seconds by which each row's own clock is ahead of UTC, if any is.
    offsets: np.ndarray | None = None


def time_columns(table: Table, free: Sequence[str], choices: Choices) -> list[tuple[str, ...]]:
    """Each column of `free`, or set of columns, that holds times. The likeliest to be the rows' is first."""
    sample = table.only(*free).sample(500) if free else table
    units = {name: unit for name in free if (unit := _unit(sample, name, choices))}
    ranked = sorted(units, key=lambda name: _rank(name, units[name]))
    found: list[tuple[str, ...]] = [(name,) for name in ranked]
    clocks = [name for name in ranked if units[name] == "clock"]
    if clocks and units[ranked[0]] in ("day", "yyyymmdd", "spreadsheet"):
        found[0] = (ranked[0], clocks[0])
    parts = [first_named(free, [part]) for part in _PARTS]
    run = tuple(filter(None, parts[: [*parts, None].index(None)]))
    if len(run) > 1 and units.get(run[0]) == "year" and units[ranked[0]] in ("year", "step"):
        numeric = all(not parse_numbers(sample, name, choices).is_null().all() for name in run)
        found = [run, *found] if numeric else found
    return found


def is_time_name(name: str) -> bool:
    return plain(name) in TIMES


def _rank(name: str, unit: str) -> tuple[bool, ...]:
    parts = set(words(name))
    return unit == "clock", unit == "step", unit == "year", bool(parts & _ASIDE), not parts & _WORDS


def _unit(sample: Table, name: str, choices: Choices, chosen: bool = False) -> str | None:
    """How the column counts time, if it does. Plain numbers need a name or a size that says so."""
    column = sample.frame[name]
    text = filled(column)
    if not text.count() or column.dtype == pl.Duration or column.dtype.is_nested():
        return None
    numbers = text.cast(pl.Float64, strict=False).drop_nulls()
    if len(numbers) >= _MOST * text.count():
        return _numeric_unit(numbers.to_numpy(), name if sample.named else None, chosen)
    if (lengths := parse_durations(column)).count() >= _MOST * text.count():
        lasting = (lengths > _DAY).any() or _LENGTHS.intersection(words(name))
        return "clock" if chosen or not lasting else None
    readings = [parse_dates(sample, name, replace(choices, day_first=first)) for first in (True, False)]
    seconds = max(readings, key=pl.Series.count).drop_nulls().to_numpy()
    if len(seconds) < (1 if chosen else _MOST * text.count()):
        return None
    if text.str.contains(r"^\d\d?:\d\d[^/]{0,13}$").sum() >= len(seconds) and (seconds < 2 * _DAY).all():
        return "clock"
    return "date" if (seconds % _DAY).any() else "day"


def _numeric_unit(numbers: np.ndarray, name: str | None, chosen: bool) -> str | None:
    low, middle, high = np.quantile(np.nan_to_num(numbers), [0.1, 0.5, 0.9], method="nearest")
    whole = bool((numbers == numbers.round()).all())
    parts = set(words(name or ""))
    dated = any(map(_DATES.search, parts))
    # A spreadsheet counts days since 1900. Seconds of that size would not have as many decimals.
    timed = parts & {"timestamp", "datetime"} or (parts & _WORDS and (numbers != numbers.round(6)).any())
    if 20_000 < middle < 60_000 and (
        "date" in parts or (dated and high < 1.5 * low) or (timed and not whole)
    ):
        return "spreadsheet"
    if not (chosen or name is None or parts & _WORDS or plain(name) in _STEPS or "time" in plain(name)):
        return None
    if whole and any(18e6 * scale < low <= high < 22e6 * scale for scale in (1, 1e6)):
        return "yyyymmdd"
    if any(3e8 * scale < low <= high < 4.2e9 * scale for scale in (1, 1e3, 1e6, 1e9)):
        return "unix"
    if whole and (1000 if "year" in parts else 1900) <= low <= high <= 2100:
        return "year"
    steps = np.diff(numbers)
    rising = name is None and (steps >= 0).all() and np.count_nonzero(steps) >= 5 and (steps == 0).any()
    return "step" if chosen or rising or plain(name) in _STEPS else None


def read_times(table: Table, columns: tuple[str, ...], choices: Choices, unit: str | None = None) -> Times:
    """One column; a date and a time of day; or a year, a month, a day and so on.

    Raises:
        InputError: If no cell is a time, or the order of day and month is unclear.
    """
    first, sample = columns[0], table.only(*columns).sample(500)
    found = _unit(sample, first, choices, chosen=True) or "date"
    # A few small numbers cannot show their unit, so that of the earlier file holds.
    unit = unit if unit in ("step", "spreadsheet") and found in ("step", "year") else found
    if unit == "clock" and len(columns) == 2 and _unit(sample, columns[1], choices, chosen=True) != "clock":
        return read_times(table, columns[::-1], choices)
    seconds = _seconds(table, first, unit, choices)
    warn_of_strays(table, first, seconds, "time", _REMEDY)
    day_first = _day_order(table, first, seconds, choices) if unit in ("date", "day") else None
    if unit == "year" and 1 < len(columns) <= len(_PARTS):
        seconds = _from_parts(table, columns, choices)
    elif len(columns) == 2:
        clock = _seconds(table, columns[1], "clock", choices)
        warn_of_strays(table, columns[1], clock, "time of day", _REMEDY)
        seconds += clock
    elif len(columns) > 2:
        raise InputError(
            f"time names {listed(columns)}. Name one column, a date and a time of day, or a year, a month "
            "and a day."
        )
    values = seconds.fill_null(np.nan).to_numpy(writable=True)
    cells = table.only(columns[-1]).sample().frame.to_series()
    zoned = as_text(cells).str.contains(ZONED).any()
    shifted = zoned and parse_offsets(cells).ne(0).any()
    offsets = parse_offsets(table.frame[cells.name]).to_numpy(writable=True) if shifted else None
    described = _described(
        columns, values if offsets is None else values + offsets, unit, zoned and not shifted
    )
    return Times(
        columns,
        values,
        unit,
        day_first,
        described + (", by each row's own clock" if shifted else ""),
        offsets,
    )


def _seconds(table: Table, name: str, unit: str, choices: Choices) -> pl.Series:
    if unit == "clock" and (lengths := parse_durations(table.frame[name])).count():
        return lengths.fill_null(parse_dates(table, name, choices)) if lengths.has_nulls() else lengths
    if unit in ("date", "day", "clock", "yyyymmdd"):
        return parse_dates(table, name, choices)
    numbers = parse_numbers(table, name, choices)
    numbers = numbers.set(~numbers.is_finite().fill_null(True), None)
    if unit == "year":
        years = numbers.cast(pl.Int32, strict=False).cast(pl.String) + "-01-01"
        return years.str.to_date("%Y-%m-%d", strict=False).dt.epoch("s").cast(pl.Float64)
    if unit == "spreadsheet":
        return (numbers - _EXCEL_1970) * _DAY
    if unit == "unix":
        # Each cell's size shows whether it counts seconds or thousandths, as merged logs may mix them.
        for _ in range(3):
            numbers = numbers.zip_with(numbers < 1e11, numbers / 1000)
        return numbers.set(numbers.is_in([0.0, -1.0]).fill_null(False), None)
    return numbers


def _from_parts(table: Table, columns: tuple[str, ...], choices: Choices) -> pl.Series:
    parts = [parse_numbers(table, name, choices) for name in columns]
    day = [pl.lit(part.cast(pl.Int32, strict=False)) for part in parts[:3]] + [pl.lit(1)] * (3 - len(parts))
    date = pl.concat_str(day, separator="-").str.to_date("%Y-%m-%d", strict=False)
    seconds = pl.select(date.dt.epoch("s").cast(pl.Float64)).to_series()
    warn_of_strays(table, columns[:3][-1], seconds, "part of a date", _REMEDY)
    for part, length in zip(parts[3:], (3600, 60, 1), strict=False):
        seconds += part * length
    return seconds


def _day_order(table: Table, name: str, seconds: pl.Series, choices: Choices) -> bool | None:
    """Whether the day came first, if it mattered."""
    if (
        choices.day_first is not None
        or not as_text(table.frame[name].head(500)).str.contains(r"^\D*\d\d?[-/.]").any()
    ):
        return choices.day_first
    sample = replace(table, frame=pl.DataFrame({"cell": table.frame[name], "read": seconds})).sample(500)
    fits = [
        first
        for first in (True, False)
        if parse_dates(sample, "cell", replace(choices, day_first=first)).equals(sample.frame["read"])
    ]
    return fits[0] if len(fits) == 1 else None


def _described(columns: tuple[str, ...], seconds: np.ndarray, unit: str, zoned: bool) -> str:
    empty = int(np.isnan(seconds).sum())
    parts = [listed(columns)]
    if empty < len(seconds):
        span = np.nanmin(seconds), np.nanmax(seconds)
        if unit == "step" or max(map(abs, span)) > 1e12:
            parts.append("steps {:,.10g} to {:,.10g}".format(*span))
        elif unit == "clock":
            parts.append("times of day")
        else:
            shown = "datetime64[Y]" if unit == "year" and len(columns) == 1 else "datetime64[D]"
            days = np.array(span, "int64").astype("datetime64[s]").astype(shown)
            parts.append(" to ".join(dict.fromkeys(map(str, days))))
    parts += ["in UTC"] if zoned or unit == "unix" else []
    return ", ".join(parts + ([f"{empty:,} empty"] if empty else []))
