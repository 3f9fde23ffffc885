"""Nearest neighbours by inner product: exact for few points, by random trees for many."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_blocks

EXACT_POINTS = 8192
_LEAF = 256
_TREES = 4
# A thinner tile would spend its time reading the points.
_FEWEST_ROWS = 128
_TILE_ELEMENTS = {"cpu": 1 << 21, "cuda": 1 << 27}


def nearest_neighbours(
    points: Tensor, count: int, permutation: Callable[[int], Tensor]
) -> tuple[Tensor, Tensor]:
    """For each row, the `count` other rows of largest inner product: (similarity, index), best first.

    Past `EXACT_POINTS` rows the answer is approximate, and costs O(N log N): only rows that share a leaf of
    a random tree are compared. A place that could not be filled has similarity −∞.

    Args:
        permutation: Gives a random permutation of the given size, on the device of `points`.

    >>> points = torch.tensor([[1.0, 0.0], [0.0, 1.0], [0.8, 0.6]])
    >>> nearest_neighbours(points, 1, torch.randperm)[1].flatten().tolist()
    [2, 2, 0]
    """
    n = len(points)
    count = min(count, n - 1)
    if n <= max(EXACT_POINTS, 4 * count):
        return exact_neighbours(points, count)
    similarity, index = _search_tree(points, count, permutation(n))
    for _ in range(_TREES - 1):
        _merge(similarity, index, *_search_tree(points, count, permutation(n)))
    return similarity, index


def _merge(similarity: Tensor, index: Tensor, other_similarity: Tensor, other_index: Tensor) -> None:
    """Overwrite the first answer with the best distinct neighbours of the two."""
    count = index.shape[1]
    for rows in row_blocks(len(index), 2 * count, index):
        both, order = torch.cat([index[rows], other_index[rows]], dim=1).sort(dim=1)
        values = torch.cat([similarity[rows], other_similarity[rows]], dim=1).gather(1, order)
        values[:, 1:].masked_fill_(both[:, 1:] == both[:, :-1], -torch.inf)
        best = values.topk(count, dim=1)
        similarity[rows], index[rows] = best.values, both.gather(1, best.indices)


def exact_neighbours(points: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """`nearest_neighbours` with every pair compared, in bounded memory."""
    rows = max(_FEWEST_ROWS, _TILE_ELEMENTS[points.device.type] // len(points))
    found = []
    for start in range(0, len(points), rows):
        similarity = points[start : start + rows] @ points.T
        similarity.diagonal(start).fill_(-torch.inf)
        found.append(similarity.topk(count, dim=1))
    return torch.cat([best.values for best in found]), torch.cat([best.indices for best in found])


def _heights(points: Tensor, members: Tensor, direction: Tensor) -> Tensor:
    """How far each of the (groups, size) `members` lies along its group's direction."""
    (groups, size), width = members.shape, points.shape[1]
    heights = points.new_empty(groups, size)
    # In blocks, or all the points would be copied at each level.
    for some in row_blocks(groups, size * width, points):
        for part in row_blocks(size, width, points):
            heights[some, part] = torch.bmm(points[members[some, part]], direction[some, :, None])[:, :, 0]
    return heights


def _search_tree(points: Tensor, count: int, shuffled: Tensor) -> tuple[Tensor, Tensor]:
    n = len(points)
    depth = int(math.log2(n / max(_LEAF // 2, 2 * count)))
    size = math.ceil(n / 2**depth)
    # Repeating a few rows gives all leaves one size, so that each level is one batched product.
    members = torch.cat([shuffled, shuffled[: size * 2**depth - n]])
    draw = torch.empty_like(shuffled).scatter_(0, shuffled, torch.arange(n, device=shuffled.device))
    for level in range(depth):
        members = members.view(2**level, -1)
        poles = members.gather(1, draw[members].topk(2, dim=1).indices)
        draw = draw.roll(1)
        direction = points[poles[:, 0]] - points[poles[:, 1]]
        members = members.gather(1, _heights(points, members, direction).argsort(dim=1))

    similarity, index = points.new_empty(n, count), shuffled.new_empty(n, count)
    for leaves in members.view(-1, size).split(max(1, _TILE_ELEMENTS[points.device.type] // size**2)):
        block = points[leaves]
        products = torch.bmm(block, block.mT).masked_fill_(leaves[:, :, None] == leaves[:, None], -torch.inf)
        best = products.topk(count, dim=2)
        # Of a repeated row's two places one is written, and both outputs must take the same one.
        place = torch.arange(leaves.numel(), device=leaves.device)
        rows, last = leaves.flatten().unique(return_inverse=True)
        last = place.new_zeros(len(rows)).scatter_reduce_(0, last, place, "amax")
        similarity[rows] = best.values.flatten(0, 1)[last]
        index[rows] = leaves.gather(1, best.indices.flatten(1)).view(-1, count)[last]
    return similarity, index
