"""What `EncoderLayer` gains from training labels alone: a GCN on its graph, beside `Purify` and an MLP.

Parts: accuracy, parts. Name graphs beside a part to run only those, as in only=[accuracy,Actor].
"""

import copy
import warnings
from collections.abc import Callable
from functools import partial

import torch
from gcn import cell
from gcn_training import Through, gcn_accuracies
from harness import Options, parse_options, publish
from matplotlib.figure import Figure
from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.utils import remove_self_loops, to_undirected

from torch_anomedge import datasets
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.features import scale_features
from torch_anomedge.layers import EncoderLayer
from torch_anomedge.transforms import Purify

SEEDS = 5
MASKS = ("train_mask", "val_mask", "test_mask")


def attacked(name: str, rate: float) -> list[Data]:
    return [datasets.metattack(name, rate)]


def splits(name: str, count: int) -> list[Data]:
    """An undirected copy of PyG's graph for each of its first published splits."""
    data = datasets.pyg(name)
    index = remove_self_loops(to_undirected(data.edge_index))[0]
    masks = [{mask: data[mask].view(data.num_nodes, -1)[:, k] for mask in MASKS} for k in range(count)]
    return [Data(x=data.x, y=data.y, edge_index=index, **split) for split in masks]


def blocks() -> list[Data]:
    data = datasets.sbm(4, 8, nodes=120, degree=8, feature_kind="centres")
    return [data.update({mask: torch.arange(120) % 3 == k for k, mask in enumerate(MASKS)})]


GRAPHS: dict[str, Callable[[], list[Data]]] = {
    "Cora": partial(attacked, "cora", 0),
    "Cora_25": partial(attacked, "cora", 0.25),
    "Citeseer_25": partial(attacked, "citeseer", 0.25),
    "Wisconsin": partial(splits, "Wisconsin", 10),
    # The layer was designed without these.
    "Cora_10": partial(attacked, "cora", 0.1),
    "Citeseer": partial(attacked, "citeseer", 0),
    "Actor": partial(splits, "Actor", 1),
}

Training = Callable[..., Tensor]


def on_edges(data: Data, index: Tensor, weight: Tensor | None, train: Training) -> Tensor:
    graph = copy.copy(data)
    graph.edge_index, graph.edge_weight = index, weight
    return train(graph)


def encoded(data: Data, train: Training, steps: int = 30, frozen: str = "", neighbours: int = 7) -> Tensor:
    x = scale_features(data.x)
    layer = EncoderLayer(x.shape[1], neighbours=neighbours).to(x.device)
    if frozen:
        getattr(layer, frozen).requires_grad_(False)
    layer.fit(data.edge_index, x, data.y, data.train_mask, steps=steps)
    with torch.no_grad():
        index, weight = layer(data.edge_index, x)
    return on_edges(data, index, weight, train)


def end_to_end(data: Data, train: Training) -> Tensor:
    x = scale_features(data.x)
    return train(data, through=Through(EncoderLayer(x.shape[1]).to(x.device), data, x, data.train_mask))


MODELS: dict[str, Callable[[Data, Training], Tensor]] = {
    "GCN": lambda data, train: train(data),
    "MLP": lambda data, train: on_edges(data, data.edge_index[:, :0], None, train),
    "Purify": lambda data, train: train(Purify()(data)),
    "layer, frozen": partial(encoded, steps=0),
    "layer, trained": encoded,
}
PARTS: dict[str, Callable[[Data, Training], Tensor]] = {
    "encoder frozen": partial(encoded, frozen="encoder"),
    "gates frozen": partial(encoded, frozen="gates"),
    "no candidate pairs": partial(encoded, neighbours=0),
    "trained by the GCN's loss": end_to_end,
}


def compare(name: str, graphs: list[str], models: dict[str, Callable], options: Options) -> None:
    rows, figure = [], Figure(figsize=(6, 3))
    axes = figure.subplots()
    for graph in ["Blocks"] if options.quick else graphs:
        versions = [data.to(options.device) for data in GRAPHS.get(graph, blocks)()]
        seeds, epochs = (2, 10) if options.quick else (max(1, SEEDS // len(versions)), 200)
        train = partial(gcn_accuracies, seeds=seeds, epochs=epochs)
        rows.append({"graph": graph})
        for place, (title, model) in enumerate(models.items()):
            found = torch.cat([model(data, train) for data in versions])
            rows[-1][title] = cell(found)
            axes.plot(100 * float(found.mean()), graph, "o", color=f"C{place}")
        print(rows[-1], flush=True)
    axes.set_xlabel("test accuracy, %")
    axes.legend(list(models))
    publish(name, rows, figure, options)


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    if options.wants("accuracy"):
        compare("learning", options.among(GRAPHS), MODELS, options)
    if options.wants("parts"):
        compare("learning_parts", options.among(("Cora_25", "Wisconsin")), PARTS, options)


if __name__ == "__main__":
    main()
