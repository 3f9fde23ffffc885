import json
import logging
import shlex
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml
from support.file_server import publisher  # noqa: F401

from torch_anomedge.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Command:
    """Runs the command in this process, from an empty folder."""

    def __init__(self, capsys):
        self._capsys = capsys

    def attempt(self, line, *words):
        status = main([*words, *shlex.split(line)])
        return Outcome(status, *self._capsys.readouterr())

    def run(self, line, *words):
        outcome = self.attempt(line, *words)
        assert outcome.status == 0, outcome.err
        return outcome

    def refusal(self, line):
        """The error, which must be one line and leave nothing behind."""
        before = set(Path().rglob("*"))
        status, _, err = self.attempt(line)
        assert status == 1
        assert err.startswith("error: ")
        assert err.count("\n") == 1
        assert set(Path().rglob("*")) == before
        return err

    def settings(self, line="", *words):
        return yaml.safe_load(self.run(f"{line} --cfg job", *words).out)

    def record(self, out="results"):
        return json.loads(Path(out, "run.json").read_bytes())


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)
    # Hydra's log, where it is asked for, takes over the root logger.
    root = logging.getLogger()
    monkeypatch.setattr(root, "handlers", [])
    level = root.level
    yield Command(capsys)
    root.setLevel(level)


@pytest.fixture
def checkout(pytestconfig):
    return pytestconfig.rootpath
