"""`review=true`: ask about one row at a time, and learn from each answer."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import torch

from torch_anomedge.cli.layout import wrapped
from torch_anomedge.cli.listing import details, entries
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputWarning
from torch_anomedge.report.answer import unit
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage import append_verdict
from torch_anomedge.storage.origin import Origin

_ANSWERS = {"b": "bad", "f": "fine", "s": "skip", "u": "undo", "q": "quit"}
_KEYS = "b = bad, f = fine, s = skip, u = undo, q = quit"


def ask_for_verdicts(result: Result, origin: Origin, path: Path, terminal: Terminal) -> Result:
    """`result` after the user's answers, each of which is added to the file `path` as it is given."""
    review = _Review(result, origin, path, terminal)
    noun = unit(result)
    start = (
        f"Review: say of each {noun} whether it is really bad. Most are the likeliest ones; some are drawn "
        f"at random, to measure the rest. Each answer is saved at once in {path}, so stop whenever you like."
    )
    terminal.converse(["", *wrapped(start, terminal.width)])
    # An interrupt ends the questions, and what was learnt is still written.
    with suppress(KeyboardInterrupt, EOFError):
        review.run()
    if review.answers:
        terminal.show(["", f"Saved {counted(len(review.answers), 'verdict')} in {path}."])
    elif sys.stdin is None or not sys.stdin.isatty():
        message = "review=true got no answers, as the input is no terminal. Mark rows in report.html instead."
        warnings.warn(message, InputWarning, stacklevel=1)
    return review.learnt()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off a Ctrl-C until the end of the block. Only the main thread is ever interrupted."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed: list[int] = []
    earlier = signal.signal(signal.SIGINT, lambda number, _: pressed.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
    if pressed:
        raise KeyboardInterrupt


class _Review:
    def __init__(self, result: Result, origin: Origin, path: Path, terminal: Terminal) -> None:
        self.result, self.origin, self.path, self.terminal = result, origin, path, terminal
        #: For each column that was answered, whether it is bad and how it was drawn.
        self.answers: dict[int, tuple[bool, str]] = {}
        self._unlearnt: dict[int, tuple[bool, str]] = {}
        self._open = torch.ones(len(result.score), dtype=torch.bool)

    def run(self) -> None:
        again: dict[int, str] = {}
        while proposal := again or self.learnt().propose(1, among=self._open):
            ((column, drawn),), again = proposal.items(), {}
            answer = self._ask(column, drawn)
            if answer == "quit":
                return
            if answer == "undo":
                last = next(reversed(self.answers))
                again = {last: self.answers[last][1]}
            elif answer == "skip":
                self._skip(column)
            else:
                self._record(column, answer == "bad", drawn)
        self.terminal.converse(["", f"No {unit(self.result)} is left to review."])

    def learnt(self) -> Result:
        """The result after all answers, even if an interrupt came while the last was being learnt."""
        if new := self._unlearnt:
            self.result = self.result.review(
                bad=[column for column, (bad, _) in new.items() if bad],
                fine=[column for column, (bad, _) in new.items() if not bad],
                drawn={column: drawn for column, (_, drawn) in new.items() if drawn},
            )
            self._unlearnt = {}
        return self.result

    def _ask(self, column: int, drawn: str) -> str:
        # A verdict changes its row's reason, and a row that is asked again must read as it did.
        asked = self.result.without_verdicts() if column in self.answers else self.result
        (entry,) = entries(asked, self.origin, torch.tensor([column]))
        number = 1 + (self.result.verdicts.count if self.result.verdicts else 0)
        link = "->" if "direction" in self.result.use else "--"
        lead, note = f"{number}.", " [drawn at random]" if drawn else ""
        if column in self.answers:
            lead, note = "Again:", f" [you said {'bad' if self.answers[column][0] else 'fine'}]"
        title = f"{lead} {entry.source} {link} {entry.target}{note}"
        self.terminal.converse(["", title, *details(entry, self.terminal.width, indent=3)])
        while True:
            typed = self.terminal.ask(f"   Bad or fine? ({_KEYS}) ").strip().lower()
            answer = _ANSWERS.get(typed, typed)
            if answer in _ANSWERS.values() and (answer != "undo" or self.answers):
                return answer
            hint = "There is no answer to undo yet." if answer == "undo" else "Type b or f, then Enter."
            self.terminal.converse([f"   {hint}"])

    def _record(self, column: int, bad: bool, drawn: str) -> None:
        if self.answers.get(column) != (bad, drawn):
            with _uninterrupted():
                append_verdict(self.path, self.origin.data, self.result, column, bad, drawn)
                self.answers[column] = self._unlearnt[column] = bad, drawn

    def _skip(self, column: int) -> None:
        edge = self.result.graph.column_edge
        # Without checks, the other columns of the edge would be asked about next.
        self._open[column if self.result.use or edge is None else (edge == edge[column]).cpu()] = False
