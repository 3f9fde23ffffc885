"""`detect` and `recover` from end to end on large graphs: time, beside peers, and peak memory.

Parts: als, auto, peers, scorer. Each size runs in a process of its own, so that its peak memory is its own.
Three more parts run only when named: products, a graph the size of ogbn-products; products_tenth; and
products_100m, of the same shape with 100 million edges. With only=[products,detect], `Purify` is left out.
"""

import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

import psutil
import torch
from graphs import large_sbm, shuffled
from harness import Options, parse_options, publish, seconds
from labelled_graphs import judge
from matplotlib.figure import Figure
from releases import beside_release
from torch_geometric.data import Data

from torch_anomedge import as_graph, detect, recover
from torch_anomedge.datasets import sbm
from torch_anomedge.features import scale_features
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
    return {
        "detect, s": detected - start,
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


def link_check(edges: int, device: str) -> Callable[[], tuple[float, float]]:
    """The work of `detect`. It gives the AUC and AP."""
    import torch
    from graphs import large_sbm

    from torch_anomedge import detect
    from torch_anomedge.metrics import auc, average_precision

    data = large_sbm(edges, device=device)
    detect(large_sbm(5_000, device=device))
    # Judging every column would add a good part to the time.
    some = torch.randperm(data.num_edges, generator=torch.Generator().manual_seed(0))[:100_000].to(device)

    def work() -> tuple[float, float]:
        score = detect(data).score[some]
        return 100 * auc(score, data.edge_anomalous[some]), 100 * average_precision(
            score, data.edge_anomalous[some]
        )

    return work


def peers(options: Options) -> None:
    """`auto` beside the last release. `gae.py` has it beside a graph autoencoder."""
    edges = 5_000 if options.quick else 1_000_000
    released, today = beside_release(link_check, edges, options.device, rounds=1 if options.quick else 2)
    runs = {"auto": today, "auto, last release": released}
    rows = [
        {"method": name, "seconds": run.seconds, "CPU seconds": run.cpu_seconds}
        | {
            "times auto's CPU time": run.cpu_seconds / today.cpu_seconds,
            "AUC": run.value[0],
            "AP": run.value[1],
        }
        for name, run in runs.items()
        if run is not None
    ]
    figure = Figure(figsize=(5, 2))
    figure.subplots().barh([row["method"] for row in rows], [row["seconds"] for row in rows])
    figure.axes[0].set_xlabel(f"seconds on {edges:,} edges")
    publish("speed_peers", rows, figure, options)


def scorer(options: Options) -> None:
    """The time to score random pairs, beside that of the fit."""
    rows = []
    for edges in (5_000,) if options.quick else (200_000, 2_000_000):
        graph = as_graph(large_sbm(edges, device=options.device))
        graph, start = graph.with_features(scale_features(graph.x)), time.perf_counter()
        found = Auto().solve(graph, keep_scorer=True).scorer
        rows.append({"edges": f"{edges:,}", "fit, s": time.perf_counter() - start})
        for count in (1, 1_000):
            pairs = torch.randint(graph.num_nodes, (2, count), device=graph.device)
            rows[-1][f"ms for {count:,}"] = 1000 * seconds(
                partial(found.score, pairs), options.device, repeats=9
            )
    figure = Figure(figsize=(5, 2))
    figure.subplots().barh([row["edges"] for row in rows], [row["ms for 1,000"] for row in rows])
    figure.axes[0].set_xlabel("milliseconds for 1,000 pairs")
    publish("speed_scorer", rows, figure, options)


def main() -> None:
    options = parse_options()
    if options.wants("als") or options.wants("auto"):
        growth(options)
    if options.wants("peers"):
        peers(options)
    if options.wants("scorer"):
        scorer(options)
    for part, fraction in (("products_tenth", 0.1), ("products", 1.0), ("products_100m", 1e8 / PRODUCTS[1])):
        if part in options.only:
            products(fraction, options)


if __name__ == "__main__":
    main()
