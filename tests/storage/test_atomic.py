import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
import torch
from support.scripted import named_path, scripted_recovery, scripted_result

from torch_anomedge import load_result
from torch_anomedge.errors import AnomedgeError
from torch_anomedge.storage import check_out, write_outputs

resource = pytest.importorskip("resource")


def run(out, seed, names="abcde", **options):
    """A run whose every file differs from that of a run with another seed."""
    data = named_path([f"{name}{seed}" for name in names])
    result = scripted_result(data, seed=seed)
    write_outputs(out, result, data, recovered=scripted_recovery(result), report_html=str(seed), **options)


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")}


@contextmanager
def before_each_change(monkeypatch, act):
    """Call `act` before each system call that changes what is on the disk."""
    busy = []

    def watched(call):
        def change(*arguments, **keywords):
            if not busy:
                busy.append(True)
                act()
                busy.pop()
            return call(*arguments, **keywords)

        return change

    with monkeypatch.context() as patch:
        for name in ("replace", "fsync", "unlink", "rmdir", "mkdir"):
            patch.setattr(os, name, watched(getattr(os, name)))
        yield


def states_during(work, out, monkeypatch):
    """Copies of `out` as a kill at each moment of `work` would leave it."""
    states = []

    def copy():
        states.append(shutil.copytree(out, out.with_name(f"{out.name}.{len(states)}")))

    with before_each_change(monkeypatch, copy):
        work()
    return states


@contextmanager
def room_for(size):
    """Past this many bytes of a file, the system refuses the write as a full disk would."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_kill_at_any_moment_leaves_one_whole_run(tmp_path, monkeypatch):
    out = tmp_path / "out"
    run(out, 1)
    old = visible(out)
    states = states_during(lambda: run(out, 2, table_format="parquet"), out, monkeypatch)
    new, outcomes = visible(out), set()
    for state in states:
        left = visible(state)
        assert left.items() <= old.items() or left.items() <= new.items()
        assert ("run.json" in left) == (left in (old, new))
        assert load_result(state).seed == (2 if left == new else 1)
        outcomes.add((left == old, left == new))
        check_out(state)
        assert visible(state) == (new if left == new else old)
        assert not list(state.glob(".*"))
    assert len(outcomes) == 3


def test_a_kill_during_the_repair_loses_nothing(tmp_path, monkeypatch):
    out = tmp_path / "out"
    run(out, 1)
    old = visible(out)
    states = states_during(lambda: run(out, 2), out, monkeypatch)
    *_, worst = (state for state in states if "run.json" not in visible(state))
    repairs = states_during(lambda: check_out(worst), worst, monkeypatch)
    assert len(repairs) > len(old)
    for state in repairs:
        assert load_result(state).seed == 1
        check_out(state)
        assert visible(state) == old


def test_a_killed_first_run_does_not_block_the_next(tmp_path, monkeypatch):
    out = tmp_path / "out"
    out.mkdir()
    for state in states_during(lambda: run(out, 1), out, monkeypatch):
        check_out(state)
        assert visible(state) in ({}, visible(out))


def test_the_repair_spares_a_file_put_there_after_the_kill(tmp_path, monkeypatch):
    out = tmp_path / "out"
    run(out, 1)
    states = states_during(lambda: run(out, 2), out, monkeypatch)
    *_, state = (state for state in states if "run.json" not in visible(state))
    (state / "edges.csv").write_text("source,target\nmy,own\n")
    with pytest.raises(AnomedgeError, match=r"edges\.csv is in the way"):
        check_out(state)
    assert (state / "edges.csv").read_text() == "source,target\nmy,own\n"
    assert load_result(state).seed == 1


def test_a_process_killed_in_mid_write_leaves_the_earlier_run(tmp_path):
    run(tmp_path, 1)
    old = visible(tmp_path)
    # The module is run by its path, which spares the child the seconds that importing torch takes.
    child = f"""
import os, runpy, sys, types
from pathlib import Path
package = sys.modules["torch_anomedge"] = types.ModuleType("torch_anomedge")
package.__path__ = {sys.modules["torch_anomedge"].__path__}
atomic = runpy.run_path({sys.modules["torch_anomedge.storage.atomic"].__file__!r})
def die(file):
    file.write(b"half"), file.flush(), os.kill(os.getpid(), 9)
with atomic["held"](Path(), "run.json"):
    atomic["replace_files"](Path(), ["edges.csv", "run.json"], {{"edges.csv": die, "run.json": die}})
"""
    assert subprocess.run([sys.executable, "-c", child], cwd=tmp_path).returncode == -signal.SIGKILL
    assert visible(tmp_path) == old
    run(tmp_path, 2)
    assert load_result(tmp_path).seed == 2
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_a_full_disk_leaves_the_earlier_run_and_says_so(table_format, tmp_path):
    out, names = tmp_path / "out", range(400)
    run(out, 1)
    old = visible(out)
    run(tmp_path / "sizes", 2, names, table_format=table_format)
    for size in {len(content) // 2 for content in visible(tmp_path / "sizes").values()}:
        with (
            pytest.raises(AnomedgeError, match=r"Could not write .*too large.*Earlier results"),
            room_for(size),
        ):
            run(out, 2, names, table_format=table_format)
        assert visible(out) == old
        assert not list(out.glob(".*"))


def test_a_full_disk_is_named_whichever_library_meets_it(tmp_path):
    data = named_path("abc")
    result = scripted_result(data)
    recovered = scripted_recovery(result)
    recovered.x = torch.ones(3, 100_000)
    with pytest.raises(AnomedgeError, match="too large"), room_for(100_000):
        write_outputs(tmp_path, result, recovered=recovered)
    data = named_path("abc", nodes={"text": ["x" * 100_000] * 3})
    with pytest.raises(AnomedgeError, match="too large"), room_for(100_000):
        write_outputs(tmp_path, result, data, recovered=scripted_recovery(result))
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_earlier_saved_result(tmp_path):
    scripted_result(named_path("abc"), seed=1).save(tmp_path / "result.npz")
    later = scripted_result(named_path("abc"), seed=2)
    with pytest.raises(AnomedgeError, match="Could not write"), room_for(1000):
        later.save(tmp_path / "result.npz")
    assert load_result(tmp_path / "result.npz").seed == 1
    assert len(list(tmp_path.iterdir())) == 1


def test_runs_at_the_same_time_take_turns(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: run(tmp_path, seed), range(4)))
    seed, files = load_result(tmp_path).seed, visible(tmp_path)
    assert files["report.html"] == str(seed).encode()
    assert f"b{seed},a{seed}".encode() in files["edges.csv"]
