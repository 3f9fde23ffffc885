"""Tell whether a graph is bipartite by its nature, as one of customers and products is."""

import torch
from torch import Tensor

from torch_anomedge.operators.sparse import Pattern

_MOST_STEPS = 64
# The part that the search reaches must hold this share of the edges.
_REACHED = 0.9
# A tree, or a graph with few cycles, is bipartite by accident.
_CYCLES_A_NODE = 0.2
_LEAST_CYCLES = 12


def find_sides(pattern: Pattern) -> Tensor | None:
    """(N,) +1 or −1 for each node's side, and 0 outside the main component; None if there are no sides.

    A breadth-first search from the busiest node, which most graphs end within a few steps, at an odd cycle.

    >>> from torch_anomedge import as_graph
    >>> square = torch.tensor([[0, 1], [1, 0]])
    >>> find_sides(as_graph(square.kron(torch.ones(5, 5))).arcs[0]).abs().sum()
    tensor(10.)
    """
    degree = pattern.offsets.diff()
    if len(pattern.columns) == 0:
        return None
    ones = torch.ones(len(pattern.columns), dtype=torch.float32, device=degree.device)
    sides = ones.new_zeros(len(degree)).index_fill_(0, degree.argmax(0, keepdim=True), 1)
    front = sides.bool()
    for step in range(_MOST_STEPS):
        reached = pattern.multiply(ones, front.to(ones.dtype)[:, None])[:, 0] > 0
        if (reached & front).any():
            return None
        front = reached & (sides == 0)
        if not front.any():
            break
        sides.masked_fill_(front, 1 if step % 2 else -1)
    nodes, edges = int(sides.count_nonzero()), int((degree * (sides != 0)).sum()) // 2
    cycles = edges - nodes + 1
    if 2 * edges < _REACHED * len(ones) or cycles < max(_LEAST_CYCLES, _CYCLES_A_NODE * nodes):
        return None
    return sides
