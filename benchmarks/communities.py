"""`communities` beside igraph's Leiden, on graphs with half as many random edges added.

Parts: accuracy, parts, time. Name graphs beside a part to run only those, as in only=[accuracy,Cora].
"""

import random
import statistics
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from unittest.mock import patch

import igraph
import networkx as nx
import torch
from graphs import blocks
from harness import Options, parse_options, publish, seconds
from matplotlib.figure import Figure
from sklearn.metrics import normalized_mutual_info_score
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import Result, datasets, detect, recover
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.recovery.communities import communities

SEEDS = 5
SHARE = 0.5


def _labelled(graph: nx.Graph, labels: list[int]) -> Data:
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    index = torch.tensor(list(graph.to_directed().edges)).T
    return Data(edge_index=index, y=torch.tensor(labels), num_nodes=len(graph))


def _lfr() -> Data:
    sizes = {"average_degree": 12, "max_degree": 60, "min_community": 20, "max_community": 200}
    graph = nx.LFR_benchmark_graph(2000, 2.5, 1.5, 0.25, seed=1, **sizes)
    return _labelled(graph, [min(graph.nodes[node]["community"]) for node in range(len(graph))])


def _with_features(data: Data, x: Tensor | None) -> Data:
    return Data(edge_index=data.edge_index, y=data.y, x=x, num_nodes=data.num_nodes)


def _noise_features() -> Data:
    data = datasets.sbm(8, 16, nodes=2000, degree=10, q=0.2 / 7, anomalies=0)
    return _with_features(data, torch.randn(2000, 16, generator=torch.Generator().manual_seed(0)))


GRAPHS: dict[str, Callable[[], Data]] = {
    **{name.title(): partial(datasets.citation, name) for name in ("cora", "citeseer", "polblogs")},
    "Cora without features": lambda: _with_features(datasets.citation("cora"), None),
    "LFR": _lfr,
    "Small cliques": lambda: _labelled(
        nx.relaxed_caveman_graph(200, 8, 0.1, 0), [n // 8 for n in range(1600)]
    ),
    "Blocks with noise for features": _noise_features,
    "Wisconsin": partial(datasets.pyg, "Wisconsin"),
}


def leiden(data: Data) -> Tensor:
    """Leiden for modularity, until it changes nothing. It reads neither features nor a count."""
    random.seed(0)
    index = data.edge_index.cpu()
    graph = igraph.Graph(data.num_nodes, index[:, index[0] < index[1]].T.numpy())
    return torch.tensor(graph.community_leiden("modularity", n_iterations=-1).membership)


def _unsmoothed(data: Data, result: Result, count: int) -> Tensor:
    with patch.object(import_module(communities.__module__), "_HOPS", 0):
        return communities(data, count, result=result)


def _by_modularity(data: Data, result: Result, _: int) -> Tensor:
    def modularity(graph, trust: Tensor, labels: Tensor, count: int) -> Tensor:
        volume = trust.new_zeros(count).index_add_(0, labels, graph.degree(trust)) / (2 * trust.sum())
        return trust[labels[graph.edges[0]] == labels[graph.edges[1]]].sum() / trust.sum() - volume @ volume

    with patch.object(import_module(communities.__module__), "saving", modularity):
        return communities(data, result=result)


Method = Callable[[Data, Result, int], Tensor]
METHODS: dict[str, Method] = {
    "Leiden": lambda data, *_: leiden(data),
    "Leiden after recover": lambda data, result, _: leiden(recover(data, result=result, add_edges=False)),
    "count chosen": lambda data, result, _: communities(data, result=result),
    "count given": lambda data, result, count: communities(data, count, result=result),
}
PARTS: dict[str, Method] = {
    "no smoothing": _unsmoothed,
    "smoothed over all edges": lambda data, result, count: communities(
        data, count, result=replace(result, edge_probability=torch.zeros_like(result.edge_probability))
    ),
    "chosen by modularity": _by_modularity,
}


def compare(methods: dict[str, Method], options: Options) -> None:
    """Each cell has the mean NMI in percent, and in brackets the median count of communities."""
    graphs = (
        {"Blocks": datasets.sbm} if options.quick else {key: GRAPHS[key] for key in options.among(GRAPHS)}
    )
    rows, figure = [], Figure(figsize=(7, 4))
    axes = figure.subplots()
    for title, load in graphs.items():
        clean = load()
        count = len(clean.y.unique())
        found: dict[str, list[Tensor]] = {method: [] for method in methods}
        for seed in range(1 if options.quick else SEEDS):
            data = datasets.plant_anomalies(clean, share=SHARE, seed=seed).to(options.device)
            result = detect(data, seed=seed)
            for method, find in methods.items():
                found[method].append(find(data, result, count).cpu())
        rows.append({"graph (classes)": f"{title} ({count})"})
        for place, (method, runs) in enumerate(found.items()):
            nmi = 100 * statistics.mean(normalized_mutual_info_score(clean.y, run) for run in runs)
            rows[-1][method] = f"{nmi:.1f} ({statistics.median_low(int(run.max()) + 1 for run in runs)})"
            axes.plot(nmi, title, "o", color=f"C{place}")
        print(rows[-1], flush=True)
    axes.set_xlabel("NMI, %")
    axes.legend(list(methods))
    publish("communities", rows, figure, options)


def timing(options: Options) -> None:
    data = blocks(1000 if options.quick else 100_000, device=options.device)
    count, result, rows, found = len(data.y.unique()), detect(data), [], []
    works = {"detect": lambda *_: detect(data), **METHODS}
    for name in ("Leiden", "detect", "count given", "count chosen"):
        work = partial(works[name], data, result, count)
        time = seconds(lambda work=work: found.append(work()), options.device, repeats=1, warm_up=False)
        rows.append({"work": name, "seconds": time})
        if isinstance(labels := found[-1], Tensor):
            nmi = normalized_mutual_info_score(data.y.cpu(), labels.cpu())
            rows[-1] |= {"NMI": 100 * nmi, "communities": int(labels.max()) + 1}
    figure = Figure(figsize=(5, 2))
    figure.subplots().barh([row["work"] for row in rows], [row["seconds"] for row in rows])
    figure.axes[0].set_xlabel("seconds")
    publish("communities_time", rows, figure, options)


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    if methods := (METHODS if options.wants("accuracy") else {}) | (PARTS if options.wants("parts") else {}):
        compare(methods, options)
    if options.wants("time"):
        timing(options)


if __name__ == "__main__":
    main()
