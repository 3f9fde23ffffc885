"""The graph that a job's settings name: a user's files, or a data set."""

import inspect
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from torch_geometric.data import Data, Dataset

from torch_anomedge.cli.arguments import POSITIONAL, STANDARD_INPUT
from torch_anomedge.cli.settings import READER_KEYS, Settings
from torch_anomedge.datasets import plant_anomalies
from torch_anomedge.datasets.geometric import graph_of, load_class
from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.graph.row_reading import checks_for
from torch_anomedge.readers import read_graph
from torch_anomedge.readers.signals import read_signals
from torch_anomedge.solvers import Auto, Solver


def load(settings: Settings, recipe: Any = None) -> tuple[Data, Data | None]:
    """The graph to score, and its history if it has one. `recipe` is how a model's own files were read."""
    data, history = _files(settings, recipe) if "edges" in settings else (_data_set(settings), None)
    if (confidence := settings["confidence"]) is not None:
        for graph in (data, history) if history is not None else (data,):
            graph.edge_confidence = confidence or "none"
    return data, history


def _files(settings: Settings, recipe: Any) -> tuple[Data, Data | None]:
    choices = {key: settings[key] for key in READER_KEYS}
    if settings["history"] is None:
        data = read_graph(**choices, like=recipe)
        if settings["signals"] is not None:
            return with_signals(settings, data), None
        if not data.num_edges and data.x is not None and recipe is None:
            message = (
                f"{title(settings)} has no edges. To learn a graph from a table, give it as signals=FILE."
            )
            warnings.warn(message, InputWarning, stacklevel=1)
        return data, None
    if settings["signals"] is not None:
        raise InputError("signals and history cannot be used together. Leave one of them out.")
    # The history is the longer file, so it shows better what each column is.
    history = read_graph(**choices | {"edges": settings["history"]})
    data = read_graph(**choices, like=history)
    if data.num_edges and history.num_edges and _linked(data).isdisjoint(_linked(history)):
        message = (
            f"No node of {settings['edges']} has a row in {settings['history']}, so that history says "
            "little. Check that it is the right file, and that both write their ids alike."
        )
        warnings.warn(message, InputWarning, stacklevel=1)
    return data, history


def with_signals(settings: Settings, observed: Data | None) -> Data:
    """`observed` with the table `signals` as its features; with None, a graph of no edges."""
    # Beside an edge file, these two are about that file.
    keys = ("nodes_in", "separator", "decimal", "encoding", *("header", "sheet") * (observed is None))
    return read_signals(settings["signals"], observed, **{key: settings[key] for key in keys})


def _linked(data: Data) -> set[object]:
    """The names of the nodes that have a row."""
    names = data.get("node_names") or range(data.num_nodes)
    return {names[node] for node in data.edge_index.flatten().bincount().nonzero().flatten().tolist()}


def checks_to_make(settings: Settings, data: Data, solver: Solver) -> tuple[str, ...]:
    """What `use` means for this graph. Unset, only the default solver is joined by checks."""
    use, tables = settings["use"], data.get("tables")
    if use is None and not isinstance(solver, Auto):
        return ()
    if "edges" not in settings:
        has_rows = any(data.get(key) is not None for key in ("time", "edge_type", "node_type"))
        return checks_for(data, use if use is not None else "all" if has_rows else ())
    if use is None or use == "all":
        return tables.use
    for name in [use] if isinstance(use, str) else use:
        if name != "direction" and name not in checks_for(data, "all"):
            raise InputError(
                f"use names {name}, but no column for that check was found in {settings['edges']}. Name one "
                f"with {name}=COLUMN, or leave {name} out of use."
            )
    return checks_for(data, use)


def _data_set(settings: Settings) -> Data:
    """Make the data set, and plant in it what `plant` asks for."""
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
    graphs = [
        settings[key] for key in (*POSITIONAL, "signals", "history", "model") if settings.get(key) is not None
    ]
    return [*graphs, *(settings["verdicts"] or ())]


def title(settings: Settings) -> str:
    """What to call the graph."""
    if "edges" in settings:
        file = settings["edges"] or settings["signals"]
        return "standard input" if file == STANDARD_INPUT else Path(file).name
    dataset = settings["dataset"]
    name = dataset["_target_"].rpartition(".")[2]
    return f"{name} ({dataset['name']})" if dataset.get("name") else name
