"""Results with scores of our own choosing, so that tests of the outputs depend on no solver."""

import random
from datetime import datetime, timedelta

import polars as pl
import torch
from torch_geometric.data import Data

from torch_anomedge import Result, as_graph
from torch_anomedge.readers import Tables
from torch_anomedge.solvers.solution import Convergence, Solution, Trial


def scripted_result(data, score=None, *, solution=None, **fields):
    """`score` has a value in [0, 1] for each column of `data`, and doubles as the probability."""
    graph = as_graph(data)
    proper = graph.column_edge >= 0
    given = torch.linspace(0.99, 0.01, len(proper)) if score is None else torch.as_tensor(score)
    score = graph.weight.new_zeros(graph.num_edges)
    score.scatter_reduce_(0, graph.column_edge[proper], given[proper].to(score), "amax")
    history = {"iteration": [5, 10, 15], "objective": [9.0, 4.0, 3.5], "primal_residual": [1.0, 1e-2, 1e-4]}
    parts = {
        "parameters": {"sparsity": 0.3, "rank": 4, "step": "exact"},
        "convergence": Convergence("converged", 15, 3.5, {"fit": 3.0, "smoothness": 0.5}, history),
        "reasons": {"features": 0.75 * score, "communities": 0.25 * score},
    }
    defaults = {
        "solver": "scripted",
        "edge_probability": score,
        "edge_flagged": score > 0.5,
        "trial": Trial(score, score.new_tensor([0.6, 0.7, 0.8, 0.95])),
        "share": 0.25,
        "separation": 0.9,
        "seed": 7,
        "chosen": ("sparsity",),
        "times": {"solve": 0.5},
    }
    return Result(graph=graph, solution=Solution(score, **parts | (solution or {})), **defaults | fields)


def named_path(names, *, edges=None, nodes=None):
    """A path through `names`, with each edge given backwards. `edges` and `nodes` are the user's columns."""
    steps = torch.arange(len(names) - 1)
    data = Data(edge_index=torch.stack([steps + 1, steps]), num_nodes=len(names), node_names=list(names))
    data.tables = Tables(
        pl.DataFrame(edges), None if nodes is None else pl.DataFrame(nodes), ("Read a path.",)
    )
    return data


def scripted_recovery(result, added=()):
    """The unflagged edges at weight 1 and the pairs `added` at weight 0.5, as `recover` would give them."""
    kept = result.graph.edges[:, ~result.edge_flagged]
    index = torch.cat([kept, torch.tensor(added, dtype=torch.long).reshape(-1, 2).T], dim=1)
    new = (torch.arange(index.shape[1]) >= kept.shape[1]).repeat(2)
    return Data(
        x=result.graph.x,
        edge_index=torch.cat([index, index.flip(0)], dim=1),
        edge_weight=torch.where(new, 0.5, 1.0),
        edge_added=new,
        num_nodes=result.graph.num_nodes,
        node_names=result.graph.node_names,
    )


def small_payments(folder):
    """Write payments.csv and accounts.csv, and return their paths.

    In each of three sectors, ten customers pay three of five suppliers four times. The last row but one goes
    to another sector, and the last is a hundred times its pair's usual amount.
    """
    draw, sectors = random.Random(0), ("Food", "Steel", "Cloth")
    accounts = [(f"{s[0]}{n:02}", f"{s} firm {n}", s) for s in sectors for n in range(15)]
    rows = []
    for sector in sectors:
        for customer in range(10):
            for supplier in [10, *draw.sample(range(11, 15), 2)]:
                usual = 500 if customer == 0 else draw.uniform(200, 900)
                pair = f"{sector[0]}{customer:02}", f"{sector[0]}{supplier}"
                rows += [(*pair, usual * draw.uniform(0.9, 1.1), 21 * turn + customer) for turn in range(4)]
    rows = [*sorted(rows, key=lambda row: row[3]), ("F01", "S12", 600, 64), ("C00", "C10", 50_000, 70)]
    start = datetime(2026, 1, 5, 9)
    payments = [
        (f"T{n:04}", payer, payee, f"{amount:.2f}", str(start + timedelta(day, draw.randrange(28_800))))
        for n, (payer, payee, amount, day) in enumerate(rows)
    ]
    paths = folder / "payments.csv", folder / "accounts.csv"
    pl.DataFrame(payments, ["txn", "payer", "payee", "amount", "when"], orient="row").write_csv(paths[0])
    pl.DataFrame(accounts, ["account", "name", "sector"], orient="row").write_csv(paths[1])
    return paths
