"""What reaches the screen: results on standard output; progress, warnings and errors on standard error."""

import io
import os
import shutil
import signal
import sys
import threading
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from tqdm import tqdm

from torch_anomedge.cli.failures import gpu_trouble
from torch_anomedge.errors import AnomedgeWarning

_QUIET_SECONDS = 2.0
_WIDEST = 110


def printable(text: object) -> str:
    r"""`text` on one line, with what a terminal would obey written out.

    >>> print(printable("\x1b[31mred\n"))
    \x1b[31mred\n
    """
    return "".join(ascii(c)[1:-1] if _is_obeyed(c) else c for c in str(text))


def _is_obeyed(character: str) -> bool:
    reorders = unicodedata.bidirectional(character) in ("LRE", "RLE", "LRO", "RLO", "LRI", "RLI", "FSI")
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")


class Terminal:
    """Writes plain lines, so no name is ever read as markup. If not `speaks`, it writes only errors."""

    def __init__(self, speaks: bool) -> None:
        self._speaks = speaks
        self._gathered: list[str] | None = None
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A name that the terminal's encoding lacks must not end a finished run.
            sys.stdout.reconfigure(errors="backslashreplace")

    def show(self, lines: list[str]) -> None:
        if not self._speaks:
            return
        if self._gathered is not None:
            self._gathered += lines
            return
        try:
            sys.stdout.write("".join(f"{printable(line).rstrip()}\n" for line in lines))
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. The files are still wanted.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Hold back what is shown, and show it in one piece at the end."""
        lines: list[str] = []
        self._gathered = lines
        try:
            yield
        finally:
            self._gathered = None
            self.show(lines)

    @property
    def width(self) -> int | None:
        """Where to break sentences. In a file or a pipe each stays on one line, for a search to find it."""
        return min(max(shutil.get_terminal_size().columns - 1, 40), _WIDEST) if sys.stdout.isatty() else None

    def converse(self, lines: list[str]) -> None:
        """Show what belongs to a question."""
        self._screen().write("".join(f"{printable(line)}\n" for line in lines))

    def ask(self, prompt: str) -> str:
        """The line that is typed after `prompt`. Raises EOFError at the end of the input."""
        screen, typed = self._screen(), ""
        if sys.platform != "win32":
            # Polars hooks Ctrl-C so that a read goes on after it, and the key would do nothing until Enter.
            signal.siginterrupt(signal.SIGINT, True)
        screen.write(prompt)
        screen.flush()
        try:
            typed = "" if sys.stdin is None else sys.stdin.readline()
        except UnicodeDecodeError:
            typed = "?"
        finally:
            # A terminal echoes the Enter key. Nothing else ends the prompt's line.
            if not (typed.endswith("\n") and sys.stdin.isatty()):
                screen.write("\n")
        if not typed:
            raise EOFError
        return typed

    def _screen(self) -> TextIO:
        """Questions must be seen, even while the results go to a file."""
        return sys.stderr if sys.stderr.isatty() and not sys.stdout.isatty() else sys.stdout

    def note(self, line: str) -> None:
        if self._speaks:
            self._aside(line)

    def error(self, message: object) -> None:
        self._aside(f"error: {message}")

    @contextmanager
    def stage(self, description: str, progress: bool) -> Iterator[None]:
        """Say what is being done, if it turns out to take long."""
        timer = threading.Timer(_QUIET_SECONDS, self.note, [f"{description}..."])
        if progress:
            timer.start()
        try:
            yield
        finally:
            timer.cancel()

    @contextmanager
    def plain_warnings(self) -> Iterator[None]:
        """Show each of the package's warnings once, as a line. Others need -W or PYTHONWARNINGS."""
        seen: set[str] = set()

        def show(message: Warning | str, *_: object, **__: object) -> None:
            if str(message) not in seen:
                seen.add(str(message))
                self.note(f"warning: {gpu_trouble(str(message)) or message}")

        with warnings.catch_warnings():
            if not sys.warnoptions:
                warnings.simplefilter("ignore")
                warnings.simplefilter("always", AnomedgeWarning)
                # Torch's only word on a GPU that it cannot start, before device=auto takes the CPU.
                warnings.filterwarnings("always", message="CUDA initialization: ")
            warnings.showwarning = show
            yield

    def _aside(self, line: str) -> None:
        if sys.stderr.isatty():
            # Through tqdm, so that a bar in progress is redrawn below the line.
            tqdm.write(printable(line), file=sys.stderr)
        else:
            sys.stderr.write(f"{printable(line)}\n")
