import json
import logging
import random
import shlex
from datetime import datetime, timedelta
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


@pytest.fixture
def payments(command):
    """Writes 200 payments within three sectors of firms, and their accounts. Returns the two names."""
    draw, start = random.Random(0), datetime(2026, 1, 5, 9)
    lines = ["payer,payee,amount,timestamp"]
    for number in range(200):
        payer = draw.randrange(18)
        payee = 18 + payer % 3 + 3 * draw.randrange(4)
        lines.append(f"a{payer},a{payee},{draw.uniform(50, 150):.2f},{start + timedelta(hours=7 * number)}")
    Path("payments.csv").write_text("\n".join(lines))
    accounts = [f"a{number},Firm {number},{('Food', 'Steel', 'Cloth')[number % 3]}" for number in range(30)]
    Path("accounts.csv").write_text("\n".join(["id,name,sector", *accounts]))
    return "payments.csv accounts.csv"
