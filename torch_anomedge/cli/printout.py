"""The lines that the command prints of a graph, a result and a sweep."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.cli import sources
from torch_anomedge.cli.layout import labelled, table, wrapped
from torch_anomedge.cli.listing import list_worst
from torch_anomedge.cli.scoring import is_fit
from torch_anomedge.cli.settings import Settings
from torch_anomedge.explanations.findings import Findings
from torch_anomedge.explanations.groups import some_names
from torch_anomedge.explanations.nodes import Nodes
from torch_anomedge.model import Model
from torch_anomedge.report.answer import judge, unit
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.origin import Origin
from torch_anomedge.storage.recovered import changes, recovered_edges, rows_removed

_RANKING = {"hit_at_10": "Hit@10", "auc": "AUC", "average_precision": "AP"}
_RECIPROCAL = {"first_hit_reciprocal_rank": "first hit", "paper_mrr": "the paper's MRR"}
_FLAGS = {"precision": "precision", "recall": "recall", "f1": "F1"}
_RECOVERY = {
    "Inserted edges": "{inserted_removed:,} of {inserted:,} removed, and {true_removed:,} true ones too",
    "Deleted edges": "{deleted_restored:,} of {deleted:,} restored, and {wrong_added:,} wrong ones added",
    "Edge F-score": "{edge_f_score:.3f} after recovery; {observed_edge_f_score:.3f} as observed",
}
_MOST_FOR_MRR = 100
_SWEEP = {"share": "share", **_RANKING, "f1": "F1"}


def describe_input(settings: Settings, data: Data, history: Data | None, width: int | None) -> list[str]:
    if (tables := data.get("tables")) is None:
        features = "no features" if data.x is None else f"{data.num_node_features:,} features"
        return [f"Loaded {sources.title(settings)}: {data.num_nodes:,} nodes, {features}."]
    lines = list(tables.summary)
    if history is not None:
        lines.append(f"History: {counted(history.num_edges, 'row')} of {settings['history']}.")
    return [line for text in lines for line in wrapped(text, width)]


def describe_result(
    result: Result,
    origin: Origin,
    order: Tensor,
    *,
    top: int,
    metrics: Mapping[str, float] | None,
    recovered: Data | None,
    findings: Findings | None,
    communities: Tensor | None,
    files: Sequence[Path],
    saved: str,
    advice: str,
    width: int | None,
) -> list[str]:
    """The answer, the first `top` columns of `order`, what is known of them, and last the solver."""
    answer = judge(result, origin.data)
    lines = ["", *wrapped(f"{answer.headline}. {answer.detail}", width)]
    if len(worst := order[:top]):
        lines += ["", *list_worst(result, origin, worst, width)]
    facts = ({} if findings is None else _found(findings, origin.nodes)) | answer.facts
    if result.row_scores is not None and (confidence := result.row_scores.confidence):
        name, surer = confidence[0], "higher" if confidence[1] > 0 else "lower"
        facts["Confidence"] = (
            f"{name!r} says how sure each link is: {surer} is surer. If not, set confidence=false."
        )
    if metrics is not None and origin.truth is not None:
        facts |= _against_truth(result, origin.truth[order.cpu()], metrics)
    if recovered is not None:
        facts["Recovered graph"] = _changes(result, recovered)
    if communities is not None and len(communities):
        sizes = communities.bincount().tolist()
        facts["Communities"] = f"{len(sizes):,}, of {min(sizes):,} to {max(sizes):,} nodes"
    facts["Written"] = written(files)
    facts["Model"] = saved
    facts["Next"] = advice if len(order) else ""
    return [*lines, "", *labelled(facts, width), "", *labelled(_solve(result, origin), width)]


def describe_model(model: Model, path: str) -> str:
    verdicts = "" if model.memory is None else f" and {counted(len(model.memory.row), 'verdict')}"
    return f"{path}: it knows {counted(len(model.rows), 'row')}{verdicts}"


def written(files: Sequence[Path]) -> str:
    return f"{files[0].parent}: {', '.join(file.name for file in files)}"


def likelihood(draws: float, columns: int) -> str:
    """How much Algorithm 2's likelihood counted."""
    if draws:
        return f"counted as {draws:,.0f} independent signals, of {columns:,} columns"
    why = "the features only mark communities" if columns else "there are no features"
    return f"counted for next to nothing: {why}, so edges were judged by distance"


def _found(findings: Findings, nodes: Nodes) -> dict[str, str]:
    """The first of each list, if it is more than chance would give."""
    suspects, missing, facts = findings.suspects, findings.missing, {}
    if marked := suspects.stands_out.nonzero()[:, 0].tolist():
        first, others = marked[0], suspects.node[marked[1:]].tolist()
        facts["Suspect node"] = f"{nodes.caption(int(suspects.node[first]))}: {suspects.reason[first]}"
        facts["Also suspect"] = some_names(nodes, others)
    if groups := suspects.groups:
        more = f" suspect_nodes has {counted(len(groups) - 1, 'more group')}." if groups[1:] else ""
        facts["Suspect group"] = groups[0].reason + more
    if likely := int((missing.probability > 0.5).sum()):
        pair = " and ".join(map(nodes.caption, missing.edge_index[:, 0].tolist()))
        facts["Missing links"] = (
            f"{counted(likely, 'likely pair')} listed. First, {pair}: {missing.reason[0]}"
        )
    return facts


def _against_truth(result: Result, truth: Tensor, metrics: Mapping[str, float]) -> dict[str, str]:
    facts = {
        "True share": f"{_percent(float(truth.float().mean()))} ({counted(int(truth.sum()), unit(result))})"
    }
    if truth.any():
        judged = "" if result.verdicts is None else f", with the {unit(result)}s that have verdicts"
        facts["Ranking"] = _named(metrics, _RANKING) + judged
        # The paper's MRR over k anomalous edges is at most about ln(k)/k, so it says little for many.
        if truth.sum() <= _MOST_FOR_MRR:
            count = metrics["candidates"]
            facts["Reciprocal rank"] = f"{_named(metrics, _RECIPROCAL)} ({count:,} candidates)"
        facts["Flags"] = _named(metrics, _FLAGS)
    if "edge_f_score" in metrics:
        facts |= {label: text.format_map(metrics) for label, text in _RECOVERY.items()}
    return facts


def _solve(result: Result, origin: Origin) -> dict[str, str]:
    dtype, seconds = str(result.graph.dtype).removeprefix("torch."), sum(result.times.values())
    facts = {"Solver": f"{result.solver}, on {result.graph.device} in {dtype}, {seconds:.1f} s"}
    if not is_fit(result):
        return {"Solver": f"{facts['Solver']}, by the model as it was fitted"}
    for label, chosen in (("Chosen", True), ("Fixed", False)):
        values = {name: v for name, v in result.parameters.items() if (name in result.chosen) == chosen}
        facts[label] = ", ".join(f"{name}={_value(value)}" for name, value in values.items())
    if "draws" in result.chosen and isinstance(draws := result.parameters.get("draws"), float | int):
        facts["Likelihood"] = likelihood(draws, 0 if origin.x is None else origin.x.shape[-1])
    return facts | {"Convergence": _convergence(result)}


def describe_sweep(figures: Mapping[str, Mapping[str, float] | None]) -> list[str]:
    """A row for each job's folder. A job that failed has None."""
    keys = [key for key in _SWEEP if any(key in (values or ()) for values in figures.values())]
    rows = [
        [folder, "failed", *[""] * len(keys)]
        if values is None
        else [folder, f"{values['flagged']:,}", *(_percent(values.get(key, math.nan)) for key in keys)]
        for folder, values in figures.items()
    ]
    return table(["job", "flagged", *(_SWEEP[key] for key in keys)], rows, left=1)


def _changes(result: Result, recovered: Data) -> str:
    edges = recovered_edges(recovered, result.graph)
    made = changes(edges, result.graph)
    if result.use:
        return (
            f"{counted(rows_removed(recovered, result), 'row')} removed, {counted(made.added, 'edge')} added"
        )
    text = f"{counted(made.removed, 'edge')} removed, {made.added:,} added"
    if not made.reweighted:
        return text
    # A recovered Laplacian weakens edges more than it removes them, and its new ones are many and light.
    if made.added:
        text += f" with {edges.weight[edges.added].sum() / edges.weight.sum():.1%} of the weight"
    return f"{text}; the rest are reweighted"


def _convergence(result: Result) -> str:
    iterations = result.convergence.iterations
    if not result.converged:
        return f"NOT converged: stopped after {iterations:,} iterations"
    if not iterations:
        return "converged; there is nothing to iterate"
    if result.convergence.objective is None:
        return f"converged; it makes a fixed {iterations:,} rounds"
    return f"converged in {iterations:,} iterations"


def _named(metrics: Mapping[str, float], labels: Mapping[str, str]) -> str:
    return ", ".join(f"{label} {_percent(metrics[key])}" for key, label in labels.items())


def _percent(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.1%}"


def _value(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value).replace("None", "null")
