"""How many edges are flagged in a graph of separate, complete cliques, where none is out of place."""

import warnings

import torch
from harness import parse_options, publish
from matplotlib.figure import Figure
from torch_geometric.data import Data

from torch_anomedge import detect
from torch_anomedge.errors import ReliabilityWarning

SEEDS = (11, 12, 13)
# How many cliques, and the least and the most nodes of one.
CLIQUES = (40, 3, 12), (300, 2, 8), (30, 3, 30)


def separate_cliques(count: int, least: int, most: int, seed: int) -> Data:
    sizes = torch.randint(least, most + 1, (count,), generator=torch.Generator().manual_seed(seed))
    clique = torch.arange(count).repeat_interleave(sizes)
    return Data(edge_index=(clique[:, None] == clique).triu(1).nonzero().T, num_nodes=len(clique))


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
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
    figure = Figure(figsize=(6, 2.5))
    figure.subplots().barh([row["graph"] for row in rows], [row["auto"] for row in rows])
    figure.axes[0].set(xlabel="edges that auto flags, %")
    publish("flags_cliques", rows, figure, options)
    print("Cells are the percentage of the edges that are flagged, for the worst seed.")


if __name__ == "__main__":
    main()
