"""Do what a command line asks: show the settings, or have Hydra run one job or a sweep of them."""

import textwrap
from collections.abc import Mapping
from contextlib import nullcontext, redirect_stderr
from dataclasses import replace
from io import StringIO
from tempfile import TemporaryDirectory
from typing import Any

import yaml
from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.core.utils import configure_log, run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from torch_anomedge.cli.arguments import Arguments
from torch_anomedge.cli.catalogue import GROUPS
from torch_anomedge.cli.composition import addresses_hydra, composed
from torch_anomedge.cli.connections import Peers
from torch_anomedge.cli.job import plan_job
from torch_anomedge.cli.overrides import Override
from torch_anomedge.cli.printout import describe_sweep
from torch_anomedge.cli.ranks import Processes
from torch_anomedge.cli.rehearsal import is_basic, rehearse
from torch_anomedge.cli.schema import Key
from torch_anomedge.cli.settings import Settings, explained, group_keys, plain_keys
from torch_anomedge.cli.task import Abandoned, Task
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.errors import InputError
from torch_anomedge.runtime.phrases import unknown_name

_HELP_WIDTH = 98


def dispatch(
    arguments: Arguments, overrides: Mapping[str, Override], processes: Processes, terminal: Terminal
) -> int:
    """Returns the exit status."""
    shows = arguments.help or arguments.cfg
    # Hydra makes its folders, and writes multirun.yaml, unasked. A plain run leaves only its own files.
    hidden = not shows and not (processes.leads and addresses_hydra(overrides))
    with (
        TemporaryDirectory(prefix="anomedge-") if hidden else nullcontext() as scratch,
        composed(arguments, overrides, scratch) as (loader, config),
    ):
        sweep = config.hydra.mode == RunMode.MULTIRUN
        here = not sweep or is_basic(config.hydra.launcher)
        task = Task(overrides, Peers(processes), terminal, sweep, hidden or "out" in overrides, here)
        rehearsed = rehearse(loader, config, task)
        if shows:
            # Without a first job to show, the keys that are swept have their defaults.
            first = next(rehearsed, None) or next(rehearse(loader, config, replace(task, sweep=False)))
            terminal.show(_helped(first, overrides) if arguments.help else _shown(arguments, first, config))
            return 0
        if not overrides:
            terminal.show(
                ["No graph was named, so this is a built-in one. --help shows how to use your own."]
            )
        jobs = list(rehearsed)
        if processes.count > 1 and not (here and jobs):
            raise InputError(
                "Under torchrun, all processes work on one job at a time. Leave out hydra/launcher and "
                "hydra/sweeper, or start the command without torchrun."
            )
        with task.peers:
            _check(jobs, task, probes=here and not config.hydra.job.env_set)
            with explained():
                configure_log(config.hydra.hydra_logging, config.hydra.verbose)
                callbacks = Callbacks(config if processes.leads else None)
            launch = _sweep if sweep else _run
            try:
                return launch(
                    config,
                    HydraContext(loader, callbacks),
                    replace(task, total=len(jobs), typed=arguments.typed),
                )
            except Abandoned as abandoned:
                failure = abandoned.error
            raise failure


def _check(jobs: list[Settings], task: Task, *, probes: bool) -> None:
    """`probes` is false where the job sees other GPUs: on a cluster, or under an environment of its own.

    CUDA reads CUDA_VISIBLE_DEVICES only once, at the first question.
    """
    for settings in jobs:
        if probes:
            task.peers.device(settings["device"])
        plan_job(settings, leads=task.peers.processes.leads)
    if len({settings["out"] for settings in jobs}) < len(jobs):
        raise InputError(
            "Two jobs of this sweep would write to one folder. Put ${hydra.job.num} in hydra.sweep.subdir."
        )
    models = [settings["save_model"] for settings in jobs if settings["save_model"] is not None]
    if len(set(models)) < len(models):
        raise InputError("Two jobs of this sweep would save one model. Put ${hydra:job.num} in save_model.")


def _run(config: DictConfig, context: HydraContext, task: Task) -> int:
    context.callbacks.on_run_start(config=config, config_name=config.hydra.job.config_name)
    returned = run_job(task, config, "hydra.run.dir", None, context)
    context.callbacks.on_run_end(config=config, config_name=config.hydra.job.config_name, job_return=returned)
    # This raises the job's failure, after a line of Hydra's that would stand before ours.
    with redirect_stderr(StringIO()):
        return returned.return_value.status


def _sweep(config: DictConfig, context: HydraContext, task: Task) -> int:
    context.callbacks.on_multirun_start(config=config, config_name=config.hydra.job.config_name)
    words: Any = OmegaConf.to_container(config.hydra.overrides.task)
    with explained():
        sweeper = Plugins.instance().instantiate_sweeper(
            hydra_context=context, task_function=task, config=config
        )
        batches = sweeper.sweep(words)
    context.callbacks.on_multirun_end(config=config, config_name=config.hydra.job.config_name)
    # A sweeper that searches reports its own findings.
    if not is_basic(config.hydra.sweeper):
        return 0
    outcomes = [returned.return_value for batch in batches for returned in batch]
    failed = [outcome for outcome in outcomes if outcome.error]
    for outcome in () if task.here else failed:
        task.terminal.error(f"{outcome.folder}: {outcome.error}")
    if task.peers.processes.leads:
        task.terminal.show(describe_sweep({outcome.folder: outcome.figures for outcome in outcomes}))
    return 1 if failed else max((outcome.status for outcome in outcomes), default=0)


def _helped(settings: Settings, overrides: Mapping[str, Override]) -> list[str]:
    """The keys of the data set and the solver, and the others that were named, each under its meaning."""

    def entry(name: str, value: object, key: Key | None, indent: str = "") -> list[str]:
        comment = textwrap.wrap(key.meaning if key else "", _HELP_WIDTH - len(indent))
        return [indent + line for line in (*(f"# {text}" for text in comment), *_yaml({name: value}))]

    lines = [""]
    for group in filter(settings.get, GROUPS):
        keys = group_keys(group, settings[group]["_target_"])
        lines.append(f"{group}:")
        for name, value in settings[group].items():
            lines += entry(name, value, keys.get(name), "  ")
    for name, key in plain_keys().items():
        section, _, leaf = name.rpartition(".")
        if name in overrides and (section or leaf) in settings:
            lines += entry(name, settings.get(section, settings)[leaf], key)
    return lines


def _shown(arguments: Arguments, settings: Settings, config: DictConfig) -> list[str]:
    own = OmegaConf.to_container(config.hydra, enum_to_str=True)
    shown: Any = {} if arguments.cfg == "job" else {"hydra": own}
    shown |= {} if arguments.cfg == "hydra" else settings
    for key in arguments.package.split(".") if arguments.package else ():
        if not isinstance(shown, dict) or key not in shown:
            raise unknown_name("key", key, shown if isinstance(shown, dict) else ())
        shown = shown[key]
    return _yaml(shown)


def _yaml(value: object) -> list[str]:
    return yaml.safe_dump(value, sort_keys=False, allow_unicode=True).removesuffix("...\n").splitlines()
