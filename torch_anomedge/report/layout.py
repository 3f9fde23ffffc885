"""Where to draw the nodes of a small graph, and in what order to list them."""

from dataclasses import dataclass

import numpy as np

from torch_anomedge.result import Result

#: Past this, a drawing of the whole graph is a tangle, and a cell of its adjacency is about one pixel.
MAX_NODES = 300
# Flagged edges are drawn long, so that they do not pull together what the rest of the graph keeps apart.
_FLAGGED_LENGTH = 2.0
_STEPS = 80


@dataclass(frozen=True)
class Layout:
    """`position` is (N, 2), wider than high, within [-1, 1]. `community` is (N,), numbered largest first."""

    position: np.ndarray
    community: np.ndarray


def lay_out(result: Result) -> Layout | None:
    """None for a graph that is too large to draw, or that has no edges."""
    size = result.graph.num_nodes
    if size > MAX_NODES or result.graph.num_edges == 0:
        return None
    edges, flagged = result.graph.edges.numpy(force=True), result.edge_flagged.numpy(force=True)
    community = _communities(edges[:, ~flagged], size)
    distance = np.where(np.eye(size, dtype=bool), 0, np.inf).astype(np.float32)
    crossing = community[edges[0]] != community[edges[1]]
    length = np.where(flagged, _FLAGGED_LENGTH, np.where(crossing, 1.6, 1.0))
    distance[edges[0], edges[1]] = distance[edges[1], edges[0]] = length
    for node in range(size):
        np.minimum(distance, distance[:, node, None] + distance[node], out=distance)
    distance[np.isinf(distance)] = distance[np.isfinite(distance)].max() + 1
    # Round a circle, community by community, is a start from which the communities do not tangle.
    angle = 2 * np.pi / size * np.argsort(community, kind="stable").argsort()
    # Path lengths as they are would put a triangle with one long side on a line, and hide two of its edges.
    position = _least_stress(distance**0.75, np.stack([np.cos(angle), np.sin(angle)], axis=1))
    position -= position.mean(0)
    position = position @ np.linalg.svd(position, full_matrices=False).Vh.T
    position -= (position.min(0) + position.max(0)) / 2
    return Layout(position / np.abs(position).max(), community)


def _communities(edges: np.ndarray, size: int) -> np.ndarray:
    """Join the two groups that gain most modularity until none do, as Clauset, Newman and Moore did."""
    gain = np.zeros((size, size), np.float32)
    gain[edges[0], edges[1]] = gain[edges[1], edges[0]] = 1
    gain -= np.outer(gain.sum(0), gain.sum(0)) / max(1, gain.sum())
    np.fill_diagonal(gain, -np.inf)
    group = np.arange(size)
    while gain.flat[best := gain.argmax()] > 0:
        kept, joined = divmod(best, size)
        gain[kept] = gain[:, kept] = gain[kept] + gain[joined]
        gain[joined] = gain[:, joined] = -np.inf
        group[group == joined] = kept
    return np.argsort(-np.bincount(group), kind="stable").argsort()[group]


def _least_stress(distance: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Places whose distances are near the given ones, by stress majorisation from `position`."""
    wanted = np.divide(1, distance, np.zeros_like(distance), where=distance > 0)
    # With 1 / N added, the Laplacian of the weights has an inverse, which is the same on centred places.
    solve = np.linalg.inv(np.diag((wanted**2).sum(1)) - wanted**2 + np.float64(1 / len(wanted)))
    for _ in range(_STEPS):
        x, y = position.T.astype(np.float32)
        pull = wanted / np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2 + np.float32(1e-9))
        position = solve @ (pull.sum(1)[:, None] * position - pull @ position.astype(np.float32))
    return position
