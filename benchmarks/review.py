"""What a hundred verdicts achieve, when the truth answers ten rounds of ten.

Parts: real, wrong, planted, constants, time.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
import torch
from graphs import large_sbm
from harness import Options, Row, parse_options, publish
from labelled_graphs import PUBLIC
from matplotlib.figure import Figure
from real_graphs import REAL, labelled
from review_rounds import Subject, review
from torch_geometric.data import Data

from torch_anomedge import Result, detect
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.judging.review.learner import Learner

GRAPHS = ("Bitcoin-OTC", "CoDEx-S", "Krogan", "Cora matches", "YelpChi")
PLANTED = ("Cora, Metattack 25%", "Cora, Metattack 5%")
# Not the seeds that the learner was developed on. Each solve is reviewed with several orders of random draws.
SEEDS, DRAWS, ROUNDS = (11, 12), 5, 10

Runs = dict[str, np.ndarray]


@cache
def subject(name: str, seed: int, device: str) -> Subject:
    if name in REAL:
        data, use = REAL[name].load(seed=seed), REAL[name].use
    else:
        data, use = PUBLIC[name](seed) if name in PUBLIC else sbm(anomalies=0.2, seed=seed), None
    result = detect(data, seed=seed, use=use, device=device)
    return Subject(result, data.edge_anomalous.to(device), labelled(data).to(device))


def reviews(
    name: str, options: Options, *, wrong: float = 0.0, learner: Learner | None = None, draws: int = DRAWS
) -> Runs:
    """Each measure of `review`, for every seed and order of draws."""
    runs = []
    for seed in SEEDS[: 1 if options.quick else None]:
        found = subject(name, seed, options.device)
        for draw in range(1 if options.quick else draws):
            result = replace(found.result, seed=100 * seed + draw)
            vars(result)["_cases"] = replace(result._cases, learner=learner or Learner())
            runs.append(
                review(replace(found, result=result), 2 if options.quick else ROUNDS, result.seed, wrong)
            )
    return {measure: np.array([run[measure] for run in runs]) for measure in runs[0]}


def table(name: str, graphs: tuple[str, ...], options: Options, wrong: float = 0.0) -> None:
    found = {graph: reviews(graph, options, wrong=wrong) for graph in graphs}
    found["all"] = {key: np.concatenate([runs[key] for runs in found.values()]) for key in found[graphs[0]]}
    rows = [{"graph": graph} | _summary(runs) for graph, runs in found.items()]
    figure = Figure(figsize=(6, 3))
    axes = figure.subplots()
    for measure, label in (("AP before", "no verdicts"), ("AP", "after the verdicts")):
        axes.scatter([found[graph][measure].mean() for graph in graphs], graphs, label=label)
    axes.set(xlabel="average precision on the other rows", xlim=(0, 100))
    axes.legend()
    publish(name, rows, figure, options)


def _summary(runs: Runs) -> Row:
    def change(measure: str, digits: int) -> str:
        return f"{runs[f'{measure} before'].mean():.{digits}f} → {runs[measure].mean():.{digits}f}"

    def held(name: str) -> str:
        given = ~np.isnan(runs[f"{name} held"])
        width = f", {runs[f'{name} width'][given].mean():.0f} wide" if given.any() else ""
        return f"{runs[f'{name} held'][given].sum():.0f} of {given.sum()}{width}"

    error = np.abs(runs["share"] - runs["true share"])
    return {
        "bad among the reviewed": change("bad", 0),
        "AP": change("AP", 1),
        "AP change, worst run": f"{(runs['AP'] - runs['AP before']).min():+.1f}",
        "ECE": change("ECE", 3),
        "share, %": f"{change('share', 1)} (true {runs['true share'].mean():.1f})",
        "within 5 points": f"{(error <= 5).sum()} of {len(error)}",
        "share interval held": held("share"),
        "precision interval held": held("precision"),
    }


def rivals() -> Iterator[tuple[str, Learner]]:
    """The default constants, each of the main ones halved and doubled, and each prior without the others."""
    yield "default", (default := Learner())
    for factor in (0.5, 2):
        for name in ("pieces", "node", "category"):
            priors = (replace(prior, **{name: factor * getattr(prior, name)}) for prior in default.priors)
            yield f"{name} × {factor}", replace(default, priors=tuple(priors))
        yield f"slip × {factor}", replace(default, slip=factor * default.slip)
    for number, prior in enumerate(default.priors, 1):
        yield f"prior {number} alone", replace(default, priors=(prior,))


def constants(graphs: tuple[str, ...], options: Options) -> None:
    """Choose the constants on all graphs but one, and measure them on that one."""
    learners = dict(list(rivals())[: 2 if options.quick else None])
    precision = np.array(
        [
            [reviews(graph, options, learner=learner, draws=2)["AP"].mean() for graph in graphs]
            for learner in learners.values()
        ]
    )
    chosen = (precision.sum(1, keepdims=True) - precision).argmax(0)
    rows = [
        {
            "left out": graph,
            "best on the others": list(learners)[best],
            "its AP": precision[best, place],
            "the default's AP": precision[0, place],
            "range of all": f"{precision[:, place].min():.1f} to {precision[:, place].max():.1f}",
        }
        for place, (graph, best) in enumerate(zip(graphs, chosen, strict=True))
    ]
    figure = Figure(figsize=(6, 3))
    figure.subplots().barh(list(learners), precision.mean(1))
    figure.axes[0].set(xlabel="mean average precision on the other rows")
    publish("review_constants", rows, figure, options)


def timing(options: Options) -> None:
    """The first `review` also prepares the evidence, so it is timed apart from the later ones."""

    def timed(work: Callable[[], Result]) -> tuple[Result, float]:
        start = time.perf_counter()
        result = work()
        result.flagged.sum().item()
        return result, time.perf_counter() - start

    size = 5_000 if options.quick else 1_000_000
    edges = large_sbm(size)
    once = edges.edge_index[0] < edges.edge_index[1]
    moments = 3e7 * torch.rand(
        int(once.sum()), generator=torch.Generator().manual_seed(0), dtype=torch.float64
    )
    dated = Data(
        edges.x, edges.edge_index[:, once], time=1.7e9 + moments, edge_anomalous=edges.edge_anomalous[once]
    )
    rows = []
    for name, data, use in (("edges", edges, None), ("rows with direction and time", dated, "all")):
        result, whole = timed(partial(detect, data, use=use, device=options.device))
        times = []
        for _ in range(2 if options.quick else ROUNDS):
            columns = result.to_review()
            bad = data.edge_anomalous.to(columns.device)[columns]
            result, seconds = timed(partial(result.review, bad=columns[bad], fine=columns[~bad]))
            times.append(seconds)
        first, later = times[0], float(np.median(times[1:]))
        rows.append(
            {"graph": f"{size:,} {name}", "detect, s": whole, "first review, s": first, "later, s": later}
            | {"detect / first": whole / first, "detect / later": whole / later}
        )
    figure = Figure(figsize=(6, 2))
    figure.subplots().barh([row["graph"] for row in rows], [row["detect / first"] for row in rows])
    figure.axes[0].set(xlabel="time of detect over that of the first review")
    publish("review_time", rows, figure, options)


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    real, planted = (("SBM",),) * 2 if options.quick else (GRAPHS, PLANTED)
    parts = {
        "real": partial(table, "review_real", real, options),
        "wrong": partial(table, "review_wrong", real, options, 0.1),
        "planted": partial(table, "review_planted", planted, options),
        "constants": partial(constants, real, options),
        "time": partial(timing, options),
    }
    for part, run in parts.items():
        if options.wants(part):
            run()


if __name__ == "__main__":
    main()
