"""The evidence that lies in the links. Each value is higher for a more natural link."""

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import row_blocks, take_rows
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.solvers.auto.adjacency import Adjacency, Links
from torch_anomedge.solvers.auto.model import LowRank, Model
from torch_anomedge.solvers.auto.pairs import Fold, Hearsay, Measured, Pairs

_COARSE_RANK = 2
_MIDDLE_RANK = 16
_MOST_NEIGHBOURS = 64
# An end counts as having no other edge until the others' weights add up to about one over this.
_SOLE_SHARPNESS = 5


def other_degrees(adjacency: Adjacency, pairs: Pairs) -> Tensor:
    """(2, P) each end's degree without the pair."""
    return (pairs.at(adjacency.degree) - pairs.weight).clamp_(min=0)


def degree_evidence(adjacency: Adjacency, fold: Fold) -> Measured:
    def work(pairs: Pairs) -> dict[str, Tensor]:
        degrees = other_degrees(adjacency, pairs)
        logarithms = degrees.log1p()
        return {
            "lower_degree": torch.minimum(*logarithms),
            "higher_degree": torch.maximum(*logarithms),
            # Where every node has a true edge, a node's only credible one is likely to be it.
            "sole_link": (-_SOLE_SHARPNESS * degrees).exp_().sum(0),
        }

    return fold.measure(work)


def twin_evidence(links: Links, fold: Fold) -> Measured:
    """Whether the ends have the same neighbours apart from each other, as in a clique however small."""

    def work(pairs: Pairs) -> dict[str, Tensor]:
        unlinked, linked = (torch.eq(*pairs.at(signature)) for signature in links.signatures)
        return {"twins": unlinked | linked}

    return fold.measure(work)


def neighbour_evidence(adjacency: Adjacency, fold: Fold) -> Measured:
    worth = take_rows((adjacency.degree + 2).log().rsqrt(), adjacency.pattern.columns).mul_(adjacency.values)
    ends = torch.cat([pairs.ends for pairs in fold.blocks], dim=1)
    shared = row_overlap(adjacency.pattern, worth, ends, limit=_MOST_NEIGHBOURS)
    yield "adamic_adar", shared.sqrt_().to(fold.dtype)


def community_evidence(
    adjacency: Adjacency, links: Links, model: Model, rank: int, fold: Fold, *, rough: bool
) -> Measured:
    """The low-rank fits are those of `model`, which has not seen the pairs."""

    def entry(product: Tensor, pairs: Pairs) -> Tensor:
        first, second = adjacency.scale_at(other_degrees(adjacency, pairs))
        # Entries of a low-rank fit are near 1/N, and heavy-tailed.
        return (product * first * second * adjacency.pattern.width).asinh_()

    def angle(name: str, width: int, *, last: bool = False) -> Measured:
        # The last eigenvectors fade out, as it is chance which of them the cut keeps.
        left_out = fit.values[width] if width < len(fit.values) else fit.next_value
        fade = (1 - left_out / fit.values[:width].clamp(min=1e-12)).clamp_(min=1e-6).sqrt_()
        heard = Hearsay(*(t.mul_(fade) if last else t[:, :width] * fade for t in (total, said)))
        return fold.measure(lambda pairs: {name: heard.cosine(pairs)})

    fit = model.low_rank(min(rank, _COARSE_RANK) if rough else rank)
    total, said = hear_factor(adjacency, links, fit, model.scale)
    leading = Hearsay(total[:, :_COARSE_RANK].clone(), said[:, :_COARSE_RANK].clone())
    yield from fold.measure(lambda pairs: {"fit_2": entry(leading.product(pairs), pairs)})
    if rough:
        return
    yield from angle("angle_16", _MIDDLE_RANK)
    yield from angle("angle_all", rank, last=True)
    opposed = Hearsay(*hear_factor(adjacency, links, model.opposition(rank), model.scale))
    yield from fold.measure(lambda pairs: {"opposition": -entry(opposed.product(pairs), pairs)})


def hear_factor(adjacency: Adjacency, links: Links, fit: LowRank, scale: Tensor) -> tuple[Tensor, Tensor]:
    """The two tables of a `Hearsay`, for one more step of the power method from `fit`, which is used up.

    The step is taken on all of `adjacency`, so a node is placed by all its other edges, even those that the
    fit has not seen. `scale` is that of the fit's own graph.
    """
    said = fit.factor.mul_(adjacency.scale[:, None] / fit.values[0].clamp(min=1e-6))
    total = adjacency @ said
    if fit.loadings is not None:
        x, loadings = links.x(), fit.loadings / fit.values[0].clamp(min=1e-6)
        for rows in row_blocks(len(x), x.shape[1], x):
            total[rows].addcdiv_(x[rows] @ loadings, scale[rows, None])
    return total, said
