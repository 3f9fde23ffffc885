"""Tell whether the order of a row's two ends means something."""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from torch_anomedge.readers.columns.names import named_ends, names_superior, plain
from torch_anomedge.readers.edge_counts import EdgeCounts
from torch_anomedge.readers.network import Network
from torch_anomedge.readers.quoting import shown

_SAMPLE_ROWS = 200_000
#: Programs give these names to the ends of any graph.
_NEUTRAL = ("source", "src", "from", "start", "row")
# In standard deviations of what rows in a random order would give.
_TELLING = 6
_LEAST_ANSWERED = 0.01


def find_direction(network: Network, counts: EdgeCounts, events: bool) -> tuple[bool, str]:
    """Whether the rows are directed, and what shows it. `events` says that they have a time or a type."""
    ends = network.roles.ends if network.roles.header else None
    way = f"from {shown(ends[0])} to {shown(ends[1])}" if ends else "from the first end to the second"
    if network.roles.directed is False:
        return False, "the file says that there is none"
    if counts.both_ways == counts.edges and not (events and counts.duplicates):
        return False, "every edge is listed both ways"
    if network.roles.directed or (ends and _are_roles(ends)):
        return True, way
    source, target = network.index[:, :: 1 + network.index.shape[1] // _SAMPLE_ROWS]
    in_order = (source <= target).all() or (source >= target).all()
    if in_order and (np.isin(source, target).any() or not events):
        return False, "the ends of every row are in the order of their ids"
    if events or counts.both_ways >= max(2, _LEAST_ANSWERED * counts.edges):
        return True, way
    if _have_sides(source, target) and _has_cycle(network):
        return True, way
    return False, "nothing in the order of the ends shows one"


def _are_roles(ends: tuple[str, str]) -> bool:
    """Whether the names say who does what to whom, as payer and payee do."""
    first, second = map(plain, ends)
    numbered = first[:-1] == second[:-1] and first[-1:] + second[-1:] in ("12", "ab", "uv", "ij")
    paired = named_ends(ends) is not None and not numbered and not first.startswith(_NEUTRAL)
    return paired or any(map(names_superior, ends))


def _has_cycle(network: Network) -> bool:
    """Programs list an undirected graph by some order of its nodes, which leaves no way back to a node."""
    count = len(network.names)
    arcs = scipy.sparse.csr_array((np.ones(network.index.shape[1], bool), network.index), (count, count))
    return connected_components(arcs, connection="strong", return_labels=False) < count


def _have_sides(source: np.ndarray, target: np.ndarray) -> bool:
    """Whether nodes keep to one end more than they would by chance: a chi-squared test."""
    size = int(max(source.max(initial=0), target.max(initial=0))) + 1
    out, into = np.bincount(source, minlength=size), np.bincount(target, minlength=size)
    busy = out + into > 1
    statistic = ((out - into)[busy] ** 2 / (out + into)[busy]).sum()
    return bool(statistic - busy.sum() > _TELLING * np.sqrt(2 * busy.sum()))
