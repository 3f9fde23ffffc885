"""The clipped residual Z = clip(L − UVᵀ, ±1) of sparse matrices L, in two forms that store nothing N × N.

Z is what the soft threshold leaves behind: Z = L − UVᵀ − S. Both forms take a batch of matrices of one
shape (n, N), with U of shape (B, n, r) and V of shape (B, N, r), and hand Z out in blocks of rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import buffered, take_rows
from torch_anomedge.operators.fusion import Fused
from torch_anomedge.operators.sparse import Pattern

#: The entries of a tile: what a CPU's cache holds, or what keeps a GPU busy.
TILE_ELEMENTS = {"cpu": 1 << 19, "cuda": 1 << 26}
# Thinner tiles would make the products wait on memory.
_MIN_TILE_ROWS = 64
# BLAS is slow to make a product with fewer columns than this, and quick to make its transpose.
_NARROW = 16


class Entries(NamedTuple):
    """A sparse matrix, in order of row, then column."""

    rows: Tensor
    columns: Tensor
    values: Tensor


class Norms(NamedTuple):
    """(B,) each: ‖Z‖² and ‖S‖₁."""

    fit: Tensor
    outliers: Tensor


@dataclass(frozen=True)
class DenseBlock:
    """Some rows of Z.

    Attributes:
        tile: (B, N, rows) their transpose.
        panels: Into how many parts each product cuts N; see `_cut`.
    """

    rows: slice
    tile: Tensor
    panels: int

    def multiply(self, dense: Tensor) -> Tensor:
        """Z @ dense."""
        parts = [torch.bmm(part.mT, tile) for part, tile in _cut(self.panels, dense, self.tile)]
        return (parts[0] if self.panels == 1 else torch.cat(parts).sum(0, keepdim=True)).mT

    def add_transposed(self, total: Tensor, dense: Tensor) -> None:
        """total += Zᵀ @ dense."""
        for part, tile in _cut(self.panels, total, self.tile):
            right = dense.expand(len(tile), -1, -1)
            if dense.shape[2] < _NARROW:
                part += torch.bmm(right.mT, tile.mT).mT
            else:
                part.baddbmm_(tile, right)


@dataclass(frozen=True)
class TiledResidual:
    """Z with S free at every entry: O(nNr) time. Each tile is made and used while it is in the cache.

    Attributes:
        height: The rows of a tile.
        places: For each tile, where the entries of L fall in it once it is flattened.
        values: For each tile, those entries.
    """

    height: int
    places: tuple[Tensor, ...]
    values: tuple[Tensor, ...]

    @classmethod
    def of(cls, matrices: Sequence[Entries], shape: tuple[int, int]) -> "TiledResidual":
        (n, width), (member, (rows, columns, values)) = shape, _join(matrices)
        height = max(_MIN_TILE_ROWS, TILE_ELEMENTS[values.device.type] // (len(matrices) * width))
        if height >= n:
            return cls(n, ((member * width + columns) * n + rows,), (values,))
        tile = rows // height
        places = (member * width + columns) * (n - tile * height).clamp(max=height) + rows % height
        order, counts = tile.argsort(stable=True), tile.bincount(minlength=-(-n // height)).tolist()
        return cls(height, places[order].split(counts), values[order].split(counts))

    def blocks(self, u: Tensor, v: Tensor) -> Iterator[DenseBlock]:
        """Each block is valid until the next is asked for."""
        for block in self._unclipped(u, v):
            block.tile.clamp_(-1, 1)
            yield block

    def norms(self, u: Tensor, v: Tensor) -> Norms:
        parts = []
        for block in self._unclipped(u, v):
            size = block.tile.abs_()
            clipped = size.clamp(max=1)
            outliers = size.sub_(clipped).sum((1, 2))
            parts.append(torch.stack([clipped.square_().sum((1, 2)), outliers]))
        return Norms(*torch.stack(parts).sum(0))

    def _unclipped(self, u: Tensor, v: Tensor) -> Iterator[DenseBlock]:
        """Each tile of L − UVᵀ."""
        # A fresh tile is slow on a CPU, where the system hands it over page by page. Gradients need them all.
        reuse = len(self.places) > 1 and not torch.is_grad_enabled()
        panels = _panels(v) if reuse else 1
        left, tile = u.neg().mT, None
        for number, (places, values) in enumerate(zip(self.places, self.values, strict=True)):
            rows = slice(number * self.height, (number + 1) * self.height)
            own = left[:, :, rows]
            if reuse and tile is not None and tile.shape[2] == own.shape[2]:
                for part, out in _cut(panels, v, tile):
                    torch.bmm(part, own.expand(len(part), -1, -1), out=out)
            else:
                tile = torch.bmm(v, own)
            # Unlike `put_`, this has a deterministic form on CUDA.
            tile.view(-1).index_add_(0, places, values)
            yield DenseBlock(rows, tile, panels)


class FusedResidual(TiledResidual):
    """`TiledResidual` with the clip fused into the product that makes a tile, which spares a pass over it."""

    def blocks(self, u: Tensor, v: Tensor) -> Iterator[DenseBlock]:
        if len(self.places) == 1 or torch.is_grad_enabled():
            yield from super().blocks(u, v)
            return
        left, width = u.neg(), v.shape[1]
        for number, (places, values) in enumerate(zip(self.places, self.values, strict=True)):
            rows = slice(number * self.height, (number + 1) * self.height)
            own = left[:, rows].contiguous()
            height = own.shape[1]
            # A shorter last tile is not worth compiling for.
            tile = (_fused_product if height == self.height else _clipped_product)(v, own.mT.contiguous())
            # The few entries of L are clipped afresh, from their own products.
            column = places // height
            row = column // width * height + places % height
            model = torch.linalg.vecdot(v.flatten(0, 1)[column], own.flatten(0, 1)[row])
            tile.view(-1).index_copy_(0, places.long(), model.add_(values).clamp_(-1, 1))
            yield DenseBlock(rows, tile, _panels(v))


def _clipped_product(left: Tensor, right: Tensor) -> Tensor:
    return torch.bmm(left, right).clamp_(-1, 1)


_fused_product = Fused(_clipped_product)


def _panels(v: Tensor) -> int:
    """Into how many parts `_cut` should cut the N of a large problem."""
    return min(torch.get_num_threads(), v.shape[1]) if len(v) == 1 and v.is_cpu else 1


def _cut(panels: int, first: Tensor, second: Tensor) -> list[tuple[Tensor, Tensor]]:
    """Views of two (1, N, ·) tensors as batches of `panels` equal parts, and then of what is left over.

    In a batch each thread keeps to its own panel, which so stays in its core's cache. BLAS shares a single
    thin product out badly.
    """
    if panels == 1:
        return [(first, second)]
    even = first.shape[1] // panels * panels
    parts = [(first[0, :even].unflatten(0, (panels, -1)), second[0, :even].unflatten(0, (panels, -1)))]
    return parts if even == first.shape[1] else [*parts, (first[:, even:], second[:, even:])]


@dataclass(frozen=True)
class SparseBlock:
    """All rows of Z, as a sparse matrix minus UVᵀ."""

    rows: slice
    source: "SparseResidual"
    values: Tensor
    u: Tensor
    v: Tensor

    def multiply(self, dense: Tensor) -> Tensor:
        """Z @ dense."""
        product = self.source.pattern.multiply(self.values, dense.flatten(0, 1))
        return product.view_as(self.u).baddbmm_(self.u, self.v.mT @ dense, alpha=-1)

    def add_transposed(self, total: Tensor, dense: Tensor) -> None:
        """total += Zᵀ @ dense."""
        values = take_rows(self.values, self.source.order)
        total += self.source.transposed.multiply(values, dense.flatten(0, 1)).view_as(total)
        total.baddbmm_(self.v, self.u.mT @ dense, alpha=-1)


@dataclass(frozen=True)
class SparseResidual:
    """Z with S confined to the entries of L, so that nothing else is clipped: linear time.

    Attributes:
        pattern: The matrices of the batch, set along one diagonal.
        transposed: The pattern of the transpose.
        order: For each entry of `transposed`, its place in `pattern`.
        values: The entries of L.
        counts: How many of them each matrix has.
    """

    pattern: Pattern
    transposed: Pattern
    order: Tensor
    values: Tensor
    counts: tuple[int, ...]

    @classmethod
    def of(cls, matrices: Sequence[Entries], shape: tuple[int, int]) -> "SparseResidual":
        rows, columns, values = matrices[0]
        if len(matrices) > 1:
            member, (rows, columns, values) = _join(matrices)
            rows, columns = rows + member * shape[0], columns + member * shape[1]
        height, width = (len(matrices) * size for size in shape)
        pattern = Pattern.from_sorted(rows, columns, (height, width))
        columns, order = pattern.columns.sort(stable=True)
        transposed = Pattern.from_sorted(columns, rows[order], (width, height))
        counts = tuple(len(matrix.values) for matrix in matrices)
        return cls(pattern, transposed, order.to(columns.dtype), values, counts)

    def blocks(self, u: Tensor, v: Tensor) -> Iterator[SparseBlock]:
        model = self.pattern.sample(u.flatten(0, 1), v.flatten(0, 1))
        yield SparseBlock(
            slice(None), self, buffered(self.values).sub_(model).clamp_(-1, 1).add_(model), u, v
        )

    def norms(self, u: Tensor, v: Tensor) -> Norms:
        model = self.pattern.sample(u.flatten(0, 1), v.flatten(0, 1))
        size = buffered(self.values).sub_(model).abs_()
        clipped = size.clamp(max=1)
        outliers = self._sums(size.sub_(clipped))
        elsewhere = (((u.mT @ u) * (v.mT @ v)).sum((1, 2)) - self._sums(model.square_())).clamp(min=0)
        return Norms(self._sums(clipped.square_()) + elsewhere, outliers)

    def _sums(self, values: Tensor) -> Tensor:
        return torch.stack([part.sum() for part in values.split(self.counts)])


def _join(matrices: Sequence[Entries]) -> tuple[Tensor, Entries]:
    """The matrix that each entry belongs to, and all the entries in turn."""
    joined = Entries(*(torch.cat(parts) for parts in zip(*matrices, strict=True)))
    counts = torch.tensor([len(matrix.values) for matrix in matrices], device=joined.values.device)
    return torch.repeat_interleave(counts, output_size=len(joined.values)), joined
