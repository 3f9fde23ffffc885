"""The settings of every job, found before any runs, so that a mistake does not wait for the others."""

from collections.abc import Iterator
from pathlib import Path

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf, read_write

from torch_anomedge.cli.folders import name_sweep_folders
from torch_anomedge.cli.settings import Settings, explained
from torch_anomedge.cli.task import Task
from torch_anomedge.errors import InputError


def is_basic(plugin: DictConfig) -> bool:
    """Whether the sweeper or launcher is the one that Hydra comes with."""
    return str(plugin._target_).startswith("hydra._internal.core_plugins.")


def rehearse(loader: ConfigLoader, config: DictConfig, task: Task) -> Iterator[Settings]:
    """Each job's settings, in turn. A sweeper that searches chooses its jobs as it goes, and gives none."""
    with explained():
        if not task.sweep:
            yield _settings(config, 0, task)
        elif is_basic(config.hydra.sweeper):
            for number, words in enumerate(_grid(loader, config)):
                job = loader.load_sweep_config(config, words)
                settings = _settings(job, number, task)
                # The jobs that follow, and the real ones, then see the same ${now:...}.
                OmegaConf.copy_cache(job, config)
                yield settings


def _grid(loader: ConfigLoader, config: DictConfig) -> list[list[str]]:
    """The overrides of each job, as the basic sweeper will give them."""
    listed = [f"{key}={values}" for key, values in (config.hydra.sweeper.params or {}).items()]
    typed = OmegaConf.to_container(config.hydra.overrides.task)
    assert isinstance(typed, list)
    overrides = OverridesParser.create(loader).parse_overrides([*listed, *typed])
    for override in overrides:
        if override.is_interval_sweep():
            key = override.key_or_group
            raise InputError(
                f"{override.input_line} lists no values to run. Write {key}=a,b,c or {key}=range(0,3), or "
                "name a sweeper that searches an interval."
            )
    (jobs,) = BasicSweeper.split_arguments(overrides, None)
    name_sweep_folders(
        jobs, {override.key_or_group for override in overrides if override.is_sweep_override()}
    )
    return jobs


def _settings(job: DictConfig, number: int, task: Task) -> Settings:
    """Tell the job what its launcher will tell it, and read its settings."""
    hydra, current = job.hydra, HydraConfig.instance()
    hydra.job.num, hydra.job.id = number, number
    earlier = current.cfg
    try:
        current.set_config(job)
        folder = Path(str(hydra.sweep.dir), str(hydra.sweep.subdir)) if task.sweep else Path(hydra.run.dir)
        with read_write(hydra.runtime):
            hydra.runtime.output_dir = str(folder.absolute())
        current.set_config(job)
        return task.settings(job)
    finally:
        current.cfg = earlier
