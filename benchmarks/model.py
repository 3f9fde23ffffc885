"""What a fitted model costs and gives, and the checks' speed beside the last release.

Parts: scoring (new rows against a long history), steadiness (alone or in a batch), pairs (hidden edges), and
speed (`detect` with every check).
"""

import warnings
from functools import partial

import torch
from harness import Options, beside_release, parse_options, publish, seconds
from matplotlib.figure import Figure
from real_graphs import payments
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import as_graph, datasets, fit
from torch_anomedge.errors import ReliabilityWarning
from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.metrics import auc
from torch_anomedge.runtime.context import Random


def part(data: Data, rows: Tensor) -> Data:
    columns = {key: data[key][rows] for key in ("time", "edge_type", "edge_attr", "edge_anomalous")}
    return Data(x=data.x, edge_index=data.edge_index[:, rows], **columns)


def split(size: int, later: int, device: str) -> tuple[Data, Data]:
    """Made-up payments: the first `size` in time, and the `later` ones after them."""
    data = payments(size + later).to(device)
    earlier, rest = data.time.argsort().split([size, later])
    return part(data, earlier), part(data, rest)


def bars(rows: list[dict], label: str, value: str) -> Figure:
    figure = Figure(figsize=(6, 2))
    figure.subplots().barh([str(row[label]) for row in rows], [row[value] for row in rows])
    figure.axes[0].set(xlabel=value, ylabel=label)
    return figure


def scoring(options: Options) -> None:
    rows, batch = [], 20 if options.quick else 1000
    for size in (1000,) if options.quick else (200_000, 2_000_000):
        past, today = split(size, batch, options.device)
        models = []
        work = partial(lambda data, kept: kept.append(fit(data)), past, models)
        row = {"history": size, "fit, s": seconds(work, options.device, repeats=1, warm_up=False)}
        for count in (1, batch):
            new = part(today, torch.arange(count))
            taken = seconds(partial(models[0].score, new), options.device, repeats=5)
            row |= {f"{count} new, ms": 1000 * taken, f"{count} new, % of fit": 100 * taken / row["fit, s"]}
        result = models[0].score(today)
        rows.append(
            row
            | {
                "update, s": seconds(
                    partial(models[0].update, result), options.device, repeats=1, warm_up=False
                )
            }
        )
    publish("model_scoring", rows, bars(rows, "history", "1 new, ms"), options)


def steadiness(options: Options) -> None:
    """Each row of a batch scored alone. One in ten is given another payee, and some a wrong amount."""
    past, today = split(*((1000, 10) if options.quick else (200_000, 1000)), options.device)
    today.edge_index[1, ::10] = today.edge_index[1, ::10].roll(1)
    model = fit(past)
    together = model.score(today).probability
    alone = torch.cat(
        [model.score(part(today, row[None])).probability for row in torch.arange(len(together))]
    )
    gap = (alone - together).abs()
    row = {
        "rows": len(gap),
        "flagged in the batch": int((together > 0.5).sum()),
        "mean gap": float(gap.mean()),
        "largest gap": float(gap.max()),
        "gaps over 0.05": int((gap > 0.05).sum()),
    }
    publish("model_steadiness", [row], bars([row], "rows", "largest gap"), options)


def pairs(options: Options) -> None:
    """A tenth of the edges are hidden from the fit, and then told from as many random pairs."""
    graphs = {name: partial(datasets.citation, name.lower()) for name in ("Cora", "Citeseer")}
    rows = []
    for name, load in ({"SBM": datasets.sbm} if options.quick else graphs).items():
        data, found = load().to(options.device), []
        graph = as_graph(data)
        for seed in range(1 if options.quick else 3):
            random = Random(seed, graph.device)
            hidden = random.permutation(graph.num_edges) < graph.num_edges // 10
            model = fit(Data(x=data.x, edge_index=graph.edges[:, ~hidden]), seed=seed, use=())
            asked = torch.cat([graph.edges[:, hidden], draw_decoys(graph, int(hidden.sum()), random)], dim=1)
            truth = torch.arange(asked.shape[1], device=graph.device) >= hidden.sum()
            more = torch.cat([asked, draw_decoys(graph, 50_000, random)], dim=1)
            found.append([100 * auc(model.score_pairs(each)[: len(truth)], truth) for each in (asked, more)])
        alone, crowded = torch.tensor(found).mean(0).tolist()
        rows.append({"graph": name, "AUC": alone, "AUC with 50,000 more pairs asked": crowded})
    publish("model_pairs", rows, bars(rows, "graph", "AUC"), options)


def _detect(name, size, device):
    import real_graphs

    from torch_anomedge import datasets, detect
    from torch_anomedge.metrics import auc

    data = (datasets.darpa() if name == "DARPA" else real_graphs.payments(size)).to(device)
    return lambda: 100 * auc(detect(data, use="all").score[::9], data.edge_anomalous[::9])


def speed(options: Options) -> None:
    rows = []
    for name, size in (
        {"payments": 1000}.items() if options.quick else {"DARPA": 0, "payments": 10**6}.items()
    ):
        old, new = beside_release(_detect, name, size, options.device, rounds=1 if options.quick else 2)
        row = {"graph": name, "seconds": new.seconds, "GiB": new.peak_gib, "AUC": new.value}
        if old is not None:
            row |= {"release, s": old.seconds, "release, GiB": old.peak_gib, "release, AUC": old.value}
            row["times as fast"] = old.seconds / new.seconds
        rows.append(row)
    publish("model_speed", rows, bars(rows, "graph", "seconds"), options)


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", ReliabilityWarning)
    for run in (scoring, steadiness, pairs, speed):
        if options.wants(run.__name__):
            run(options)


if __name__ == "__main__":
    main()
