"""The evidence that lies in the links. Each value is higher for a more natural link."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_blocks, row_products
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.solvers.auto.adjacency import Adjacency
from torch_anomedge.solvers.auto.low_rank import LowRank
from torch_anomedge.solvers.auto.pairs import Measured, OtherSums, Pairs, Site

COARSE_RANK = 2
_MIDDLE_RANK = 16
_MOST_NEIGHBOURS = 64
# An end counts as having no other edge until the others' weights add up to about one over this.
_SOLE_SHARPNESS = 5


@dataclass(frozen=True, eq=False)
class Degrees:
    """The ends' degrees, and whether they have the same neighbours apart from each other, as in a clique."""

    def evidence(self, site: Site) -> Measured:
        signatures = site.signatures()

        def work(pairs: Pairs) -> dict[str, Tensor]:
            degrees = site.other_degrees(pairs)
            unlinked, linked = (torch.eq(*pairs.at(signature)) for signature in signatures)
            return {
                "higher_degree": torch.maximum(*degrees).log1p_(),
                # Where every node has a true edge, a node's only credible one is likely to be it.
                "sole_link": degrees.clamp(max=10).mul_(-_SOLE_SHARPNESS).exp_().sum(0),
                "twins": unlinked | linked,
            }

        return site.measure(work)


@dataclass(frozen=True, eq=False)
class CommonNeighbours:
    """The index of Adamic and Adar."""

    def evidence(self, site: Site) -> Measured:
        pattern, worth = site.neighbours()
        return site.measure(
            lambda pairs: {
                "adamic_adar": row_overlap(pattern, worth, pairs.ends, limit=_MOST_NEIGHBOURS).sqrt_()
            }
        )


@dataclass(frozen=True, eq=False)
class Communities:
    """The ends' places in a low-rank fit that has not seen the pair.

    A node is placed by one more step of the power method on the whole graph, and so by all its other edges,
    even those that the fit has not seen.

    Attributes:
        rows: A table of what each node adds to its neighbours' places.
        loadings: (B, F, rank) what a node's own features add, or None.
        reach: (B, N, 1) the factor of that part.
        leading: (B, 1, 2) the factors of the first columns in `fit_2`.
        embedded: (B, 1, rank) the factors of the columns in the embedding.
        angles: For each angle, the (B, 1, width) factors of its columns, or None for all as they are; and the
            (B, 1) mean square length of `rows` in those columns.
    """

    rows: Tensor
    loadings: Tensor | None
    reach: Tensor
    leading: Tensor
    embedded: Tensor
    angles: dict[str, tuple[Tensor | None, Tensor]]

    @classmethod
    def of(cls, fit: LowRank, scale: Tensor, whole: Adjacency, *, angles: bool) -> "Communities":
        """From `fit`, which is used up. `scale` is that of the fit's own graph."""
        rank = fit.factor.shape[2]

        def fade(width: int) -> Tensor:
            # The last eigenvectors fade out, as it is chance which of them the cut keeps.
            ratio = fit.values[..., width : width + 1] / fit.values[..., :width].clamp(min=1e-12)
            return (1 - ratio).clamp_(min=1e-6).sqrt_()

        faded = fade(rank)
        factor = faded / fit.values[..., :1].clamp(min=1e-6)
        rows = fit.factor.mul_(factor).mul_(whole.scale)
        found: dict[str, tuple[Tensor | None, Tensor]] = {}
        if angles:
            middle = fade(width := min(rank, _MIDDLE_RANK)) / faded[..., :width]
            found = {"angle_16": (middle, mean_square(rows[..., :width] * middle))}
            found["angle_all"] = None, mean_square(rows)
        loadings = None if fit.loadings is None else fit.loadings * factor
        # The weaker eigenvectors describe single neighbourhoods, and are damped as by a longer diffusion.
        damping = (fit.values[..., :rank] / fit.values[..., :1].clamp(min=1e-12)).square()
        return cls(rows, loadings, 1 / scale, 1 / faded[..., :COARSE_RANK], damping / faded, found)

    def places(self, site: Site) -> Tensor:
        """A table of each node's place."""
        total = site.around(self.rows)
        if self.loadings is not None:
            reach = site.own(self.reach, lambda x: site.slack.sqrt().expand(1, x.shape[1], 1))
            for part in row_blocks(total.shape[1], total.shape[2], total):
                total[:, part].addcmul_(
                    site.x(part).expand(len(total), -1, -1) @ self.loadings, reach[:, part]
                )
        return total

    def evidence(self, site: Site) -> Measured:
        tables = self.places(site), site.own(self.rows)

        def sums(factors: Tensor | None, typical: Tensor | None = None) -> OtherSums:
            total, rows = (t if factors is None else t[..., : factors.shape[2]] * factors for t in tables)
            return OtherSums(total, rows, typical)

        leading, angles = sums(self.leading), {name: sums(*given) for name, given in self.angles.items()}
        return site.measure(
            lambda pairs: (
                {"fit_2": _entry(site, leading, pairs)}
                | {name: angle.cosine(pairs) for name, angle in angles.items()}
            )
        )


@dataclass(frozen=True, eq=False)
class Opposition:
    """The pair's entry in the fit of the most negative eigenpairs. `rows` is as in `Communities`."""

    rows: Tensor

    @classmethod
    def of(cls, fit: LowRank, whole: Adjacency) -> "Opposition":
        return cls(fit.factor.mul_(whole.scale / fit.values[..., :1].clamp(min=1e-6)))

    def evidence(self, site: Site) -> Measured:
        sums = OtherSums(site.around(self.rows), site.own(self.rows))
        return site.measure(lambda pairs: {"opposition": -_entry(site, sums, pairs)})


def mean_square(table: Tensor) -> Tensor:
    """(B, 1) the mean square length of the rows."""
    return row_products(table, table).mean(1, keepdim=True)


def _entry(site: Site, sums: OtherSums, pairs: Pairs) -> Tensor:
    first, second = site.other_degrees(pairs).add_(site.slack).rsqrt_()
    # Entries of a low-rank fit are near 1/N, and heavy-tailed.
    return (sums.product(pairs) * first * second * site.fitted_nodes).asinh_()
