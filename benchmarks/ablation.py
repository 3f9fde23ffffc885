"""What each piece of `auto` earns: the change in average precision when it is taken away."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from unittest.mock import patch

import numpy as np
from harness import parse_options, publish
from labelled_graphs import OTHER, PUBLIC, judge
from matplotlib.figure import Figure

from torch_anomedge.metrics import average_precision
from torch_anomedge.solvers import Auto
from torch_anomedge.solvers.auto import combination, evidence, mixture

GRAPHS = (
    "Cora, Metattack 25%",
    "Cora, Nettack",
    "Cora, random",
    "Citeseer, Metattack 25%",
    "Polblogs, Metattack 25%",
    "Polblogs, random",
    "Wisconsin, random",
    "Cora without features",
    "Grid",
    "Many small communities",
    "Power law with triangles",
    "Bipartite",
    "Unlike classes linked",
)
SEED = 11


def variants() -> Iterator[tuple[str, Auto, AbstractContextManager[object]]]:
    yield "nothing", Auto(), nullcontext()
    for kind in evidence.EVIDENCE:
        rest = tuple(other for other in evidence.EVIDENCE if other is not kind)
        yield kind.name, Auto(), patch.object(evidence, "EVIDENCE", rest)
    yield "the later rounds", Auto(rounds=1), nullcontext()
    yield "smoothness in the low-rank model", Auto(smoothness=0), nullcontext()
    yield "learning the kind of decoy", Auto(), patch.object(mixture.DecoyMixture, "learn")
    yield (
        "the guards against attacks: always blind",
        Auto(),
        patch.object(combination, "_BLIND_SHARES", (-2, -1)),
    )
    yield "the test for blindness: never blind", Auto(), patch.object(combination, "_BLIND_SHARES", (1, 2))


def main() -> None:
    options = parse_options()
    names = ["Wisconsin, random"] if options.quick else options.among(GRAPHS)
    graphs = [(PUBLIC | OTHER)[name](SEED) for name in names]
    precision = {}
    for name, solver, change in variants():
        if options.quick and len(precision) == 3:
            break
        with change:
            runs = (judge(data, solver, SEED, options.device) for data in graphs)
            precision[name] = np.array([100 * average_precision(r.edge_score, truth) for r, truth in runs])
    whole = precision.pop("nothing")
    changes = {name: values - whole for name, values in precision.items()}
    rows = [
        {
            "without": name,
            "mean": f"{change.mean():+.1f}",
            "worst": f"{change.min():+.1f} ({names[change.argmin()]})",
            "best": f"{change.max():+.1f} ({names[change.argmax()]})",
        }
        for name, change in changes.items()
    ]
    figure = Figure(figsize=(7, 6))
    axes = figure.subplots()
    for name, change in changes.items():
        axes.scatter(change, [name] * len(change), color="tab:blue", s=12)
    axes.set(xlabel="change in average precision, a point for each graph")
    publish("ablation", rows, figure, options)


if __name__ == "__main__":
    main()
