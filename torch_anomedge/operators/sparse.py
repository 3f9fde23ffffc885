"""The two sparse kernels: a sparse-by-dense product, and a dense product sampled at given entries."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

#: A matrix that is known only by its products with dense ones.
Product = Callable[[Tensor], Tensor]

_GATHERED_ELEMENTS = {"cpu": 1 << 18, "cuda": 1 << 26}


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
        return cls(torch.searchsorted(rows.contiguous(), starts).to(index), columns.to(index), shape[1])

    def multiply(self, values: Tensor, dense: Tensor) -> Tensor:
        """A @ dense, where A holds `values` at the entries."""
        return embedding_bag(
            self.columns,
            dense.contiguous(),
            self.offsets,
            mode="sum",
            per_sample_weights=values,
            include_last_offset=True,
        )

    def sample(self, left: Tensor, right: Tensor) -> Tensor:
        """The values of left @ right.T at the entries."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
            mask = torch.sparse_csr_tensor(
                self.offsets,
                self.columns,
                left.new_zeros(len(self.columns)),
                (len(left), self.width),
                check_invariants=False,
            )
            if torch.is_grad_enabled() and (left.requires_grad or right.requires_grad):
                return torch.sparse.sampled_addmm(mask, left, right.T).values()
            # In place, the indices are not copied, which would add a quarter to the time.
            return torch.sparse.sampled_addmm(mask, left, right.T, out=mask).values()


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
