"""`auto` and `Purify` under attacks that are made afresh, most of them with knowledge of `auto`.

Parts: cora, citeseer, prbcd, adaptive, through_purify, through_labels. Name graphs, attacks or both, as in
only=[cora,adaptive].
"""

import torch
from attackers import Surrogate, adaptive, kept_weight, natural_pairs, prbcd
from gcn_training import gcn_accuracies
from harness import Options, Row, parse_options, publish
from labelled_graphs import judge
from matplotlib.figure import Figure
from torch_geometric.data import Data

from torch_anomedge import Result, datasets, recover
from torch_anomedge.metrics import auc, average_precision
from torch_anomedge.solvers import Auto
from torch_anomedge.transforms import WeighByLabels

GRAPHS = "cora", "citeseer"
ATTACKS = "prbcd", "adaptive", "through_purify", "through_labels"
WEIGH = WeighByLabels("train_mask")
BUDGET = 0.15
SEED = 0
MODELS = 2


def purified(data: Data, result: Result) -> Data:
    """`Purify()(data)`, from a result that is at hand."""
    return recover(data, result=result, threshold="auto", neighbours="auto")


def attacked(clean: Data, attack: str, solver: Auto, seed: int, options: Options) -> Data:
    torch.manual_seed(seed)
    epochs, steps = (2, 5) if options.quick else (200, 100)
    budget = int(BUDGET * clean.num_edges / 2)
    if attack == "prbcd":
        return prbcd(clean, Surrogate(clean, epochs), budget, steps)
    # The attacker has the code and the clean graph, but not the defender's seed.
    result = judge(clean, solver, seed + 100, options.device)[0]
    pairs, worth = natural_pairs(clean, result), 1.0
    seen = clean if attack == "adaptive" else purified(clean, result)
    if attack == "through_labels":
        seen, worth = WEIGH(seen), kept_weight(WEIGH, seen, pairs)
    return adaptive(clean, Surrogate(seen, epochs), pairs, budget, steps, worth)


def trial(clean: Data, attack: str, seed: int, options: Options) -> dict[str, float]:
    solver, training = (Auto(folds=2, rounds=1), (1, 2)) if options.quick else (Auto(), (MODELS, 200))
    data = attacked(clean, attack, solver, seed, options)
    result, truth = judge(data, solver, seed, options.device)
    graphs = {"undefended": data, "Purify": purified(data, result)}
    graphs["with labels"] = WEIGH(graphs["Purify"])
    shares = {
        "AUC": auc(result.edge_score, truth),
        "AP": average_precision(result.edge_score, truth),
        "true share": truth.float().mean(),
        "estimated": result.share,
        "warned": bool(result.warnings),
    } | {f"GCN, {name}": gcn_accuracies(graph, *training).mean() for name, graph in graphs.items()}
    return {name: 100 * float(value) for name, value in shares.items()}


def main() -> None:
    options = parse_options()
    graphs, attacks = options.among(GRAPHS), options.among(ATTACKS)
    rows: list[Row] = []
    for name in graphs[: 1 if options.quick else None]:
        clean = datasets.metattack(name, 0).to(options.device)
        for attack in dict.fromkeys((attacks[0], attacks[-1])) if options.quick else attacks:
            rows.append({"graph, attack": f"{name.title()}, {attack}"} | trial(clean, attack, SEED, options))
    figure = Figure(figsize=(6, 3))
    axes = figure.subplots()
    for key in (key for key in rows[0] if key.startswith("GCN")):
        axes.scatter([row[key] for row in rows], [row["graph, attack"] for row in rows], label=key)
    axes.set(xlabel="test accuracy, %")
    axes.legend()
    publish("attacks", rows, figure, options)


if __name__ == "__main__":
    main()
