"""How much the seed moves the settings that `als` chooses, and its AUC: today, and in the last release.

Name graphs to run only those, as in only=[Citeseer].
"""

import statistics
from functools import partial

from harness import beside_release, parse_options, publish
from matplotlib.figure import Figure

from torch_anomedge import datasets

SEEDS = 8
GRAPHS = {
    "Citeseer": partial(datasets.metattack, "citeseer", 0.25),
    "Cora": partial(datasets.metattack, "cora", 0.25),
    "Wisconsin": lambda: datasets.plant_anomalies(datasets.pyg("Wisconsin"), share=0.1),
    "SBM_4": partial(datasets.sbm, 4, 4),
    "SBM_8": partial(datasets.sbm, 8, 4),
}


def choices(graphs, seeds, device):
    from torch_anomedge import detect
    from torch_anomedge.metrics import auc

    def run(data, seed):
        result = detect(data, "als", seed, device=device)
        return str(result.parameters), 100 * auc(result.score.cpu(), data.edge_anomalous)

    return lambda: {name: [run(data, seed) for seed in range(seeds)] for name, data in graphs.items()}


def main() -> None:
    options = parse_options()
    graphs = {name: GRAPHS[name]() for name in (["SBM_4"] if options.quick else options.among(GRAPHS))}
    runs = beside_release(choices, graphs, 2 if options.quick else SEEDS, options.device)
    rows, figure = [], Figure(figsize=(6, 3))
    axes = figure.subplots()
    for name in graphs:
        for code, run in zip(("release", "today"), runs, strict=True):
            if run is not None:
                settings, aucs = zip(*run.value[name], strict=True)
                spread = {"lowest AUC": min(aucs), "mean": statistics.mean(aucs), "highest": max(aucs)}
                rows.append({"graph": name, "code": code, "distinct settings": len(set(settings)), **spread})
                axes.plot(aucs, [f"{name}, {code}"] * len(aucs), "o", alpha=0.4)
    axes.set_xlabel("AUC of each seed, %")
    publish("steadiness", rows, figure, options)


if __name__ == "__main__":
    main()
