"""The speed of Algorithm 2's exact step and of the graphical lasso, each beside its peer in the same run.

python benchmarks/speed_admm.py [device=cuda] [quick=true] [only=[cvxpy,scale,glasso]]
"""

import contextlib
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import torch
from equation_8 import as_written, equation_8, feasible_value
from graphs import MEAN_DEGREE, large_sbm
from harness import Options, Row, parse_options, publish, seconds
from matplotlib.figure import Figure
from peak_memory import peak_bytes
from sklearn.covariance import graphical_lasso
from torch import Tensor

from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives import PrecisionObjective
from torch_anomedge.operators import prox_logdet, prox_logdet_products
from torch_anomedge.solvers import GraphicalLasso

# Each solver gets the loosest of these that reaches the agreed objective.
TOLERANCES = [10 ** (-half / 2) for half in range(2, 21)]
GLASSO_GAP = 1e-6


def once(work: Callable[[], object], device: str) -> float:
    return seconds(work, device, repeats=1, warm_up=False)


def scaled(data: object, device: str) -> Graph:
    graph = as_graph(data, device=device)
    return graph.with_features(scale_features(graph.x))


def row(what: str, beside: str, ours: float, peer: float, limit: float | None, note: str) -> Row:
    """`ratio` is ours over the peer's, so lower is better, and `limit` is the most that it should be."""
    verdict = {} if limit is None else {"limit": limit, "met": ours / peer <= limit}
    return {
        "what": what,
        "beside": beside,
        "ours": ours,
        "peer": peer,
        "ratio": ours / peer,
        **verdict,
        "note": note,
    }


def against_cvxpy(options: Options) -> Iterator[Row]:
    """Both answers are made feasible in the same way, off the clock, and then judged in float64.

    SCS runs at CVXPY's defaults. ADMM runs at its own, in float32, or tighter if SCS came nearer.
    """
    n = 20 if options.quick else 160
    data = sbm(n // 10, 4)
    graph = scaled(data, options.device)
    exact = as_graph(data, graph.x, device=options.device, dtype=torch.float64)
    solver = replace(as_written(graph), max_iterations=5000)
    best = replace(solver, tolerance=1e-9).solve(exact)
    floor = float(torch.linalg.eigvalsh(best.state.precision)[0])

    def gap(nominal: Tensor, precision: Tensor) -> float:
        return feasible_value(exact, solver, nominal, precision, floor) / best.convergence.objective - 1

    for literal, form in (True, "as the paper writes it"), (False, "with Tr R for ‖R‖*"):
        problem = equation_8(exact, solver, literal=literal)
        peer = once(partial(problem.solve, "SCS"), "cpu")
        peer_gap = gap(*(torch.from_numpy(problem.var_dict[name].value) for name in ("R", "Theta")))
        for tolerance in (t for t in TOLERANCES if t <= solver.tolerance):
            # Past its reach, float32 gives way to float64.
            solve = partial(replace(solver, tolerance=tolerance).solve, graph if tolerance > 1e-5 else exact)
            solution = solve()
            if (our_gap := gap(solution.laplacian, solution.state.precision)) <= peer_gap:
                break
        ours = seconds(solve, options.device, repeats=5)
        note = (
            f"{peer / ours:,.0f} times faster; above the optimum by {our_gap:.0e} against {peer_gap:.0e}; "
            f"{solution.convergence.iterations} iterations against {problem.solver_stats.num_iters:,}"
        )
        yield row(f"ADMM, N = {n}", f"CVXPY with SCS, {form}", ours, peer, 1 / 150, note)


def at_scale(options: Options) -> Iterator[Row]:
    n, device = 400 if options.quick else 2000, options.device
    data = large_sbm(n * MEAN_DEGREE // 2, device=device)
    graph = scaled(data, device)
    solver, solutions = as_written(graph), []
    solve = once(lambda: solutions.append(solver.solve(graph)), device)
    (solution,) = solutions
    iterations = solution.convergence.iterations
    # `eigh` takes longer on some spectra than on others, so it is timed on the loop's own input.
    matrix = solution.state.iterate.points[-1]
    eigh = seconds(partial(torch.linalg.eigh, matrix), device, warm_up=False)
    note = f"a solve, set-up included, over its {iterations} iterations; prox={solution.parameters['prox']}"
    yield row(f"ADMM iteration, N = {n:,}", "one eigh", solve / iterations, eigh, 1.4, note)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*did not converge")
        peak = peak_bytes(partial(replace(solver, max_iterations=6).solve, graph), device)
    note = "MiB, not seconds; the workspace of eigh included"
    yield row(f"ADMM memory, N = {n:,}", "one N × N matrix", peak / 2**20, 4 * n * n / 2**20, 14, note)
    products = seconds(
        partial(prox_logdet_products, matrix, 0.01), device, repeats=1, warm_up="cuda" in device
    )
    peer = once(partial(prox_logdet, matrix, 0.01), device)
    yield row(f"prox by products, N = {n:,}", "prox by eigh", products, peer, None, "meant for GPUs")


def against_lasso_peers(options: Options) -> Iterator[Row]:
    """Each runs to within a millionth of the optimum, judged in float64. Ours works in float32."""
    n = 40 if options.quick else 500
    for features, beta in (32, 0.3), (128, 0.6):
        data = sbm(10, features, nodes=n, feature_kind="centres")
        graph = scaled(data, options.device)
        objective = PrecisionObjective(graph.features.double(), precision_sparsity=beta)
        solvers = _lasso_solvers(graph, beta)
        exact = as_graph(data, graph.x, device=options.device, dtype=torch.float64)
        optimum = GraphicalLasso(precision_sparsity=beta, tolerance=1e-8).solve(exact).convergence.objective
        times = {}
        for name, solve in solvers.items():
            gaps = ((t, float(objective(solve(t).to(exact.weight))) - optimum) for t in TOLERANCES)
            tolerance = next(t for t, gap in gaps if gap <= GLASSO_GAP * abs(optimum))
            times[name] = seconds(partial(solve, tolerance), options.device, repeats=2, warm_up=False)
        ours, fastest = times.pop("ours"), min(times, key=times.__getitem__)
        note = "; ".join(f"{name} {time:.3g} s" for name, time in times.items())
        note += "" if "GGLasso" in times else "; GGLasso is not installed"
        yield row(f"glasso, N = {n}, F = {features}, β = {beta}", fastest, ours, times[fastest], 1, note)


def _lasso_solvers(graph: Graph, beta: float) -> dict[str, Callable[[float], Tensor]]:
    """For each solver, Θ as a function of its tolerance."""
    x, identity = graph.features.double().cpu(), torch.eye(graph.num_nodes, dtype=torch.float64)
    # The peers leave the diagonal unpenalised. It is positive, so its penalty is β·Tr Θ.
    covariance = (x @ x.T + beta * identity).numpy()

    def ours(tolerance: float) -> Tensor:
        return GraphicalLasso(precision_sparsity=beta, tolerance=tolerance).solve(graph).state.precision

    def scikit_learn(tolerance: float) -> Tensor:
        # Its outer loop may never reach a tolerance that its inner one does not beat.
        return torch.from_numpy(graphical_lasso(covariance, beta, tol=tolerance, enet_tol=tolerance / 1e3)[1])

    def gglasso(tolerance: float) -> Tensor:
        from gglasso.solver.single_admm_solver import block_SGL

        with contextlib.redirect_stdout(io.StringIO()):
            found = block_SGL(covariance, beta, identity.numpy(), tol=1e-12, rtol=tolerance)
        return torch.from_numpy(found["Theta"])

    return {"ours": ours, "scikit-learn": scikit_learn} | (
        {"GGLasso": gglasso} if find_spec("gglasso") else {}
    )


def plot(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(7, 1 + 0.55 * len(rows)))
    axes = figure.subplots()
    colours = [{True: "tab:green", False: "tab:red", None: "tab:grey"}[r.get("met")] for r in rows]
    axes.barh([f"{r['what']}\nover {r['beside']}" for r in rows], [r["ratio"] for r in rows], color=colours)
    for place, limit in ((place, r["limit"]) for place, r in enumerate(rows) if "limit" in r):
        axes.vlines(limit, place - 0.4, place + 0.4, color="black")
    axes.set(xscale="log", xlabel="ours over the peer: lower is better, and the mark is the limit")
    axes.invert_yaxis()
    return figure


def main() -> None:
    options = parse_options()
    warnings.filterwarnings("ignore", category=ReliabilityWarning)
    parts = {"cvxpy": against_cvxpy, "scale": at_scale, "glasso": against_lasso_peers}
    wanted = options.only or list(parts)
    if unknown := set(wanted) - set(parts):
        sys.exit(f"Unknown part {unknown.pop()!r}. The parts are {', '.join(parts)}.")
    rows = []
    for name in wanted:
        print(f"Timing {name} ...", file=sys.stderr, flush=True)
        rows += parts[name](options)
    publish("_".join(["speed_admm", *options.only]), rows, plot(rows), options)


if __name__ == "__main__":
    main()
