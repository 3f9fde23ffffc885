"""Copies of a graph with decoys planted in them, on which settings are tried."""

import math

import torch
from torch import Tensor

from torch_anomedge.graph.decoys import plant_decoys
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random

# Few enough decoys that the planted graph still behaves like the observed one.
_DECOY_SHARE = 0.05
# Small graphs are planted repeatedly, to judge on about this many decoys.
_DECOYS_WANTED = 200
_MAX_PLANTINGS = 8
# A tiny graph takes this many at once in spite of the share, if it has ten times as many edges.
_FEW_DECOYS = 6


def plant_copies(graph: Graph, random: Random, most: int | None = None) -> tuple[tuple[Graph, ...], Tensor]:
    """Copies with different decoys in each, at `most` so many, and the decoys' mask among all their edges."""
    edges = graph.num_edges
    count = max(1, min(_FEW_DECOYS, edges // 10), min(round(_DECOY_SHARE * edges), most or edges))
    repeats = min(_MAX_PLANTINGS, math.ceil(_DECOYS_WANTED / count))
    graphs, masks = zip(*(plant_decoys(graph, count, random) for _ in range(repeats)), strict=True)
    return graphs, torch.cat(masks)
