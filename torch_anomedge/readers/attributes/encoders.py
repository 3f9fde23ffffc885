"""Encode one attribute as a block of columns, so that the cosine of two rows says how alike they are.

Every block is centred, and scaled so that the products of its rows vary as much as any other block's. So no
attribute drowns another, however many columns it takes. A gap is a row of zeros: it is neither like nor
unlike anything.
"""

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.features import scale_features

_CATEGORY_WIDTH = 64
_MARKS_A_CATEGORY = 4
# A rare value would be blown up by the scaling, and would be all that its nodes are known by.
_LEAST_VARIANCE = 0.125
_WORD = r"[\p{Han}\p{Hiragana}\p{Katakana}]|[\w&&[^\p{Han}\p{Hiragana}\p{Katakana}]]+"


def encode_numbers(values: pl.Series) -> Tensor:
    """The rank as an angle on half a circle. Near values point the same way, and an outlier is just the last.

    >>> block = encode_numbers(pl.Series([20, 25, 60, 10**9]))
    >>> (block @ block[0]).argsort(descending=True).tolist()
    [0, 1, 2, 3]
    """
    share = torch.from_numpy(
        ((values.rank() - 0.5) / values.count()).cast(pl.Float32).to_numpy(writable=True)
    )
    # The eighth of a turn gives both columns the same range.
    angle = torch.pi * (share + 0.25)
    return _standardise(torch.stack([angle.cos(), angle.sin()], dim=1), ~share.isnan())


def encode_categories(values: pl.Series) -> Tensor:
    """A column for each category. Where there are too many, each marks a few columns, drawn at random."""
    level = torch.from_numpy(values.rank("dense").fill_null(0).cast(pl.Int64).to_numpy(writable=True)) - 1
    count = int(level.max()) + 1
    if count <= _CATEGORY_WIDTH:
        return _standardise(torch.eye(count)[level], level >= 0)
    random = np.random.default_rng(0)
    band = _CATEGORY_WIDTH // _MARKS_A_CATEGORY
    marks = random.integers(band, size=(count, _MARKS_A_CATEGORY)) + band * np.arange(_MARKS_A_CATEGORY)
    codes = np.zeros((count, _CATEGORY_WIDTH), np.float32)
    np.put_along_axis(codes, marks, random.choice([-1.0, 1.0], marks.shape), axis=1)
    return _standardise(torch.from_numpy(codes)[level], level >= 0)


def encode_text(values: pl.Series) -> Tensor | None:
    """The words that at least two nodes use, as a bag. None if there are no such words."""
    words = values.str.normalize("NFKC").str.to_lowercase().str.extract_all(_WORD)
    uses = words.to_frame("word").with_row_index("node").explode("word").drop_nulls()
    counts = uses.group_by("node", "word").len().filter(pl.len().over("word") > 1)
    if counts.is_empty():
        return None
    index = counts.select("node", pl.col("word").rank("dense") - 1).cast(pl.Int64).to_numpy().T
    entries = torch.tensor(counts["len"].to_numpy(), dtype=torch.float32)
    shape = (len(values), int(index[1].max()) + 1)
    bag = torch.sparse_coo_tensor(torch.tensor(index), entries, shape, check_invariants=True).coalesce()
    return encode_matrix(bag)


def encode_matrix(x: Tensor) -> Tensor | None:
    """Columns that belong together, such as an embedding or word counts, with their angles kept."""
    scaled = scale_features(x)
    if scaled is None:
        return None
    # A rotation changes no angle, and evens out the columns' ranges, which `scale_features` will compare
    # with those of the other attributes.
    width = scaled.shape[1]
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((width, width)))[0]
    return _standardise(scaled @ torch.from_numpy(rotation).to(scaled.dtype), scaled.any(dim=1)).float()


def _standardise(block: Tensor, present: Tensor) -> Tensor:
    block = (block - block[present].mean(0)).where(present[:, None], 0)
    covariance = block.T @ block / present.sum()
    # The norm of the covariance is the spread of the product of two random rows. Equal total variance would
    # not do: spread over many columns, it gives products near 0, and one number would outweigh a whole text.
    spread = covariance.norm() * (_LEAST_VARIANCE / covariance.trace()).clamp(min=1)
    return block / spread.sqrt() if spread > 0 else block
