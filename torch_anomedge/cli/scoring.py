"""From a job's rows to its result: by a fit, or by a model that an earlier run saved."""

from contextlib import nullcontext
from dataclasses import replace

import torch
from torch_geometric.data import Data

from torch_anomedge.cli import verdict_files
from torch_anomedge.cli.settings import DETECT_KEYS, Settings
from torch_anomedge.detection import detect, fit
from torch_anomedge.explanations.attributes import attributes_of, kept_columns
from torch_anomedge.explanations.nodes import nodes_of
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.model import Model
from torch_anomedge.recovery.absent import SOLVED_AGAIN
from torch_anomedge.result import Result
from torch_anomedge.runtime.deferring import changed
from torch_anomedge.runtime.team import Group, set_aside
from torch_anomedge.solvers import Auto, Solver


def scored(model: Model, data: Data, settings: Settings) -> Result:
    return model.score(data, count=settings["count"], share=settings["share"], fdr=settings["fdr"])


def fitted(
    settings: Settings,
    solver: Solver,
    data: Data,
    history: Data | None,
    use: tuple[str, ...],
    device: torch.device,
    group: "Group | None",
) -> tuple[Result, Model | None]:
    """The result for `data`, and the model behind it if that is to be saved."""
    place: Settings = {"device": device, "dtype": settings["dtype"] and getattr(torch, settings["dtype"])}
    options: Settings = {key: settings[key] for key in (*DETECT_KEYS, "progress")} | {"group": group}
    saved = settings["save_model"] is not None
    if history is not None and (settings["verdicts"] or settings["review"]):
        marks = verdict_files.of_history(settings, history, use)
        if len(marks.bad) or len(marks.fine):
            model = _described(fit(history, solver, use=use, **place, **options), history)
            model = model.update(model.result.review(bad=marks.bad, fine=marks.fine, drawn=marks.drawn))
            return scored(model, data, settings), model if saved else None
    # A fit keeps the scorer of pairs, which a small graph would solve again for in search of missing links.
    small = (
        isinstance(solver, Auto) and history is None and group is None and data.num_edges <= 2 * SOLVED_AGAIN
    )
    if saved or small:
        model = fit(data, solver, use=use, history=history, **place, **options)
        return model.result, _described(model, data) if saved else None
    if use or history is not None:
        return detect(data, solver, use=use, history=history, **place, **options), None
    graph = as_graph(data, **place)
    # In a shared solve this process, too, should hold no more than its own edges.
    with nullcontext() if group is None else set_aside(data.stores):
        return detect(graph, solver, **options), None


def _described(model: Model, data: Data) -> Model:
    """With the categories of the node table of `data`, which it was fitted to, for later rows' reasons."""
    rows = model.rows
    attributes = attributes_of(nodes_of(model.result, data), data, rows.num_nodes)
    return changed(model, rows=replace(rows, node_attributes=kept_columns(attributes, rows.index.device)))


def is_fit(result: Result) -> bool:
    """Whether the rows of `result` were fitted, and not scored by a model."""
    return "solve" in result.times


def save(model: Model, result: Result, path: str) -> Model:
    """Save the model that also knows the rows and the verdicts of `result`, and return it."""
    if result.verdicts is not None or not is_fit(result):
        model = model.update(result)
    model.save(path)
    return model
