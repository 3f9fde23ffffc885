import os
import signal
import subprocess
import sys
import time
import warnings

import psutil
import pytest

from torch_anomedge.cli import terminal
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputWarning


def test_only_the_packages_warnings_are_shown_and_each_once(capsys, monkeypatch):
    monkeypatch.setattr(sys, "warnoptions", [])
    with Terminal(speaks=True).plain_warnings():
        for category, message in [(FutureWarning, "old"), (InputWarning, "odd"), (InputWarning, "odd")]:
            warnings.warn(message, category, stacklevel=1)
    assert capsys.readouterr().err == "warning: odd\n"


def test_only_a_long_stage_is_announced(capsys, monkeypatch):
    screen = Terminal(speaks=True)
    with screen.stage("Short", progress=True):
        pass
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    with screen.stage("Hushed", progress=False), screen.stage("Long", progress=True):
        deadline, err = time.monotonic() + 30, ""
        while not err.endswith("\n") and time.monotonic() < deadline:
            time.sleep(0.01)
            err += capsys.readouterr().err
    assert err == "Long...\n"


def test_a_reader_that_has_gone_does_not_end_the_run(monkeypatch):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        Terminal(speaks=True).show(["first"])
        assert os.path.samestat(os.fstat(writer), os.stat(os.devnull))  # noqa: PTH116


ASKS = """
import polars
from torch_anomedge.cli.terminal import Terminal
try:
    Terminal(speaks=True).ask("?")
except KeyboardInterrupt:
    raise SystemExit(7)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_ctrl_c_ends_a_question_without_enter(checkout):
    keyboard, screen = os.openpty()
    # A shell's background job, as the tests may be, is started with Ctrl-C ignored.
    code = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler){ASKS}"
    with subprocess.Popen([sys.executable, "-c", code], cwd=checkout, stdin=screen, stdout=screen) as asker:
        try:
            os.close(screen)
            assert os.read(keyboard, 1) == b"?"
            while psutil.Process(asker.pid).status() != psutil.STATUS_SLEEPING:
                time.sleep(0.01)
            asker.send_signal(signal.SIGINT)
            assert asker.wait(timeout=20) == 7
        finally:
            asker.kill()
            os.close(keyboard)
