"""How near the recovered graph is to the clean one, and how true the probabilities of missing pairs are.

A wrong pair is an edge of the output that the clean graph lacks, or the reverse.
Parts: citations, blocks, missing. Name graphs or solvers beside a part to run only those, as in
only=[citations,cora,auto] or only=[blocks,admm].
"""

import warnings
from collections.abc import Callable
from functools import partial

import networkx as nx
import torch
from graphs import blocks
from harness import Options, parse_options, publish
from matplotlib.figure import Figure
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import as_graph, datasets, detect, missing_pairs, recover
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.graph.undirected import pair_keys

#: Gives the observed graph and the clean one.
Case = Callable[[], tuple[Data, Data]]

SOLVERS = "auto", "als", "admm"
TENTH = 0.1


def hide(data: Data, share: float) -> Data:
    """`data` without a random share of its undirected edges."""
    edges = as_graph(data).edges
    kept = edges[:, torch.rand(edges.shape[1], generator=torch.Generator().manual_seed(0)) >= share]
    return Data(x=data.x, edge_index=torch.cat([kept, kept.flip(0)], dim=1), num_nodes=data.num_nodes)


def citation(name: str, *, hidden: float = 0, added: float = 0) -> tuple[Data, Data]:
    clean = datasets.citation(name)
    return datasets.plant_anomalies(hide(clean, hidden) if hidden else clean, share=added), clean


def attacked(name: str) -> tuple[Data, Data]:
    return datasets.metattack(name, 0.25), datasets.citation(name)


def planted_blocks(nodes: int) -> tuple[Data, Data]:
    observed = blocks(nodes)
    return observed, observed.edge_subgraph(~observed.edge_anomalous)


def _plain(graph: nx.Graph) -> Data:
    return Data(edge_index=torch.tensor(list(graph.edges)).T, num_nodes=len(graph))


CITATIONS: dict[str, Case] = {
    f"{name.title()}, {label}": case
    for name in ("cora", "citeseer")
    for label, case in {
        "random": partial(citation, name, added=TENTH),
        "Metattack 25%": partial(attacked, name),
        "a tenth hidden and a tenth added": partial(citation, name, hidden=TENTH, added=TENTH),
        "clean": partial(citation, name),
    }.items()
}
WHOLE: dict[str, Callable[[], Data]] = {
    "Small communities": lambda: _plain(nx.relaxed_caveman_graph(200, 8, 0.03, seed=0)),
    "Points in a square": lambda: _plain(nx.random_geometric_graph(1500, 0.06, seed=0)),
    "Small world": lambda: _plain(nx.watts_strogatz_graph(2000, 10, 0.05, seed=0)),
    "Dense blocks": lambda: datasets.sbm(10, 8, nodes=300, anomalies=0),
    **{name.title(): partial(datasets.citation, name) for name in ("cora", "citeseer", "polblogs")},
}


def keys(data: Data) -> Tensor:
    return as_graph(Data(edge_index=data.edge_index, num_nodes=data.num_nodes)).keys.cpu()


def lacking(first: Tensor, second: Tensor) -> Tensor:
    return first[~torch.isin(first, second)]


def wrong_pairs(name: str, cases: dict[str, Case], options: Options) -> None:
    rows = []
    for label, case in cases.items():
        observed, clean = case()
        before, truth = keys(observed), keys(clean)
        wrong = len(lacking(before, truth)) + len(lacking(truth, before))
        for solver in options.among(SOLVERS):
            result = detect(observed, solver, device=options.device)
            after = keys(recover(observed, result=result))
            removed, added = lacking(before, after), lacking(after, before)
            left = len(lacking(after, truth)) + len(lacking(truth, after))
            rows.append(
                {
                    "graph": label,
                    "solver": solver,
                    "wrong pairs before": wrong,
                    "after, as a ratio": left / wrong if wrong else "",
                    "removed (rightly)": f"{len(removed):,} ({len(lacking(removed, truth)):,})",
                    "added (rightly)": f"{len(added):,} ({int(torch.isin(added, truth).sum()):,})",
                    "edges changed, %": 100 * (len(removed) + len(added)) / len(before),
                }
            )
    noisy = [row for row in rows if row["wrong pairs before"]]
    figure = Figure(figsize=(6, 1 + 0.25 * len(noisy)))
    axes = figure.subplots()
    axes.barh(
        [f"{row['graph']}: {row['solver']}" for row in noisy], [row["after, as a ratio"] for row in noisy]
    )
    axes.axvline(1, color="black")
    axes.set(xlabel="wrong pairs, as a ratio to the input's", ylim=(len(noisy) - 0.5, -0.5))
    publish(name, rows, figure, options)


def missing(options: Options) -> None:
    """With a tenth of the edges hidden, ask for as many pairs. The peer is Adamic–Adar over all pairs."""
    rows = []
    for label, load in list(WHOLE.items())[: 1 if options.quick else None]:
        whole = load()
        observed = hide(whole, TENTH).to(options.device)
        hidden = lacking(keys(whole), keys(observed))
        found = missing_pairs(observed, len(hidden))
        right = torch.isin(pair_keys(found.edge_index.cpu(), whole.num_nodes), hidden)
        peer = torch.isin(adamic_adar(observed, len(hidden)), hidden)
        likely = found.probability.cpu() > 0.5
        rows.append(
            {
                "graph": label,
                "hidden edges": len(hidden),
                "found": int(right.sum()),
                "expected from the probabilities": round(float(found.probability.sum())),
                "found by Adamic–Adar": int(peer.sum()),
                "over ½ (rightly)": f"{int(likely.sum()):,} ({int(right[likely].sum()):,})",
                "over ½ with nothing hidden": int(
                    (missing_pairs(whole, len(hidden)).probability > 0.5).sum()
                ),
            }
        )
    figure = Figure(figsize=(4, 4))
    axes = figure.subplots()
    axes.scatter(*([row[key] for row in rows] for key in ("expected from the probabilities", "found")))
    axes.axline((0, 0), slope=1, color="black")
    axes.set(xlabel="hidden edges expected in the list", ylabel="found")
    publish("recovery_missing", rows, figure, options)


def adamic_adar(data: Data, count: int) -> Tensor:
    """The keys of the best `count` non-edges."""
    graph = as_graph(data, device="cpu")
    adjacency = graph.adjacency()
    score = (adjacency / adjacency.sum(1).clamp(min=2).log()).to_sparse() @ adjacency
    return (score * (1 - adjacency)).triu(1).flatten().topk(count).indices


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    if options.wants("citations") and not options.quick:
        names = options.among(("cora", "citeseer"))
        cases = {label: case for label, case in CITATIONS.items() if label.split(",")[0].lower() in names}
        wrong_pairs("recovery_citations", cases, options)
    if options.wants("blocks"):
        nodes = 1_000 if options.quick else 100_000
        wrong_pairs("recovery_blocks", {f"Blocks, {nodes:,} nodes": partial(planted_blocks, nodes)}, options)
    if options.wants("missing"):
        missing(options)


if __name__ == "__main__":
    main()
