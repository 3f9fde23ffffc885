"""The lines that the command prints of a graph, a result and a sweep."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from rich.cells import cell_len, set_cell_size
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.cli.terminal import printable
from torch_anomedge.report.answer import judge
from torch_anomedge.result import Ranking, Result
from torch_anomedge.runtime.phrases import counted
from torch_anomedge.storage.recovered import changes, recovered_edges

_WIDEST_NAME = 40
_RANKING = {"hit_at_10": "Hit@10", "auc": "AUC", "average_precision": "AP"}
_RECIPROCAL = {"first_hit_reciprocal_rank": "first hit", "paper_mrr": "the paper's MRR"}
_FLAGS = {"precision": "precision", "recall": "recall", "f1": "F1"}
_SWEEP = {"share": "share", **_RANKING, "f1": "F1"}


def describe_input(title: str, data: Data) -> list[str]:
    if (tables := getattr(data, "tables", None)) is not None:
        return list(tables.summary)
    features = "no features" if data.x is None else f"{data.num_node_features:,} features"
    return [f"Loaded {title}: {data.num_nodes:,} nodes, {features}."]


def describe_result(
    result: Result,
    worst: Ranking,
    ends: Tensor,
    truth: Tensor | None,
    metrics: Mapping[str, float] | None,
    recovered: Data | None,
    files: Sequence[Path],
) -> list[str]:
    """The answer, the `worst` edges, and a line for each fact of the run.

    `ends` has those edges the way round that they were given. `truth` is in order of rank.
    """
    verdict = judge(result)
    lines = ["", f"{verdict.headline}."]
    if len(worst):
        lines += ["", *_worst_edges(worst, ends, truth)]
    facts = {}
    if verdict.trust:
        facts["Estimated share"] = f"{_percent(result.share)} of the edges are anomalous"
        facts["Trust"] = f"{verdict.trust}. {verdict.advice}"
    if metrics is not None and truth is not None:
        facts["True share"] = f"{_percent(float(truth.float().mean()))} ({int(truth.sum()):,} edges)"
        if truth.any():
            facts["Ranking"] = _named(metrics, _RANKING)
            facts["Reciprocal rank"] = (
                f"{_named(metrics, _RECIPROCAL)} ({metrics['candidates']:,} candidates)"
            )
            facts["Flags"] = _named(metrics, _FLAGS)
    dtype = str(result.graph.dtype).removeprefix("torch.")
    facts["Solver"] = (
        f"{result.solver}, on {result.graph.device} in {dtype}, {sum(result.times.values()):.1f} s"
    )
    for label, chosen in (("Chosen", True), ("Fixed", False)):
        values = {name: v for name, v in result.parameters.items() if (name in result.chosen) == chosen}
        facts[label] = ", ".join(f"{name}={_value(value)}" for name, value in values.items())
    facts["Convergence"] = _convergence(result)
    if recovered is not None:
        facts["Recovered graph"] = _changes(result, recovered)
    facts["Written"] = f"{files[0].parent}: {', '.join(file.name for file in files)}"
    return [*lines, "", *(f"{label:<17}{fact}" for label, fact in facts.items() if fact)]


def describe_sweep(figures: Mapping[str, Mapping[str, float] | None]) -> list[str]:
    """A row for each job's folder. A job that failed has None."""
    keys = [key for key in _SWEEP if any(key in (values or ()) for values in figures.values())]
    rows = [
        [folder, "failed", *[""] * len(keys)]
        if values is None
        else [folder, f"{values['flagged']:,}", *(_percent(values.get(key, math.nan)) for key in keys)]
        for folder, values in figures.items()
    ]
    return _table(["job", "flagged", *(_SWEEP[key] for key in keys)], rows, left=1)


def _worst_edges(worst: Ranking, ends: Tensor, truth: Tensor | None) -> list[str]:
    rows = []
    for pair, edge in zip(ends.T.tolist(), worst, strict=True):
        names = [_name(node if worst.node_names is None else worst.node_names[node]) for node in pair]
        rows.append(
            [*names, f"{edge.score:#.4g}", f"{edge.probability:.2f}", "yes" if edge.flagged else "no"]
        )
    header = ["source", "target", "score", "probability", "flagged"]
    if truth is not None:
        header.append("anomalous")
        for row, anomalous in zip(rows, truth[: len(rows)].tolist(), strict=True):
            row.append("yes" if anomalous else "no")
    return _table(header, rows, left=2)


def _table(header: list[str], rows: list[list[str]], left: int) -> list[str]:
    """Columns that line up, wide characters included. The first `left` are set left, the rest right."""
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column < left else gap + cell

    return ["  " + "  ".join(padded(*cell) for cell in enumerate(row)) for row in (header, *rows)]


def _changes(result: Result, recovered: Data) -> str:
    edges = recovered_edges(recovered, result.graph)
    made = changes(edges, result.graph)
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


def _name(name: object) -> str:
    text = printable(name)
    return text if cell_len(text) <= _WIDEST_NAME else set_cell_size(text, _WIDEST_NAME - 3) + "..."


def _named(metrics: Mapping[str, float], labels: Mapping[str, str]) -> str:
    return ", ".join(f"{label} {_percent(metrics[key])}" for key, label in labels.items())


def _percent(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.1%}"


def _value(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value).replace("None", "null")
