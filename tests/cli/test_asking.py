"""A table whose ends are unclear."""

import io
import shlex
from pathlib import Path

import pytest

from torch_anomedge.cli import sources
from torch_anomedge.errors import UnclearEndsError

QUICK = "report=false recover=false solver=jaccard"


@pytest.fixture(params=["Account Name", "2", "null", "it's ${x}, really"])
def guest(request, command, monkeypatch):
    """The name of a column, in a file whose ends must be named."""
    name, read = request.param, sources.read_graph
    rows = [f"c{n % 13},m{n % 11},w{n % 12}" for n in range(40)]
    Path("visits.csv").write_text("\n".join([f'"{name}",cafe,waiter', *rows]))

    def unsure(**choices):
        if choices["source"] is None:
            readings = (name, "waiter"), (name, "cafe")
            raise UnclearEndsError("Name them.\n  cafe: m0\nLikeliest: ...", readings=readings)
        return read(**choices | {"header": True})

    monkeypatch.setattr(sources, "read_graph", unsure)
    return name


def test_the_refusal_gives_a_command_that_runs(command, guest):
    status, _, err = command.attempt(f"visits.csv {QUICK}")
    assert (status, err.splitlines()[:3]) == (
        1,
        ["error: Name them.", "  cafe: m0", "The likeliest readings:"],
    )
    program, *words = shlex.split(err.splitlines()[-1])
    command.run("", *words)
    settings = command.record()["settings"]
    assert (program, settings["source"], settings["target"]) == ("anomedge", guest, "cafe")


@pytest.mark.parametrize("guest", ["guest"], indirect=True)
def test_a_terminal_is_asked(command, guest, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    for answer, status in (("", 1), ("1", 0)):
        monkeypatch.setattr("sys.stdin", typed := io.StringIO(f"{answer}\n"))
        typed.isatty = lambda: True
        assert command.attempt(f"visits.csv {QUICK}").status == status
    assert command.record()["settings"]["target"] == "waiter"
