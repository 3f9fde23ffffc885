"""Read numbers, booleans and dates as people write them. A cell that is not of the kind becomes null."""

import polars as pl

from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.quoting import shown
from torch_anomedge.readers.tables import Table

_GAPS = [
    "", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", "--", "–", "—", "?",
    ".",
]  # fmt: skip
_BOOLEANS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "ja", "oui"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"], False),
}
# In threes, or in twos above the thousands as in India.
_GROUPED = r"^[-+]?[1-9](\d{0,2}(,\d{3})*|\d?(,\d\d)+),\d{3}(\.\d*)?$"
_MONTH = "(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_ANY_DATE = r"^\d{1,4}[-/.]\d{1,2}([-/.]\d|$)|^\d{1,2}:\d\d|" + _MONTH + r".*\d\d"
_CLOCK = (
    r"(?i)(?:^|[T ,]+)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:Z|UTC|GMT|([-+]\d\d):?(\d\d)?)?$"
)
_NUMERIC_DAY = r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d\d)$"
_DAY_FORMATS = ("%Y %m %d", "%d %B %y", "%d %B %Y", "%B %d %y", "%B %d %Y", "%A %B %d %Y", "%A %d %B %Y")


def filled(column: pl.Series) -> pl.Series:
    """The cells as trimmed text, with null for each of the usual ways to mark a gap."""
    text = as_text(column).str.strip_chars().str.replace(r"^'([-+])", "$1")
    gap = text.str.to_lowercase().is_in(_GAPS) | text.str.contains(r"^#[A-Z/0]+[!?]$")
    return text.set(gap.fill_null(False), None)


def parse_booleans(column: pl.Series) -> pl.Series:
    return filled(column).str.to_lowercase().replace_strict(_BOOLEANS, default=None, return_dtype=pl.Boolean)


def parse_numbers(table: Table, name: str, choices: Choices) -> pl.Series:
    """
    >>> table = Table(pl.DataFrame({"pay": ["1.234,50 €", "−3", "n/a"]}), "pay.csv")
    >>> parse_numbers(table, "pay", Choices()).to_list()
    [1234.5, -3.0, None]
    """
    column = table.frame[name]
    if column.dtype.is_numeric() or column.dtype == pl.Boolean:
        return column.cast(pl.Float64).fill_nan(None)
    if column.dtype == pl.String and not may_group_by_points(table, choices):
        numbers = column.cast(pl.Float64, strict=False)
        if numbers.null_count() == column.null_count():
            return numbers.fill_nan(None)
    text = filled(column).str.normalize("NFKC").str.replace("−", "-").str.replace(r"^\((.*)\)$", "-$1")
    percent = text.str.ends_with("%").fill_null(False)
    text = text.str.replace_all(r"\s*\p{Sc}\s*|\s*%$", "").str.replace_all(r"(\d)[\s'’](\d{3})", "$1$2")
    text = text.str.replace_all(r"(\d)[\s'’](\d{3})", "$1$2")
    text = text.set(
        ~text.str.contains(r"(?i)^[-+]?([\d.,]*\d[.,]?(e[-+]?\d+)?|inf|infinity)$").fill_null(False), None
    )
    if (choices.decimal or _find_decimal(table, name, text)) == ",":
        text = _swap_marks(text)
    grouped = text.str.contains(_GROUPED).fill_null(False)
    numbers = text.str.replace_all(",", "").zip_with(grouped, text).cast(pl.Float64, strict=False)
    return (numbers / 100).zip_with(percent, numbers)


def may_group_by_points(table: Table, choices: Choices) -> bool:
    """Whether 1.234 might be over a thousand, so that a plain cast cannot be trusted."""
    return choices.decimal == "," or (choices.decimal is None and table.separator == ";")


def _swap_marks(text: pl.Series) -> pl.Series:
    return text.str.replace_many([",", "."], [".", ","])


def _find_decimal(table: Table, name: str, text: pl.Series) -> str:
    either = text.str.contains(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
    clear = text.filter(~either)
    point = r"^[^.]*\.\d*([eE].*)?$|^[-+]?\d{1,3}(,\d{3}){2,}$"
    points, commas = clear.str.contains(point).sum(), _swap_marks(clear).str.contains(point).sum()
    if points or commas:
        return "," if commas > points else "."
    # A file keeps to one convention, and semicolons between cells usually mean decimal commas.
    mark = "," if table.separator == ";" else "."
    doubtful = either & ~text.str.contains(mark, literal=True)
    if not doubtful.any() or text.count() < len(table.frame[name].drop_nulls()) / 2:
        return mark
    if mark == "," and doubtful.sum() == text.count():
        return "."
    row = doubtful.arg_true()[0]
    raise table.error(
        row,
        f"{shown(text[row])} in column {shown(name)} could be a fraction or over a thousand. "
        "Name the decimal mark with decimal=point or decimal=comma.",
    )


def parse_dates(table: Table, name: str, choices: Choices) -> pl.Series:
    """Seconds since 1970; for a time of day alone, since midnight.

    >>> table = Table(pl.DataFrame({"on": ["1970-01-02T01:00+01:00", "3 Jan 1970", "soon"]}), "on.csv")
    >>> parse_dates(table, "on", Choices()).to_list()
    [86400.0, 172800.0, None]
    """
    column = table.frame[name]
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.epoch("ms") / 1000
    if column.dtype.is_temporal():
        return column.to_physical().cast(pl.Float64)
    text = filled(column)
    if not text.str.contains(_ANY_DATE).any():
        return text.str.to_date("%Y%m%d", strict=False).dt.epoch("s").cast(pl.Float64)
    day = _year_first(table, name, text.str.replace(_CLOCK, ""), choices.day_first)
    day = day.str.replace(r"(\d)(st|nd|rd|th)\b", "$1").str.replace_all(r"[-/., ]+", " ")
    day = (
        day.str.replace(r"^(\d{4} \d\d?)$", "$1 1")
        .str.replace(r"^([A-Za-z]+ \d{4})$", "1 $1")
        .replace("", "1970 1 1")
    )
    date = pl.coalesce(pl.lit(day).str.to_date(form, strict=False) for form in _DAY_FORMATS)
    clock = pl.lit(text).str.extract_groups(_CLOCK).struct
    hour, minute, second, zone, zone_minute = (
        clock[i].cast(pl.Float64).fill_null(0) for i in (0, 1, 2, 4, 5)
    )
    half = clock[3].str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    minutes = 60 * (hour - zone) + minute - zone.sign() * zone_minute
    return pl.select(date.dt.epoch("s") + 60 * minutes + second).to_series()


def _year_first(table: Table, name: str, day: pl.Series, day_first: bool | None) -> pl.Series:
    """Rewrite days such as 31/01/24, whose order the whole column has to show."""
    parts = day.str.extract_groups(_NUMERIC_DAY).struct.unnest().cast(pl.Int32)
    first, second, year = parts
    if day_first is None:
        by_day, by_month = (first > 12).any(), (second > 12).any()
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
