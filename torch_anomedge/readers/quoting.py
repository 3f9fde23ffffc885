"""How the readers quote cells, and warn."""

import inspect
import warnings
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from torch_anomedge.errors import InputWarning


def shown(value: object) -> str:
    """A cell in quotes, short enough for a message, with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(names: Sequence[object] | pl.Series, most: int = 6) -> str:
    """
    >>> listed("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shown(name) for name in names[:most]) + rest


def warn(message: str) -> None:
    """Warn at the line that called `read_graph`, however deep in the readers the cause was found."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(Path(__file__).parent):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)
