"""How the values of a column compare, so that a list can be sorted and filtered by it."""

from contextlib import suppress
from typing import Literal, NamedTuple

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.dates import parse_dates
from torch_anomedge.readers.text.parsing import parse_numbers

_SAMPLE, _MOST = 200, 0.9


class Field(NamedTuple):
    """`keys` are numbers, dates that begin with the year, or text in lower case; null where there is none.

    They are `plain` if a script gets them from the cells by `Number` or `toLowerCase` alone.
    """

    kind: Literal["number", "date", "text"]
    keys: pl.Series
    plain: bool = True


def field_of(cells: pl.Series, *, parse: bool = True) -> Field:
    """For a column of text. With `parse`, amounts and dates count however they are spelled.

    >>> field_of(pl.Series(["1.234,50 €", "9,00 €"])).keys.to_list()
    [1234.5, 9.0]
    >>> field_of(pl.Series(["3 Jan 2025", "20 Dec 2024"])).keys.to_list()
    ['2025-01-03 00:00:00', '2024-12-20 00:00:00']
    """
    some = cells.gather_every(max(1, len(cells) // _SAMPLE)).drop_nulls()
    if len(some) and not some.cast(pl.Float64, strict=False).has_nulls():
        numbers = cells.cast(pl.Float64, strict=False)
        numbers = numbers.set(~numbers.is_finite(), None)
        return Field("number", numbers, numbers.null_count() == cells.null_count())
    if len(some) and some.str.contains(r"^\d{4}-\d\d-\d\d").all():
        return Field("date", cells.str.to_lowercase().str.replace("t", " ", literal=True))
    if parse and len(some) and some.str.contains(r"\d").sum() >= _MOST * len(some):
        sample, whole = (Table(part.alias("cells").to_frame(), "") for part in (some, cells))
        for read in (parse_numbers, parse_dates):
            with suppress(InputError):
                if read(sample, "cells", Choices()).count() >= _MOST * len(some):
                    values = read(whole, "cells", Choices())
                    if read is parse_numbers:
                        return Field("number", values.set(~values.is_finite(), None), False)
                    times = (1000 * values).cast(pl.Int64).cast(pl.Datetime("ms"))
                    return Field("date", times.dt.to_string("%F %T"), False)
    return Field("text", cells.str.to_lowercase())
