"""The graph that a job's settings name: a user's files, or a data set."""

import inspect
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from torch_geometric.data import Data, Dataset

from torch_anomedge.cli.settings import READER_KEYS, Settings
from torch_anomedge.datasets import plant_anomalies
from torch_anomedge.datasets.geometric import graph_of, load_class
from torch_anomedge.errors import InputError
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.readers import read_graph


def load(settings: Settings) -> Data:
    """Read the files, or make the data set and plant in it what `plant` asks for."""
    if "edges" in settings:
        return read_graph(**{key: settings[key] for key in READER_KEYS})
    make = bound(settings["dataset"])
    if inspect.isclass(make.func) and issubclass(make.func, Dataset):
        made = load_class(make.func, make.keywords, settings["seed"])
    else:
        try:
            inspect.signature(make.func).bind(**make.keywords)
        except TypeError as error:
            raise InputError(f"Cannot call {settings['dataset']['_target_']}: {error}. Set it.") from None
        made = make()
    data = as_data(graph_of(made) if isinstance(made, Dataset) else made)
    plant = settings["plant"]
    if plant["count"] is None and plant["share"] is None:
        return data
    return plant_anomalies(data, **plant, seed=settings["seed"])


def bound(section: Mapping[str, Any]) -> partial[Any]:
    """The `_target_` of `section` with its arguments, not yet called, so that its errors stay its own."""
    try:
        return instantiate(dict(section), _partial_=True, _convert_="all")
    except InstantiationException as error:
        cause = " ".join(str(error).splitlines()[:2])
        raise InputError(f"Cannot make {section['_target_']}: {cause}") from error


def input_files(settings: Settings) -> list[str]:
    return [settings[key] for key in ("edges", "nodes") if settings.get(key) is not None]


def title(settings: Settings) -> str:
    """What to call the graph."""
    if "edges" in settings:
        return Path(settings["edges"]).name
    dataset = settings["dataset"]
    name = dataset["_target_"].rpartition(".")[2]
    return f"{name} ({dataset['name']})" if dataset.get("name") else name
