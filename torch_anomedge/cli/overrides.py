"""Read each key=value by Hydra's grammar, or as typed where it is a name, and expand the sweeps."""

import itertools
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hydra.core.override_parser import types as grammar
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from torch_anomedge.cli.arguments import Arguments
from torch_anomedge.cli.catalogue import GROUPS, options
from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.runtime.phrases import unknown_name

MAX_JOBS = 10_000
_PATHS = ("out", "edges", "nodes")
# A comma in one of these is part of the name, as in source="Surname, name".
_NAMES = ("source", "target", "weight", "id", "truth", "sheet")
_LONGEST_FOLDER = 120


@dataclass(frozen=True)
class Override:
    """One setting of one job.

    Attributes:
        key: Its dotted key, without Hydra's prefix.
        text: Its value, as it was written.
        literal: Whether the text is the value itself, and so is kept away from Hydra.
        swept: Whether it is one of several values in a sweep.
    """

    key: str
    text: str
    literal: bool = False
    swept: bool = False


def expand(arguments: Arguments) -> list[list[Override]]:
    """The overrides of each job, the files among them.

    >>> from torch_anomedge.cli.arguments import parse_arguments
    >>> [[o.text for o in job] for job in expand(parse_arguments(["-m", "seed=range(2)", "out=a,b"]))]
    [['0', 'a,b'], ['1', 'a,b']]
    """
    # As in Hydra, the last word on a key stands.
    choices = {values[0].key: values for values in (_values(word, arguments) for word in arguments.settings)}
    for key, file in zip(("edges", "nodes"), arguments.files, strict=False):
        if key in choices:
            raise InputError(f"The file of {key} is named twice, as {file!r} and as {key}=. Keep one.")
        choices[key] = [Override(key, file, literal=True)]
    for group, kind in GROUPS.items():
        known = options(group, arguments.config_dir)
        for override in choices.get(group, ()):
            if override.text.strip("'\"") not in known:
                raise unknown_name(kind, override.text, known)
    if math.prod(map(len, choices.values())) > MAX_JOBS:
        raise TooLargeError(f"This sweep has over {MAX_JOBS:,} jobs. Sweep fewer values.")
    return [list(job) for job in itertools.product(*choices.values())]


def folder_names(jobs: Sequence[Sequence[Override]]) -> list[str]:
    """A folder for each job of a sweep: its swept settings, or its number if they make no good name."""
    names = [",".join(f"{o.key}={o.text}" for o in job if o.swept) for job in jobs]
    names = [re.sub(r"[^\w.,=+-]+", "_", name) for name in names]
    distinct = len({name.casefold() for name in names}) == len(names)
    if distinct and all(0 < len(name.encode()) <= _LONGEST_FOLDER for name in names):
        return names
    return [str(number) for number in range(len(jobs))]


def _values(word: str, arguments: Arguments) -> list[Override]:
    key, _, text = word.lstrip("+~").partition("=")
    if word.startswith("~"):
        raise InputError(f"{word} would remove a setting. Leave it out, or write {key}=null to unset it.")
    as_typed = [Override(key, text, literal=True)]
    try:
        parsed = OverridesParser.create().parse_override(f"{key}={text}")
    except HydraException:
        # If the key does not take text, the check of its type says so.
        return as_typed
    if not parsed.is_sweep_override():
        quoted = text[:1] in ("'", '"')
        by_hydra = quoted or (key == "out" and "${" in text) or (key != "out" and text == "null")
        return as_typed if key in _PATHS and not by_hydra else [Override(key, text)]
    if key == "out" or (key in _PATHS and os.path.lexists(text)):
        return as_typed
    if not arguments.multirun:
        if key in _PATHS + _NAMES:
            return as_typed
        raise InputError(f"{word} has several values. Add --multirun to run each; a list is {key}=[a,b].")
    values = list(itertools.islice(_swept(parsed, arguments.config_dir), MAX_JOBS + 1))
    if not values:
        raise InputError(f"{word} lists no values to run. Write {key}=a,b,c or {key}=range(0,3).")
    return [Override(key, value, swept=True) for value in values]


def _swept(parsed: grammar.Override, config_dir: str | None) -> Iterable[str]:
    if isinstance(pattern := parsed.value(), grammar.Glob):
        return pattern.filter(options(parsed.key_or_group, config_dir))
    return parsed.sweep_string_iterator() if parsed.is_discrete_sweep() else ()
