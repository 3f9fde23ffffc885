"""`review=true`: ask about one row at a time, and learn from each answer."""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import torch

from torch_anomedge.cli.layout import wrapped
from torch_anomedge.cli.listing import details, entries
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputWarning
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.report.answer import unit
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.verdicts.files import reviewed
from torch_anomedge.storage.verdicts.journal import Journal

_ANSWERS = {"b": "bad", "f": "fine", "s": "skip", "u": "undo", "q": "quit"}
_KEYS = "b = bad, f = fine, s = skip, u = undo, q = quit"


def ask_for_verdicts(result: Result, origin: Origin, journal: Journal, terminal: Terminal) -> Result:
    """`result` after the marks so far and the user's answers, which go to the `journal` at once."""
    review = _Review(result, origin, journal, terminal)
    noun, path = unit(result), journal.path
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
    def __init__(self, result: Result, origin: Origin, journal: Journal, terminal: Terminal) -> None:
        self.first, self.origin, self.journal, self.terminal = result, origin, journal, terminal
        #: The columns that were answered, in order.
        self.answers: list[int] = []
        self._learnt: tuple[object, Result] = None, result
        self._open = torch.ones(len(result.score), dtype=torch.bool)

    def run(self) -> None:
        again: tuple[int, Mark] | None = None
        while proposal := {again[0]: again[1].drawn} if again else self.learnt().propose(1, among=self._open):
            ((column, drawn),) = proposal.items()
            answer, again = self._ask(column, drawn, again and again[1].verdict), None
            if answer == "quit":
                return
            if answer == "undo":
                again = self.answers[-1], self.journal.marks.get(self.answers[-1], Mark(""))
                self._record(again[0], None)
            elif answer == "skip":
                self._skip(column)
            else:
                self._record(column, Mark(answer, drawn))
        self.terminal.converse(["", f"No {unit(self.first)} is left to review."])

    def learnt(self) -> Result:
        """The result after all answers, even if an interrupt came while the last was being learnt."""
        if self._learnt[0] is not (marks := self.journal.marks):
            self._learnt = marks, reviewed(self.first, marks)
        return self._learnt[1]

    def _ask(self, column: int, drawn: str, undone: str | None) -> str:
        result = self.learnt()
        (entry,) = entries(result, self.origin, torch.tensor([column]))
        number = 1 + (result.verdicts.count if result.verdicts else 0)
        link = "->" if "direction" in result.use else "--"
        lead, note = f"{number}.", " [drawn at random]" if drawn else ""
        if undone:
            lead, note = "Again:", f" [you said {undone}]"
        title = f"{lead} {entry.source} {link} {entry.target}{note}"
        self.terminal.converse(["", title, *details(entry, self.terminal.width, indent=3)])
        while True:
            typed = self.terminal.ask(f"   Bad or fine? ({_KEYS}) ").strip().lower()
            answer = _ANSWERS.get(typed, typed)
            if answer in _ANSWERS.values() and (answer != "undo" or self.answers):
                return answer
            hint = "There is no answer to undo yet." if answer == "undo" else "Type b or f, then Enter."
            self.terminal.converse([f"   {hint}"])

    def _record(self, column: int, mark: Mark | None) -> None:
        with _uninterrupted():
            self.journal.put(column, mark)
            self.answers = self.answers[:-1] if mark is None else [*self.answers, column]

    def _skip(self, column: int) -> None:
        edge = self.first.graph.column_edge
        # Without checks, the other columns of the edge would be asked about next.
        self._open[column if self.first.use or edge is None else (edge == edge[column]).cpu()] = False
