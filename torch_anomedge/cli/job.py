"""One job, from its settings to its files."""

from dataclasses import dataclass
from pathlib import Path

from torch_geometric.data import Data

from torch_anomedge.cli import scoring, sources, verdict_files
from torch_anomedge.cli.connections import Peers
from torch_anomedge.cli.learning import learn_from_signals
from torch_anomedge.cli.listing import worst_first
from torch_anomedge.cli.measures import measure
from torch_anomedge.cli.printout import describe_input, describe_model, describe_result
from torch_anomedge.cli.settings import Settings
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputError
from torch_anomedge.explanations.findings import findings_of
from torch_anomedge.graph.row_reading import check_use
from torch_anomedge.judging.flagging import check_rule
from torch_anomedge.model import Model
from torch_anomedge.recovery.communities import communities
from torch_anomedge.recovery.recovering import check_edits, recover
from torch_anomedge.report import render_report
from torch_anomedge.report.answer import has_ground, judged, unit
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.runtime.team import assist
from torch_anomedge.solvers import ALS, Solver
from torch_anomedge.storage import check_out, write_outputs
from torch_anomedge.storage.models import check_model_path, load_model
from torch_anomedge.storage.origin import origin_of

_COUNTS = {
    "top": "edges to print",
    "findings": "nodes and pairs to list",
    "fail_above": "flags to allow",
    "communities": "communities",
}


@dataclass(frozen=True)
class Plan:
    """A job whose settings have passed every check that needs no graph."""

    settings: Settings
    solver: Solver


def plan_job(settings: Settings, *, leads: bool) -> Plan:
    """Find what is wrong with `settings` now, and not after the graph has been read or solved."""
    check_rule(settings["count"], settings["share"], settings["fdr"])
    check_edits(settings["recovery"]["threshold"], settings["recovery"]["neighbours"])
    check_use(settings["use"])
    for key, what in _COUNTS.items():
        if (settings[key] or 0) < 0:
            raise InputError(f"{key} is {settings[key]}. Give the number of {what}, 0 or more.")
    if not 0 <= (settings["port"] or 0) < 2**16:
        raise InputError(f"port is {settings['port']}. Give a number up to 65535, or leave it out.")
    if "" in sources.input_files(settings):
        raise InputError("The name of an input file is empty. Give its path.")
    if not settings["out"]:
        raise InputError("out is empty. Name a folder; out=. is the current one.")
    make = sources.bound(settings["solver"])
    if not (isinstance(make.func, type) and issubclass(make.func, Solver)):
        raise InputError(f"solver._target_ is {settings['solver']['_target_']}. Name a subclass of Solver.")
    if leads and settings["save_model"] is not None:
        check_model_path(settings["save_model"])
    if leads:
        check_out(settings["out"], sources.input_files(settings), settings["table_format"])
    return Plan(settings, make())


def run_job(plan: Plan, peers: Peers, terminal: Terminal) -> dict[str, float]:
    """Detect, learn, recover, write and print. Returns the figures by which a sweep's jobs are compared.

    Only the leader reads the graph. The other processes do what work it deals them.
    """
    settings = plan.settings
    device = peers.device(settings["device"])
    learns = settings.get("signals") is not None and settings["edges"] is None
    shared = not learns and settings["model"] is None
    group = peers.group(settings["device"], sums=isinstance(plan.solver, ALS)) if shared else None
    if not peers.processes.leads:
        if group is not None:
            assist(group, device)
        return {}
    if learns:
        return learn_from_signals(settings, device, terminal)
    with terminal.stage(f"Loading {sources.title(settings)}", settings["progress"]):
        model = None if settings["model"] is None else load_model(settings["model"], device=device)
        data, history = sources.load(settings, model and model.recipe)
    use = sources.checks_to_make(settings, data, plan.solver) if model is None else model.use
    if use:
        check_out(settings["out"], sources.input_files(settings), settings["table_format"], rows=True)
    verdict_files.check_readable(settings, data)
    terminal.show(describe_input(settings, data, history, terminal.width))
    scorer = plan.solver.name if model is None else settings["model"]
    with terminal.stage(f"Scoring the {'rows' if use else 'edges'} with {scorer}", settings["progress"]):
        if model is None:
            result, model = scoring.fitted(settings, plan.solver, data, history, use, device, group)
        else:
            result = scoring.scored(model, data, settings)
    result, verdicts = verdict_files.learn(result, data, settings, terminal, history)
    del history
    return _deliver(result, data, model if settings["save_model"] else None, settings, verdicts, terminal)


def _deliver(
    result: Result,
    data: Data,
    model: Model | None,
    settings: Settings,
    verdicts: list[Path],
    terminal: Terminal,
) -> dict[str, float]:
    progress, origin = settings["progress"], origin_of(result, data)
    order = worst_first(result)
    recovered = report = findings = labels = None
    if settings["findings"]:
        with terminal.stage("Looking for suspect nodes and missing links", progress):
            findings = findings_of(result, data, settings["findings"])
    if wanted := settings["communities"]:
        with terminal.stage("Finding the communities", progress):
            labels = communities(data, None if wanted is True else wanted, result.seed, result=result)
    if settings["recover"]:
        with terminal.stage("Recovering the graph", progress):
            recovered = recover(data, seed=result.seed, result=result, **settings["recovery"])
    metrics = measure(result, origin, order, recovered)
    with terminal.stage(f"Writing to {settings['out']}", progress):
        if settings["report"]:
            title = sources.title(settings)
            report = render_report(
                result,
                data,
                recovered=recovered,
                metrics=metrics,
                title=title,
                findings=findings,
                verdicts=verdicts,
            )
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
            findings=findings,
            communities=labels,
        )
    if model is not None:
        with terminal.stage(f"Saving {settings['save_model']}", progress):
            model = scoring.save(model, result, settings["save_model"])
    advice = verdict_files.next_step(settings, verdicts, origin)
    terminal.show(
        describe_result(
            result,
            origin,
            order,
            top=settings["top"],
            metrics=metrics,
            recovered=recovered,
            findings=findings,
            communities=labels,
            files=files,
            saved="" if model is None else describe_model(model, settings["save_model"]),
            advice=advice,
            width=terminal.width,
        )
    )
    flagged, allowed = int(judged(result)[2].sum()), settings["fail_above"]
    if too_many := allowed is not None and flagged > allowed:
        terminal.note(f"Failed: {counted(flagged, unit(result))} flagged, and fail_above is {allowed:,}.")
    elif allowed is not None and not (result.flag_rule or has_ground(result)):
        terminal.note("warning: fail_above is met only because there is no ground for flagging any row.")
    return {"flagged": flagged, "too_many": too_many, "share": result.share, **(metrics or {})}
