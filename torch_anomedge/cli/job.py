"""One job, from its settings to its files."""

from contextlib import nullcontext
from dataclasses import dataclass

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.cli import sources
from torch_anomedge.cli.connections import Peers
from torch_anomedge.cli.printout import describe_input, describe_result
from torch_anomedge.cli.settings import DETECT_KEYS, Settings
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.detection import detect
from torch_anomedge.errors import InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.judging.flagging import check_rule
from torch_anomedge.metrics import evaluate
from torch_anomedge.recovery.recovering import check_edits, recover
from torch_anomedge.report import render_report
from torch_anomedge.result import Ranking, Result
from torch_anomedge.runtime.team import assist, set_aside
from torch_anomedge.solvers import ALS, Solver
from torch_anomedge.storage import check_out, write_outputs
from torch_anomedge.storage.origin import origin_of


@dataclass(frozen=True)
class Plan:
    """A job whose settings have passed every check that needs no graph."""

    settings: Settings
    solver: Solver


def plan_job(settings: Settings, *, leads: bool) -> Plan:
    """Find what is wrong with `settings` now, and not after the graph has been read or solved."""
    check_rule(settings["count"], settings["share"], settings["fdr"])
    check_edits(settings["recovery"]["threshold"], settings["recovery"]["neighbours"])
    if settings["top"] < 0:
        raise InputError(f"top is {settings['top']}. Give the number of edges to print, 0 or more.")
    if "" in sources.input_files(settings):
        raise InputError("The name of an input file is empty. Give its path.")
    if not settings["out"]:
        raise InputError("out is empty. Name a folder; out=. is the current one.")
    make = sources.bound(settings["solver"])
    if not (isinstance(make.func, type) and issubclass(make.func, Solver)):
        raise InputError(f"solver._target_ is {settings['solver']['_target_']}. Name a subclass of Solver.")
    if leads:
        check_out(settings["out"], sources.input_files(settings), settings["table_format"])
    return Plan(settings, make())


def run_job(plan: Plan, peers: Peers, terminal: Terminal) -> dict[str, float]:
    """Detect, recover, write and print. Returns the figures by which a sweep's jobs are compared.

    Only the leader reads the graph. The other processes do what work it deals them.
    """
    settings = plan.settings
    device = peers.device(settings["device"])
    group = peers.group(settings["device"], sums=isinstance(plan.solver, ALS))
    if group is not None and not peers.processes.leads:
        assist(group, device)
        return {}
    progress, title = settings["progress"], sources.title(settings)
    with terminal.stage(f"Loading {title}", progress):
        data = sources.load(settings)
    terminal.show(describe_input(title, data))
    with terminal.stage(f"Scoring the edges with {plan.solver.name}", progress):
        graph = as_graph(data, device=device, dtype=settings["dtype"] and getattr(torch, settings["dtype"]))
        options = {key: settings[key] for key in DETECT_KEYS}
        # In a shared solve this process, too, should hold no more than its own edges.
        with nullcontext() if group is None else set_aside(data.stores):
            result = detect(graph, plan.solver, **options, progress=progress, group=group)
    del graph
    return _deliver(result, data, settings, terminal)


def _deliver(result: Result, data: Data, settings: Settings, terminal: Terminal) -> dict[str, float]:
    progress = settings["progress"]
    ranking, origin = result.ranking(), origin_of(result, data)
    truth = None if origin.truth is None else origin.truth.to(result.graph.device)[ranking.column]
    metrics = None if truth is None else _metrics(result, ranking, truth)
    recovered = report = None
    if settings["recover"]:
        with terminal.stage("Recovering the graph", progress):
            recovered = recover(data, seed=result.seed, result=result, **settings["recovery"])
    with terminal.stage(f"Writing to {settings['out']}", progress):
        if settings["report"]:
            title = sources.title(settings)
            report = render_report(result, data, recovered=recovered, metrics=metrics, title=title)
        files = write_outputs(
            settings["out"],
            result,
            data,
            recovered=recovered,
            settings=settings,
            metrics=metrics,
            report_html=report,
            inputs=sources.input_files(settings),
            table_format=settings["table_format"],
        )
    worst = ranking[: settings["top"]]
    terminal.show(describe_result(result, worst, origin.ends(worst), truth, metrics, recovered, files))
    return {"flagged": int(result.edge_flagged.sum()), "share": result.share, **(metrics or {})}


def _metrics(result: Result, ranking: Ranking, truth: Tensor) -> dict[str, float] | None:
    if not len(ranking):
        return None
    candidates = result.solution.candidates
    candidates = None if candidates is None else candidates[ranking.edge]
    return evaluate(ranking.score, truth, candidates=candidates, flagged=ranking.flagged)
