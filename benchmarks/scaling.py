"""The time of one iteration of each step of the paper's algorithms, against the number of nodes.

python benchmarks/scaling.py [device=cuda] [quick=true]
"""

from collections.abc import Callable
from functools import partial

import torch
from equation_8 import as_written
from harness import Row, parse_options, publish, seconds
from matplotlib.figure import Figure
from speed_als import RANK, exponent, large_graph, sweep_of

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.solvers.admm import dense_loop
from torch_anomedge.solvers.admm.dense_step import RecoverySteps
from torch_anomedge.solvers.admm.linear_fit import linear_steps
from torch_anomedge.solvers.admm.prox_choice import LogdetProx
from torch_anomedge.solvers.admm.settings import PENALTIES
from torch_anomedge.solvers.stopping import CHECK_EVERY

#: Some work to time, and how many iterations it makes.
Work = tuple[Callable[[], object], int]


def als(graph: Graph, step: str) -> Work:
    return sweep_of(graph, RANK, step), 1


def admm_exact(graph: Graph) -> Work:
    settings, laplacian = as_written(graph).settings(), graph.laplacian()[None]
    steps = RecoverySteps(
        laplacian=laplacian,
        covariance=settings["feature_weight"] * (graph.features @ graph.features.T)[None],
        prox_logdet=LogdetProx("auto", 1, graph),
        **{name: laplacian.new_full((1, 1, 1), settings[name]) for name in PENALTIES},
    )
    ones = torch.ones_like(laplacian[:, 0])
    return partial(
        dense_loop.step, steps, steps.start_at(laplacian, ones, 0 * ones, 0 * ones[:, :1]), None
    ), 1


def admm_linear(graph: Graph) -> Work:
    """The iterations from one check to the next, and their estimate of the gradient of the logdet."""
    solver = as_written(graph)
    steps = linear_steps(graph, solver.settings())
    start, rho = steps.cold_start(solver.probes), torch.ones_like(steps.sparsity)

    def work() -> None:
        point = steps.resample(start, steps.solve_steps)
        model = steps.model(point)
        for _ in range(CHECK_EVERY):
            point = steps.update(point, model, rho)

    return work, CHECK_EVERY


#: Each step, and the most nodes at which it is timed.
CURVES: dict[str, tuple[Callable[[Graph], Work], int]] = {
    "Algorithm 2, exact: N³": (admm_exact, 2_000),
    "Algorithm 1, exact: N²r": (partial(als, step="exact"), 32_000),
    "Algorithm 1, linear: Er": (partial(als, step="linear"), 128_000),
    "Algorithm 2, linear: E": (admm_linear, 128_000),
}


def plot(curves: dict[str, list[Row]]) -> Figure:
    figure = Figure(figsize=(6, 4))
    axes = figure.subplots()
    for name, points in curves.items():
        axes.loglog([row["N"] for row in points], [row["seconds"] for row in points], "o-", label=name)
    axes.set(xlabel="nodes, N (the edges E are 10N)", ylabel="seconds an iteration")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return figure


@torch.no_grad()
def main() -> None:
    options = parse_options()
    curves: dict[str, list[Row]] = {name: [] for name in CURVES}
    for nodes in (400, 500) if options.quick else (500, 1_000, 2_000, 8_000, 16_000, 32_000, 128_000):
        graph = large_graph(nodes, options.device)
        for name, (make, most) in CURVES.items():
            if nodes <= most:
                work, iterations = make(graph)
                time = seconds(work, options.device, repeats=1 if options.quick else 3) / iterations
                curves[name].append({"N": nodes, "seconds": time})
    rows = [
        {"step": name, "exponent in N, over the three largest": exponent(points[-3:], "N", "seconds")}
        | {f"ms at {row['N']:,}": 1000 * row["seconds"] for row in points}
        for name, points in curves.items()
    ]
    publish("scaling", rows, plot(curves), options)


if __name__ == "__main__":
    main()
