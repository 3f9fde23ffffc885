"""`detect` and `recover` from end to end on large graphs: time in products, and peak memory.

Parts: als, auto. Each size runs in a process of its own, so that its peak memory is its own. Two more parts
run only when named: products, a graph the size of ogbn-products that needs about 16 GiB, and products_tenth.
"""

import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

import psutil
import torch
from graphs import a_product, large_sbm, shuffled
from harness import Options, parse_options, publish, side_by_side
from labelled_graphs import judge
from matplotlib.figure import Figure
from torch_geometric.data import Data

from torch_anomedge import as_graph, detect, recover
from torch_anomedge.datasets import sbm
from torch_anomedge.metrics import auc
from torch_anomedge.runtime.devices import synchronize
from torch_anomedge.solvers import Auto
from torch_anomedge.transforms import Purify

T = TypeVar("T")

GIB = 2**30
# The nodes, edges, features and classes of ogbn-products.
PRODUCTS = 2_449_029, 61_859_140, 100, 47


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


def save_products(file: Path, fraction: float) -> None:
    """An SBM of the size of ogbn-products, with 2% of its edges planted and its nodes numbered at random."""
    nodes, edges, features, classes = PRODUCTS
    data = sbm(
        classes,
        features,
        nodes=int(nodes * fraction),
        p=0.9,
        q=0.1 / (classes - 1),
        degree=2 * edges / nodes / 1.02,
        anomalies=0.02,
        feature_kind="centres",
    )
    torch.save(shuffled(data, 0).to_dict(), file)


def measure_products(file: Path, call: str, device: str) -> dict[str, float]:
    memory = PeakMemory(device)
    data = Data(**torch.load(file, map_location=device))
    start = time.perf_counter()
    answer = detect(data) if call == "detect" else Purify()(data)
    synchronize(torch.device(device))
    row = {"seconds": time.perf_counter() - start, "whole process, GiB": memory.read() / GIB}
    if call == "detect":
        row["stated need of the solver, GiB"] = Auto().memory(answer.graph) / GIB
        # Ranking every column would take more memory than the run did.
        some = torch.randint(data.num_edges, (1_000_000,), device=device)
        row["AUC"] = 100 * auc(answer.score[some], data.edge_anomalous[some])
    return {"nodes": data.num_nodes, "edges": data.num_edges // 2} | row


def apart(work: Callable[..., T], *arguments: object) -> T:
    """`work(*arguments)` in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def products(fraction: float, options: Options) -> None:
    calls = options.among(("detect", "Purify"))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "graph.pt"
        apart(save_products, file, 0.001 if options.quick else fraction)
        rows = [{"call": call} | apart(measure_products, file, call, options.device) for call in calls]
    figure = Figure(figsize=(4, 2))
    figure.subplots().barh(calls, [row["whole process, GiB"] for row in rows])
    figure.axes[0].set_xlabel("peak memory, GiB")
    publish("memory_products", rows, figure, options)


def growth(options: Options) -> None:
    sizes = (5_000, 50_000) if options.quick else (100_000, 1_000_000, 10_000_000)
    found: dict[str, list[dict[str, float]]] = {
        solver: [] for solver in ("als", "auto") if options.wants(solver)
    }
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "graph.pt"
        for edges in sizes:
            torch.save(large_sbm(edges).to_dict(), file)
            for solver, runs in found.items():
                runs.append(apart(measure, file, solver, options.device))
    rows = []
    figure = Figure(figsize=(5, 3.5))
    axes = figure.subplots()
    for solver, runs in found.items():
        axes.loglog(sizes, [run["detect, s"] for run in runs], marker="o", label=solver)
        for edges, run, before in zip(sizes, runs, [None, *runs], strict=False):
            rows.append({"solver": solver, "edges": f"{edges:,}"} | run)
            if before:
                ratios = (run[key] / max(before[key], 1e-9) for key in ("detect, s", "added memory, GiB"))
                rows[-1]["growth in time / memory"] = " / ".join(f"{ratio:.1f}" for ratio in ratios)
    axes.set(xlabel="edges", ylabel="seconds for detect")
    axes.legend()
    publish("speed_pipeline", rows, figure, options)


def main() -> None:
    options = parse_options()
    if options.wants("als") or options.wants("auto"):
        growth(options)
    for part, fraction in (("products_tenth", 0.1), ("products", 1.0)):
        if part in options.only:
            products(fraction, options)


if __name__ == "__main__":
    main()
