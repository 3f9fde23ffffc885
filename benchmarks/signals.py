"""Algorithm 2 on signals that live on a graph: recovery, learning a graph, and what each stage earns.

python benchmarks/signals.py [device=cuda] [quick=true] [only=[recover,learn,parts,kinds,lasso,large]]

The measure is the edge F-score against the true graph. The method was developed on seeds below 100.
"""

import multiprocessing
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import numpy as np
import torch
from harness import Options, Row, parse_options, publish
from matplotlib.figure import Figure
from sklearn.covariance import graphical_lasso
from speed_pipeline import GIB, PeakMemory
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import as_graph, learn_graph, recover
from torch_anomedge.datasets import gaussian_sbm, sbm, traffic
from torch_anomedge.datasets.gaussian import gaussian_signals
from torch_anomedge.datasets.planting import corrupted
from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers import ADMM
from torch_anomedge.solvers.admm import evidence, signal_fit

SEED = 100
#: Each switches off one part of the method.
WITHOUT: dict[str, Callable[[], AbstractContextManager[object]]] = {
    "nothing": nullcontext,
    "the first solve": lambda: patch.object(signal_fit, "_FIRST_ITERATIONS", 1),
    "all rounds of evidence but one": lambda: patch.object(evidence, "_ROUNDS", 1),
    "the likeness of the neighbours": lambda: patch.object(evidence, "_context", lambda *_: 0),
}


def keys(index: Tensor, data: Data) -> Tensor:
    return pair_keys(index.cpu(), data.num_nodes).unique()


def truth(data: Data) -> Tensor:
    return keys(torch.cat([data.edge_index[:, ~data.edge_anomalous], data.missing_edge_index], 1), data)


def f_score(index: Tensor, data: Data) -> float:
    found, true = keys(index, data), truth(data)
    return 2 * int(torch.isin(found, true).sum()) / (len(found) + len(true))


def back(index: Tensor, data: Data) -> float:
    return 100 * float(torch.isin(keys(data.missing_edge_index, data), keys(index, data)).double().mean())


def strongest(matrix: Tensor, data: Data) -> Tensor:
    """The pairs with the largest entries, as many as the true graph has."""
    pairs = torch.triu_indices(*matrix.shape, 1)
    return pairs[:, matrix[tuple(pairs)].topk(len(truth(data))).indices]


def clock() -> float:
    """With one thread, the CPU time, which other work on the machine does not stretch."""
    alone = torch.get_num_threads() == 1 and not torch.cuda.is_initialized()
    return time.process_time() if alone else time.perf_counter()


def timed(work: Callable[[], Data]) -> tuple[Tensor, float]:
    start = clock()
    return work().edge_index.cpu(), clock() - start


def means(rows: list[Row]) -> Row:
    return {key: statistics.fmean(row[key] for row in rows) for key in rows[0]}


def draws(options: Options, nodes: int, signals: int = 400) -> list[Data]:
    count = 1 if options.quick else 10 if nodes <= 50 else 3
    return [gaussian_sbm(nodes, signals, seed=SEED + draw) for draw in range(count)]


def recovery(options: Options) -> Iterator[Row]:
    def measure(data: Data) -> Row:
        found, seconds = timed(lambda: recover(data, "admm", device=options.device))
        off = recover(data, ADMM(draws=0), device=options.device).edge_index
        return {
            "observed": f_score(data.edge_index, data),
            "admm": f_score(found, data),
            "deleted edges back, %": back(found, data),
            "seconds": seconds,
            "logdet off": f_score(off, data),
            "back with it off, %": back(off, data),
        }

    for nodes in (50,) if options.quick else (50, 500, 2000):
        yield {"nodes": nodes} | means([measure(data) for data in draws(options, nodes)])


def learning(options: Options) -> Iterator[Row]:
    def measure(data: Data) -> Row:
        found, seconds = timed(lambda: learn_graph(data.x, device=options.device))
        return {
            "learn_graph": f_score(found, data),
            "seconds": seconds,
            "correlation, told the count": f_score(strongest(data.x.corrcoef(), data), data),
        }

    for nodes, signals in [(50, 400)] if options.quick else [(2000, 100), (2000, 400), (2000, 1600)]:
        yield {"nodes": nodes, "signals": signals} | means(
            [measure(d) for d in draws(options, nodes, signals)]
        )


def parts(options: Options) -> Iterator[Row]:
    graphs = draws(options, 50 if options.quick else 500)
    for name, switch in WITHOUT.items():
        with switch():
            rows = [
                {
                    "with the noisy graph": f_score(learn_graph(d.x, d, device=options.device).edge_index, d),
                    "signals alone": f_score(learn_graph(d.x, device=options.device).edge_index, d),
                }
                for d in graphs
            ]
        yield {"switched off": name} | means(rows)


def lasso(options: Options) -> Iterator[Row]:
    """scikit-learn's graphical lasso runs on the CPU, and is told the number of edges."""
    data = gaussian_sbm(30 if options.quick else 500, seed=SEED)
    learn_graph(data.x[:20], device=options.device)
    found, ours = timed(lambda: learn_graph(data.x, device=options.device))
    yield {"method": "learn_graph", "F-score": f_score(found, data), "seconds": ours, "times ours": 1.0}
    for penalty in (0.2,) if options.quick else (0.05, 0.1, 0.2):
        start = clock()
        _, precision = graphical_lasso(np.corrcoef(data.x.double().numpy()), penalty)
        seconds, scale = clock() - start, precision.diagonal() ** -0.5
        found = strongest(torch.from_numpy(-precision * scale * scale[:, None]), data)
        yield {
            "method": f"graphical lasso, alpha={penalty}",
            "F-score": f_score(found, data),
            "seconds": seconds,
            "times ours": seconds / ours,
        }


def measure_large(file: Path, device: str) -> Row:
    memory, data = PeakMemory(device), Data(**torch.load(file))
    found, seconds = timed(lambda: learn_graph(data.x, data, device=device))
    return {
        "nodes": data.num_nodes,
        "observed": f_score(data.edge_index, data),
        "learn_graph": f_score(found, data),
        "deleted edges back, %": back(found, data),
        "seconds": seconds,
        "whole process, GiB": memory.read() / GIB,
    }


def large(options: Options) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "graph.pt"
        torch.save(gaussian_sbm(100 if options.quick else 100_000, seed=SEED).to_dict(), file)
        if options.quick:
            yield measure_large(file, options.device)
            return
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool.submit(measure_large, file, options.device).result()


def other_kinds(nodes: int) -> Iterator[tuple[str, Data]]:
    """Graphs and signals unlike those of `gaussian_sbm`, each with a tenth inserted and a tenth deleted."""
    random, usual = Random(SEED), gaussian_sbm(nodes, seed=SEED)

    def with_signals(x: Tensor) -> Data:
        return usual.clone().update({"x": x})

    def on(adjacency: nx.Graph, spread: float = 0.0) -> Data:
        graph = as_graph(adjacency)
        graph = replace(graph, weight=(spread * random.normal(graph.num_edges)).exp())
        x = gaussian_signals(graph, 400, 0.1, random)
        return corrupted(
            Data(x=x, edge_index=torch.cat([graph.edges, graph.edges.flip(0)], 1)), 0.1, 0.1, SEED
        )

    yield "Preferential attachment", on(nx.barabasi_albert_graph(nodes, 2, seed=SEED))
    yield "Random, with uneven weights", on(nx.gnm_random_graph(nodes, 3 * nodes, seed=SEED), 0.5)
    yield "Degree 20", gaussian_sbm(nodes, degree=20, seed=SEED)
    yield "Each node standardised", with_signals(usual.x / usual.x.std(1, keepdim=True))
    yield "Noise of half the signal", with_signals(usual.x + usual.x.std() / 2 * random.normal(nodes, 400))
    series = usual.x.clone()
    for step in range(1, 400):
        series[:, step] = 0.7 * series[:, step - 1] + 0.71 * series[:, step]
    yield "A time series", with_signals(series)
    blocks = sbm(
        nodes // 50, 400, nodes=nodes, degree=6, q=0.002, anomalies=0, feature_kind="centres", seed=SEED
    )
    yield "Features that mark communities", corrupted(blocks, 0.1, 0.1, SEED)
    yield "Real traffic", traffic(seed=SEED)


def kinds(options: Options) -> Iterator[Row]:
    for name, data in other_kinds(100 if options.quick else 500):
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always")
            alone = learn_graph(data.x, device=options.device)
        yield {
            "signals": name,
            "admm": f_score(recover(data, "admm", device=options.device).edge_index, data),
            "logdet off": f_score(recover(data, ADMM(draws=0), device=options.device).edge_index, data),
            "signals alone": f_score(alone.edge_index, data),
            "warned": "yes" if doubts else "no",
            "correlation, told the count": f_score(strongest(data.x.corrcoef(), data), data),
        }
        if options.quick:
            return


PARTS: dict[str, tuple[Callable[[Options], Iterator[Row]], str]] = {
    "recover": (recovery, "admm"),
    "learn": (learning, "learn_graph"),
    "parts": (parts, "signals alone"),
    "kinds": (kinds, "admm"),
    "lasso": (lasso, "F-score"),
    "large": (large, "learn_graph"),
}


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore")
    for name, (part, value) in PARTS.items():
        if options.wants(name):
            rows = list(part(options))
            figure = Figure(figsize=(6, 1 + 0.3 * len(rows)))
            axes = figure.subplots()
            labels = [str(next(iter(row.values()))) for row in rows]
            axes.barh(range(len(rows)), [row[value] for row in rows], tick_label=labels)
            axes.set(xlabel=f"edge F-score: {value}", xlim=(0, 1))
            publish(f"signals_{name}", rows, figure, options)


if __name__ == "__main__":
    main()
