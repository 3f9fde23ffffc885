"""Hand a command line to Hydra: the configuration that it starts from, and the words that override it."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.types import RunMode
from omegaconf import DictConfig

from torch_anomedge.cli.arguments import Arguments
from torch_anomedge.cli.catalogue import CONF, GROUPS
from torch_anomedge.cli.folders import SWEEP_FOLDER, name_sweep_folders
from torch_anomedge.cli.overrides import Override
from torch_anomedge.cli.settings import explained, plain_defaults, put


def addresses_hydra(overrides: Mapping[str, Override]) -> bool:
    """Whether the user asks for Hydra's own features, and so expects its files and its log."""
    return any(o.verbatim or (not o.literal and "${hydra:" in o.text) for o in overrides.values())


@contextmanager
def composed(
    arguments: Arguments, overrides: Mapping[str, Override], scratch: str | None
) -> Iterator[tuple[ConfigLoader, DictConfig]]:
    """Hydra's loader, and the configuration of the whole run or sweep.

    Args:
        scratch: A folder for the files that Hydra writes of its own accord, if they are not wanted.
    """
    words = [_word(override) for override in overrides.values() if not override.literal]
    if scratch is not None:
        folder = QuotedString(_escaped(scratch), Quote.single).with_quotes()
        words += [f"hydra.run.dir={folder}", f"hydra.sweep.dir={folder}"]
    with hydra.initialize_config_dir(str(CONF), job_name="anomedge", version_base="1.3"):
        name_sweep_folders(None)
        store = ConfigStore.instance()
        store.store("anomedge_defaults", _defaults(overrides), provider="anomedge")
        store.store(
            "anomedge", _primary(arguments, overrides, quiet=scratch is not None), provider="anomedge"
        )
        loader = GlobalHydra.instance().config_loader()
        with explained():
            config = loader.load_configuration(
                "anomedge", words, RunMode.MULTIRUN if arguments.multirun else RunMode.RUN
            )
        config.hydra.mode = RunMode.MULTIRUN if arguments.multirun else config.hydra.mode or RunMode.RUN
        yield loader, config


def _word(override: Override) -> str:
    if override.verbatim is not None:
        return override.verbatim
    # A mapping may bring entries that its key does not have yet.
    return f"{'++' if override.text.startswith('{') else ''}{override.key}={override.text}"


def _defaults(overrides: Mapping[str, Override]) -> dict[str, Any]:
    """What lies beneath conf/config.yaml."""
    node: dict[str, Any] = {}
    # With a place made for it, no key needs Hydra's "+". Which keys exist is for the signatures to say.
    for key, override in overrides.items():
        if key not in GROUPS and override.verbatim is None and not override.literal:
            put(node, key, None)
    for key, default in plain_defaults().items():
        if not isinstance(node.get(key), dict):
            node[key] = default
    own: dict[str, Any] = {"output_subdir": None, "sweep": {"subdir": SWEEP_FOLDER}}
    # OmegaConf cannot add an entry to the null that Hydra starts these from.
    if any(key.startswith("hydra.sweeper.params") for key in overrides):
        own["sweeper"] = {"params": {}}
    # An `out` that differs from job to job has no value in the sweep as a whole. Hydra's defaults stand then.
    out = overrides.get("out")
    if out is None or out.literal or "${" not in out.text:
        folder = _escaped(os.path.expanduser(out.text)) if out and out.literal else "${out}"
        own["run"], own["sweep"]["dir"] = {"dir": folder}, folder
    return node | {"hydra": own}


def _primary(arguments: Arguments, overrides: Mapping[str, Override], *, quiet: bool) -> dict[str, Any]:
    """conf/config.yaml, with the names that were typed laid over it, so that ${...} may refer to them."""
    logs = ("job_logging", "hydra_logging") if quiet else ("job_logging",)
    silenced = [{f"override hydra/{log}": "none"} for log in logs]
    node: dict[str, Any] = {"defaults": ["anomedge_defaults", "config", "_self_", *silenced]}
    for key, override in overrides.items():
        if override.literal and key not in ("defaults", "hydra"):
            put(node, key, _escaped(override.text))
    if arguments.config_dir is not None:
        node["hydra"] = {"searchpath": [_escaped(f"file://{Path(arguments.config_dir).absolute()}")]}
    return node


def _escaped(text: str) -> str:
    """`text` as OmegaConf must be given it, to find no interpolation there."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)
