"""Do what a command line asks: show the settings, run one job, or run a sweep of them."""

import warnings
from pathlib import Path
from typing import Any

import yaml

from torch_anomedge.cli.arguments import Arguments
from torch_anomedge.cli.catalogue import GROUPS
from torch_anomedge.cli.connections import Peers
from torch_anomedge.cli.failures import explanation
from torch_anomedge.cli.job import plan_job, run_job
from torch_anomedge.cli.overrides import Override, folder_names
from torch_anomedge.cli.printout import describe_sweep
from torch_anomedge.cli.ranks import Processes
from torch_anomedge.cli.settings import Settings, compose
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputWarning
from torch_anomedge.runtime.phrases import unknown_name


def dispatch(
    arguments: Arguments, jobs: list[list[Override]], processes: Processes, terminal: Terminal
) -> int:
    """Returns the exit status."""
    if arguments.help:
        settings = compose(jobs[0], arguments.config_dir)[0]
        terminal.show(["", *_yaml({group: settings[group] for group in GROUPS if group in settings})])
        return 0
    if arguments.cfg:
        terminal.show(_yaml(_configuration(arguments, jobs[0])))
        return 0
    if any(override.key.startswith(("hydra.", "hydra/")) for override in jobs[0]):
        message = "Settings under hydra have no effect: jobs run here in turn, and write under out."
        warnings.warn(message, InputWarning, stacklevel=1)
    if not jobs[0]:
        terminal.show(["No graph was named, so this is a built-in one. --help shows how to use your own."])
    composed = [compose(job, arguments.config_dir)[0] for job in jobs]
    with Peers(processes) as peers:
        if arguments.multirun:
            return _sweep(dict(zip(folder_names(jobs), composed, strict=True)), peers, terminal)
        run_job(plan_job(composed[0], peers), peers, terminal)
    return 0


def _sweep(jobs: dict[str, Settings], peers: Peers, terminal: Terminal) -> int:
    # All are planned first, so that a mistake in the last job does not wait for the others to run.
    plans = {
        folder: plan_job(settings | {"out": str(Path(settings["out"], folder))}, peers)
        for folder, settings in jobs.items()
    }
    figures: dict[str, dict[str, float] | None] = {}
    for number, (folder, plan) in enumerate(plans.items(), 1):
        terminal.show([f"== Job {number} of {len(plans)}: {folder}"])
        try:
            with terminal.plain_warnings():
                figures[folder] = run_job(plan, peers, terminal)
        except Exception as error:
            # Processes that have fallen out of step cannot go on together.
            if peers.processes.count > 1:
                raise
            terminal.error(explanation(error))
            figures[folder] = None
        terminal.show([""])
    if peers.processes.leads:
        terminal.show(describe_sweep(figures))
    return int(None in figures.values())


def _configuration(arguments: Arguments, job: list[Override]) -> object:
    settings, own = compose(job, arguments.config_dir)
    shown: Any = {} if arguments.cfg == "job" else {"hydra": own}
    shown |= {} if arguments.cfg == "hydra" else settings
    for key in arguments.package.split(".") if arguments.package else ():
        if not isinstance(shown, dict) or key not in shown:
            raise unknown_name("key", key, shown if isinstance(shown, dict) else ())
        shown = shown[key]
    return shown


def _yaml(value: object) -> list[str]:
    return yaml.safe_dump(value, sort_keys=False, allow_unicode=True).removesuffix("...\n").splitlines()
