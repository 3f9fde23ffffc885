"""How well `auto`, `als` and the peers find inserted edges, and how far the probabilities can be trusted.

Parts: public, other, steadiness, calibration, hidden, plausible, deeprobust. Name solvers too, as in
only=[public,auto], to run only those beside the peers.
"""

from itertools import combinations
from statistics import mean
from unittest.mock import patch

import numpy as np
import torch
from harness import Options, Row, parse_options, publish
from labelled_graphs import OTHER, PUBLIC, Maker, judge
from matplotlib.figure import Figure
from peers import deeprobust_defense, quiet
from sklearn.datasets import load_breast_cancer, load_digits, make_blobs
from torch_geometric.data import Data
from torch_geometric.utils import to_scipy_sparse_matrix

from torch_anomedge import as_graph, datasets
from torch_anomedge.features import scale_features
from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.metrics import auc, average_precision, evaluate
from torch_anomedge.runtime.context import Random, Runtime
from torch_anomedge.solvers import Auto
from torch_anomedge.solvers.auto import combination

PEERS = ("jaccard", "cosine", "adamic_adar", "svd")
OURS = ("auto", "als")
# Not the seeds that the solver was developed on.
SEEDS = (11, 12, 13)


def compare(name: str, graphs: dict[str, Maker], options: Options) -> None:
    rows, precisions = [], []
    ours = options.among(OURS)
    solvers = *ours, *PEERS
    for graph, make in graphs.items():
        runs: dict[str, list[tuple[float, float, float]]] = {solver: [] for solver in solvers}
        for seed in SEEDS[: 1 if options.quick else None]:
            data = make(seed)
            for solver, found in runs.items():
                result, truth = judge(data, solver, seed, options.device)
                score = result.edge_score
                found.append(
                    (
                        100 * auc(score, truth),
                        100 * average_precision(score, truth),
                        sum(result.times.values()),
                    )
                )
        means = {solver: np.mean(found, axis=0) for solver, found in runs.items()}
        best = max(means[peer][1] for peer in PEERS)
        rows.append(
            {"graph": graph}
            | {solver: f"{values[0]:.1f} / {values[1]:.1f}" for solver, values in means.items()}
            | {"error ratio": f"{(100 - means[ours[0]][1]) / (100 - best):.2f}"}
            | {
                "seconds": " / ".join(
                    f"{t:.2g}" for t in (*(means[s][2] for s in ours), max(means[p][2] for p in PEERS))
                )
            }
        )
        precisions.append((*(means[solver][1] for solver in ours), best))
    figure = Figure(figsize=(7, 1 + 0.25 * len(rows)))
    axes = figure.subplots()
    for label, values, marker in zip(
        (*ours, "best peer"), zip(*precisions, strict=True), "osx", strict=False
    ):
        axes.scatter(values, list(graphs), label=label, marker=marker)
    axes.set(xlabel="average precision", xlim=(0, 100))
    axes.invert_yaxis()
    axes.legend()
    publish(name, rows, figure, options)
    print(f"Cells are AUC / AP. The error ratio is 100 − AP of {ours[0]} over that of the best peer.")
    print(f"Seconds are those of {' / '.join(ours)} / the slowest peer.")


def steadiness(options: Options) -> None:
    """How far the flags of two seeds agree on one graph: the size of their intersection over their union."""
    names = [name for name in PUBLIC if name.startswith(("Cora", "Citeseer"))]
    rows, means = [], []
    for name in ["Wisconsin, random"] if options.quick else names:
        data = PUBLIC[name](SEEDS[0])
        flags = [judge(data, "auto", seed, options.device)[0].edge_flagged for seed in SEEDS]
        overlaps = [float((a & b).sum() / (a | b).sum()) for a, b in combinations(flags, 2)]
        means.append(mean(overlaps))
        rows.append({"graph": name, "mean overlap": f"{means[-1]:.2f}", "least": f"{min(overlaps):.2f}"})
    figure = Figure(figsize=(6, 4))
    figure.subplots().barh([row["graph"] for row in rows], means)
    figure.axes[0].set(xlabel="overlap of the flags of two seeds", xlim=(0, 1))
    publish("steadiness", rows, figure, options)


def calibration(options: Options) -> None:
    names = ["Cora, random", "Citeseer, random", "Polblogs, random", "Cora, Metattack 25%"]
    names += ["Polblogs, Metattack 25%", "Actor, random"]
    graphs = {f"{n.title()}, clean": lambda _, n=n: datasets.metattack(n, 0) for n in ("cora", "citeseer")}
    graphs |= {name: PUBLIC[name] for name in names}
    figure = Figure(figsize=(9, 4.2))
    rows: list[Row] = []
    for solver, axes in zip(("auto", "als"), figure.subplots(1, 2, sharey=True), strict=True):
        for graph, make in list(graphs.items())[slice(1, 3) if options.quick else slice(None)]:
            runs = [judge(make(s), solver, s, options.device) for s in SEEDS[: 1 if options.quick else None]]
            truth = torch.cat([truth for _, truth in runs]).cpu()
            probability = torch.cat([result.edge_probability for result, _ in runs]).cpu()
            flagged = torch.cat([result.edge_flagged for result, _ in runs]).cpu()
            rows.append(
                {
                    "solver": solver,
                    "graph": graph,
                    "true share": f"{truth.float().mean():.1%}",
                    "estimated": f"{mean(result.share for result, _ in runs):.1%}",
                    "flagged": f"{flagged.float().mean():.1%}",
                    "F1": f"{evaluate(probability, truth, flagged=flagged)['f1']:.2f}" if truth.any() else "",
                    "warned": f"{sum(bool(result.warnings) for result, _ in runs)} of {len(runs)}",
                }
            )
            bins = [b for k in range(10) if (b := (probability * 10).long().clamp(max=9) == k).sum() >= 30]
            if truth.any():
                points = [(probability[b].mean(), truth[b].float().mean()) for b in bins]
                axes.plot(*zip(*points, strict=True), marker="o", markersize=4, label=graph)
        axes.plot([0, 1], [0, 1], color="grey", linestyle=":")
        axes.set(title=solver, xlabel="predicted probability")
    figure.axes[0].set_ylabel("observed share of inserted edges")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3
    )
    publish("calibration", rows, figure, options)


def hidden(options: Options) -> None:
    """The AUC with which the pair scorer tells a hidden tenth of the edges from random pairs."""
    rows = []
    for name in ("cora", "citeseer")[: 1 if options.quick else None]:
        whole, found = as_graph(datasets.citation(name), device=options.device), []
        whole = whole.with_features(scale_features(whole.x))
        for seed in SEEDS[: 1 if options.quick else None]:
            random = Random(seed, whole.device)
            gone = random.uniform(whole.num_edges) < 0.1
            graph, pairs = (
                whole.select(~gone),
                torch.cat([whole.edges[:, gone], draw_decoys(whole, 5_000, random)], 1),
            )
            answer = Auto().solve(graph, Runtime(seed), keep_scorer=True).scorer.score(pairs)
            absent = torch.arange(pairs.shape[1], device=whole.device) >= gone.sum()
            peers = answer.evidence["smoothness"], answer.evidence["adamic_adar"]
            found.append([100 * auc(score, absent) for score in (answer.score, *(-p.float() for p in peers))])
        rows.append(
            {"graph": name.title()}
            | dict(zip(("auto", "features alone", "Adamic–Adar"), np.mean(found, 0), strict=True))
        )
    figure = Figure(figsize=(4, 2))
    figure.subplots().barh([row["graph"] for row in rows], [row["auto"] for row in rows])
    publish("hidden_edges", rows, figure, options)


def plausible(options: Options) -> None:
    """The AP for edges between classes in graphs of ten nearest neighbours, with and without near decoys."""
    points = {
        "Blobs": lambda: make_blobs(1500, 12, centers=20, cluster_std=4.5, random_state=0),
        "Digits": lambda: load_digits(return_X_y=True),
        "Breast cancer": lambda: load_breast_cancer(return_X_y=True),
    }
    rows = []
    for name, load in list(points.items())[-1 if options.quick else 0 :]:
        x, y = map(torch.from_numpy, load())
        x = (x if name == "Digits" else (x - x.mean(0)) / x.std(0)).float()
        nearest = torch.cdist(x, x).fill_diagonal_(torch.inf).topk(10, largest=False).indices.flatten()
        index = torch.stack([torch.arange(len(x)).repeat_interleave(10), nearest])
        data = Data(x=x, edge_index=index, edge_anomalous=y[index[0]] != y[index[1]])
        runs = {solver: judge(data, solver, SEEDS[0], options.device) for solver in ("auto", "adamic_adar")}
        with patch.object(combination, "_NEAR_SHARES", (-2, -1)):
            runs["without near decoys"] = judge(data, "auto", SEEDS[0], options.device)
        rows.append(
            {"graph": name} | {k: 100 * average_precision(r.edge_score, t) for k, (r, t) in runs.items()}
        )
    figure = Figure(figsize=(4, 2))
    figure.subplots().barh([row["graph"] for row in rows], [row["auto"] for row in rows])
    publish("plausible_edges", rows, figure, options)


def against_deeprobust(options: Options) -> None:
    """Our `jaccard` and `svd` must be the defences that DeepRobust implements."""
    defense, data = deeprobust_defense(), datasets.metattack("cora", 0.25)
    adjacency, (row, column) = to_scipy_sparse_matrix(data.edge_index).tocsr(), data.edge_index.numpy()
    with quiet():
        pruner = defense.GCNJaccard(1, 1, 2)
        pruner.threshold = 0.01
        kept = pruner.drop_dissimilar_edges(data.x.numpy(), adjacency).toarray()[row, column] > 0
        low_rank = defense.GCNSVD(1, 1, 2).truncatedSVD(adjacency, k=15)[row, column]
    jaccard, svd = (
        judge(data, name, 0, options.device)[0].score.cpu().numpy() for name in ("jaccard", "svd")
    )
    # An index of exactly 0.01 may round to either side.
    differing = int(((1 - jaccard >= 0.01 - 1e-6) != kept).sum())
    gap = float(np.abs(svd + low_rank).max())
    figure = Figure(figsize=(4, 4))
    figure.subplots().set(xlabel="DeepRobust's rank-15 entry", ylabel="ours")
    figure.axes[0].scatter(low_rank, -svd, s=2)
    rows = [{"jaccard: edges decided otherwise": differing, "svd: largest difference": gap}]
    publish("deeprobust", rows, figure, options)
    if differing or gap > 0.01:
        raise SystemExit("Our heuristics differ from DeepRobust's.")


def main() -> None:
    options = parse_options()
    for part, graphs in (("public", PUBLIC), ("other", OTHER)):
        if options.wants(part):
            compare(f"accuracy_{part}", dict(list(graphs.items())[-1 if options.quick else 0 :]), options)
    if options.wants("steadiness"):
        steadiness(options)
    if options.wants("calibration"):
        calibration(options)
    if options.wants("hidden"):
        hidden(options)
    if options.wants("plausible"):
        plausible(options)
    if options.wants("deeprobust"):
        against_deeprobust(options)


if __name__ == "__main__":
    main()
