"""Results with scores of our own choosing, so that tests of the outputs depend on no solver."""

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
