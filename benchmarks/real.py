"""How well the checks find real bad rows, with no labels and one set of defaults.

Parts: accuracy, faults (each kind switched off), defaults (each graph left out in turn), speed, growth.
Add graphs to `only` to run just those, as in only=[accuracy,krogan,uci_time]. `ten` is the ten real ones
that are measured by AP, and `made_up` those of made_up_graphs.py.
"""

import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from statistics import mean
from unittest.mock import patch

import torch
from harness import Options, parse_options, publish, seconds, side_by_side
from made_up_graphs import MADE_UP
from matplotlib.figure import Figure
from peak_memory import peak_bytes
from real_graphs import PLANTED_IN_TIME, PLANTED_TRIPLES, REAL, Case, labelled, payments, snapshots
from simple_counts import isolation_forest, simple_counts
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import detect
from torch_anomedge.checks import registry
from torch_anomedge.checks.checking import Checks
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.metrics import auc, average_precision, hit_at_k
from torch_anomedge.runtime.context import Random

# Not the seed that the checks were developed on.
SEED = 11
PARTS = "accuracy", "faults", "defaults", "speed", "growth"
#: The constants that weigh one fault against another.
VARIED = "floor", "ridge", "link_weight", "allowance", "even", "slope"
METRICS: dict[str, Callable[[Tensor, Tensor], float]] = {
    "AP": average_precision,
    "AUC": auc,
    "precision": lambda score, truth: hit_at_k(score, truth, int(truth.sum())),
}


@dataclass(frozen=True)
class Task:
    """A graph and how it is judged: whole, or in snapshots of so many rows with the earlier as history."""

    name: str
    case: Case
    metric: str
    snapshot: int | None = None

    def parts(self, device: str) -> Iterator[tuple[Data, Data | None]]:
        data = self.case.load(seed=SEED).to(device)
        return iter([(data, None)]) if self.snapshot is None else snapshots(data, self.snapshot)

    def measure(self, score: Tensor, data: Data) -> float:
        known = labelled(data)
        return 100 * METRICS[self.metric](score[known], data.edge_anomalous[known])


_TEN = "bitcoin", "codex", "krogan", "cora", "yelp", "abt_buy", "dogs", "digits", "dream5", "amlsim"
TASKS = dict(
    zip(
        (*_TEN, "darpa", "uci_time", "bitcoin_time", "wn18rr", "fb15k"),
        [
            *(Task(name, case, "AUC" if name == "DARPA" else "AP") for name, case in REAL.items()),
            *(Task(name, case, "AUC", size) for name, (case, size) in PLANTED_IN_TIME.items()),
            *(Task(name, case, "precision") for name, case in PLANTED_TRIPLES.items()),
        ],
        strict=True,
    )
)
QUICK = [
    Task(f"{rows:,} made-up payments", Case(partial(payments, rows), ("direction", "time", "values")), "AP")
    for rows in (1000, 1500)
]


def f1(flagged: Tensor, truth: Tensor) -> float:
    return 200 * int((flagged & truth).sum()) / max(1, int(flagged.sum() + truth.sum()))


def best_f1(score: Tensor, truth: Tensor) -> float:
    """That of the best cut of the ranking, which only the labels can find. No cut parts equal scores."""
    ordered, order = score.sort(descending=True)
    taken = ordered.unique_consecutive(return_counts=True)[1].cumsum(0)
    return float((200 * truth[order].cumsum(0)[taken - 1] / (taken + truth.sum())).max())


def with_mean(rows: list[dict]) -> list[dict]:
    """`rows`, and the mean of those that are measured by AP."""
    if len(alike := [row for row in rows if row["metric"] == "AP"]) < 2:
        return rows
    numbers = [key for key, value in alike[0].items() if isinstance(value, float)]
    means = {key: mean(row[key] for row in alike) for key in numbers}
    return [*rows, {"graph": f"Mean of the {len(alike)} by AP", "metric": "AP"} | means]


def accuracy(tasks: list[Task], options: Options) -> None:
    rows = with_mean([_accuracy(task, options.device) for task in tasks])
    figure = Figure(figsize=(7, 1 + len(rows) / 2))
    axes = figure.subplots()
    for column, marker in (("checks", "o"), ("links alone", "x"), ("best count", "+"), ("forest", "^")):
        axes.plot([row[column] for row in rows], [row["graph"] for row in rows], marker, label=column)
    axes.set(xlabel="AP, AUC or precision, %", xlim=(0, 100))
    axes.legend()
    publish("real", rows, figure, options)


def _accuracy(task: Task, device: str) -> dict:
    found, counts, judged, taken = defaultdict(list), defaultdict(list), [], Counter()
    for data, history in task.parts(device):
        started = time.perf_counter()
        result, known = detect(data, seed=SEED, use=task.case.use, history=history), labelled(data)
        judged.append([part[known] for part in (result.score, result.probability, result.flagged)])
        judged[-1].append(data.edge_anomalous[known])
        detected = time.perf_counter()
        simple = dict(simple_counts(data, history))
        forest = isolation_forest(simple.values(), SEED)
        taken.update({"seconds": detected - started, "forest's seconds": time.perf_counter() - detected})
        links = result.solution.score[result.graph.column_edge[-data.num_edges :]]
        for name, score in (("checks", result.score), ("links alone", links), ("forest", forest)):
            found[name].append(task.measure(score, data))
        for name, values in simple.items():
            counts[f"{name}, high"].append(task.measure(values, data))
            counts[f"{name}, low"].append(task.measure(-values, data))
    best = max(counts, key=lambda name: mean(counts[name]))
    score, probability, flags, truth = map(torch.cat, zip(*judged, strict=True))
    return {
        "graph": task.name,
        "metric": task.metric,
        **{name: mean(values) for name, values in found.items()},
        "best count": mean(counts[best]),
        "which": best,
        "F1 of the flags": f1(flags, truth),
        "F1 at the best cut": best_f1(score, truth),
        "flagged, %": 100 * float(flags.double().mean()),
        "estimated, %": 100 * float(probability.double().mean()),
        "bad, %": 100 * float(truth.double().mean()),
        **taken,
    }


def faults(tasks: list[Task], options: Options) -> None:
    """What each graph loses when one kind of measure is switched off, in its metric and in the flags' F1."""
    fits = registry.FITS
    without = {
        fit.__name__.removeprefix("fit_"): patch.object(
            registry, "FITS", [f for f in fits if f[0] is not fit]
        )
        for fit, _ in fits
    }
    table = torch.stack(
        [_under_each(task, [nullcontext(), *without.values()], options.device) for task in tasks]
    )
    lost = (table[:, :1] - table[:, 1:]).round(decimals=1) + 0.0
    rows = [
        {"graph": task.name, "with all": "{:.1f} / {:.1f}".format(*whole)}
        | {
            name: "{:+.1f} / {:+.1f}".format(*both) * any(both)
            for name, both in zip(without, parts, strict=True)
        }
        for task, whole, parts in zip(tasks, table[:, 0].tolist(), lost.tolist(), strict=True)
    ]
    publish("real_faults", rows, _changes(lost[..., 0], without, tasks, "added to the metric"), options)


def defaults(tasks: list[Task], options: Options) -> None:
    """Each graph's result with the constants that are best on average on the other graphs."""
    settings = {"defaults": nullcontext()} | {
        f"{name} × {factor:.2g}": patch.dict(vars(CONSTANTS), {name: getattr(CONSTANTS, name) * factor})
        for name in VARIED
        for factor in ((2.0,) if options.quick else (0.5, 2.0))
    }
    table = torch.stack([_under_each(task, list(settings.values()), options.device)[:, 0] for task in tasks])
    chosen = (table.sum(0) - table).argmax(1).tolist()
    rows = [
        {
            "graph": task.name,
            "defaults": values[0],
            "chosen without it": values[choice],
            "choice": list(settings)[choice],
            "lowest": min(values),
            "highest": max(values),
        }
        for task, values, choice in zip(tasks, table.tolist(), chosen, strict=True)
    ]
    figure = _changes(table - table[:, :1], settings, tasks, "change from the defaults")
    publish("real_defaults", rows, figure, options)


def _changes(points: Tensor, names: Iterable[str], tasks: list[Task], label: str) -> Figure:
    figure = Figure(figsize=(7, 4))
    figure.subplots().plot(points.T, list(names), ".", label=[task.name for task in tasks])
    figure.axes[0].set(xlabel=f"{label}, points")
    figure.legend(loc="upper left", bbox_to_anchor=(0.9, 0.9))
    return figure


def _under_each(task: Task, settings: list[AbstractContextManager], device: str) -> Tensor:
    """(settings, 2) the metric and the flags' F1."""
    found = []
    for data, history in task.parts(device):
        # One solve of the link check serves every setting.
        with patch.object(Checks, "fit", wraps=Checks.fit) as fit:
            detect(data, seed=SEED, use=task.case.use, history=history)
        known = labelled(data)
        for setting in settings:
            with setting:
                _, scores = Checks.fit(*fit.call_args.args[:-1], Random(SEED, device))
            score, probability = (part[-data.num_edges :] for part in (scores.score, scores.probability))
            found.append(
                [task.measure(score, data), f1(probability[known] > 0.5, data.edge_anomalous[known])]
            )
    return torch.tensor(found, dtype=torch.float64).view(-1, len(settings), 2).mean(0)


def _solver(options: Options) -> str:
    return "jaccard" if options.quick else "auto"


def speed(options: Options) -> None:
    task = QUICK[0] if options.quick else TASKS["darpa"]
    ((data, _),) = task.parts(options.device)
    keys = torch.randint(2**62, (data.num_edges,), generator=torch.Generator().manual_seed(0))
    work = partial(detect, data, _solver(options), use=task.case.use)
    rounds = 1 if options.quick else 3
    taken, sort = side_by_side(work, keys.to(options.device).sort, device=options.device, rounds=rounds)
    row = {"graph": task.name, "rows": data.num_edges, "seconds": taken, "sorts": taken / sort}
    figure = Figure(figsize=(5, 2))
    figure.subplots().barh(["torch.sort", "detect"], [sort, taken])
    figure.axes[0].set(xlabel="seconds")
    publish("real_speed", [row | {"peak, GiB": peak_bytes(work, options.device) / 2**30}], figure, options)


def growth(options: Options) -> None:
    """Time and memory of `detect` with all four checks, on made-up payments."""
    rows = []
    for size in (300, 1000) if options.quick else (200_000, 2_000_000):
        work = partial(detect, payments(size).to(options.device), _solver(options), use="all")
        taken = seconds(work, options.device, repeats=1 if options.quick else 2, warm_up=False)
        rows.append({"rows": size, "seconds": taken, "peak, GiB": peak_bytes(work, options.device) / 2**30})
    figure = Figure(figsize=(4, 3))
    figure.subplots().loglog([row["rows"] for row in rows], [row["seconds"] for row in rows], "o-")
    figure.axes[0].set(xlabel="rows", ylabel="seconds")
    ratios = {"rows": "ratio"} | {key: rows[1][key] / rows[0][key] for key in ("seconds", "peak, GiB")}
    publish("real_growth", [*rows, ratios], figure, options)


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    named = [TASKS[name] for name in (*options.only, *_TEN * ("ten" in options.only)) if name in TASKS]
    named += [Task(name, case, "AP") for name, case in MADE_UP.items() if "made_up" in options.only]
    tasks = QUICK if options.quick else named or list(TASKS.values())
    parts = [part for part in PARTS if part in options.only] or (["accuracy"] if named else [])
    runs = *(partial(run, tasks) for run in (accuracy, faults, defaults)), speed, growth
    for part, run in zip(PARTS, runs, strict=True):
        if part in parts or not options.only:
            run(options)


if __name__ == "__main__":
    main()
