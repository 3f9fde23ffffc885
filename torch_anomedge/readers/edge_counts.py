"""Count what the undirected graph will make of the edges as they were listed."""

import numpy as np

from torch_anomedge.readers.tables import Network
from torch_anomedge.readers.threads import by_blocks, sort_in_place
from torch_anomedge.runtime.phrases import counted


def describe_edges(network: Network) -> list[str]:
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
    edges = len(keys) - loops - copies - reverses

    alone = count - int(linked.sum())
    nodes = counted(count, "node") + (f" ({alone:,} without edges)" if alone else "")
    changes = [
        f"Directions dropped ({counted(reverses, 'edge')} listed both ways)",
        f"{counted(copies, 'duplicate')} merged",
        f"{counted(loops, 'self-loop')} left unscored",
    ]
    largest = "; copies keep their largest weight" if network.weight is not None and copies + reverses else ""
    return [
        f"Read {nodes} and {counted(edges, 'edge')} from {network.origin}.",
        f"{', '.join(changes)}{largest}.",
    ]


def _repeats(keys: np.ndarray) -> list[int]:
    """How many of the sorted keys are the one before again, and how many are its reverse."""

    def compare(block: slice) -> list[int]:
        change = keys[1:][block] ^ keys[:-1][block]
        return [int(np.count_nonzero(change == bit)) for bit in (0, 1)]

    return np.sum(by_blocks(compare, len(keys) - 1), axis=0).tolist()
