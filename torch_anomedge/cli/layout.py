"""Text that lines up on a screen."""

import textwrap
from collections.abc import Mapping

from rich.cells import cell_len, set_cell_size

from torch_anomedge.cli.terminal import printable

_WIDEST_CELL = 40
_LABEL_WIDTH = 17


def table(header: list[str], rows: list[list[str]], left: int) -> list[str]:
    """Columns that line up, wide characters included. The first `left` are set left, the rest right."""
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column < left else gap + cell

    return ["  " + "  ".join(padded(*cell) for cell in enumerate(row)) for row in (header, *rows)]


def labelled(facts: Mapping[str, str], width: int | None) -> list[str]:
    """Each fact beside its label. Empty ones are left out."""
    starts = {label: f"{label:<{_LABEL_WIDTH - 1}} " for label, fact in facts.items() if fact}
    return [line for label, start in starts.items() for line in wrapped(facts[label], width, start)]


def wrapped(text: str, width: int | None, start: str = "") -> list[str]:
    """`text` after `start`, broken between words to fit `width`, with later lines indented as far.

    >>> wrapped("one two three", 12, "a: ")
    ['a: one two', '   three']
    """
    if width is None or not text:
        return [start + text]
    return textwrap.TextWrapper(
        width, start, " " * len(start), break_long_words=False, break_on_hyphens=False
    ).wrap(printable(text))


def shortened(cell: object) -> str:
    text = printable(cell)
    return text if cell_len(text) <= _WIDEST_CELL else set_cell_size(text, _WIDEST_CELL - 3) + "..."
