"""`review=web`: serve the review page until the user finishes."""

import os
import signal
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from torch_anomedge.cli import sources
from torch_anomedge.cli.layout import wrapped
from torch_anomedge.cli.settings import Settings
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.report.answer import judged
from torch_anomedge.report.live.server import LOOPBACK, Server, listening
from torch_anomedge.report.live.session import Session
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.verdicts.journal import Journal

_GLANCE_SECONDS = 0.1


def check_port(settings: Settings) -> None:
    """Refuse a port that is taken now, and not after the solve."""
    if port := settings.get("port"):
        listening(port).close()


def serve_review(
    result: Result, origin: Origin, journal: Journal, settings: Settings, terminal: Terminal
) -> Result:
    """`result` after the marks so far and those made in the page, which go to the `journal` at once."""
    if not len(judged(result)[0]):
        return result
    with terminal.stage("Preparing the review page", settings["progress"]):
        session = Session(result, origin, journal, sources.title(settings))
    with (
        _ended_like_ctrl_c(),
        Server(session, settings.get("port") or 0) as server,
        suppress(KeyboardInterrupt),
    ):
        advice = (
            f"Each mark is saved at once in {journal.path}. Press Finish in the page, or Ctrl-C here, to "
            "write the results."
        )
        lines = ["", "Review the results at", f"  {server.address}", *wrapped(advice, terminal.width)]
        if "SSH_CONNECTION" in os.environ:
            tunnel = f"ssh -N -L {server.port}:{LOOPBACK}:{server.port} USER@HOST"
            lines.append(f"To reach it from your own computer, first run there: {tunnel}")
        terminal.converse(lines)
        sys.stdout.flush()
        if _has_browser():
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        # Polars hooks Ctrl-C so that a wait without end would go on after it.
        while not server.finished.wait(_GLANCE_SECONDS):
            pass
    learnt = session.learn()
    if learnt.verdicts is not None:
        terminal.show(["", f"Learnt from {counted(learnt.verdicts.count, 'verdict')}."])
    return learnt


def _has_browser() -> bool:
    """Without a display, Python would start a text browser in this very terminal."""
    has_display = sys.platform in ("darwin", "win32") and "SSH_CONNECTION" not in os.environ
    return has_display or any(os.environ.get(name) for name in ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))


@contextmanager
def _ended_like_ctrl_c() -> Iterator[None]:
    """A polite kill, too, ends the review and has the results written."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
