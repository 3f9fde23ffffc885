"""What the factors say about each edge."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.operators.sparse import symmetric_products
from torch_anomedge.solvers.als.problem import Factors
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.solution import Convergence, Solution


class Reading(NamedTuple):
    """The tensors of one solution. `structure` and `features` sum to `score`."""

    score: Tensor
    structure: Tensor
    features: Tensor
    candidates: Tensor
    embedding: Tensor
    u: Tensor
    v: Tensor

    def solution(self, settings: dict[str, Any], record: Convergence) -> Solution:
        reasons = {"structure": self.score}
        if settings["smoothness"]:
            reasons = {"structure": self.structure, "features": self.features}
        state = Factors(self.u, self.v)
        return Solution(
            self.score, settings, record, reasons, self.candidates, embedding=self.embedding, state=state
        )


def edge_scores(graph: Graph, factors: Factors) -> Tensor:
    """(..., E) the residual (Rᵢⱼ + Rⱼᵢ)/2 − L̃ᵢⱼ at each edge."""
    return graph.weight + symmetric_products(*factors, graph.edges)


def read_factors(graph: Graph, x: Tensor, factors: Factors, penalties: Tensor, shard: Shard) -> list[Reading]:
    """Scores, reasons and embeddings, from (B, N, r) factors, the shard's rows of X and (B, 3) penalties.

    At the fixed point U = MV(VᵀV + μI)⁻¹, which is linear in M = (L̃ − S) − (γ/2)XXᵀ. The part of R that
    comes from the second summand is the reason "features". The rest, with the edge's weight, is "structure".
    """
    (u, v), (sparsity, shrinkage, smoothness) = factors, penalties.T[..., None]
    score = edge_scores(graph, factors)
    gram = (v.mT @ v).double()
    diagonal = gram.diagonal(dim1=1, dim2=2)
    diagonal += shrinkage.maximum(torch.finfo(v.dtype).eps * diagonal.sum(1, keepdim=True))
    loadings = torch.linalg.solve_ex(gram, shard.sum(v[:, shard.rows].mT @ x).double()).result.mT
    pulled = shard.gather(x @ (loadings * (smoothness[..., None] / -2)).to(x.dtype))
    features = symmetric_products(pulled, v, graph.edges)
    # V = −U along the directions in which R draws nodes together, and V = U along the others.
    parts = score, score - features, features, score > sparsity.to(score.dtype) / 2, (v - u) / 2, u, v
    return [Reading(*member) for member in zip(*(part.unbind() for part in parts), strict=True)]
