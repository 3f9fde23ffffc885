"""Mistakes in naming the input, which are found before torch loads."""

import os
import platform
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

from torch_anomedge.cli.arguments import STANDARD_INPUT, Arguments
from torch_anomedge.cli.overrides import INPUT_KEYS, Override
from torch_anomedge.cli.ranks import Processes
from torch_anomedge.errors import InputError, InputWarning

_OF_THE_FIT = ("solver", "use", "confidence", "scale_features", "dtype")


def check_one_source(overrides: Mapping[str, Override]) -> None:
    """The graph comes from files or from a data set, and keys of the other would be lost in silence."""
    given = {key: override for key, override in overrides.items() if override.text != "null"}
    for file in (overrides[key] for key in ("edges", "signals") if key in overrides):
        if not (file.literal or file.key in given):
            continue
        for key in given:
            if key.partition(".")[0] in ("dataset", "plant"):
                raise InputError(
                    f"{key} is for built-in data sets, but the file {file.text} was given. "
                    "Leave one of them out."
                )


def check_beside_model(overrides: Mapping[str, Override]) -> None:
    """A saved model has its own history, solver and checks."""
    given = [key for key, override in overrides.items() if override.text != "null"]
    if "model" not in given:
        return
    for key in {"history", "signals"}.intersection(given):
        raise InputError(f"{key} cannot be used with model, which has its own rows. Leave one out.")
    if unused := [key for key in given if key.partition(".")[0] in _OF_THE_FIT]:
        message = f"{unused[0]} has no effect beside model, which keeps the settings that it was fitted with."
        warnings.warn(message, InputWarning, stacklevel=1)


def check_files_exist(arguments: Arguments, overrides: Mapping[str, Override], processes: Processes) -> None:
    """Refuse a missing file that every job would need. A review makes its own file of verdicts."""
    keys = [key for key in INPUT_KEYS if key != "verdicts" or "review" not in overrides]
    names = [overrides[key].text for key in keys if key in overrides and overrides[key].literal]
    if "" in names:
        raise InputError("The name of an input file is empty. Give its path.")
    for name in names:
        if name != STANDARD_INPUT and _is_missing(name) and _is_missing(os.path.expanduser(name)):
            if processes.count > processes.local_count:
                raise InputError(
                    f"{name} does not exist on {platform.node()}, which leads this job. Check the path, or "
                    "give the machine that has the file --node-rank=0, without --rdzv-backend=c10d."
                )
            raise InputError(f"{name} does not exist. {_remedy(name, arguments.files)}")


def _is_missing(name: str) -> bool:
    """Any other trouble with a path is for the reader to explain."""
    try:
        Path(name).stat()
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False


def _remedy(name: str, files: list[str]) -> str:
    path = Path(os.path.expanduser(name))
    try:
        neighbours = [other.name for other in path.parent.iterdir()]
    except OSError:
        neighbours = []
    if name in files[:-1] and not path.suffix:
        return "Quote a path that holds spaces."
    nearest = get_close_matches(path.name, neighbours, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else "Check the path."
