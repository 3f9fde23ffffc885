"""Complete the settings that Hydra composed for one job: fill in the defaults, and check every key."""

import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, Literal

from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from torch_anomedge.cli.catalogue import CONFIG, GROUPS
from torch_anomedge.cli.meanings import commented_keys
from torch_anomedge.cli.overrides import Override
from torch_anomedge.cli.schema import Key, accepts, keys_of
from torch_anomedge.datasets import plant_anomalies
from torch_anomedge.detection import detect
from torch_anomedge.errors import InputError
from torch_anomedge.readers import read_graph
from torch_anomedge.readers.signals import read_signals
from torch_anomedge.recovery import recover
from torch_anomedge.storage import write_outputs

Settings = dict[str, Any]

READER_KEYS = keys_of(read_graph, "edges") | keys_of(read_graph)
del READER_KEYS["like"]  # The command makes it of `history`.
_SIGNAL_KEYS = keys_of(read_signals, "nodes_in")
_FILE_KEYS = (*READER_KEYS, *_SIGNAL_KEYS, "signals", "history")
DETECT_KEYS = keys_of(detect, "seed", "count", "share", "fdr", "scale_features")
_SECTIONS = {
    "plant": keys_of(plant_anomalies, "count", "share", "kind"),
    "recovery": keys_of(recover, "add_edges", "threshold", "neighbours"),
}
_OWN_TYPES = {
    "out": str,
    "device": str,
    "dtype": Literal["float32", "float64"] | None,
    **dict.fromkeys(("top", "findings"), int),
    **dict.fromkeys(("port", "fail_above"), int | None),
    **dict.fromkeys(("progress", "recover", "report"), bool),
    "communities": bool | int,
    "review": bool | Literal["web"],
    "verdicts": str | Sequence[str] | None,
    "use": keys_of(detect, "use")["use"].annotation,
    **dict.fromkeys(("history", "signals", "model", "save_model"), str | None),
    "confidence": str | Literal[False] | None,
}
_TOP_KEYS = {
    **{name: Key(default, _OWN_TYPES[name], meaning) for name, default, meaning in commented_keys(CONFIG)},
    **DETECT_KEYS,
    **keys_of(write_outputs, "table_format"),
    **READER_KEYS,
    **_SIGNAL_KEYS,
}


def plain_keys() -> dict[str, Key]:
    """The keys that are the same whatever the solver and the data set, by their dotted names."""
    return _TOP_KEYS | _dotted(_SECTIONS)


def group_keys(group: str, target: object) -> dict[str, Key]:
    """The keys of the solver or data set with the import path `target`."""
    keys = keys_of(resolve_target(group, target))
    if group == "dataset" and "seed" in keys:
        keys["seed"] = Key(
            "${seed}", int, f"{keys['seed'].meaning} Unless set, it is the run's `seed`.".strip()
        )
    return keys


def _dotted(sections: dict[str, dict[str, Key]]) -> dict[str, Key]:
    return {f"{name}.{leaf}": key for name, keys in sections.items() for leaf, key in keys.items()}


def plain_defaults() -> Settings:
    """The defaults that are the same whatever the solver and the data set."""
    return {name: _defaults(keys) for name, keys in _SECTIONS.items()} | _defaults(_TOP_KEYS)


def complete(config: DictConfig, overrides: Mapping[str, Override]) -> Settings:
    """The settings of the job that Hydra composed as `config`: all of them, checked, in plain values."""
    with explained():
        given: Any = OmegaConf.to_container(config)
        given.pop("hydra", None)
        names = {group: config[group].get("_target_") for group in GROUPS}
        targets = {group: resolve_target(group, name) for group, name in names.items()}
        sections = {group: group_keys(group, name) for group, name in names.items()} | _SECTIONS
        # The defaults go in before anything is resolved, so that ${solver.rank} may name one of them.
        defaults = {name: _defaults(keys) for name, keys in sections.items()} | _defaults(_TOP_KEYS)
        whole = OmegaConf.merge(defaults, given)
        # The caches hold what ${now:...} was, which must be one time for the whole run.
        OmegaConf.copy_cache(config, whole)
        settings: Any = OmegaConf.to_container(whole, resolve=True)
        OmegaConf.copy_cache(whole, config)
    # A swept key's own text is among the job's overrides. Hydra rewrites the others, as 007 to 7.
    words: Any = OmegaConf.to_container(HydraConfig.get().overrides.task)
    texts = {key: text for key, _, text in (word.lstrip("+").partition("=") for word in words)}
    texts |= {key: override.text for key, override in overrides.items() if not override.swept}
    _check(settings, sections, targets, texts)
    settings = _one_source(settings, texts)
    _check_plant(settings, texts)
    if settings["use"] in ("false", "none"):  # As time=false turns off one column.
        settings["use"] = []
    if (verdicts := settings["verdicts"]) is not None:
        settings["verdicts"] = [verdicts] if isinstance(verdicts, str) else list(map(str, verdicts))
    return settings


@contextmanager
def explained() -> Iterator[None]:
    """Turn a failure of Hydra's into one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0].rstrip(".")
        remedy = "See --help."
        if re.search("Could not find 'hydra/(launcher|sweeper)/", cause):
            remedy = "Install its plugin, as in: pip install hydra-joblib-launcher hydra-submitit-launcher"
        raise InputError(f"The settings cannot be read: {cause}. {remedy}") from error


def resolve_target(group: str, name: object) -> Callable[..., Any]:
    """The class or function with the import path `name`."""
    try:
        target = pkgutil.resolve_name(str(name))
        keys_of(target)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(
            f"{group}._target_ is {name!r}, which cannot be used ({error}). "
            "Give the full import path of a class or function; a module of your own must be on PYTHONPATH."
        ) from error
    return target


def _defaults(keys: dict[str, Key]) -> Settings:
    return {name: key.default for name, key in keys.items()}


def put(settings: Settings, key: str, value: object) -> None:
    """Set the dotted `key`."""
    *parents, last = key.split(".")
    for parent in parents:
        if not isinstance(settings.get(parent), dict):
            settings[parent] = {}
        settings = settings[parent]
    settings[last] = value


def _check(
    settings: Settings,
    sections: dict[str, dict[str, Key]],
    targets: dict[str, Callable[..., Any]],
    texts: dict[str, str],
) -> None:
    known = _TOP_KEYS | _dotted(sections)
    # The sections come last, as they may only repeat a bad ${seed}.
    for name, value in sorted(settings.items(), key=lambda item: item[0] in sections):
        if name in _TOP_KEYS:
            settings[name] = known[name].checked(name, value, texts.get(name))
        elif name not in sections:
            raise _unknown_key(next((k for k in texts if k.startswith(f"{name}.")), name), list(known))
        elif not isinstance(value, dict):
            raise InputError(f"{name} is {value!r}. Set one of its keys: {', '.join(sections[name])}.")
        else:
            for leaf in value:
                if (key := f"{name}.{leaf}") in known:
                    value[leaf] = known[key].checked(key, value[leaf], texts.get(key))
                elif not (name in targets and (leaf == "_target_" or accepts(targets[name], leaf))):
                    raise _unknown_key(key, list(known))


def _unknown_key(key: str, known: list[str]) -> InputError:
    section, _, leaf = key.rpartition(".")
    siblings = [name.partition(".")[2] for name in known if name.startswith(f"{section}.")]
    # `rank=8` means `solver.rank=8`, and `dataset.source=from` means `source=from`.
    elsewhere = [name for name in known if name.rpartition(".")[2] == leaf]
    if section in GROUPS:
        nearest = [f"{section}.{name}" for name in get_close_matches(leaf, siblings)]
        where = f"This {GROUPS[section]} takes: {', '.join(siblings) or 'no settings'}."
    else:
        nearest, where = get_close_matches(key, [*GROUPS, *known]), "--help lists them all."
    hint = "".join(f" Did you mean {name!r}?" for name in (elsewhere or nearest)[:1])
    return InputError(f"Unknown setting {key!r}.{hint} {where}")


def _one_source(settings: Settings, texts: dict[str, str]) -> Settings:
    """`settings` without the keys of the source that is not in use: the data set, or the files."""
    from_files = settings["edges"] is not None or settings["signals"] is not None
    unused = ("dataset", "plant") if from_files else _FILE_KEYS
    given = [key for key, text in texts.items() if key.partition(".")[0] in unused and text != "null"]
    if given and not from_files:
        hint = f", or write dataset.{given[0]}" if given[0] in settings["dataset"] else ""
        raise InputError(
            f"{given[0]} is for reading files, but no edge file was given. Name one first{hint}."
        )
    return {key: value for key, value in settings.items() if key not in unused}


def _check_plant(settings: Settings, texts: dict[str, str]) -> None:
    """A kind alone plants nothing. An amount of null is let by, as a sweep may begin with the clean graph."""
    if "plant" in settings and "plant.kind" in texts:
        amounts = ("count", "share")
        if all(settings["plant"][key] is None and f"plant.{key}" not in texts for key in amounts):
            raise InputError("plant.kind alone plants nothing. Set plant.count or plant.share too.")
