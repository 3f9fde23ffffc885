"""Run a function in several forked processes, which meet on the loopback interface."""

import multiprocessing
import os
import sys
from datetime import timedelta

import pytest
import torch
import torch.distributed as dist

needs_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="forks, and names Linux's loopback interface"
)


def in_group(work, folder, count=2, seconds=60):
    """What `work(group)` returns in each process; None for one that failed or died.

    The group's operations time out after `seconds`.
    """

    def run(rank):
        # A forked process must not use the thread pool that it inherits.
        torch.set_num_threads(1)
        os.environ["GLOO_SOCKET_IFNAME"] = "lo"
        meeting = f"file://{folder}/meeting"
        dist.init_process_group("gloo", meeting, timedelta(seconds=60), world_size=count, rank=rank)
        torch.save(work(dist.new_group(timeout=timedelta(seconds=seconds))), folder / f"{rank}.pt")

    context = multiprocessing.get_context("fork")
    processes = [context.Process(target=run, args=(rank,), daemon=True) for rank in range(count)]
    for process in processes:
        process.start()
    for process in processes:
        process.join(120)
    files = [folder / f"{rank}.pt" for rank in range(count)]
    return [torch.load(file) if file.exists() else None for file in files]
