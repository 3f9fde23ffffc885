import os
import re
import subprocess
import sys
import warnings

import pytest
import torch

from torch_anomedge.cli import scoring


@pytest.fixture
def script(checkout, tmp_path):
    """Runs the command in a new process, which ends if it imports torch."""
    (tmp_path / "torch.py").write_text("raise SystemExit('torch was imported')")

    def run(*words):
        line = [sys.executable, checkout / "scripts/run.py", *words]
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "FORCE_COLOR": "1"}
        return subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60)

    return run


def test_it_says_that_it_has_started_before_torch_loads(script):
    assert script("dataset=sbm").stderr == "Starting: loading PyTorch...\ntorch was imported\n"
    assert script("progress=false").stderr == "torch was imported\n"


def test_a_missing_file_does_not_wait_for_torch(script, tmp_path):
    (tmp_path / "edges.csv").write_text("a,b\n")
    assert script("edge.csv").stderr == "error: edge.csv does not exist. Did you mean 'edges.csv'?\n"
    assert script("edges.csv", "nodes=no/n.csv").stderr == "error: no/n.csv does not exist. Check the path.\n"


def test_help_and_a_mistyped_solver_do_not_wait_for_torch(script):
    helped, mistyped = script("--help"), script("solver=adm")
    assert (helped.returncode, helped.stderr) == (0, "")
    assert "x1b" not in helped.stdout
    assert "anomedge edges.csv nodes.csv" in helped.stdout
    assert "solver: adamic_adar, admm, als, auto" in helped.stdout
    assert mistyped.returncode == 1
    assert mistyped.stderr.startswith("error: Unknown solver 'adm'. Did you mean 'admm'?")


def test_help_explains_a_named_solver_and_named_keys(command):
    out = command.run("solver=als top=3 recovery.threshold=0.2 --help").out
    assert re.search(r"\n  # .*γ.*\n(  # .*\n)*  smoothness: null\n", out)
    assert "\n# How many of the worst rows or edges to print.\ntop: 3\n" in out
    assert out.endswith("\nrecovery.threshold: 0.2\n")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dataset=arhus", "Did you mean 'aarhus'?"),
        ("slover=als", "Did you mean 'solver'?"),
        ("review", "Did you mean review=true?"),
        ("--review e.csv", "as in review=true."),
        ("use=time,values", "a list is use=[time,values]."),
        ("sed=1", "Did you mean 'seed'?"),
        ("solver=als rank=8", "Did you mean 'solver.rank'?"),
        ("solver=als solver.rnak=8", "Did you mean 'solver.rank'?"),
        ("dataset.comunities=3", "Did you mean 'dataset.communities'?"),
        ("dataset=pyg dataset.nmae=Cora", "Did you mean 'name'?"),
        ("dataset=pyg dataset.name=Corra", "Did you mean 'Cora'?"),
        ("table-format=parquet", "Did you mean 'table_format'?"),
        ("als", "Did you mean solver=als?"),
        ("--solver als", "as in solver=als."),
        ("--mutlirun", "Did you mean --multirun?"),
        ("--config-name mine", "not supported"),
        ("seed=null", "error: seed is 'null'"),
        ("nodes= e.csv", "is empty"),
        ("--cfg jobs", "invalid choice"),
        ("--package solver", "Add --cfg job"),
        ("--config-dir nowhere", "nowhere is no folder"),
        ("seed=0,1", "Add --multirun"),
        ("seed=one", "seed is 'one'. Set it to a whole number."),
        ("report=maybe", "Set it to true or false."),
        ("dtype=float16", "Set it to float32 or float64."),
        ("device=gpu", "device=cuda"),
        ("top=-1", "0 or more"),
        ("out=", "out is empty"),
        ("table_format=xml", "csv or parquet"),
        ("count=3 share=0.1", "count"),
        ("recovery.threshold=2", "from 0 to 1"),
        ("plant=3", "Set one of its keys"),
        ("~seed", "seed=null"),
        ("seed=${nothing}", "nothing"),
        ("solver=als solver.rank=0", "rank of solver 'als' is 0"),
        ("solver._target_=fractions.Fraction", "subclass of Solver"),
        ("dataset._target_=no_such_module.graph", "PYTHONPATH"),
        ("dataset._target_=networkx.wheel_graph", "missing a required argument: 'n'"),
        ("absent.csv", "absent.csv"),
        ("my edges.csv nodes.csv", "Quote a path"),
        ("a.csv edges=b.csv", "named twice"),
        ("a.csv dataset=sbm", "Leave one of them out"),
        ("source=from", "no edge file was given"),
    ],
)
def test_a_mistake_gets_one_line_with_its_remedy(command, line, message):
    assert message in command.refusal(line)


def test_cuda_without_a_gpu(command, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    error = command.refusal("device=cuda")
    assert "no GPU was found" in error or "no CUDA support" in error
    assert "device=cpu" in error


def test_a_data_set_that_is_nowhere_says_which_file_to_put_where(command, monkeypatch, tmp_path):
    monkeypatch.setenv("ANOMEDGE_DATA", str(tmp_path))
    assert f"put it at {tmp_path}/aarhus/CS_lunch_fb_work.mat" in command.refusal("dataset=aarhus")


def failing(error):
    def detect(*_, **__):
        raise error

    return detect


def test_running_out_of_memory_is_one_line(command, monkeypatch):
    monkeypatch.setattr(scoring, "fitted", lambda *_, **__: torch.empty(2**60, dtype=torch.uint8))
    assert "Out of memory" in command.refusal("")


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("DefaultCPUAllocator: not enough memory: you tried to allocate 85684224 bytes.", "Out of memory"),
        ("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`", "Out of memory"),
        ("cusolver error: CUSOLVER_STATUS_ALLOC_FAILED, when calling `cusolverDnCreate`", "Out of memory"),
        ("CUDA error: no kernel image is available for execution on the device\nCUDA kernel", "no kernels"),
    ],
)
def test_torchs_failures_on_other_machines_are_one_line(command, monkeypatch, words, line):
    monkeypatch.setattr(scoring, "fitted", failing(RuntimeError(words)))
    assert line in command.refusal("")


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("The NVIDIA driver on your system is too old (found version 11080). Please", "Update the driver"),
        ("CUDA unknown error - this may be due to the environment. Setting", "CUDA could not start (CUDA un"),
    ],
)
def test_a_gpu_that_cannot_start_is_not_passed_over_in_silence(command, monkeypatch, words, line):
    def is_available():
        warnings.warn(f"CUDA initialization: {words}", UserWarning, stacklevel=1)
        return False

    monkeypatch.setattr(torch.cuda, "is_available", is_available)
    monkeypatch.setattr(sys, "warnoptions", [])
    assert command.run("solver=cosine report=false recover=false").err.count(line) == 1


def test_an_interrupt_is_one_line(command, monkeypatch):
    monkeypatch.setattr(scoring, "fitted", failing(KeyboardInterrupt()))
    status, _, err = command.attempt("")
    assert (status, err) == (130, "error: Interrupted.\n")


def test_a_bug_keeps_its_traceback(command, monkeypatch):
    monkeypatch.setattr(scoring, "fitted", failing(ZeroDivisionError()))
    with pytest.raises(ZeroDivisionError):
        command.attempt("")


def test_hydras_variable_gives_any_error_its_traceback(command, monkeypatch):
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    with pytest.raises(ValueError, match="Unknown solver"):
        command.attempt("solver=adm")
