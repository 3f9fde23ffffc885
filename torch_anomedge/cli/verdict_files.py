"""The files of verdicts that a job reads, and the one that its review adds to."""

import os
import shlex
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

import torch
from torch_geometric.data import Data

from torch_anomedge.cli.review import ask_for_verdicts
from torch_anomedge.cli.settings import Settings
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage import check_out
from torch_anomedge.storage.archive import RUN_FILE
from torch_anomedge.storage.origin import Origin, origin_of
from torch_anomedge.storage.record import recorded_files
from torch_anomedge.storage.verdicts import can_append, read_verdicts


def given_files(settings: Settings) -> list[Path]:
    return [Path(name).expanduser() for name in settings["verdicts"] or ()]


def check_readable(settings: Settings, data: Data) -> None:
    """Refuse a file that is no table of verdicts now, and not after the solve."""
    with warnings.catch_warnings():
        # Which rows a verdict names depends on the checks that are made, so its problems can wait.
        warnings.simplefilter("ignore", InputWarning)
        for path in given_files(settings):
            if not settings["review"] or _has_content(path):
                read_verdicts(path, data)


def learn(
    result: Result, data: Data, settings: Settings, terminal: Terminal, history: Data | None = None
) -> tuple[Result, list[Path]]:
    """The result after the verdicts of files and of a review, and the files that now hold them."""
    files, journal = files_to_read(settings, data, result)
    if files:
        result, lines = learn_from(files, data, result)
        terminal.show(lines)
    if journal is not None:
        result = ask_for_verdicts(result, origin_of(result, data), journal, terminal)
        files += [journal] if journal.exists() and journal not in files else []
    return result, files


def files_to_read(settings: Settings, data: Data, result: Result) -> tuple[list[Path], Path | None]:
    """The files to learn from, in order; and with `review`, the file that takes the new answers.

    That is the last file given, if it is new or has the columns that a review writes. Otherwise it is
    verdicts.csv in `out`, which a later review goes on with.
    """
    files = given_files(settings)
    if not settings["review"]:
        return files, None
    own = _own_files(Path(settings["out"]).expanduser())
    while not (files and files[-1].suffix.lower() == ".csv" and can_append(files[-1], data, result)):
        path = next(own)
        files = [*(file for file in files if file.resolve() != path.resolve()), path]
    return [path for path in files if _has_content(path)], files[-1]


def learn_from(files: list[Path], data: Data, result: Result) -> tuple[Result, list[str]]:
    """`result` after the verdicts of `files`, and a line on each file. A later file overrules an earlier."""
    marks: dict[int, bool] = {}
    drawn: dict[int, str] = {}
    lines = []
    for path in files:
        found = read_verdicts(path, data, result)
        new = dict.fromkeys(found.bad.tolist(), True) | dict.fromkeys(found.fine.tolist(), False)
        if overruled := sum(marks.get(column, bad) != bad for column, bad in new.items()):
            message = f"{path} contradicts an earlier file on {counted(overruled, 'row')}, and overrules it."
            warnings.warn(message, InputWarning, stacklevel=1)
        marks, drawn = marks | new, drawn | found.drawn
        lines.append(found.summary)
    columns, bad = (
        torch.tensor(list(marks), dtype=torch.long),
        torch.tensor(list(marks.values()), dtype=torch.bool),
    )
    return result.review(bad=columns[bad], fine=columns[~bad], drawn=drawn), lines


def next_step(settings: Settings, files: list[Path], origin: Origin) -> str:
    """How to give verdicts, or how to use again those of `files`."""
    if settings["review"] and files:
        named = str(files[0]) if len(files) == 1 else f"[{','.join(map(str, files))}]"
        return f"The same command goes on with the review. Other runs use it with {_as_typed(named)}."
    if files:
        return ""
    if _has_content(earlier := next(_own_files(Path(settings["out"]).expanduser()))):
        return f"This run did not use your earlier verdicts. To use them, add {_as_typed(earlier)}."
    if "edges" not in settings or origin.truth is not None:
        return ""
    teach = "To teach it what is bad in your data, add review=true and answer here"
    if not settings["report"]:
        return f"{teach}."
    return (
        f"Open {Path(settings['out'], 'report.html')} in a browser to see the evidence. {teach}; or mark "
        "rows in that page, save verdicts.csv there, and name that file with verdicts=."
    )


def folder_beside(settings: Settings) -> str:
    """`out`, or a folder beside it if the verdicts are an edited table that a run there would replace."""
    out, files = settings["out"], given_files(settings)
    if not any(path.name in recorded_files(path.parent / RUN_FILE) for path in files):
        return out
    others = (f"{out}-reviewed" if number == 1 else f"{out}-reviewed-{number}" for number in count(1))
    for folder in chain([out], others):
        with suppress(InputError):
            if os.path.lexists(folder):
                check_out(folder, files, settings["table_format"], rows=True)
            return folder
    raise AssertionError("Some name is free.")


def _as_typed(files: object) -> str:
    return shlex.quote(f"verdicts={files}")


def _own_files(out: Path) -> Iterator[Path]:
    return (out / ("verdicts.csv" if number == 1 else f"verdicts-{number}.csv") for number in count(1))


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
