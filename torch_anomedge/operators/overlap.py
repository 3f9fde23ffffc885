"""What two rows of a sparse matrix share: common neighbours, or common words."""

from itertools import pairwise, starmap

import torch
from torch import Tensor

from torch_anomedge.operators.sparse import Pattern, runs

_LOOKUPS = {"cpu": 1 << 19, "cuda": 1 << 25}
_SLOTS = 512


def row_overlap(pattern: Pattern, values: Tensor, pairs: Tensor, *, limit: int | None = None) -> Tensor:
    """Σₖ A[i, k] · A[j, k] for each column (i, j) of `pairs`, where A holds `values` at the entries.

    Each entry of the shorter row is looked up in the longer one. With a `limit`, only that many are, evenly
    spaced, and the sum is scaled up: an estimate whose cost is linear in the pairs, whatever the hubs.

    >>> pattern = Pattern.from_sorted(torch.tensor([0, 0, 1, 1]), torch.tensor([0, 2, 1, 2]), (2, 3))
    >>> row_overlap(pattern, torch.tensor([1.0, 2.0, 3.0, 4.0]), torch.tensor([[0], [1]]))
    tensor([8.])
    """
    total = values.new_zeros(pairs.shape[1])
    if len(values) == 0 or len(total) == 0:
        return total
    length = pattern.offsets.diff()
    first, second = pairs.to(length.dtype)
    turned = length.index_select(0, first) > length.index_select(0, second)
    # In order of the longer row, a block of pairs needs few rows to look in, and they stay in the cache.
    long, order = torch.where(turned, first, second).sort()
    short = torch.where(turned, second, first).index_select(0, order)
    count = length.index_select(0, short).clamp_(max=limit or len(values))
    opens = torch.cat([turned.new_ones(1), long[1:] != long[:-1]])
    work = (opens * (length.index_select(0, long) + _SLOTS // 32)).add_(count).cumsum(0)
    lookups = _LOOKUPS[values.device.type]
    marks = torch.arange(1, int(work[-1]) // lookups + 1, device=work.device) * lookups
    cuts = dict.fromkeys([0, *torch.searchsorted(work, marks).tolist(), len(total)])
    del work, opens, turned
    for part in starmap(slice, pairwise(cuts)):
        total.index_copy_(0, order[part], _overlap(pattern, values, long[part], short[part], count[part]))
    return total


def row_overlap_reference(pattern: Pattern, values: Tensor, pairs: Tensor) -> Tensor:
    """`row_overlap` with no limit, by the dense matrix."""
    first, second = pattern.dense(values)[pairs]
    return (first * second).sum(1)


def _overlap(pattern: Pattern, values: Tensor, long: Tensor, short: Tensor, count: Tensor) -> Tensor:
    """`row_overlap` for a block of pairs in order of `long`, by `count` entries of each `short` row."""
    offsets, columns = pattern.offsets, pattern.columns
    rows, row_of_pair = long.unique_consecutive(return_inverse=True)
    row, stored = pattern.rows(rows)
    stored_column = columns.index_select(0, stored)
    # Most look-ups find nothing. A table of each row's columns modulo its size rules them out at one read.
    marked = torch.zeros(len(rows) * _SLOTS, dtype=torch.bool, device=rows.device)
    marked.index_fill_(0, (stored_column & (_SLOTS - 1)).add_(row, alpha=_SLOTS).long(), True)

    start = offsets[short]
    stride = (offsets[short + 1] - start).double() / count.clamp(min=1)
    pair, entry = runs(start, count)
    if (stride > 1).any():
        start = start.index_select(0, pair)
        entry = start + ((entry - start) * stride.index_select(0, pair)).to(entry.dtype)
    column, own_row = columns.index_select(0, entry), row_of_pair.to(pair.dtype).index_select(0, pair)
    slots = (column & (_SLOTS - 1)).add_(own_row, alpha=_SLOTS)
    (maybe,) = marked.index_select(0, slots).nonzero(as_tuple=True)

    keys = row.long() * pattern.width + stored_column
    wanted = own_row[maybe].long() * pattern.width + column[maybe]
    place = torch.searchsorted(keys, wanted).clamp_(max=len(keys) - 1)
    products = values[entry[maybe]] * values[stored[place]] * (keys[place] == wanted)
    return values.new_zeros(len(long)).index_add_(0, pair[maybe], products) * stride.to(values.dtype)
