"""Learn from verdicts under several priors, and weigh those by how well each foretold the verdicts.

The priors run from taking the label-free probabilities for right to taking the ranking for useless. So a few
verdicts that agree with the first result change little, and a few against it change much.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import torch
from torch import Tensor
from torch.nn.functional import pad

from torch_anomedge.judging.review.evidence import FIRST, Evidence
from torch_anomedge.judging.review.posterior import fit_posterior

# So many verdicts count as much as the label-free probabilities.
_FEW = 4


@dataclass(frozen=True)
class Prior:
    """What is believed before any verdict, on the probit scale.

    Attributes:
        chance: The chance that this is the right prior.
        mean: The expected weight of each row of `Evidence.first`.
        deviation: The standard deviation of each of those weights.
        pieces: The variance that all the pieces of evidence add together. Their signs are free.
        node: The variance of each node's effect.
        category: That of each type's, category's, period's or pair's effect.
    """

    chance: float
    mean: tuple[float, float, float, float]
    deviation: tuple[float, float, float, float]
    pieces: float
    node: float
    category: float


@dataclass(frozen=True)
class Learner:
    """The learner's constants; one set serves every graph. `slip` is the chance that a verdict is wrong."""

    priors: tuple[Prior, ...] = (
        # The label-free probabilities are about right.
        Prior(0.45, (-0.2, 0.2, 0.0, 1.3), (0.4, 0.2, 0.3, 0.2), 0.4, 0.3, 0.7),
        # The ranking is good, though not at its very top, but where the bad cases begin is unknown.
        Prior(0.5, (-3.8, 2.8, -2.6, 0.0), (2.1, 0.3, 1.2, 0.0), 1.5, 0.6, 1.5),
        # The ranking is of some use.
        Prior(0.048, (-3.3, 1.2, -1.0, 0.0), (0.9, 0.2, 0.6, 0.0), 1.5, 0.8, 1.0),
        # The ranking says nothing. Most verdicts fall at its top, so they must be emphatic to show that.
        Prior(0.002, (-2.6, 0.1, 0.0, 0.0), (0.8, 0.15, 0.0, 0.0), 2.0, 0.8, 0.6),
    )
    slip: float = 0.03


@dataclass(frozen=True, eq=False)
class Lesson:
    """What was learnt. Φ of a case's `probit` is the chance that it is bad.

    Attributes:
        weight: (4 + d,) the weight of each row of `Evidence.at`.
        moved: (4 + d,) how far the verdicts moved the weights.
        covariance: (4 + d, 4 + d) how unsure the weights still are.
        groups: For each grouping, the groups that have a verdict.
        effects: For each grouping, the effects of those groups.
        clarity: Each of those effects over its standard deviation.
        held_out: (m,) the probit of each judged case, from all verdicts but its own.
    """

    weight: Tensor
    moved: Tensor
    covariance: Tensor
    groups: tuple[Tensor, ...]
    effects: tuple[Tensor, ...]
    clarity: tuple[Tensor, ...]
    held_out: Tensor

    def probit(self, evidence: Evidence) -> Tensor:
        """(n,) for all the cases."""
        total = evidence.weighed(self.weight)
        for place in range(len(evidence.groupings)):
            total += self.effect(evidence, place)
        return _tempered(total, evidence.first, len(self.held_out))

    def effect(self, evidence: Evidence, place: int) -> Tensor:
        """(n,) the part of `probit` that is due to one of the groupings."""
        grouping, groups, effects = evidence.groupings[place], self.groups[place], self.effects[place].float()
        if grouping.size is None:
            found = torch.searchsorted(groups, grouping.member.contiguous()).clamp_(max=len(groups) - 1)
            return (effects[found] * (groups[found] == grouping.member)).sum(0)
        table = effects.new_zeros(grouping.size).index_put_((groups,), effects)
        return reduce(torch.add, (table.index_select(0, member) for member in grouping.member))

    def by_name(self, names: Sequence[str]) -> dict[str, float]:
        """How far the verdicts moved the weight of each of `FIRST` and of the pieces with these `names`."""
        return dict(zip((*FIRST, *names), self.moved.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Examples:
    """m verdicts `bad`, with `Evidence.at` their cases and the (k, m) `members` of each grouping."""

    x: Tensor
    members: tuple[Tensor, ...]
    bad: Tensor

    @classmethod
    def of(cls, evidence: Evidence, cases: Tensor, bad: Tensor) -> "Examples":
        return cls(
            evidence.at(cases), tuple(each.member[:, cases].long() for each in evidence.groupings), bad
        )

    def __getitem__(self, places: Tensor) -> "Examples":
        return Examples(
            self.x[:, places], tuple(member[:, places] for member in self.members), self.bad[places]
        )

    def followed_by(self, later: "Examples") -> "Examples":
        members = tuple(torch.cat(both, dim=1) for both in zip(self.members, later.members, strict=True))
        return Examples(torch.cat([self.x, later.x], dim=1), members, torch.cat([self.bad, later.bad]))


def learn(evidence: Evidence, examples: Examples, learner: Learner) -> Lesson:
    """What the `examples` teach about cases with evidence of this kind."""
    x, bad, sample = examples.x, examples.bad, evidence.sample
    groups, places = zip(*(member.unique(return_inverse=True) for member in examples.members), strict=True)
    sizes = [len(touched) for touched in groups]
    members = torch.cat([place + sum(sizes[:number]) for number, place in enumerate(places)])
    moments = sample @ sample.T / sample.shape[1]
    power = moments.diagonal()[len(FIRST) :]

    priors = learner.priors
    mean = pad(x.new_tensor([prior.mean for prior in priors]), (0, len(power)))
    each = (x.new_tensor([[prior.pieces] for prior in priors]) / power.sum().clamp(min=1)).sqrt()
    deviation = torch.cat([x.new_tensor([p.deviation for p in priors]), each.expand(-1, len(power))], dim=1)
    variance = x.new_tensor([[getattr(prior, each.kind) for each in evidence.groupings] for prior in priors])
    spread = torch.cat([variance[:, [number]].expand(-1, size) for number, size in enumerate(sizes)], dim=1)
    fitted = fit_posterior(mean @ x, deviation[:, :, None] * x, members, spread, bad, learner.slip)

    moved, covariance = (
        deviation * fitted.weight,
        fitted.covariance * deviation[:, None] * deviation[:, :, None],
    )
    # All cases share the mean uncertainty. Their own would cost d times more, and gain nothing.
    unknown = variance @ x.new_tensor([len(place) for place in places]) + (covariance * moments).sum((1, 2))
    scale = (1 + unknown).rsqrt()
    say = (fitted.log_likelihood + x.new_tensor([prior.chance for prior in priors]).log()).softmax(0)
    first, second = say * scale, say * scale**2
    effect = first @ fitted.effect
    return Lesson(
        weight=first @ (mean + moved),
        moved=first @ moved,
        covariance=torch.tensordot(second, covariance, 1),
        groups=groups,
        effects=effect.split(sizes),
        clarity=(effect / (second @ fitted.spread).sqrt()).split(sizes),
        held_out=_tempered(first @ fitted.held_out, x, len(bad)),
    )


def _tempered(probit: Tensor, evidence: Tensor, verdicts: int) -> Tensor:
    """After a verdict or two a lesson is mostly its priors, which must not set the level of every row."""
    return evidence[FIRST.index("belief")].lerp(probit, verdicts**2 / (verdicts**2 + _FEW**2))
