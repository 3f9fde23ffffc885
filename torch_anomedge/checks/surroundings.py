"""How far the ends' other links bear a link out, in a graph whose links have a confidence."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Ranks, find, scrambled
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.populations import BINS, weaker_share
from torch_anomedge.checks.rivals import claim_keys, claim_parts, wrong_with
from torch_anomedge.checks.sureness import Confidence, Links
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.operators.sparse import Pattern

# Beside links of strength 0 to 1, staying put is as likely as crossing a median one.
_STAYING = 0.5
# The random projection is made in blocks, and rows are compared in chunks, to save memory.
_BLOCKS, _WIDTH, _CHUNK = 6, 32, 1 << 10


@dataclass(frozen=True, eq=False)
class Walks:
    """Where short walks along confident links lead from each node.

    Attributes:
        reach: (N + 1, 192) a random projection of those places. The last row is for a new node.
        square, degree: (N + 1,) the squared length of each row of it, and the strength of each node's links.
        edges: The keys of the fitted edges, ascending.
    """

    reach: Tensor
    square: Tensor
    degree: Tensor
    edges: Tensor

    @classmethod
    def of(cls, links: Links, strength: Tensor, nodes: int) -> "Walks":
        keys, edge = links.arcs()
        pattern, strength = Pattern.from_sorted(*claim_parts(keys), (nodes + 1, nodes + 1)), strength[edge]
        degree = pattern.multiply(strength, strength.new_ones(nodes + 1, 1))
        generator, blocks = torch.Generator().manual_seed(0), []
        for _ in range(_BLOCKS):
            signal = torch.randn(nodes + 1, _WIDTH, generator=generator).to(degree) * (degree > 0)
            signal /= (degree + _STAYING).sqrt()
            for _ in range(CONSTANTS.walk_steps):
                signal = (pattern.multiply(strength, signal) + _STAYING * signal) / (degree + _STAYING)
            blocks.append(signal.half())
        square = torch.stack([block.float().square().sum(1) for block in blocks]).sum(0)
        return cls(torch.cat(blocks, dim=1), square, degree[:, 0], claim_keys(*links.ends))

    def cosine(self, ends: Tensor, strength: Tensor) -> Tensor:
        """Between the places that the two ends reach. A pair that was not fitted is linked first."""
        new = find(self.edges, claim_keys(ends.amin(0), ends.amax(0))) == len(self.edges)
        ends, added = ends.clamp(max=len(self.degree) - 1), strength * new
        # Over its steps a walk has more than one chance to cross the new link, and to come back.
        crossing = 1.5 * added / (self.degree[ends] + _STAYING + added)
        crossing /= crossing.sum(0).clamp(min=1)
        chunks = (self.reach[pairs].float() for pairs in ends.split(_CHUNK, dim=1))
        across = torch.cat([torch.linalg.vecdot(*both) for both in chunks])
        # Each end moves that share of the way to the other, which needs only their three products.
        square, staying = self.square[ends], 1 - crossing
        product = (staying * crossing.flip(0) * square).sum(0) + (staying.prod(0) + crossing.prod(0)) * across
        moved = staying**2 * square + crossing**2 * square.flip(0) + 2 * staying * crossing * across
        return (product / moved.sqrt().prod(0)).nan_to_num(1).clamp(-1, 1)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Orders the links by their surroundings and their confidence. Two populations in either give a share.

    Attributes:
        cosines, links, blends: The ranks of the fitted events' cosines, link scores and blends.
        part: The surroundings' part in the blend, from 0 to 1. The confidence has the rest.
        share: That of the weaker population; 0 if the graph shows only one.
    """

    confidence: Confidence
    walks: Walks
    cosines: Ranks
    links: Ranks
    blends: Ranks
    part: float
    share: float

    def judge(self, events: Events) -> list[Evidence]:
        sureness = self.confidence.of(events)
        below = self.confidence.ranks.below(sureness)
        cosine = self.walks.cosine(events.ends, below)
        blend = self.blend(cosine, sureness, events.link)
        # Ranks alone would tie all that lies beyond the sample.
        blend = self.blends.normal(blend) + CONSTANTS.rare * blend
        log_odds = blend + math.log(CONSTANTS.rare)
        if self.share:
            log_odds = CONSTANTS.rival_slope * (blend + NormalDist().inv_cdf(self.share))
        verdict = wrong_with("", log_odds, covers_links=True)
        low, apart = -below.log(), -self.cosines.below(cosine).log()
        pieces = [
            Evidence("low_confidence", low, extreme=False),
            Evidence("unsupported", apart, extreme=False),
        ]
        lead = int(self.part > 0.5)
        pieces[lead] = replace(pieces[lead], odds=verdict.odds, covers_links=True)
        return pieces

    def blend(self, cosine: Tensor, sureness: Tensor, link: Tensor) -> Tensor:
        """Higher is more suspect. The surroundings have the link's own confidence in them already."""
        apart, low = -self.cosines.normal(cosine), -self.confidence.ranks.normal(sureness)
        own = self.part * apart + (1 - self.part) * low
        return own + CONSTANTS.least_effect / 2 * self.links.normal(link)

    def say(self, name: str, events: Events) -> list[str]:
        column, sureness = self.confidence, self.confidence.of(events)
        below = column.ranks.below(sureness)
        if name == "low_confidence":
            end = "lowest" if column.sign > 0 else "highest"
            return [
                f"the {column.name} {column.written(value)} is among the {end} {math.ceil(100 * share)}%"
                for value, share in zip(sureness.tolist(), below.tolist(), strict=True)
            ]
        apart = self.cosines.below(self.walks.cosine(events.ends, below))
        return [
            f"{source} and {target} have less alike surroundings than {math.floor(100 * (1 - share))}% of "
            f"linked pairs, going by {column.name}"
            for (source, target), share in zip(events.names(), apart.tolist(), strict=True)
        ]


def fit_surroundings(
    events: Events, sample: Events, confidence: Confidence, agreement: float
) -> Surroundings:
    """`agreement` is the confidence's correlation with shared neighbours, in the `sample` of `events`."""
    links = Links.of(events.ends, confidence.of(events))
    walks = Walks.of(links, confidence.ranks.below(links.sureness), events.rows.num_nodes)
    sureness = confidence.of(sample)
    cosine = walks.cosine(sample.ends, confidence.ranks.below(sureness))
    # Tight clusters crowd the cosines near 1, which the first scale spreads out.
    share = weaker_share(-(-cosine).log1p(), 0, 3) or weaker_share(cosine, 0, 1)
    # Where confident links form no clusters, the surroundings say little.
    part = 1.0 if share else min(1.0, max(0.0, agreement) / (3 * CONSTANTS.least_effect))
    if not share and len(sureness.unique()) > 4 * BINS:
        share = weaker_share(sureness, float(sureness.min()), float(sureness.max()))
        # Links that are merely less alike than exact copies still join nodes of one neighbourhood.
        random = walks.cosine(torch.stack([sample.ends[0], scrambled(sample.ends[1])]), 0 * sureness)
        share *= bool(cosine[sureness <= sureness.quantile(share)].median() < (1 + random.median()) / 2)
    ranks = Ranks.of(cosine)
    measure = Surroundings(confidence, walks, ranks, Ranks.of(sample.link), ranks, part, share)
    return replace(measure, blends=Ranks.of(measure.blend(cosine, sureness, sample.link)))
