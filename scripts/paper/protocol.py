"""The graphs of the paper's experiments, the figures that it printed, and the grids of our search."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge import as_graph
from torch_anomedge.datasets import aarhus, sbm
from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.solvers import ADMM, ALS, SOLVERS, GraphicalLasso, LowRank, Solver

Maker = Callable[..., Data]

_SHAPES = (4, 4), (6, 3), (8, 4)
TABLE_1: dict[str, Maker] = {f"SBM({c},{f})": partial(sbm, c, f) for c, f in _SHAPES} | {"Aarhus": aarhus}
HARDER: dict[str, Maker] = {
    **{f"SBM({c},{f}), perturbed": partial(sbm, c, f, feature_kind="perturbed") for c, f in _SHAPES},
    "SBM(8,4), 3,000 edges": partial(sbm, 8, 4, nodes=240),
}

TITLES = {
    "random": "Random guess",
    "cosine": "Feature cosine",
    "lowrank": "Equation 2",
    "als": "Algorithm 1",
    "admm": "Algorithm 2",
    "auto": "`auto`",
    "glasso": "Graphical lasso",
    "observed": "Perturbed graph",
}
#: The paper's Table 1, in the order of `TABLE_1`.
PRINTED = {
    "hit_at_10": {
        "random": (6.6, 4.0, 0.3, 13.7),
        "lowrank": (24.0, 14.0, 11.0, 38.0),
        "als": (57.0, 46.7, 24.0, 72.0),
        "admm": (55.9, 42.6, 42.0, 66.0),
    },
    "paper_mrr": {
        "random": (0.7, 0.4, 0.0, 1.4),
        "lowrank": (34.8, 22.1, 20.5, 25.6),
        "als": (58.6, 37.6, 24.2, 46.9),
        "admm": (72.6, 64.6, 55.5, 88.4),
    },
}


@dataclass(frozen=True)
class Draw:
    """One perturbed graph: as the user has it, as a solver sees it, and which of its edges were planted."""

    seed: int
    data: Data
    graph: Graph
    truth: Tensor

    @classmethod
    def of(cls, make: Maker, seed: int, device: str) -> "Draw":
        data = make(seed=seed).to(device)
        graph = as_graph(data)
        truth = data.edge_anomalous.new_zeros(graph.num_edges)
        truth[graph.column_edge] = data.edge_anomalous
        return cls(seed, data, graph.with_features(scale_features(graph.x)), truth)


def grid(method: str, graph: Graph, *, quick: bool) -> list[Solver]:
    """What the search on the answers tries: a grid, and all that the product chooses among."""
    settings: list[Solver]
    if method == "lowrank":
        cells = product((0.3, 1.0, 2.0), (1, 2, 3, 5))
        settings = [LowRank(sparsity=sparsity, shrinkage=ratio * sparsity) for sparsity, ratio in cells]
    elif method == "als":
        settings = [
            ALS(sparsity=sparsity, shrinkage=ratio * sparsity, smoothness=share * sparsity, rank=32, hops=0)
            for sparsity, ratio, share in product((0.3, 1.0, 2.0), (0.5, 1, 1.5, 2.5, 5), (0.5, 0.99))
        ]
    elif method == "admm":
        # An edge goes once the squared distance between its ends passes the cut. The largest there is is 4.
        usual = ADMM(sparsity=0.1, shrinkage=0.1, likelihood=0.001, precision_sparsity=0.0, coupling=100.0)
        settings = [
            replace(usual, hops=0, contrast=contrast, min_trace=0.0, feature_weight=200 / cut)
            for contrast, cut in product((0.0, 0.5), (1.0, 2.0, 3.0, 3.5))
        ]
        # With a large λ the fit is nearly quadratic: every edge is bent, and few are dropped.
        smooth = ADMM(shrinkage=0.0, likelihood=0.02, precision_sparsity=4.0, coupling=4.0)
        trace = 0.95 * 2 * float(graph.weight.sum())
        settings += [
            replace(smooth, sparsity=sparsity, min_trace=trace, feature_weight=weight * sparsity)
            for sparsity, weight in product((0.8, 1.6), (30.0, 60.0, 100.0))
        ]
    else:
        settings = [GraphicalLasso(precision_sparsity=beta) for beta in (0.03, 0.2, 0.4, 0.5, 0.7, 0.8, 0.9)]
    return settings[:1] if quick else settings + SOLVERS[method]().candidates(graph)
