"""The file that `make gpu` writes."""

import subprocess
import sys

import pytest

# Stands in for the environment's Python, whose real steps take minutes.
PYTHON = """#!/bin/sh
case "$1" in
-c) echo "torch 9.9"; [ "$3" = cpu ] ;;
-m) echo "..F"; echo "FAILED tests/test_a.py::test_b - assert 0"; echo "1 failed, 2 passed"; exit 1 ;;
good.py) printf 'noise\\n\\nspeed\\n\\n| solver | s |\\n| --- | --- |\\n| als | %s |\\nmore noise\\n' "$3" ;;
*) echo "RuntimeError in $HOME/secret/file.py"; exit 1 ;;
esac
"""


@pytest.fixture
def report(pytestconfig, tmp_path):
    if sys.platform == "win32":
        pytest.skip("the stand-in is a shell script")
    (tmp_path / "python").write_text(PYTHON)
    (tmp_path / "python").chmod(0o755)

    def run(python, device):
        options = ["--python", tmp_path / python, "--device", device, "--benchmarks", "bad.py", "good.py"]
        line = [sys.executable, pytestconfig.rootpath / "scripts/gpu_report.py", *options, "--", "quick=true"]
        assert subprocess.run(line, cwd=tmp_path, capture_output=True, timeout=60).returncode == 1
        return (tmp_path / "gpu-report.md").read_text()

    return run


def test_failed_steps_cost_neither_the_file_nor_the_later_tables(report):
    text = report("python", "cpu")
    assert "Failed: the tests, bad.py." in text
    assert "torch 9.9" in text
    assert "test_b - assert 0\n1 failed, 2 passed" in text
    assert "RuntimeError in ~/secret/file.py" in text
    assert "speed\n\n| solver | s |\n| --- | --- |\n| als | quick=true |\n" in text
    assert "noise" not in text


@pytest.mark.parametrize(("python", "words"), [("python", "torch 9.9"), ("absent", "No such file")])
def test_without_a_gpu_or_an_environment_nothing_seems_to_pass(report, python, words):
    text = report(python, "cuda")
    assert "Failed: finding the GPU." in text
    assert words in text
    assert "## Tests" not in text
