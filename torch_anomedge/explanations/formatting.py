"""Names and numbers as a reader wants them: short, and bounded in length."""

import math
import re
from collections.abc import Sequence


def shorten(value: object, limit: int) -> str:
    """The text of `value` in at most `limit` characters. Long ids often differ only at the end, so it stays.

    >>> shorten("https://example.org/people/17", 16)
    'https://ex…le/17'
    """
    text = str(value)
    if len(text) <= limit:
        return text
    tail = limit // 3
    return f"{text[: limit - tail - 1]}…{text[-tail:]}"


def spoken(name: str) -> str:
    """A name in code as words: `few_shared_neighbours` becomes "Few shared neighbours"."""
    words = shorten(name, 60).replace("_", " ")
    return words[:1].upper() + words[1:]


def percent(share: float) -> str:
    """A share in percent. Only 0 reads as 0%, and only 1 as 100%.

    >>> [percent(share) for share in (0, 0.0002, 0.0456, 0.5, 0.999)]
    ['0%', '<0.1%', '4.6%', '50%', '>99%']
    """
    if not math.isfinite(share):
        return "undefined"
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.99 < share < 1:
        return ">99%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"


def rounded(value: float) -> float | None:
    """Four significant digits, which is all that a page shows; None where JSON has no such number."""
    return float(f"{value:.4g}") if math.isfinite(value) else None


def at_most(share: float) -> str:
    """A share in percent, rounded up, for a claim such as "among the worst 0.4%".

    >>> [at_most(share) for share in (0.00001, 0.0031, 0.05, 0.051)]
    ['0.1%', '0.4%', '5%', '6%']
    """
    steps = 1000 if share < 0.01 else 100
    return f"{100 * math.ceil(steps * share - 1e-9) / steps:g}%"


def listed(words: Sequence[str], last: str = "and") -> str:
    """Words as a list in a sentence.

    >>> listed(["time", "type", "values"], "or")
    'time, type or values'
    """
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def plural(noun: str) -> str:
    """A noun in the plural. One that ends in s, as the name of a table often does, stays as it is.

    >>> [plural(noun) for noun in ("payee", "company", "users")]
    ['payees', 'companies', 'users']
    """
    return noun if noun.endswith("s") else re.sub(r"(?<=[^aeiou])y$", "ie", noun) + "s"
