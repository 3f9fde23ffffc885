"""The two sparse kernels: a sparse-by-dense product, and a dense product sampled at given entries."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from torch_anomedge.operators.buffers import LARGE_BYTES, new_buffer, row_blocks, take_rows

#: A matrix that is known only by its products with dense ones.
Product = Callable[[Tensor], Tensor]

_GATHERED_ELEMENTS = {"cpu": 1 << 18, "cuda": 1 << 26}
# The most entries that one thread sums. A matrix with no more than a few times that is left whole.
_LONGEST_BAG, _UNCUT_BAGS = {"cpu": 1 << 62, "cuda": 1 << 10}, 32


@dataclass(frozen=True)
class Pattern:
    """Where a sparse matrix has entries, in compressed rows. Its values are passed to each product.

    Attributes:
        offsets: (rows + 1,) where each row starts in `columns`.
        columns: (entries,) the column of each entry.
        width: The number of columns of the matrix.
    """

    offsets: Tensor
    columns: Tensor
    width: int

    @classmethod
    def from_sorted(cls, rows: Tensor, columns: Tensor, shape: tuple[int, int]) -> "Pattern":
        """The pattern of entries that are already in order of row, then column."""
        index = torch.int32 if max(len(rows), *shape) < 2**31 else torch.int64
        starts = torch.arange(shape[0] + 1, device=rows.device, dtype=rows.dtype)
        offsets = torch.searchsorted(rows.contiguous(), starts, out_int32=index == torch.int32)
        # cuSPARSE ignores strides.
        return cls(offsets, columns.to(index).contiguous(), shape[1])

    @property
    def height(self) -> int:
        """The number of rows of the matrix."""
        return len(self.offsets) - 1

    def dense(self, values: Tensor) -> Tensor:
        """A in full. `dense(values) @ other` is the reference form of `multiply`."""
        row, entry = self.rows(torch.arange(self.height, device=values.device))
        return values.new_zeros(self.height, self.width).index_put((row, self.columns[entry]), values)

    def multiply(self, values: Tensor, dense: Tensor) -> Tensor:
        """A @ dense, where A holds `values` at the entries."""
        small = self.height * dense.shape[1] * dense.element_size() < LARGE_BYTES
        if small or not dense.is_cpu or _tracked(values, dense):
            return _bags(self.offsets, self.columns, values, dense.contiguous())
        product = new_buffer(dense, self.height, dense.shape[1])
        for rows, block in self.multiply_blocks(values, dense):
            product[rows] = block
        return product

    def multiply_blocks(self, values: Tensor, dense: Tensor) -> Iterator[tuple[slice, Tensor]]:
        """The rows of A @ dense, a block at a time, to be used while they are in the cache."""
        dense, blocks = dense.contiguous(), row_blocks(self.height, dense.shape[1], dense)
        if len(blocks) == 1:
            yield blocks[0], _bags(self.offsets, self.columns, values, dense)
            return
        starts = self.offsets[:: blocks[0].stop].tolist()
        for rows, start, stop in zip(blocks, starts, [*starts[1:], len(values)], strict=False):
            offsets = self.offsets[rows.start : rows.stop + 1] - start
            yield rows, _bags(offsets, self.columns[start:stop], values[start:stop], dense)

    def select(self, keep: Tensor) -> tuple["Pattern", Tensor]:
        """The pattern of the entries where the mask `keep` is true, and their places in this one."""
        (places,) = keep.nonzero(as_tuple=True)
        offsets = torch.searchsorted(places, self.offsets.long()).to(self.offsets.dtype)
        return Pattern(offsets, take_rows(self.columns, places), self.width), places

    def tiled(self, copies: int) -> "Pattern":
        """The pattern of a block-diagonal matrix that has so many copies of this one."""
        if copies == 1:
            return self
        steps = torch.arange(copies, dtype=self.columns.dtype, device=self.columns.device)[:, None]
        ends = (self.offsets[1:] + steps * len(self.columns)).flatten()
        columns = (self.columns + steps * self.width).flatten()
        return Pattern(torch.cat([self.offsets[:1], ends]), columns, copies * self.width)

    def rows(self, wanted: Tensor) -> tuple[Tensor, Tensor]:
        """For each entry of the `wanted` rows in turn: which of them it is in, and its place in `columns`."""
        start = self.offsets.index_select(0, wanted)
        return runs(start, self.offsets.index_select(0, wanted + 1) - start)

    def sample(self, left: Tensor, right: Tensor) -> Tensor:
        """The values of left @ right.T at the entries. `pair_products` is the reference form."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
            mask = torch.sparse_csr_tensor(
                self.offsets,
                self.columns,
                new_buffer(left, len(self.columns)).zero_(),
                (len(left), self.width),
                check_invariants=False,
            )
            if _tracked(left, right):
                return torch.sparse.sampled_addmm(mask, left, right.T).values()
            # In place, the indices are not copied, which would add a quarter to the time.
            return torch.sparse.sampled_addmm(mask, left, right.T, out=mask).values()


def runs(start: Tensor, count: Tensor) -> tuple[Tensor, Tensor]:
    """For runs of `count` places from each `start`: the run of each place, and the place.

    >>> runs(torch.tensor([5, 0]), torch.tensor([2, 1]))
    (tensor([0, 0, 1]), tensor([5, 6, 0]))
    """
    run = torch.repeat_interleave(count)
    shift = start - count.cumsum(0, dtype=count.dtype) + count
    return run, shift.index_select(0, run).add_(torch.arange(len(run), dtype=run.dtype, device=run.device))


def _bags(offsets: Tensor, columns: Tensor, values: Tensor, dense: Tensor) -> Tensor:
    """The product by `embedding_bag`, which on CUDA walks each row serially. So there long rows are cut."""
    bags, longest = (
        partial(embedding_bag, mode="sum", include_last_offset=True),
        _LONGEST_BAG[dense.device.type],
    )
    if len(columns) <= _UNCUT_BAGS * longest:
        return bags(columns, dense, offsets, per_sample_weights=values)
    # Cuts at even steps through the entries need no look at the rows' lengths, and so no wait for the device.
    steps = partial(torch.arange, dtype=offsets.dtype, device=offsets.device)
    cuts = torch.cat([offsets, steps(longest, len(columns) + 1, longest)]).sort().values
    pieces = bags(columns, dense, cuts, per_sample_weights=values)
    return bags(steps(len(pieces)), pieces, steps(len(offsets)) + offsets // longest)


def _tracked(*tensors: Tensor) -> bool:
    """Whether a gradient will be wanted."""
    return torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)


def pair_products(left: Tensor, right: Tensor, pairs: Tensor) -> Tensor:
    """⟨left[i], right[j]⟩ for each column (i, j) of `pairs`, in any order and in bounded memory.

    Dimensions before the last two are a batch.

    >>> x = torch.tensor([[1.0, 2.0], [3.0, 4.0]])
    >>> pair_products(x, x, torch.tensor([[0, 1], [1, 1]]))
    tensor([11., 25.])
    """
    width = left.numel() // max(1, left.shape[-2])
    chunks = pairs.split(max(1, _GATHERED_ELEMENTS[left.device.type] // max(1, width)), dim=1)
    return torch.cat([(left.index_select(-2, i) * right.index_select(-2, j)).sum(-1) for i, j in chunks], -1)


def symmetric_products(left: Tensor, right: Tensor, edges: Tensor) -> Tensor:
    """(Rᵢⱼ + Rⱼᵢ)/2, where R = left @ right.mT, for each of `edges`, which are distinct and in order."""
    if left.shape[:-2] != (1,) or left.requires_grad or right.requires_grad:
        return (pair_products(left, right, edges) + pair_products(right, left, edges)) / 2
    pattern = Pattern.from_sorted(edges[0], edges[1], (left.shape[1], right.shape[1]))
    return (pattern.sample(left[0], right[0]) + pattern.sample(right[0], left[0]))[None] / 2
