"""The test accuracy of a plain GCN after each defence, and the time of ours beside Pro-GNN's.

Parts: accuracy, layers, time. Name graphs or defences beside a part to run only those, as in
only=[accuracy,cora,Purify] or only=[layers,ADMMLayer].
"""

import copy
from collections.abc import Callable
from types import SimpleNamespace

import torch
from gcn_training import HIDDEN, Through, gcn_accuracies
from harness import Options, parse_options, publish, seconds
from matplotlib.figure import Figure
from peers import deeprobust_defense, quiet
from torch_geometric.data import Data
from torch_geometric.utils import to_dense_adj

from torch_anomedge import datasets, detect
from torch_anomedge.features import scale_features
from torch_anomedge.layers import ADMMLayer, ALSLayer
from torch_anomedge.transforms import Purify

GRAPHS = [("cora", rate) for rate in (0, 0.05, 0.1, 0.15, 0.2, 0.25)]
GRAPHS += [(name, rate) for name in ("citeseer", "polblogs") for rate in (0, 0.05, 0.15, 0.25)]
SEEDS = 10
# As in scripts/meta/cora_meta.sh of the Pro-GNN repository.
PRO_GNN_EPOCHS = 400


def jaccard(data: Data) -> Data | None:
    """Drop the edges whose ends share under 1% of their features, as DeepRobust's GCNJaccard does."""
    if data.x is None:
        return None
    pruned = copy.copy(data)
    pruned.edge_index = data.edge_index[:, 1 - detect(data, "jaccard").score >= 0.01]
    return pruned


def svd(data: Data) -> Data:
    """Replace the adjacency by its dense rank-15 approximation, as DeepRobust's GCNSVD does."""
    values, vectors = torch.linalg.eigh(to_dense_adj(data.edge_index, max_num_nodes=data.num_nodes)[0])
    top = values.abs().topk(15).indices
    dense = copy.copy(data)
    dense.factors = vectors[:, top] * values[top], vectors[:, top]
    return dense


DEFENCES: dict[str, Callable[[Data], Data | None]] = {
    "undefended": lambda data: data,
    "Jaccard": jaccard,
    "SVD": svd,
    "Purify, pruning alone": Purify(add_edges=False),
    "Purify": Purify(),
}


def cell(accuracies: torch.Tensor) -> str:
    return f"{100 * accuracies.mean():.1f} ± {100 * accuracies.std():.1f}"


def accuracy(options: Options) -> None:
    graphs, seeds, epochs = (GRAPHS[-1:], 2, 5) if options.quick else (GRAPHS, SEEDS, 200)
    rows, means = [], {}
    wanted = options.among({name for name, _ in graphs})
    for name, rate in (graph for graph in graphs if graph[0] in wanted):
        data = datasets.metattack(name, rate).to(options.device)
        rows.append({"graph, Metattack rate": f"{name.title()}, {rate:.0%}"})
        for defence in options.among(DEFENCES):
            with quiet():
                defended = DEFENCES[defence](data)
            if defended is None:
                rows[-1][defence] = "no features"
                continue
            found = gcn_accuracies(defended, seeds, epochs)
            rows[-1][defence] = cell(found)
            means.setdefault(name, {}).setdefault(defence, []).append((100 * rate, 100 * float(found.mean())))
    figure = Figure(figsize=(11, 3.4))
    for axes, (name, lines) in zip(
        figure.subplots(1, len(means), squeeze=False)[0], means.items(), strict=True
    ):
        for defence, points in lines.items():
            axes.plot(
                *zip(*points, strict=True),
                marker="o",
                label=defence,
                color=f"C{list(DEFENCES).index(defence)}",
            )
        axes.set(title=name.title(), xlabel="edges changed by Metattack, %")
    figure.axes[0].set_ylabel("test accuracy, %")
    figure.axes[0].legend()
    publish("gcn_accuracy", rows, figure, options)


def layers(options: Options) -> None:
    """A GCN behind each default layer, by the labels whose loss trains the layer's penalties."""
    rates, seeds, epochs = ((0.25,), 2, 10) if options.quick else ((0, 0.25), SEEDS, 200)
    kinds = {kind.__name__: kind for kind in (ALSLayer, ADMMLayer)}
    labels = ("validation",) if options.quick else options.among(("validation", "training", "none"))
    cases = [("no layer", "")] + [(name, label) for name in options.among(kinds) for label in labels]
    rows = [{"layer": name, "labels that train it": label} for name, label in cases]
    figure = Figure(figsize=(9, 1 + 0.3 * len(rows)))
    for rate, axes in zip(rates, figure.subplots(1, len(rates), sharey=True, squeeze=False)[0], strict=True):
        data = datasets.metattack("cora", rate).to(options.device)
        x, masks = scale_features(data.x), {"training": data.train_mask, "validation": data.val_mask}
        for row, (name, label) in zip(rows, cases, strict=True):
            graph, through = copy.copy(data), None
            if label in masks:
                through = Through(kinds[name]().to(options.device), data, x, masks[label])
            elif name in kinds:
                with torch.no_grad():
                    graph.edge_weight = kinds[name]()(data.edge_index, x)[1]
            found = gcn_accuracies(graph, seeds, epochs, through)
            row[f"Cora, Metattack {rate:.0%}"] = cell(found)
            axes.barh(f"{name} {label}", 100 * float(found.mean()), color="C0")
        axes.set(title=f"Cora, Metattack {rate:.0%}", xlabel="test accuracy, %")
    publish("gcn_layers", rows, figure, options)


def timing(options: Options) -> None:
    data = datasets.metattack("polblogs" if options.quick else "cora", 0.15).to(options.device)
    epochs = 1 if options.quick else 3
    deeprobust_defense()
    ours = seconds(
        lambda: gcn_accuracies(Purify()(data), 1), options.device, repeats=epochs, warm_up=not options.quick
    )
    theirs = seconds(lambda: _pro_gnn(data, epochs), options.device, repeats=1, warm_up=False) / epochs
    row = {
        "Purify and GCN, s": ours,
        f"Pro-GNN, s an epoch over {epochs}": theirs,
        f"extrapolated to {PRO_GNN_EPOCHS} epochs, s": theirs * PRO_GNN_EPOCHS,
        "ratio": theirs * PRO_GNN_EPOCHS / ours,
    }
    figure = Figure(figsize=(5, 2))
    figure.subplots().barh(
        ["Purify and GCN", "Pro-GNN, extrapolated"], [ours, theirs * PRO_GNN_EPOCHS], log=True
    )
    figure.axes[0].set_xlabel("seconds")
    publish("gcn_time", [row], figure, options)


def _pro_gnn(data: Data, epochs: int) -> None:
    defense, device = deeprobust_defense(), data.edge_index.device
    settings = SimpleNamespace(epochs=epochs, alpha=5e-4, beta=1.5, gamma=1, lambda_=0.001, phi=0)
    vars(settings).update(lr=1e-3, lr_adj=0.01, weight_decay=5e-4, inner_steps=2, outer_steps=1)
    vars(settings).update(symmetric=False, only_gcn=False, debug=False, dataset="cora")
    x = torch.eye(data.num_nodes, device=device) if data.x is None else data.x
    adjacency = to_dense_adj(data.edge_index, max_num_nodes=data.num_nodes)[0]
    train, valid = (mask.nonzero()[:, 0] for mask in (data.train_mask, data.val_mask))
    with quiet():
        model = defense.GCN(x.shape[1], HIDDEN, int(data.y.max()) + 1, device=device)
        defense.ProGNN(model, settings, device).fit(x, adjacency, data.y, train, valid)


def main() -> None:
    options = parse_options()
    if options.wants("accuracy"):
        accuracy(options)
    if options.wants("layers"):
        layers(options)
    if options.wants("time"):
        timing(options)


if __name__ == "__main__":
    main()
