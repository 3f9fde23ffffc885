"""The function that Hydra calls for each job, in this process or in a launcher's worker."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from torch_anomedge.cli.arguments import STANDARD_INPUT
from torch_anomedge.cli.asking import settled
from torch_anomedge.cli.connections import Peers
from torch_anomedge.cli.failures import explanation
from torch_anomedge.cli.folders import from_start, job_folder
from torch_anomedge.cli.job import plan_job, run_job
from torch_anomedge.cli.overrides import INPUT_KEYS, OUTPUT_KEYS, Override
from torch_anomedge.cli.settings import Settings, complete
from torch_anomedge.cli.terminal import Terminal
from torch_anomedge.cli.verdict_files import folder_beside
from torch_anomedge.errors import AnomedgeError, InputError, UnclearEndsError

_TOO_MANY_FLAGS = 3


class Abandoned(BaseException):
    """Carries a failure that ends the whole run past Hydra, which would catch it and start the next job."""

    def __init__(self, error: Exception) -> None:
        self.error = error


@dataclass(frozen=True)
class Outcome:
    """What a job of a sweep hands back: the figures for the closing table, or the line of its failure."""

    folder: str
    figures: dict[str, float] | None = None
    error: str | None = None

    @property
    def status(self) -> int:
        """The exit status that this job calls for."""
        return 1 if self.error else _TOO_MANY_FLAGS * bool((self.figures or {}).get("too_many"))

    def __float__(self) -> float:
        """What a searching sweeper, such as Optuna's, optimises."""
        value = (self.figures or {}).get("average_precision", math.nan)
        if math.isnan(value):
            raise AnomedgeError(
                self.error
                or "This sweeper optimises the average precision, which needs edges known to be anomalous. "
                "Set truth, or plant.share."
            )
        return value


@dataclass(frozen=True)
class Task:
    """Launchers pickle it.

    Attributes:
        follows_out: Whether `out` says where the files go, and not Hydra's own folder.
        here: Whether the jobs run in this process, in turn.
        total: How many jobs the sweep has, if its sweeper knows beforehand.
        typed: The command line.
    """

    overrides: Mapping[str, Override]
    peers: Peers = field(repr=False)
    terminal: Terminal = field(repr=False)
    sweep: bool
    follows_out: bool
    here: bool
    total: int | None = None
    typed: Sequence[str] = ()

    def settings(self, config: DictConfig) -> Settings:
        """The complete settings of the job that Hydra has made current."""
        hydra = HydraConfig.get()
        settings = complete(config, self.overrides)
        if settings["out"]:
            settings["out"] = job_folder(
                settings["out"], hydra, sweep=self.sweep, follows_out=self.follows_out
            )
        for key in filter(settings.get, (*OUTPUT_KEYS, *INPUT_KEYS)):
            if key == "verdicts":
                settings[key] = [from_start(path, hydra) for path in settings[key]]
            else:
                settings[key] = from_start(settings[key], hydra)
        if self.sweep and settings["review"]:
            raise InputError(
                "A review asks questions, which a sweep cannot wait for. Review one job first, and give "
                "the sweep its file with verdicts=."
            )
        if STANDARD_INPUT in map(settings.get, INPUT_KEYS) and (self.sweep or settings["review"] is True):
            other = (
                "each job of a sweep would need it" if self.sweep else "review=true takes its answers there"
            )
            raise InputError(f"Standard input can be read only once, and {other}. Save the rows to a file.")
        if self.follows_out and "out" not in self.overrides:
            settings["out"] = folder_beside(settings)
        return settings

    def __call__(self, config: DictConfig) -> Outcome:
        if not self.sweep:
            return Outcome("", self._run(config, self.terminal))
        if not self.here:
            # Jobs that run side by side may share a screen, so each prints in one piece, and draws no bars.
            terminal = Terminal(speaks=True)
            config.progress = config.progress and not sys.stderr.isatty()
            with terminal.gathered():
                return self._job_of_sweep(config, terminal)
        try:
            return self._job_of_sweep(config, self.terminal)
        except Exception as error:
            raise Abandoned(error) from None

    def _job_of_sweep(self, config: DictConfig, terminal: Terminal) -> Outcome:
        hydra = HydraConfig.get()
        folder, total = str(hydra.sweep.subdir), f" of {self.total}" if self.total else ""
        terminal.show([f"== Job {hydra.job.num + 1}{total}: {folder}"])
        try:
            with terminal.plain_warnings():
                outcome = Outcome(folder, self._run(config, terminal))
        except Exception as error:
            # Processes that have fallen out of step cannot go on together.
            if self.peers.processes.count > 1:
                raise
            outcome = Outcome(folder, error=explanation(error))
            if self.here:
                terminal.error(outcome.error)
        terminal.show([""])
        return outcome

    def _run(self, config: DictConfig, terminal: Terminal) -> dict[str, float]:
        plan = plan_job(self.settings(config), leads=self.peers.processes.leads)
        try:
            return run_job(plan, self.peers, terminal)
        except UnclearEndsError as error:
            alone = not self.sweep and self.peers.processes.count == 1
            plan.settings.update(settled(error, self.typed, terminal if alone else None))
        return run_job(plan, self.peers, terminal)
