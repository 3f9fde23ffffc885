"""Memory for tensors that are far larger than a CPU's cache."""

import ctypes
import mmap
import sys
from contextlib import suppress

import torch
from torch import Tensor

#: From this size the C library asks the system for fresh pages at each allocation.
LARGE_BYTES = 1 << 25
# The elements of a block: what a CPU's cache holds, or what keeps a GPU busy.
_BLOCK_ELEMENTS = {"cpu": 1 << 19, "cuda": 1 << 28}
# The elements of a batch of small problems: enough to make the cost of starting an operation negligible.
_BATCH_ELEMENTS = {"cpu": 1 << 20, "cuda": 1 << 26}


def new_buffer(like: Tensor, *shape: int) -> Tensor:
    """`like.new_empty(shape)`, on huge pages if it is large and Linux grants them on request.

    With ordinary pages, filling a fresh tensor costs a page fault every 4 KiB, and reading its rows at
    random misses the processor's table of pages each time.
    """
    buffer = like.new_empty(shape)
    if sys.platform == "linux" and buffer.is_cpu and buffer.nbytes >= LARGE_BYTES:
        # It is only advice: a refusal costs time and nothing else.
        with suppress(OSError, AttributeError):
            skipped = -buffer.data_ptr() % mmap.PAGESIZE
            start, length = buffer.data_ptr() + skipped, buffer.nbytes - skipped
            ctypes.CDLL(None).madvise(ctypes.c_void_p(start), ctypes.c_size_t(length), mmap.MADV_HUGEPAGE)
    return buffer


def row_blocks(rows: int, width: int, like: Tensor) -> list[slice]:
    """Slices that cut so many rows into blocks whose temporary results are cheap on the device of `like`.

    >>> row_blocks(5, 1 << 18, torch.zeros(1))
    [slice(0, 2, None), slice(2, 4, None), slice(4, 5, None)]
    """
    height = max(1, _BLOCK_ELEMENTS[like.device.type] // max(1, width))
    return [slice(start, min(rows, start + height)) for start in range(0, max(1, rows), height)]


def batch_size(elements: int, like: Tensor) -> int:
    """How many problems of so many elements each are best worked on together, on the device of `like`."""
    return max(1, _BATCH_ELEMENTS[like.device.type] // max(1, elements))


def take_rows(table: Tensor, index: Tensor) -> Tensor:
    """`table[index]`, in a `new_buffer` unless gradients must reach `table`."""
    if table.requires_grad:
        return table.index_select(0, index)
    return torch.index_select(table, 0, index, out=new_buffer(table, len(index), *table.shape[1:]))


def buffered(values: Tensor) -> Tensor:
    """A copy of `values` in a `new_buffer`, to be worked on in place. Gradients pass through it."""
    return new_buffer(values, *values.shape).copy_(values)


def row_products(left: Tensor, right: Tensor) -> Tensor:
    """The inner product of each row of `left` with that of `right`, with no large temporary result."""
    if left is right and not left.requires_grad:
        return torch.linalg.vector_norm(left, dim=-1).square_()
    if left.nbytes < LARGE_BYTES:
        return torch.linalg.vecdot(left, right)
    blocks = row_blocks(left.shape[-2], left.shape[-1], left)
    return torch.cat([torch.linalg.vecdot(left[..., rows, :], right[..., rows, :]) for rows in blocks], -1)
