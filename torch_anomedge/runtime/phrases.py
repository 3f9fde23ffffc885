"""The phrases that messages share throughout the package."""

from collections.abc import Iterable
from difflib import get_close_matches

from torch_anomedge.errors import InputError


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a `name` that is not among the `known` ones, with the nearest as a suggestion.

    >>> print(unknown_name("solver", "adm", ["als", "admm"]))
    Unknown solver 'adm'. Did you mean 'admm'? Choose from: admm, als.
    """
    choices = {choice.lower(): choice for choice in sorted(known)}
    nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean {choices[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices.values())}.")
