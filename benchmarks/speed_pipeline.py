"""`detect` and `recover` from end to end on large graphs: time in products, and peak memory.

Parts: als, auto. Each size runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil
import torch
from graphs import a_product, large_sbm
from harness import parse_options, publish, side_by_side
from labelled_graphs import judge
from matplotlib.figure import Figure
from torch_geometric.data import Data

from torch_anomedge import as_graph, recover
from torch_anomedge.metrics import auc
from torch_anomedge.runtime.devices import synchronize

GIB = 2**30


class PeakMemory:
    """The most memory in use so far: that of the process, polled, or that of torch on a GPU."""

    def __init__(self, device: str) -> None:
        self._device, self._process = device, psutil.Process()
        self._resident = self._process.memory_info().rss
        threading.Thread(target=self._poll, daemon=True).start()

    def _poll(self) -> None:
        while True:
            self._resident = max(self._resident, self._process.memory_info().rss)
            time.sleep(0.02)

    def read(self) -> int:
        return torch.cuda.max_memory_allocated(self._device) if "cuda" in self._device else self._resident


def measure(file: Path, solver: str, device: str) -> dict[str, float]:
    judge(large_sbm(5_000), solver, 0, device)
    memory = PeakMemory(device)
    idle = memory.read()
    data = Data(**torch.load(file, map_location=device))
    start = time.perf_counter()
    result, truth = judge(data, solver, 0, device)
    detected, peak = time.perf_counter(), memory.read()
    recover(data, result=result)
    synchronize(torch.device(device))
    recovered, whole = time.perf_counter(), memory.read()
    # As many products as a few seconds hold: the quickest of a few would vary fivefold from run to run.
    rounds = min(500, max(15, 400_000_000 // data.num_edges))
    (product,) = side_by_side(a_product(as_graph(data)), device=device, rounds=rounds)
    return {
        "detect, s": detected - start,
        "a product, ms": 1000 * product,
        "products": (detected - start) / product,
        "AUC": 100 * auc(result.edge_score, truth),
        "added memory, GiB": (peak - idle) / GIB,
        "recover, s": recovered - detected,
        "whole process, GiB": whole / GIB,
    }


def main() -> None:
    options = parse_options()
    sizes = (5_000, 50_000) if options.quick else (100_000, 1_000_000, 10_000_000)
    found: dict[str, list[dict[str, float]]] = {
        solver: [] for solver in ("als", "auto") if options.wants(solver)
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "graph.pt"
        for edges in sizes:
            torch.save(large_sbm(edges).to_dict(), file)
            for solver, runs in found.items():
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    runs.append(pool.submit(measure, file, solver, options.device).result())
    rows = []
    figure = Figure(figsize=(5, 3.5))
    axes = figure.subplots()
    for solver, runs in found.items():
        axes.loglog(sizes, [run["detect, s"] for run in runs], marker="o", label=solver)
        for edges, run, before in zip(sizes, runs, [None, *runs], strict=False):
            rows.append({"solver": solver, "edges": f"{edges:,}"} | run)
            if before:
                growth = (run[key] / max(before[key], 1e-9) for key in ("detect, s", "added memory, GiB"))
                rows[-1]["growth in time / memory"] = " / ".join(f"{ratio:.1f}" for ratio in growth)
    axes.set(xlabel="edges", ylabel="seconds for detect")
    axes.legend()
    publish("speed_pipeline", rows, figure, options)


if __name__ == "__main__":
    main()
