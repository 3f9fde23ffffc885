"""Read each key=value by Hydra's grammar, or as typed where it is a name."""

import itertools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from hydra.core.override_parser import types as grammar
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from torch_anomedge.cli.arguments import POSITIONAL, Arguments
from torch_anomedge.cli.catalogue import GROUPS, options
from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.runtime.phrases import unknown_name

MAX_JOBS = 10_000
#: The keys that name a file to read.
INPUT_KEYS = (*POSITIONAL, "signals", "history", "model", "verdicts")
#: Those that name a place to write to.
OUTPUT_KEYS = ("out", "save_model")
_PATHS = (*OUTPUT_KEYS, *INPUT_KEYS)
# A comma in one of these is part of the name, as in source="Surname, name".
_NAMES = (
    "source",
    "target",
    "weight",
    "id",
    "truth",
    "sheet",
    "time",
    "type",
    "label",
    "table",
    "node_table",
)
# SQL has its own grammar.
_QUERIES = ("query", "node_query")


@dataclass(frozen=True)
class Override:
    """One setting of a command line.

    Attributes:
        key: Its dotted key, without Hydra's prefix.
        text: Its value, as it was written.
        literal: Whether the text is the value itself, and so is kept away from Hydra's grammar.
        swept: Whether the text lists the values of a sweep.
        verbatim: The whole word, if it is Hydra's own business: a key under `hydra`, or a user's own group.
    """

    key: str
    text: str
    literal: bool = False
    swept: bool = False
    verbatim: str | None = None


def read_overrides(arguments: Arguments) -> dict[str, Override]:
    """The settings of the command line by key, the files among them.

    >>> from torch_anomedge.cli.arguments import parse_arguments
    >>> overrides = read_overrides(parse_arguments(["-m", "seed=range(2)", "out=a,b"]))
    >>> overrides["seed"].swept, overrides["out"].swept
    (True, False)
    """
    # As in Hydra, the last word on a key stands.
    folders = [arguments.config_dir, *_search_path(arguments.settings)]
    overrides = {o.key: o for o in (_read(word, folders, arguments.multirun) for word in arguments.settings)}
    for key, file in zip(POSITIONAL, arguments.files, strict=False):
        if key in overrides:
            raise InputError(f"The file of {key} is named twice, as {file!r} and as {key}=. Keep one.")
        overrides[key] = Override(key, file, literal=True)
    if "signals" in overrides and overrides["signals"].text != "null":
        # Only this solver takes the features for signals.
        overrides.setdefault("solver", Override("solver", "admm"))
    values = {key: _values(override) for key, override in overrides.items()}
    # Names from a search path of the user's are for Hydra to find.
    for group in () if "hydra.searchpath" in overrides else GROUPS:
        known = options(group, arguments.config_dir)
        for name in values.get(group, ()):
            if name.strip("'\"") not in known:
                raise unknown_name(GROUPS[group], name, known)
    if math.prod(map(len, values.values())) > MAX_JOBS:
        raise TooLargeError(f"This sweep has over {MAX_JOBS:,} jobs. Sweep fewer values.")
    return overrides


def _search_path(settings: list[str]) -> Iterator[str]:
    """The folders of `hydra.searchpath`. Whatever is wrong with it is for Hydra to say."""
    for key, _, text in (word.lstrip("+").partition("=") for word in settings):
        with suppress(HydraException, ImportError, TypeError, ValueError):
            places: Any = _parse(key, text).value() if key == "hydra.searchpath" else ()
            for place in places:
                scheme, _, path = str(place).rpartition("://")
                if scheme != "pkg":
                    yield path
                elif package := find_spec(path.replace("/", ".")):
                    yield from package.submodule_search_locations or ()


def _read(word: str, folders: list[str | None], multirun: bool) -> Override:
    key, _, text = word.lstrip("+~").partition("=")
    own_group = word.startswith("+") and key not in GROUPS and options(key, *folders)
    if key.startswith(("hydra.", "hydra/")) or own_group:
        return Override(key, text, verbatim=word)
    if word.startswith("~"):
        raise InputError(f"{word} would remove a setting. Leave it out, or write {key}=null to unset it.")
    as_typed = Override(key, text, literal=True)
    if key in _QUERIES and text != "null":
        return as_typed
    try:
        parsed = _parse(key, text)
    except HydraException:
        # If the key does not take text, the check of its type says so.
        return as_typed
    if not parsed.is_sweep_override():
        quoted = text[:1] in ("'", '"')
        listed = key == "verdicts" and isinstance(parsed.value(), list)
        meant = (listed or "${" in text) and not os.path.lexists(text)
        by_hydra = quoted or meant or (key != "out" and text == "null")
        return as_typed if key in _PATHS and not by_hydra else Override(key, text)
    if key == "out" or (key in _PATHS and os.path.lexists(text)):
        return as_typed
    if not multirun:
        if key in _PATHS + _NAMES:
            return as_typed
        raise InputError(f"{word} has several values. Add --multirun to run each; a list is {key}=[{text}].")
    # Hydra's own glob would not look in --config-dir.
    if isinstance(pattern := parsed.value(), grammar.Glob):
        names = pattern.filter(options(key, *folders))
        text = f"choice({','.join(names)})" if names else "range(0)"
    override = Override(key, text, swept=True)
    if not _values(override):
        raise InputError(f"{word} lists no values to run. Write {key}=a,b,c or {key}=range(0,3).")
    return override


def _values(override: Override) -> list[str]:
    """Up to one more than a sweep may have. An interval, which only a searching sweeper takes, is one."""
    if override.swept and (parsed := _parse(override.key, override.text)).is_discrete_sweep():
        return list(itertools.islice(parsed.sweep_string_iterator(), MAX_JOBS + 1))
    return [override.text]


def _parse(key: str, text: str) -> grammar.Override:
    return OverridesParser.create().parse_override(f"{key}={text}")
