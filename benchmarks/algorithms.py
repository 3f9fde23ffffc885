"""The paper's two algorithms with nothing set: accuracy, growth with the graph, and the linear step's gap.

python benchmarks/algorithms.py [device=cuda] [quick=true] [only=[citations,gap,blocks,als,admm]]

Solvers that are named are the only ones to run; named without a part, they run the blocks. Each size runs in
a process of its own, for its peak memory.
"""

import multiprocessing
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import torch
from equation_8 import as_written
from graphs import blocks
from harness import Options, Row, parse_options, publish
from labelled_graphs import PUBLIC, judge
from matplotlib.figure import Figure
from speed_pipeline import GIB, PeakMemory
from torch_geometric.data import Data

from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.features import scale_features
from torch_anomedge.metrics import evaluate
from torch_anomedge.solvers import ADMM, Solver

CITATIONS = "Cora, random", "Citeseer, random", "Cora, Metattack 25%", "Citeseer, Metattack 25%"
SOLVERS: dict[str, str | Solver] = {
    "admm": "admm",
    "admm, hops=0": ADMM(hops=0),
    "als": "als",
    "cosine": "cosine",
}


def precision(data: Data, solver: str | Solver, seed: int, device: str) -> float:
    result, truth = judge(data, solver, seed, device)
    return 100 * evaluate(result.edge_score, truth)["average_precision"]


def citations(options: Options, solvers: list[str]) -> Iterator[Row]:
    """Average precision, as a mean over three seeds."""
    for name in CITATIONS:
        graphs = list(enumerate(PUBLIC[name](seed) for seed in range(3)))
        yield {"graph": name} | {
            label: statistics.fmean(precision(data, solver, seed, options.device) for seed, data in graphs)
            for label, solver in SOLVERS.items()
            if label.split(",")[0] in solvers
        }


def gap(options: Options) -> Iterator[Row]:
    """How far the linear step's answer is from the optimum of equation 8, with the same penalties."""
    shape = {"q": 0, "degree": 10, "anomalies": 0.05, "feature_kind": "centres"}
    graphs = {"SBM(4,4)": sbm(4, 4)}
    if not options.quick:
        graphs |= {"SBM(8,4)": sbm(8, 4), "4 blocks, 200 nodes": sbm(4, 32, nodes=200, **shape)}
    for name, data in graphs.items():
        graph = as_graph(data, scale_features(data.x), device=options.device, dtype=torch.float64)
        unset = ADMM(hops=0, step="exact").candidate(graph, 0)
        for label, solver in ("unset", unset), ("λ = 1.6, κ = 4", as_written(graph)):
            exact = replace(solver, tolerance=1e-4, max_iterations=5000).solve(graph)
            linear = replace(solver, step="linear").solve(graph)
            ours, best = linear.convergence.objective, exact.convergence.objective
            kept = [-solution.laplacian[tuple(graph.edges)] > 0.5 for solution in (exact, linear)]
            yield {
                "graph": name,
                "penalties": label,
                "objective above the optimum, %": 100 * (ours - best) / abs(best),
                "error in R, %": 100 * float(linear.laplacian.dist(exact.laplacian) / exact.laplacian.norm()),
                "edges kept by only one step": f"{int((kept[0] != kept[1]).sum())} of {graph.num_edges:,}",
            }


def measure(file: Path, solver: str, device: str) -> dict[str, float]:
    judge(blocks(1_000), solver, 0, device)
    memory = PeakMemory(device)
    data = Data(**torch.load(file, map_location=device))
    start = time.perf_counter()
    result, truth = judge(data, solver, 0, device)
    elapsed, peak = time.perf_counter() - start, memory.read()
    return {
        "edges": result.graph.num_edges,
        "AP": 100 * evaluate(result.edge_score, truth)["average_precision"],
        "detect, s": elapsed,
        "whole process, GiB": peak / GIB,
    }


def growth(options: Options, solvers: list[str]) -> Iterator[Row]:
    """`detect` on ever larger blocks. Each size has ten times the edges of the last."""
    last: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "graph.pt"
        for nodes in (1_000,) if options.quick else (10_000, 100_000, 1_000_000):
            torch.save(blocks(nodes).to_dict(), file)
            for solver in solvers:
                if options.quick:
                    row = measure(file, solver, options.device)
                else:
                    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                        row = pool.submit(measure, file, solver, options.device).result()
                grown = {"growth in time": row["detect, s"] / last[solver]} if solver in last else {}
                last[solver] = row["detect, s"]
                yield {"solver": solver, "nodes": nodes, **row, **grown}


def bars(rows: list[Row], labels: tuple[str, ...], value: str) -> Figure:
    figure = Figure(figsize=(6, 1 + 0.3 * len(rows)))
    axes = figure.subplots()
    axes.barh([", ".join(str(row[key]) for key in labels) for row in rows], [row[value] for row in rows])
    axes.set(xlabel=value, ylim=(len(rows) - 0.5, -0.5))
    return figure


def main() -> None:
    options = parse_options()
    solvers = options.among(("admm", "als", "cosine"))
    parts = set(options.only) & {"citations", "gap", "blocks"}
    if options.wants("citations") and not options.quick:
        rows = list(citations(options, solvers))
        publish("algorithms_citations", rows, bars(rows, ("graph",), solvers[0]), options)
    if options.wants("gap") and "admm" in solvers:
        rows = list(gap(options))
        publish("algorithms_gap", rows, bars(rows, ("graph", "penalties"), "error in R, %"), options)
    if ("blocks" in parts or (not parts and set(options.only) <= set(solvers))) and (
        growing := [name for name in solvers if name != "cosine"]
    ):
        rows = list(growth(options, growing))
        publish("algorithms_blocks", rows, bars(rows, ("solver", "nodes"), "detect, s"), options)


if __name__ == "__main__":
    main()
