"""The link check beside PyG's graph autoencoder, on the same graphs: both times and both accuracies.

Name graphs to run only those, as in only=[Cora,blocks].
"""

import time
import warnings
from collections.abc import Callable, Iterator

import torch
from graphs import blocks
from harness import parse_options, publish, seconds
from matplotlib.figure import Figure
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.nn import GAE, GCN
from torch_geometric.utils import to_torch_csr_tensor

from torch_anomedge import datasets, detect
from torch_anomedge.metrics import auc, average_precision
from torch_anomedge.runtime.devices import synchronize

#: Each graph, and the epochs after which the autoencoder is judged.
GRAPHS: dict[str, tuple[Callable[[], Data], tuple[int, ...]]] = {
    "Cora": (lambda: datasets.plant_anomalies(datasets.citation("cora"), share=0.1), (10, 30, 100, 200)),
    "Cora_attacked": (lambda: datasets.metattack("cora", 0.25), (10, 30, 100, 200)),
    "blocks": (lambda: blocks(100_000), (10, 30)),
}


def autoencoder(data: Data, stops: tuple[int, ...]) -> Iterator[tuple[int, float, Tensor]]:
    """The epochs, the seconds of training so far, and each column's score, at each of `stops`.

    The model is that of Kipf and Welling: GCN layers of 32 and 16 units, and Adam at 0.01. For speed it gets
    a sparse adjacency, each edge once, and random pairs as negatives with no test that they are not edges.
    """
    device, n, spent = data.edge_index.device, data.num_nodes, 0.0
    torch.manual_seed(0)
    start = time.perf_counter()
    model = GAE(GCN(data.num_features, 32, 2, 16, cached=True)).to(device)
    optimiser = torch.optim.Adam(model.parameters(), lr=0.01)
    adjacency = to_torch_csr_tensor(data.edge_index, size=n)
    edges = data.edge_index[:, data.edge_index[0] < data.edge_index[1]]
    for epoch in range(1, stops[-1] + 1):
        optimiser.zero_grad()
        model.recon_loss(model.encode(data.x, adjacency), edges, torch.randint_like(edges, n)).backward()
        optimiser.step()
        if epoch in stops:
            with torch.no_grad():
                score = -model.decode(model.encode(data.x, adjacency), data.edge_index, sigmoid=False)
            synchronize(device)
            spent += time.perf_counter() - start
            yield epoch, spent, score
            start = time.perf_counter()


def compare(name: str, data: Data, stops: tuple[int, ...], device: str) -> list[dict]:
    found: list[Tensor] = []
    ours = seconds(lambda: found.append(detect(data).score), device, repeats=1, warm_up=False)
    runs = [("detect", ours, found[0])]
    runs += [(f"GAE, {epoch} epochs", spent, score) for epoch, spent, score in autoencoder(data, stops)]
    once = data.edge_index[0] < data.edge_index[1]
    return [
        {
            "graph": f"{name}, {int(once.sum()):,} edges",
            "method": method,
            "seconds": spent,
            "times detect's": spent / ours,
            "AUC": 100 * auc(score[once], data.edge_anomalous[once]),
            "AP": 100 * average_precision(score[once], data.edge_anomalous[once]),
        }
        for method, spent, score in runs
    ]


def main() -> None:
    options = parse_options()
    warnings.filterwarnings("ignore", "Sparse (CSR|invariant)")
    # This also warms both up.
    rows = compare("blocks", blocks(1000, device=options.device), (2,), options.device)
    if not options.quick:
        graphs = ((name, *GRAPHS[name]) for name in options.among(GRAPHS))
        rows = [
            row
            for name, load, stops in graphs
            for row in compare(name, load().to(options.device), stops, options.device)
        ]
    figure = Figure(figsize=(6, 3))
    axes = figure.subplots()
    for graph in dict.fromkeys(row["graph"] for row in rows):
        ours, *theirs = ((row["seconds"], row["AP"]) for row in rows if row["graph"] == graph)
        (line,) = axes.plot(*zip(*theirs, strict=True), marker=".", label=graph)
        axes.plot(*ours, "*", color=line.get_color(), markersize=12)
    axes.set(xscale="log", xlabel="seconds; a star is detect, a line the GAE", ylabel="average precision, %")
    axes.legend()
    publish("gae", rows, figure, options)


if __name__ == "__main__":
    main()
