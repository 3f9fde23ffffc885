"""k-means on the unit sphere, with several starts side by side. Nothing here waits for the device."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import normalize

_SWEEPS = 20
_TILE_ELEMENTS = {"cpu": 1 << 20, "cuda": 1 << 27}


def spherical_kmeans(points: Tensor, count: int, starts: int, uniform: Callable[..., Tensor]) -> Tensor:
    """(count, d) unit centres with a high sum, over the unit rows `points`, of the cosine to the nearest.

    Args:
        starts: How many runs of Lloyd's algorithm are made. The best is returned.
        uniform: Gives uniform draws of the given shape, on the device of `points`.

    >>> points = normalize(torch.tensor([[1.0, 0.1], [1.0, -0.1], [0.1, 1.0], [-0.1, 1.0]]))
    >>> spherical_kmeans(points, 2, 4, torch.rand).sum(0).round(decimals=4)
    tensor([1., 1.])
    """
    centres = _spread_centres(points, count, starts, uniform)
    for _ in range(_SWEEPS):
        sums = torch.zeros_like(centres)
        for total, label in zip(sums, nearest_centres(points, centres)[1], strict=True):
            total.index_add_(0, label, points)
        centres = torch.where(sums.any(2, keepdim=True), normalize(sums, dim=2), centres)
    return centres[nearest_centres(points, centres)[0].sum(1).argmax(0, keepdim=True)][0]


def nearest_centres(points: Tensor, centres: Tensor) -> tuple[Tensor, Tensor]:
    """(S, N) each row's cosine to the nearest of each start's (S, count, d) `centres`, and its place."""
    starts, count, _ = centres.shape
    rows = max(1, _TILE_ELEMENTS[points.device.type] // (starts * count))
    best = [(part @ centres.flatten(0, 1).T).view(-1, starts, count).max(2) for part in points.split(rows)]
    return torch.cat([cosine for cosine, _ in best]).T, torch.cat([place for _, place in best]).T.contiguous()


def _spread_centres(points: Tensor, count: int, starts: int, uniform: Callable[..., Tensor]) -> Tensor:
    """Greedy k-means++: of a few rows drawn by their distance from the centres so far, take the best."""
    draws = uniform(count, starts, 2 + int(math.log(count))).to(points.dtype)
    start = torch.arange(starts, device=points.device)
    distance = points.new_full((starts, len(points)), 2.0)
    chosen: list[Tensor] = []
    for draw in draws:
        mass = distance.cumsum(1)
        rows = torch.searchsorted(mass, draw * mass[:, -1:]).clamp_(max=len(points) - 1)
        after = torch.minimum(distance[:, None], (1 - points[rows] @ points.T).clamp_(min=0))
        # The first centre is any row: the best one would be the same in every start.
        best = after.sum(2).argmin(1) if chosen else torch.zeros_like(start)
        distance = after[start, best]
        chosen.append(rows[start, best])
    return points[torch.stack(chosen, dim=1)]
