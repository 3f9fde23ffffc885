"""The flags without verdicts: how few a flawless graph gets, and how far two seeds agree.

Parts: cliques, seeds.
"""

import warnings
from itertools import combinations

import torch
from harness import Options, parse_options, publish
from labelled_graphs import PUBLIC, judge
from matplotlib.figure import Figure
from torch_geometric.data import Data

from torch_anomedge import datasets, detect
from torch_anomedge.errors import ReliabilityWarning

SEEDS = (11, 12, 13)
# How many cliques, and the least and the most nodes of one.
CLIQUES = (40, 3, 12), (300, 2, 8), (30, 3, 30)
GRAPHS = [
    f"{name}, {edges}"
    for name in ("Cora", "Citeseer")
    for edges in ("Metattack 5%", "Metattack 25%", "random")
]


def separate_cliques(count: int, least: int, most: int, seed: int) -> Data:
    sizes = torch.randint(least, most + 1, (count,), generator=torch.Generator().manual_seed(seed))
    clique = torch.arange(count).repeat_interleave(sizes)
    return Data(edge_index=(clique[:, None] == clique).triu(1).nonzero().T, num_nodes=len(clique))


def cliques(options: Options) -> None:
    rows = []
    for count, least, most in CLIQUES[: 1 if options.quick else None]:
        row = {"graph": f"{count} cliques of {least} to {most} nodes"}
        for solver in ("auto", "als", "jaccard"):
            results = (
                detect(separate_cliques(count, least, most, seed), solver, seed, device=options.device)
                for seed in SEEDS[: 1 if options.quick else None]
            )
            row[solver] = 100 * max(float(result.edge_flagged.float().mean()) for result in results)
        rows.append(row)
    _publish("flags_cliques", rows, "auto", options)
    print("Cells are the percentage of the edges that are flagged, for the worst seed.")


def seeds(options: Options) -> None:
    rows = []
    for name in ["SBM"] if options.quick else GRAPHS:
        data = datasets.sbm() if options.quick else PUBLIC[name](SEEDS[0])
        flags = [judge(data, "auto", seed, options.device)[0].edge_flagged for seed in SEEDS]
        overlaps = [float((a & b).sum() / (a | b).sum().clamp(min=1)) for a, b in combinations(flags, 2)]
        counts = ", ".join(str(int(flagged.sum())) for flagged in flags)
        mean = sum(overlaps) / len(overlaps)
        rows.append({"graph": name, "flags": counts, "mean overlap": mean, "least overlap": min(overlaps)})
    _publish("flags_seeds", rows, "least overlap", options)


def _publish(name: str, rows: list[dict], measure: str, options: Options) -> None:
    figure = Figure(figsize=(6, 2.5))
    figure.subplots().barh([row["graph"] for row in rows], [row[measure] for row in rows])
    figure.axes[0].set(xlabel=measure)
    publish(name, rows, figure, options)


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    for part in (cliques, seeds):
        if options.wants(part.__name__):
            part(options)


if __name__ == "__main__":
    main()
