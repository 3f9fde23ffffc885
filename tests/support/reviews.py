"""Results to review, and a reviewer who knows the truth."""

from functools import cache

import torch
from torch_geometric.data import Data

from support.graph_makers import generator
from torch_anomedge import detect
from torch_anomedge.datasets import sbm


@cache
def blocks():
    data = sbm(4, 8, nodes=400, p=0.2, q=0.002, anomalies=0.05)
    return data, detect(data)


@cache
def ledger(size=4000):
    """Rows with a type and an amount, none of which is unusual. The tests choose which are bad."""
    random = generator()
    index = torch.randint(150, (2, size), generator=random)
    index[1] += 150
    data = Data(edge_index=index, num_nodes=300, node_names=[f"n{node}" for node in range(300)])
    data.edge_type, data.edge_type_names = torch.randint(4, (size,), generator=random), tuple("ABCD")
    data.edge_weight = 1 + 9 * torch.rand(size, generator=random)
    return data, detect(data, "adamic_adar", use="all")


def answer(result, truth, rounds, count=10, among=None):
    for _ in range(rounds):
        columns = result.to_review(count, among=among)
        result = result.review(bad=columns[truth[columns]], fine=columns[~truth[columns]])
    return result


def open_rows(result):
    return (result.probability > 0) & (result.probability < 1)
