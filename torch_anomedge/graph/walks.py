"""Short random walks, which find the pairs of nodes that lie near each other."""

from torch import Tensor

from torch_anomedge.operators.sparse import Pattern
from torch_anomedge.runtime.context import Random


def step(pattern: Pattern, nodes: Tensor, random: Random) -> Tensor:
    """A random neighbour of each of `nodes`, which must have one."""
    start = pattern.offsets.index_select(0, nodes)
    degree = pattern.offsets.index_select(0, nodes + 1) - start
    return pattern.columns.index_select(0, start + random.integers(2**31, len(nodes)) % degree).long()
