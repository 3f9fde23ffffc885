"""Count what the undirected graph will make of the edges as they were listed."""

from dataclasses import dataclass

import numpy as np

from torch_anomedge.readers.network import Network
from torch_anomedge.readers.threads import by_blocks, sort_in_place
from torch_anomedge.runtime.phrases import counted


@dataclass(frozen=True)
class EdgeCounts:
    """Every row is the first of an edge, the first in its other direction, a duplicate or a self-loop."""

    edges: int
    both_ways: int
    duplicates: int
    loops: int
    lone_nodes: int


def count_edges(network: Network) -> EdgeCounts:
    count = len(network.names)
    keys, linked = np.empty(network.index.shape[1], np.int64), np.zeros(count, bool)

    def fill(block: slice) -> int:
        source, target = network.index[:, block]
        linked[source] = linked[target] = True
        # The last bit is the direction, so the copies of an edge sort next to each other, one way first.
        key = (np.minimum(source, target) * count + np.maximum(source, target)) * 2 + (source > target)
        loops = source == target
        key[loops] = -1
        keys[block] = key
        return int(np.count_nonzero(loops))

    loops = sum(by_blocks(fill, len(keys)))
    sort_in_place(keys)
    copies, reverses = _repeats(keys[loops:])
    return EdgeCounts(
        len(keys) - loops - copies - reverses, reverses, copies, loops, count - int(linked.sum())
    )


def describe_edges(network: Network, counts: EdgeCounts, by_rows: bool) -> list[str]:
    """`by_rows` says that the rows can be checked one by one, so that merging them loses nothing."""
    lone = f" ({counts.lone_nodes:,} without edges)" if counts.lone_nodes else ""
    both_ways = f"{counted(counts.both_ways, 'edge')} listed both ways"
    loops = f"{counted(counts.loops, 'self-loop')} left unscored"
    merged = network.weight is not None and counts.duplicates + counts.both_ways
    nodes = counted(len(network.names), "node") + lone
    size = f"Read {nodes} and {counted(counts.edges, 'edge')} from {network.origin}."
    if not by_rows:
        changes = (
            f"Directions dropped ({both_ways}), {counted(counts.duplicates, 'duplicate')} merged, {loops}"
        )
        return [size, changes + ("; copies keep their largest weight." if merged else ".")]
    rows = network.index.shape[1]
    if rows == counts.edges:
        return [size, "Each row is an edge of its own."]
    parts = {
        f"{counted(counts.duplicates, 'row')} with the ends of an earlier one": counts.duplicates,
        both_ways: counts.both_ways,
        loops: counts.loops,
    }
    found = ", ".join(part for part, count in parts.items() if count)
    weights = " An edge has the largest weight of its rows." if merged else ""
    return [size, f"An edge is a pair of nodes, and all {rows:,} rows are kept: {found}.{weights}"]


def _repeats(keys: np.ndarray) -> list[int]:
    """How many of the sorted keys are the one before again, and how many are its reverse."""

    def compare(block: slice) -> list[int]:
        change = keys[1:][block] ^ keys[:-1][block]
        return [int(np.count_nonzero(change == bit)) for bit in (0, 1)]

    return np.sum(by_blocks(compare, len(keys) - 1), axis=0).tolist()
