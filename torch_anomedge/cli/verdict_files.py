"""The files of verdicts that a job reads, and the one that its review adds to."""

import os
import shlex
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from types import ModuleType

from torch_geometric.data import Data

from torch_anomedge.cli.review import ask_for_verdicts
from torch_anomedge.cli.settings import Settings
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.verdicts.lines import Mark, read_lines, read_table
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage import check_out
from torch_anomedge.storage.archive import RUN_FILE
from torch_anomedge.storage.origin import Origin, origin_of
from torch_anomedge.storage.record import recorded_files
from torch_anomedge.storage.verdicts.content import Content, content_of
from torch_anomedge.storage.verdicts.files import Matched, VerdictFile, reviewed, standing, warn_of
from torch_anomedge.storage.verdicts.journal import Journal, can_append
from torch_anomedge.storage.verdicts.matching import match


def given_files(settings: Settings) -> list[Path]:
    return [Path(name).expanduser() for name in settings["verdicts"] or ()]


def check_readable(settings: Settings, data: Data) -> None:
    """Refuse a file that is no table of verdicts, or a port that is taken, now and not after the solve."""
    if settings["review"] == "web":
        _web().check_port(settings)
    if files := [path for path in given_files(settings) if not settings["review"] or _has_content(path)]:
        # Which rows a verdict names depends on the checks that are made, so its problems can wait.
        content = content_of(data, None)
        for path in files:
            table = read_table(path, content.headers, content.ids, Choices())
            read_lines(table, content.headers, content.column_names)


def learn(
    result: Result, data: Data, settings: Settings, terminal: Terminal, history: Data | None = None
) -> tuple[Result, list[Path]]:
    """The result after the verdicts of files and of a review, and the files that now hold them."""
    if not (settings["verdicts"] or settings["review"]):
        return result, []
    content = content_of(data, result)
    files, path = _files_to_read(settings, content)
    earlier = None if history is None else content_of(history, None, result.use)
    read = {
        file: _read(file, content, earlier, settings.get("model") is not None, terminal) for file in files
    }
    _warn_of_contradictions(read)
    if path is None:
        return reviewed(result, standing(chain(*read.values()))), files
    journal = Journal(path, content, standing(chain(*(read[file] for file in files if file != path))))
    if settings["review"] == "web":
        result = _web().serve_review(result, origin_of(result, data), journal, settings, terminal)
    else:
        result = ask_for_verdicts(result, origin_of(result, data), journal, terminal)
    return result, [*files, path] if path.exists() and path not in files else files


def of_history(settings: Settings, history: Data, use: Sequence[str]) -> VerdictFile:
    """The verdicts that the job's files give on the rows of `history`, with the checks `use`."""
    content = content_of(history, None, use)
    files, _ = _files_to_read(settings, content)
    return VerdictFile._of(standing(chain(*(Matched.read(file, content).verdicts() for file in files))))


def _files_to_read(settings: Settings, content: Content) -> tuple[list[Path], Path | None]:
    """The files to learn from, in order; and with `review`, the file that takes the new answers.

    That is the last file given, if it is new or has the columns that a review writes. Otherwise it is
    verdicts.csv in `out`, which a later review goes on with.
    """
    files = given_files(settings)
    if not settings["review"]:
        return files, None
    own = _own_files(Path(settings["out"]).expanduser())
    while not (files and files[-1].suffix.lower() == ".csv" and can_append(files[-1], content)):
        path = next(own)
        files = [*(file for file in files if file.resolve() != path.resolve()), path]
    return [path for path in files if _has_content(path)], files[-1]


def _read(
    path: Path, content: Content, history: Content | None, daily: bool, terminal: Terminal
) -> list[tuple[list[int], Mark]]:
    """The verdicts of one file. It may have lines on the `history`, or in a `daily` run on any day."""
    matched = Matched.read(path, content)
    verdicts = matched.verdicts()
    elsewhere = [line for line, (columns, _) in enumerate(verdicts) if not columns]
    if history is not None and elsewhere and not daily:
        there = Matched(matched.lines, list(match(history, matched.lines))).verdicts()
        elsewhere = [line for line in elsewhere if there[line][0]]
    elif not daily:
        elsewhere = []
    warn_of(matched.problems(elsewhere))
    rows = "rows of other files" if daily else "the history's rows"
    kept = f" It also keeps {counted(len(elsewhere), 'verdict')} on {rows}." if elsewhere else ""
    terminal.show([matched.summary() + kept])
    return verdicts


def _warn_of_contradictions(read: dict[Path, list[tuple[list[int], Mark]]]) -> None:
    marks: dict[int, Mark] = {}
    for path, verdicts in read.items():
        new = standing(verdicts)
        if overruled := sum(marks.get(column, mark).verdict != mark.verdict for column, mark in new.items()):
            message = f"{path} contradicts an earlier file on {counted(overruled, 'row')}, and overrules it."
            warnings.warn(message, InputWarning, stacklevel=1)
        marks |= new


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
    teach = "To teach it what is bad in your data, add review=web, or review=true to answer here."
    if not settings["report"]:
        return teach
    return f"Open {Path(settings['out'], 'report.html')} in a browser to see the evidence. {teach}"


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


def _web() -> ModuleType:
    """Only a run that serves the page loads the server."""
    from torch_anomedge.cli import web

    return web


def _as_typed(files: object) -> str:
    return shlex.quote(f"verdicts={files}")


def _own_files(out: Path) -> Iterator[Path]:
    return (out / ("verdicts.csv" if number == 1 else f"verdicts-{number}.csv") for number in count(1))


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
