"""What each release made public is still there. An addition passes; a removal or a rename fails."""

import json
from functools import cache
from pathlib import Path

import pytest
from support import public_surface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")


@pytest.fixture(params=sorted(Path(__file__).parent.glob("surface_*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_bytes())


@cache
def today(part):
    return getattr(public_surface, part)()


def takes_every_call(old, new):
    """Whether each call that suited the arguments `old` suits `new`, and means the same."""
    if old is None or new is None:
        return old is None
    before, now = ([name for name, kind, _ in given if kind in POSITIONAL] for given in (old, new))
    optional, known = {name: default for name, _, default in new}, {name for name, *_ in old}
    return (
        now[: len(before)] == before
        and all(name in optional and optional[name] >= default for name, _, default in old)
        and all(default or name in known or kind.startswith("VAR") for name, kind, default in new)
    )


@pytest.mark.parametrize(
    ("new", "suits"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a=0, b=1, d=3: 0, True),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=1, *, renamed=3: 0, False),
        (lambda a, b, *, d=3: 0, False),
        (lambda a, *, b=1, d=3: 0, False),
        (lambda a, b=1, *, d=3, needed: 0, False),
    ],
)
def test_the_guard_tells_an_addition_from_a_break(new, suits):
    old = public_surface.arguments(lambda a, b=1, *, d=3: 0)
    assert takes_every_call(old, public_surface.arguments(new)) == suits


def test_every_name_stays_with_its_arguments_in_order(released):
    now = today("names")
    assert sorted(set(released["names"]) - set(now)) == []
    assert [name for name, old in released["names"].items() if not takes_every_call(old, now[name])] == []


def test_every_key_and_flag_of_the_command_stays(released):
    now = today("keys")
    assert [(job, key) for job, keys in released["keys"].items() for key in keys if key not in now[job]] == []
    assert set(released["flags"]["all"]) <= set(today("flags"))


def test_the_files_of_a_run_keep_their_shape(released):
    now = today("files")
    for job, shapes in released["files"].items():
        for file, old in shapes.items():
            # A table's columns may be read by position. Keys have no order, and may gain others.
            if file.endswith(".csv"):
                assert now[job][file] == old, (job, file)
            else:
                assert set(old) <= set(now[job][file]), (job, file)
