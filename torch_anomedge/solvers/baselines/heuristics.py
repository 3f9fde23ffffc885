"""The usual one-line detectors, as baselines. Each scores an edge by how little its ends have in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import torch
from torch import Tensor
from torch.nn.functional import normalize

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import Pattern, pair_products
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.base import Job, Solver
from torch_anomedge.solvers.solution import Solution

_POWER_STEPS = 12


@dataclass(frozen=True, kw_only=True)
class Heuristic(Solver):
    """A solver that is one formula. It reads the features unscaled, as its users elsewhere do."""

    wants_raw_features = True
    # A formula is cheap, and a sample would cut the neighbourhoods that it counts.
    sample_nodes = sample_edges = 2**62

    @abstractmethod
    def score(self, graph: Graph, runtime: Runtime) -> Tensor:
        """(E,) higher is more anomalous."""

    @classmethod
    def fit(cls, jobs: Sequence[Job], runtime: Runtime) -> list[Solution]:
        scores = (cast(Heuristic, job.solver).score(job.graph, Runtime(job.seed)) for job in jobs)
        return [Solution(score, job.solver.settings()) for job, score in zip(jobs, scores, strict=True)]


@dataclass(frozen=True, kw_only=True)
class RandomGuess(Heuristic):
    """A random guess, to compare with."""

    name = "random"

    def score(self, graph: Graph, runtime: Runtime) -> Tensor:
        return runtime.random("guess", graph.device).uniform(graph.num_edges, dtype=graph.dtype)


@dataclass(frozen=True, kw_only=True)
class Jaccard(Heuristic):
    """It suspects an edge whose ends share few features, or without features, few neighbours.

    The score is one minus the Jaccard index of the ends' positive features, or of their neighbours.
    """

    name = "jaccard"

    def score(self, graph: Graph, runtime: Runtime) -> Tensor:
        pattern = graph.arcs[0] if graph.x is None else _rows(graph.x, positive=True)[0]
        shared = row_overlap(pattern, graph.weight.new_ones(len(pattern.columns)), graph.edges)
        return 1 - shared / (pattern.offsets.diff()[graph.edges].sum(0) - shared).clamp(min=1)


@dataclass(frozen=True, kw_only=True)
class Cosine(Heuristic):
    """It suspects an edge whose ends' features point different ways, or without features, their links do.

    The score is one minus the cosine of the ends' features, or of their rows of the adjacency matrix.
    """

    name = "cosine"

    def score(self, graph: Graph, runtime: Runtime) -> Tensor:
        if graph.x is not None and not graph.x.is_sparse:
            x = normalize(graph.x, dim=1, eps=torch.finfo(graph.dtype).tiny)
            return 1 - pair_products(x, x, graph.edges)
        pattern, values = (graph.arcs[0], graph.weight[graph.arcs[1]]) if graph.x is None else _rows(graph.x)
        length = pattern.multiply(values**2, values.new_ones(pattern.width, 1))[:, 0].sqrt()
        scale = length[graph.edges].prod(0).clamp(min=torch.finfo(graph.dtype).tiny)
        return 1 - row_overlap(pattern, values, graph.edges) / scale


@dataclass(frozen=True, kw_only=True)
class AdamicAdar(Heuristic):
    """It suspects an edge whose ends have few common neighbours, of which the rare ones count most.

    The score is minus the sum of 1 / log(degree) over the common neighbours. Weights are ignored.
    """

    name = "adamic_adar"

    def score(self, graph: Graph, runtime: Runtime) -> Tensor:
        pattern, _ = graph.arcs
        worth = pattern.offsets.diff().clamp(min=2).to(graph.dtype).log().rsqrt()
        return -row_overlap(pattern, worth[pattern.columns], graph.edges)


@dataclass(frozen=True, kw_only=True)
class SVD(Heuristic):
    """It suspects the edges that a low-rank fit of the adjacency matrix lacks.

    The score is minus the edge's entry in the truncated singular value decomposition.

    Args:
        rank: The rank of the fit.
    """

    name = "svd"

    rank: int = 15

    def __post_init__(self) -> None:
        self._require("rank", positive=True, whole=True)

    def score(self, graph: Graph, runtime: Runtime) -> Tensor:
        pattern, edge = graph.arcs
        values = graph.weight[edge]
        width = min(graph.num_nodes, 2 * self.rank + 16)
        basis = runtime.random("svd", graph.device).normal(graph.num_nodes, width, dtype=graph.dtype)
        for _ in range(_POWER_STEPS):
            basis = torch.linalg.qr(pattern.multiply(values, pattern.multiply(values, basis))).Q
        # The singular triplets of a symmetric matrix are its eigenpairs of largest magnitude.
        spectrum, axes = torch.linalg.eigh((basis.T @ pattern.multiply(values, basis)).double())
        top = spectrum.abs().topk(min(self.rank, width)).indices
        vectors = basis @ axes[:, top].to(graph.dtype)
        return -pair_products(vectors * spectrum[top].to(graph.dtype), vectors, graph.edges)


def _rows(x: Tensor, *, positive: bool = False) -> tuple[Pattern, Tensor]:
    """The pattern and values of the non-zero entries of `x`, or only of the positive ones."""
    x = x.to_sparse_coo().coalesce()
    kept = x.values() > 0 if positive else x.values() != 0
    row, column = x.indices()[:, kept]
    return Pattern.from_sorted(row, column, (x.shape[0], x.shape[1])), x.values()[kept]
