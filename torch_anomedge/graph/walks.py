"""Short random walks, which find the pairs of nodes that lie near each other."""

import torch
from torch import Tensor

from torch_anomedge.operators.sparse import Pattern
from torch_anomedge.runtime.context import Random


def step(pattern: Pattern, nodes: Tensor, random: Random) -> Tensor:
    """A random neighbour of each of `nodes`, which must have one."""
    start = pattern.offsets.index_select(0, nodes)
    degree = pattern.offsets.index_select(0, nodes + 1) - start
    return pattern.columns.index_select(0, start + random.integers(2**31, len(nodes)) % degree).long()


def visits(pattern: Pattern, nodes: Tensor, walks: int, random: Random) -> tuple[Tensor, Tensor]:
    """The (2, P) pairs that several walks from `nodes` join, and (P, 2) how many do in 2 steps and in 3.

    So many `walks` start along each edge of a node. None counts that takes the pair's own edge, so an edge is
    found as it would be if it were missing. A pair belongs to its end of lower degree, and is found only from
    there. So any set of nodes finds a fair sample of the pairs, and no pair is found twice.
    """
    n, degree = pattern.width, pattern.offsets.diff().long()
    row, entry = pattern.rows(nodes)
    origin, first = nodes[row].repeat_interleave(walks), pattern.columns[entry].repeat_interleave(walks)
    second = step(pattern, first, random)
    third = step(pattern, second, random)
    third = torch.where((third == first) | (second == origin), origin, third)
    origin, end = origin.repeat(2), torch.cat([second, third])
    own, far = degree.index_select(0, origin), degree.index_select(0, end)
    (owned,) = ((own < far) | ((own == far) & (origin < end))).nonzero(as_tuple=True)
    keys, place = (origin * n + end)[owned].unique(return_inverse=True)
    slot = 2 * place + (owned >= len(second))
    found = keys.new_zeros(2 * len(keys)).index_add_(0, slot, torch.ones_like(slot)).view(-1, 2)
    # One walk may end anywhere by chance.
    (often,) = (found.sum(1) > 1).nonzero(as_tuple=True)
    return torch.stack([keys[often] // n, keys[often] % n]), found[often]
