"""Read numbers and booleans as people write them. A cell that is not of the kind becomes null."""

import re
from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.columns.identifiers import as_text
from torch_anomedge.readers.quoting import shown, warn
from torch_anomedge.readers.table import Table
from torch_anomedge.runtime.phrases import counted

_GAPS = [
    "", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", "--", "–", "—", "?",
    ".",
]  # fmt: skip
_UNTIDY = rf"^[\s'#]|\s$|^(?i:{'|'.join(map(re.escape, _GAPS))})$"
_BOOLEANS = {
    **dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "ja", "oui"], True),
    **dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "falsch", "faux", "nein", "non"], False),
}
# In threes, or in twos above the thousands as in India.
_GROUPED = r"^[-+]?[1-9](\d{0,2}(,\d{3})*|\d?(,\d\d)+),\d{3}(\.\d*)?$"
#: A whole number, also as pandas, NumPy or a spreadsheet writes one.
WHOLE = r"^[-+]?[0-9]+(\.0)?$|^[0-9](\.[0-9]+)?[eE]\+[0-9]{2}$"
_CURRENCY = (
    r"\s*(?:\b[A-Z]{0,2}\$|\p{Sc}|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|BRL|MXN|ZAR|BTC"
    r"|(?:kr|Rs|Rp|S?Fr|zł|Kč|Ft|руб)\b\.?|[元円원])\s*"
)
# What is rewritten, in this order, to leave a sign and digits.
_SPELLINGS = (
    ("[−–]", "-"),
    (_CURRENCY + r"""|\s*%$|^="|"$|[.,]--?$""", ""),
    # Any other code of a currency, but only beside cents: `REF 6056` is no amount.
    (r"^[A-Z]{3} (.*\d[.,]\d\d\)?)$|^(.*\d[.,]\d\d\)?) ?[A-Z]{3}$", "$1$2"),
    (r"^\(\s*(.*?)\s*\)$|^(.*\d) ?(?:-|(?i:dr|db)\.?)$", "-$1$2"),
    (r"(\d) ?(?:\+|(?i:cr)\.?)$|^([-+]) ", "$1$2"),
    (r"(\d)[\s'’](\d{3})", "$1$2"),
    (r"(\d)[\s'’](\d{3})", "$1$2"),
)


def filled(column: pl.Series) -> pl.Series:
    """The cells as trimmed text, with null for each of the usual ways to mark a gap."""
    text = as_text(column)
    if not text.str.contains(_UNTIDY).any():
        return text
    text = text.str.strip_chars().str.replace(r"^'([-+])", "$1")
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
    text = filled(column)
    percent, text = text.str.contains(r"[%％]\)?$").fill_null(False), bare_numbers(text)
    text = text.set(
        ~text.str.contains(r"(?i)^[-+]?([\d.,]*\d[.,]?(e[-+]?\d+)?|inf|infinity)$").fill_null(False), None
    )
    if _find_decimal(table, name, text, choices) == ",":
        text = _swap_marks(text)
    grouped = text.str.contains(_GROUPED).fill_null(False)
    numbers = text.str.replace_all(",", "").zip_with(grouped, text).cast(pl.Float64, strict=False)
    return (numbers / 100).zip_with(percent, numbers)


def bare_numbers(text: pl.Series) -> pl.Series:
    """
    >>> bare_numbers(pl.Series(["$(1,200.50)", "1 200,50 zł", "THB 7.25", "7.25 DR"])).to_list()
    ['-1,200.50', '1200,50', '7.25', '-7.25']
    """
    return rewritten(text, _SPELLINGS) if text.str.contains("[^0-9.,]").any() else text


def rewritten(text: pl.Series, spellings: Sequence[tuple[str, str]]) -> pl.Series:
    """With plain spaces and digits, and each pattern replaced in turn."""
    text = text.str.normalize("NFKC")
    for old, new in spellings:
        # Looking costs far less than replacing.
        text = text.str.replace_all(old, new) if text.str.contains(old).any() else text
    return text


def decimal_mark(table: Table, name: str, choices: Choices) -> str | None:
    """The decimal mark that the column is read with, if it shows or needs one."""
    if table.frame[name].dtype != pl.String:
        return None
    text = bare_numbers(filled(table.only(name).sample(500).frame[name]))
    with suppress(InputError):
        if text.str.contains("[.,]").any():
            return _find_decimal(table.only(name).sample(500), name, text, choices)
    return None


def may_group_by_points(table: Table, choices: Choices) -> bool:
    """Whether 1.234 might be over a thousand, so that a plain cast cannot be trusted."""
    earlier = choices.like and choices.like.decimal
    return choices.decimal == "," or (choices.decimal is None and (table.separator == ";" or earlier == ","))


def _swap_marks(text: pl.Series) -> pl.Series:
    return text.str.replace_many([",", "."], [".", ","])


def _find_decimal(table: Table, name: str, text: pl.Series, choices: Choices) -> str:
    if choices.decimal:
        return choices.decimal
    either = text.str.contains(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
    clear = text.filter(~either)
    point = r"^[^.]*\.\d*([eE].*)?$|^[-+]?\d{1,3}(,\d{3}){2,}$"
    points, commas = clear.str.contains(point).sum(), _swap_marks(clear).str.contains(point).sum()
    if points or commas:
        return "," if commas > points else "."
    if choices.like and choices.like.decimal:
        return choices.like.decimal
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


def warn_of_strays(table: Table, name: str, values: pl.Series, kind: str, remedy: str) -> None:
    """Warn of the filled cells that `values` has no reading for. A column of nothing else is an error."""
    gaps = values.is_null().arg_true()
    cells = filled(table.frame[name].gather(gaps))
    if not len(strays := gaps.filter(cells.is_not_null())):
        return
    problem = f"{shown(cells.drop_nulls()[0])} in column {shown(name)} is not a {kind}"
    if values.count() == 0:
        raise table.error(strays[0], f"{problem}. {remedy}")
    warn(
        f"{table.origin}, {table.place(strays[0])}: {problem}. "
        f"Read {counted(len(strays), 'such cell')} as empty. {remedy}"
    )
