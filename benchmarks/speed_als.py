"""How fast Algorithm 1 is, beside its peers in the same run.

python benchmarks/speed_als.py [device=cuda] [quick=true] [only=[scaling,exact,linear,batch]]
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
import torch
from graphs import MEAN_DEGREE, large_sbm
from harness import Options, Row, parse_options, publish, seconds, side_by_side
from matplotlib.figure import Figure
from peak_memory import peak_bytes

from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers import ALS, Job, solve_batch
from torch_anomedge.solvers.als.problem import Factors, Problem, plain_sweep
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.penalties import Penalties

RANK = 16
# With λ = 2 the problem's units are the graph's, so the tuned and the plain sweep take the same factors.
PENALTIES = Penalties(sparsity=2.0, shrinkage=18.0, smoothness=1.9)


def large_graph(nodes: int, device: str) -> Graph:
    graph = as_graph(large_sbm(nodes * MEAN_DEGREE // 2, device=device))
    return graph.with_features(scale_features(graph.x))


def factors_of(graph: Graph, rank: int) -> Factors:
    return Factors(*Random(0, graph.device).normal(2, 1, graph.num_nodes, rank) / rank**0.25)


def sweep_of(graph: Graph, rank: int, step: str) -> Callable[[], Factors]:
    shard, penalties = Shard(0, graph.num_nodes, graph.num_nodes), graph.weight.new_tensor([PENALTIES])
    problem = Problem.of([shard.laplacian(graph)], [graph.features], penalties, step, shard)
    return partial(problem.sweep, factors_of(graph, rank))


def verdict(what: str, value: float, low: float = 0, high: float = np.inf, **more: object) -> Row:
    target = f"≥ {low}" if high == np.inf else f"{low} to {high}" if low else f"≤ {high}"
    return {"what": what, "value": value, "target": target, "met": low <= value <= high, **more}


def exponent(rows: list[Row], x: str, y: str) -> float:
    return float(np.polyfit(*np.log([[row[key] for row in rows] for key in (x, y)]), 1)[0])


def scaling(options: Options) -> Iterator[Row]:
    """The exact sweep's time against N and r, and its memory against N."""
    sizes = (400, 800) if options.quick else (1000, 2000, 4000, 8000, 16000, 32000)
    ranks = (4, 8) if options.quick else (4, 8, 16, 32, 64, 128)
    graphs = {nodes: large_graph(nodes, options.device) for nodes in sizes}

    def measure(what: str, nodes: int, rank: int) -> Row:
        time = seconds(sweep_of(graphs[nodes], rank, "exact"), options.device)
        peak = peak_bytes(lambda: sweep_of(graphs[nodes], rank, "exact")(), options.device)
        return {"what": what, "N": nodes, "r": rank, "seconds": time, "MiB": peak / 2**20}

    by_size = [measure("exact sweep by N", nodes, RANK) for nodes in sizes]
    by_rank = [measure("exact sweep by r", sizes[len(sizes) // 2], rank) for rank in ranks]
    yield from by_size + by_rank
    yield verdict("exponent of time in N", exponent(by_size, "N", "seconds"), 1.8, 2.2)
    yield verdict("exponent of time in r", exponent(by_rank, "r", "seconds"), high=1.1)
    yield verdict("exponent of memory in N", exponent(by_size, "N", "MiB"), high=1.1)


def exact(options: Options) -> Iterator[Row]:
    """The tiled sweep beside the plain formula, and beside the device's rate on a large square product."""
    n, side = (400, 200) if options.quick else (8000, 4096)
    graph = large_graph(n, options.device)
    start = Factors(*(factor[0] for factor in factors_of(graph, RANK)))
    plain = partial(plain_sweep, graph.laplacian(), graph.features, start, *PENALTIES)
    tiled = sweep_of(graph, RANK, "exact")
    torch.testing.assert_close(tiled().v[0], plain().v, atol=1e-2, rtol=1e-2)
    square = Random(0, graph.device).normal(side, side)
    ours, theirs, matmul = side_by_side(
        tiled, plain, lambda: square @ square, device=options.device, rounds=15
    )
    size, rate = {"N": n, "r": RANK, "seconds": ours}, 2 * side**3 / matmul
    yield verdict("plain formula / exact sweep", theirs / ours, 5, **size, peer_seconds=theirs)
    # A sweep is three products of N²r multiplications and additions: UVᵀ, ZV and ZᵀU.
    work = 6 * n * n * RANK
    yield verdict("exact sweep's share of the matmul rate", work / ours / rate, 0.55, **size)
    # A graph as small as that of the quick mode is one tile, for which nothing is compiled.
    fused = sweep_of(graph, RANK, "fused")
    torch.testing.assert_close(fused().v, tiled().v, atol=1e-2, rtol=1e-2)
    ours, matmul = side_by_side(fused, lambda: square @ square, device=options.device)
    share = work / ours / (2 * side**3 / matmul)
    yield {"what": "the same with fuse=True", "value": share, **size, "seconds": ours}


def linear(options: Options) -> Iterator[Row]:
    """The linear-time sweep's time against N, at a fixed mean degree."""
    rows = []
    for nodes in (400, 800) if options.quick else (10**4, 10**5, 10**6):
        time = seconds(sweep_of(large_graph(nodes, options.device), RANK, "linear"), options.device)
        rows.append({"what": "linear sweep by N", "N": nodes, "r": RANK, "seconds": time})
    yield from rows
    yield {"what": "exponent of the linear sweep's time in N", "value": exponent(rows, "N", "seconds")}


def batch(options: Options) -> Iterator[Row]:
    """64 settings solved to convergence, together and one by one."""
    graph = as_graph(sbm(8, 4), device=options.device)
    graph = graph.with_features(scale_features(graph.x))
    grid = list(product((0.3, 0.6, 1.0, 2.0), (1.0, 1.5, 2.5, 4.0), (0.5, 0.65, 0.8, 0.95)))
    for rank in (RANK,) if options.quick else (4, RANK, 32):
        jobs = [
            Job(
                ALS(sparsity=sparsity, shrinkage=mu * sparsity, smoothness=share * sparsity, rank=rank), graph
            )
            for sparsity, mu, share in (grid[-4:] if options.quick else grid)
        ]
        works = partial(solve_batch, jobs), lambda jobs=jobs: [solve_batch([job]) for job in jobs]
        together, alone = side_by_side(*works, device=options.device, rounds=5)
        size = {"N": graph.num_nodes, "r": rank, "seconds": together, "peer_seconds": alone}
        yield verdict(f"loop / batch of {len(jobs)} settings, r = {rank}", alone / together, 10, **size)


def plot(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(15, 3.6), layout="constrained")
    *curves, bars = figure.subplots(1, 4, width_ratios=(1, 1, 1, 1.3))
    for axes, (x, y) in zip(curves, (("N", "seconds"), ("r", "seconds"), ("N", "MiB")), strict=True):
        points = [row for row in rows if row["what"] == f"exact sweep by {x}"]
        axes.set(xlabel=x, ylabel=y, title=f"Exact sweep: {y} by {x}")
        if points:
            axes.loglog([row[x] for row in points], [row[y] for row in points], "o-")
    ratios = [row for row in reversed(rows) if "peer_seconds" in row]
    colours = [{True: "tab:blue", False: "tab:red", None: "tab:gray"}[row.get("met")] for row in ratios]
    bars.bar_label(
        bars.barh([r["what"] for r in ratios], [r["value"] for r in ratios], color=colours), fmt="%.1f"
    )
    bars.set(title="Ratios of time (red misses its target)", xmargin=0.15)
    return figure


@torch.no_grad()
def main() -> None:
    options = parse_options()
    parts = (scaling, exact, linear, batch)
    rows = [row for part in parts if options.wants(part.__name__) for row in part(options)]
    publish("speed_als", rows, plot(rows), options)


if __name__ == "__main__":
    main()
