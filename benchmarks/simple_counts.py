"""The baselines of `real.py`: numbers that one line of SQL would give for each row, and a forest on them."""

from collections.abc import Iterable, Iterator

import torch
from sklearn.ensemble import IsolationForest
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import as_graph
from torch_anomedge.checks.counting import Groups
from torch_anomedge.operators.overlap import row_overlap

_SECONDS = {"minute": 60, "hour": 3_600, "day": 86_400}
# The share of the rows that count as recent.
_RECENT = 0.2


def simple_counts(data: Data, history: Data | None = None) -> Iterator[tuple[str, Tensor]]:
    """Each count's name, and its value for each row of `data`."""
    parts = [data] if history is None else [history, data]
    columns = {
        key: torch.cat([part[key] for part in parts], dim=-(key == "edge_index"))
        for key in ("edge_index", "time", "edge_type", "edge_weight", "edge_attr")
        if key in data
    }
    for name, values in _counts(Data(num_nodes=data.num_nodes, **columns), "edge_attr_categories" in data):
        yield name, values[-data.num_edges :].double()


def isolation_forest(counts: Iterable[Tensor], seed: int) -> Tensor:
    """Each row's score by scikit-learn's isolation forest, with its defaults, on the logs of the `counts`."""
    table = torch.stack([count.float().asinh() for count in counts], dim=1)
    forest = IsolationForest(random_state=seed).fit(features := table.cpu().numpy())
    return -torch.from_numpy(forest.score_samples(features)).to(table.device)


def _counts(data: Data, categorical: bool) -> Iterator[tuple[str, Tensor]]:
    nodes, index = data.num_nodes, data.edge_index
    degree, arcs = index.flatten().bincount(minlength=nodes)[index], Groups.by(index[0] * nodes + index[1])
    yield "smaller degree", degree.amin(0)
    yield "product of degrees", degree.prod(0)
    yield "rows of the pair", arcs.each(arcs.size)
    back = index[1] * nodes + index[0]
    place = torch.searchsorted(arcs.keys, back).clamp(max=len(arcs) - 1)
    yield "rows back", arcs.size[place] * (arcs.keys[place] == back)
    graph = as_graph(data)
    pattern, edge = graph.arcs
    common = row_overlap(pattern, torch.ones_like(graph.weight)[edge], graph.edges)
    yield "common neighbours", common[graph.column_edge]
    within = {"": 0} | ({" in the relation": data.edge_type} if "edge_type" in data else {})
    if "edge_weight" in data:
        yield "weight", data.edge_weight
        best = data.edge_weight.new_zeros(nodes)
        best.scatter_reduce_(0, index.flatten(), data.edge_weight.repeat(2), "amax")
        yield "weight less the ends' highest", data.edge_weight - best[index].amax(0)
    if "edge_attr" in data and categorical:
        within[" with that category"] = data.edge_attr[:, 0].long()
    elif "edge_attr" in data:
        yield "amount", data.edge_attr[:, 0]
    if "time" in data:
        within |= {f" in the {unit}": (data.time // size).long() for unit, size in _SECONDS.items()}
        recent = data.time >= data.time.kthvalue(round((1 - _RECENT) * data.num_edges)).values
        lately = index[:, recent].flatten().bincount(minlength=nodes)
        yield "product of recent degrees", (1 + lately[index]).prod(0)
    for where, key in within.items():
        for side, end in zip(("source", "target"), index, strict=True):
            groups = Groups.by(key * nodes + end)
            yield f"{side}'s rows{where}", groups.each(groups.size)
