"""Encode one attribute as a block of columns, so that the cosine of two rows says how alike they are.

Each encoder is fitted to one node table, and then takes the nodes of any other. Saved models hold them, so
the names of these classes and of their fields are part of that format.

Every block is centred, and scaled so that the products of its rows vary as much as any other block's. So no
attribute drowns another, however many columns it takes. A gap is a row of zeros: it is neither like nor
unlike anything. So is a category or a word that the fitted table lacked.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
import torch
from torch import Tensor

from torch_anomedge.features import FeatureScaling, fit_scaling
from torch_anomedge.readers.columns.identifiers import index_in

#: A row for each node, and which nodes have a value.
Block = tuple[Tensor, Tensor]

_CATEGORY_WIDTH = 64
_MARKS_A_CATEGORY = 4
# A rare value would be blown up by the scaling, and would be all that its nodes are known by.
_LEAST_VARIANCE = 0.125
_WORD = r"[\p{Han}\p{Hiragana}\p{Katakana}]|[\w&&[^\p{Han}\p{Hiragana}\p{Katakana}]]+"


@dataclass(frozen=True, eq=False)
class RankEncoder:
    """The rank as an angle on half a circle. Near values point the same way, and an outlier is just the last.

    >>> ages = pl.Series([20.0, 25, 60, 10**9])
    >>> block, _ = RankEncoder.fit(ages).encode(ages)
    >>> (block @ block[0]).argsort(descending=True).tolist()
    [0, 1, 2, 3]
    """

    values: Tensor
    shares: Tensor

    @classmethod
    def fit(cls, values: pl.Series) -> Self:
        distinct, counts = np.unique(values.drop_nulls().to_numpy(), return_counts=True)
        return cls(torch.tensor(distinct), torch.tensor((counts.cumsum() - counts / 2) / counts.sum()))

    def encode(self, values: pl.Series) -> Block:
        numbers = values.fill_null(np.nan).to_numpy()
        share = torch.tensor(np.interp(numbers, self.values.numpy(), self.shares.numpy())).float()
        # The eighth of a turn gives both columns the same range.
        angle = torch.pi * (share + 0.25)
        return torch.stack([angle.cos(), angle.sin()], dim=1), ~share.isnan()


@dataclass(frozen=True, eq=False)
class CategoryEncoder:
    """A column for each category. Where there are too many, each marks a few columns, drawn at random."""

    names: tuple[str, ...]
    marks: Tensor
    signs: Tensor

    @classmethod
    def fit(cls, values: pl.Series) -> Self:
        names = tuple(values.drop_nulls().unique().sort())
        marks = np.arange(len(names))[:, None]
        signs = np.ones_like(marks)
        if len(names) > _CATEGORY_WIDTH:
            random, band = np.random.default_rng(0), _CATEGORY_WIDTH // _MARKS_A_CATEGORY
            marks = random.integers(band, size=(len(names), _MARKS_A_CATEGORY))
            marks, signs = marks + band * np.arange(_MARKS_A_CATEGORY), random.choice([-1, 1], marks.shape)
        return cls(names, torch.tensor(marks, dtype=torch.int8), torch.tensor(signs, dtype=torch.int8))

    def encode(self, values: pl.Series) -> Block:
        level = torch.from_numpy(index_in(values, pl.Series(self.names, dtype=pl.String)))
        block = torch.zeros(len(level), min(len(self.names), _CATEGORY_WIDTH))
        return block.scatter_(1, self.marks[level].long(), self.signs[level].float()), level >= 0


@dataclass(frozen=True, eq=False)
class PlaceEncoder:
    """Latitude and longitude as points on a sphere, on which the date line is no border.

    All points of one city would lie in nearly one direction. So the globe is magnified about their `centre`,
    by a stereographic map that spreads the half of them within `radius` over half a sphere.
    """

    centre: Tensor
    radius: float

    @classmethod
    def fit(cls, degrees: Tensor) -> Self:
        points = _on_globe(degrees[~degrees.isnan().any(dim=1)])
        centre = points.median(dim=0).values
        distance = (points - centre).norm(dim=1)
        return cls(centre, float(distance[distance > 0].median().nan_to_num(1)))

    def encode(self, degrees: Tensor) -> Block:
        offset = (_on_globe(degrees) - self.centre) / self.radius
        square = offset.square().sum(dim=1, keepdim=True)
        return (torch.cat([2 * offset, 1 - square], dim=1) / (1 + square)).float(), ~square[:, 0].isnan()


def _on_globe(degrees: Tensor) -> Tensor:
    north, east = degrees.deg2rad().T
    return torch.stack([north.cos() * east.cos(), north.cos() * east.sin(), north.sin()], dim=1)


@dataclass(frozen=True, eq=False)
class MatrixEncoder:
    """Columns that belong together, such as an embedding or word counts, with their angles kept."""

    scaling: FeatureScaling
    rotation: Tensor

    @classmethod
    def fit(cls, x: Tensor) -> Self | None:
        scaled, scaling = fit_scaling(x)
        if scaled is None or scaling is None:
            return None
        # A rotation changes no angle, and evens out the columns' ranges, which `scale_features` will compare
        # with those of the other attributes.
        width = scaled.shape[1]
        rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((width, width)))[0]
        return cls(scaling, torch.tensor(rotation, dtype=x.dtype))

    def encode(self, x: Tensor) -> Block:
        scaled = self.scaling(x)
        return scaled @ self.rotation, scaled.any(dim=1)


@dataclass(frozen=True, eq=False)
class WordEncoder:
    """The words that at least two nodes use, as a bag."""

    words: tuple[str, ...]
    counts: MatrixEncoder

    @classmethod
    def fit(cls, values: pl.Series) -> Self | None:
        uses = _word_uses(values)
        words = uses["word"].filter(uses["word"].is_duplicated()).unique().sort()
        counts = MatrixEncoder.fit(_bag(uses, words, len(values))) if len(words) else None
        return None if counts is None else cls(tuple(words), counts)

    def encode(self, values: pl.Series) -> Block:
        return self.counts.encode(_bag(_word_uses(values), pl.Series(self.words), len(values)))


def _word_uses(values: pl.Series) -> pl.DataFrame:
    words = values.str.normalize("NFKC").str.to_lowercase().str.extract_all(_WORD)
    uses = words.to_frame("word").with_row_index("node").explode("word").drop_nulls()
    return uses.group_by("node", "word").len()


def _bag(uses: pl.DataFrame, words: pl.Series, count: int) -> Tensor:
    word = index_in(uses["word"], words)
    index = torch.tensor(np.stack([uses["node"].to_numpy(), word])[:, word >= 0], dtype=torch.long)
    entries = torch.tensor(uses["len"].to_numpy()[word >= 0], dtype=torch.float32)
    return torch.sparse_coo_tensor(index, entries, (count, len(words)), check_invariants=True).coalesce()


Encoder = RankEncoder | CategoryEncoder | PlaceEncoder | MatrixEncoder | WordEncoder


@dataclass(frozen=True, eq=False)
class Balance:
    """Centres a block, and gives it the same weight as any other."""

    mean: Tensor
    spread: float

    @classmethod
    def fit(cls, block: Tensor, present: Tensor) -> Self:
        mean = block[present].mean(0)
        centred = (block - mean).where(present[:, None], 0)
        covariance = centred.T @ centred / present.sum()
        # The norm of the covariance is the spread of the product of two random rows. Equal total variance
        # would not do: over many columns it gives products near 0, and one number would outweigh a text.
        spread = covariance.norm() * (_LEAST_VARIANCE / covariance.trace()).clamp(min=1)
        return cls(mean, float(spread.sqrt()) if spread > 0 else 1.0)

    def apply(self, block: Tensor, present: Tensor) -> Tensor:
        return (block - self.mean).where(present[:, None], 0) / self.spread
