import csv
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import torch
import torch.distributed as dist

from torch_anomedge.cli.connections import Peers
from torch_anomedge.cli.ranks import Processes
from torch_anomedge.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")


@pytest.fixture
def port(monkeypatch):
    """A free port on loopback, which is the only interface that gloo may use."""
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def as_one_of_two(monkeypatch, rank, port):
    place = {"RANK": rank, "LOCAL_RANK": rank, "WORLD_SIZE": 2, "MASTER_ADDR": "127.0.0.1"}
    for name, value in (place | {"MASTER_PORT": port}).items():
        monkeypatch.setenv(name, str(value))


def scores(folder):
    with Path(folder, "edges.csv").open(encoding="utf-8-sig") as file:
        return {(row["source"], row["target"]): float(row["score"]) for row in csv.DictReader(file)}


def test_two_processes_give_the_results_of_one_and_only_one_speaks(command, checkout, port):
    line = "-m solver=als,admm,auto dataset.nodes=30 device=cpu dtype=float64 report=false progress=false"
    torchrun = f"-m torch.distributed.run --nproc-per-node=2 --master-addr=127.0.0.1 --master-port={port}"
    launch = [sys.executable, *torchrun.split(), checkout / "scripts/run.py", *line.split(), "out=two"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    two = subprocess.run(launch, env=environment, capture_output=True, text=True, timeout=600)
    assert two.returncode == 0, two.stderr
    one = command.run(f"{line} out=one")
    assert len(two.stdout.splitlines()) == len(one.out.splitlines())
    assert two.stderr.count("warning: ") == one.err.count("warning: ")
    for job in ("solver=als", "solver=admm", "solver=auto"):
        assert scores(f"two/{job}") == pytest.approx(scores(f"one/{job}"), abs=1e-6)
        assert command.record(f"two/{job}")["flagged"] == command.record(f"one/{job}")["flagged"]


def test_a_killed_process_ends_the_job_with_an_error(command, monkeypatch, port):
    """No torchrun watches over these two, as none does over a process on another machine."""
    as_one_of_two(monkeypatch, 0, port)
    dies = "import os, torch.distributed as d; d.init_process_group('gloo'); os.kill(os.getpid(), 9)"
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    with subprocess.Popen([sys.executable, "-c", dies], env=os.environ | {"RANK": "1"}) as peer:
        try:
            error = ThreadPoolExecutor(1).submit(command.refusal, "solver=als device=cpu progress=false")
            assert "No contact with another process" in error.result(timeout=300)
        finally:
            peer.kill()
            if dist.is_initialized():
                dist.destroy_process_group()


# The command, which then prints the most edges that any tensor held at a check of a solve.
WATCHED = """
import gc, sys, torch
from torch_anomedge.cli import main
from torch_anomedge.solvers.als.problem import Problem

held, measure = [], Problem.measure

def watch(*given):
    tensors = (item for item in gc.get_objects() if type(item) is torch.Tensor)
    held.append(max(t.shape[1] for t in tensors if t.dtype == torch.long and t.shape[:-1] == (2,)))
    return measure(*given)

Problem.measure = watch
status = main()
print(max(held))
sys.exit(status)
"""


def test_each_process_holds_only_its_own_edges_and_only_the_first_reads(monkeypatch, port, tmp_path):
    # Each node of a ring is linked to the next four, so that few edges cross between the halves.
    rows = [f"{node},{(node + step) % 600}" for node in range(600) for step in range(1, 5)]
    for rank in "01":
        (tmp_path / rank).mkdir()
    (tmp_path / "0/edges.csv").write_text("\n".join(["source,target", *rows]))
    as_one_of_two(monkeypatch, 0, port)
    settings = "solver.sparsity=1 solver.shrinkage=6 solver.smoothness=0 solver.rank=4 solver.tolerance=0.1"
    line = f"edges.csv solver=als {settings} device=cpu report=false progress=false".split()

    def run(rank):
        place = {"cwd": tmp_path / rank, "env": os.environ | {"RANK": rank, "OMP_NUM_THREADS": "1"}}
        launch = [sys.executable, "-c", WATCHED, *line]
        return subprocess.run(launch, **place, capture_output=True, text=True, timeout=300)

    first, second = ThreadPoolExecutor(2).map(run, "01")
    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert 1200 <= int(first.stdout.splitlines()[-1]) <= 1350
    assert 1200 <= int(second.stdout) <= 1350
    assert len(scores(tmp_path / "0/results")) == 2400
    assert list((tmp_path / "1").iterdir()) == []


@pytest.fixture
def two_gpus(monkeypatch, port):
    """The second of two processes with a GPU each, and the backends of the groups that it makes."""
    as_one_of_two(monkeypatch, 1, port)
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2")
    backends = []
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "set_device", lambda device: None)
    monkeypatch.setattr(dist, "is_nccl_available", lambda: True)
    monkeypatch.setattr(dist, "all_reduce", lambda vote, operation: None)
    monkeypatch.setattr(dist, "new_group", lambda backend: backends.append(backend) or object())
    return Peers(Processes()), backends


def test_sums_on_gpus_go_over_one_nccl_group(two_gpus):
    peers, backends = two_gpus
    assert peers.group("cuda", sums=True) is peers.group("auto", sums=True) is not None
    assert backends == ["cpu:gloo,cuda:nccl"]


def test_gloo_serves_where_nccl_is_needless_or_would_fail(two_gpus, monkeypatch):
    peers, backends = two_gpus
    peers.group("cuda", sums=False)
    peers.group("cuda:0", sums=True)
    with monkeypatch.context() as patch:
        patch.setattr(dist, "is_nccl_available", lambda: False)
        peers.group("cuda", sums=True)
    # Another machine of the job cannot use it.
    monkeypatch.setattr(dist, "all_reduce", lambda vote, operation: vote.zero_())
    peers.group("cuda", sums=True)
    assert backends == []


def test_each_process_takes_its_own_gpu(two_gpus, monkeypatch):
    peers, _ = two_gpus
    assert [str(peers.device(name)) for name in ("auto", "cuda", "cpu")] == ["cuda:1", "cuda:1", "cpu"]
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    # The first process has a GPU, but it is the one that speaks.
    monkeypatch.setenv("LOCAL_RANK", "0")
    with pytest.raises(InputError, match="--nproc-per-node=1, or set device=cuda:0"):
        Peers(Processes()).device("auto")
    assert str(peers.device("cuda:0")) == "cuda:0"


def test_a_launcher_is_refused_under_torchrun(command, monkeypatch, port):
    as_one_of_two(monkeypatch, 0, port)
    assert "without torchrun" in command.refusal("-m seed=0,1 hydra/launcher=joblib")


def test_a_leading_machine_without_the_file_says_how_to_choose_another(command, monkeypatch, port):
    as_one_of_two(monkeypatch, 0, port)
    assert "--node-rank=0" in command.refusal("absent.csv")
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2")
    assert "--node-rank" not in command.refusal("absent.csv")
