"""Learn from verdicts under two priors, and weigh the two by how well each foretold the verdicts.

One prior takes the label-free probabilities for nearly right. The other trusts only their order, and that
loosely. So a few verdicts that agree with the first result change little, and a few against it change much.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.judging.review.evidence import FIRST, Evidence
from torch_anomedge.judging.review.posterior import fit_posterior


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

    trusting: Prior = Prior(0.5, (-0.3, 0.3, 0.0, 1.2), (0.5, 0.3, 0.0, 0.2), 0.4, 0.3, 0.2)
    wary: Prior = Prior(0.5, (-2.5, 1.2, -0.9, 0.0), (0.8, 0.4, 0.0, 0.0), 1.5, 0.6, 0.3)
    slip: float = 0.02


@dataclass(frozen=True, eq=False)
class Model:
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
        for grouping, groups, effects in zip(evidence.groupings, self.groups, self.effects, strict=True):
            table = total.new_zeros(grouping.size).index_put_((groups,), effects.float())
            for member in grouping.member:
                total += table.index_select(0, member)
        return total


def learn(evidence: Evidence, cases: Tensor, bad: Tensor, learner: Learner) -> Model:
    """The model after the verdicts `bad` (a mask) on `cases`."""
    x, sample = evidence.at(cases), evidence.sample
    groups, places = zip(
        *(grouping.member[:, cases].long().unique(return_inverse=True) for grouping in evidence.groupings),
        strict=True,
    )
    sizes = [len(touched) for touched in groups]
    members = torch.cat([place + sum(sizes[:number]) for number, place in enumerate(places)])
    moments = sample @ sample.T / sample.shape[1]
    power = moments.diagonal()[len(FIRST) :]

    odds, answers = [], []
    for prior in (learner.trusting, learner.wary):
        mean = torch.cat([x.new_tensor(prior.mean), torch.zeros_like(power)])
        each = (prior.pieces / power.sum().clamp(min=1)).sqrt().expand_as(power)
        deviation = torch.cat([x.new_tensor(prior.deviation), each])
        variances = [getattr(prior, grouping.kind) for grouping in evidence.groupings]
        spread = torch.cat([x.new_full((size,), v) for size, v in zip(sizes, variances, strict=True)])
        fitted = fit_posterior(mean @ x, deviation[:, None] * x, members, spread, bad, learner.slip)
        moved, covariance = deviation * fitted.weight, fitted.covariance * deviation.outer(deviation)
        # All cases share the mean uncertainty. Their own would cost d times more, and gain nothing.
        unknown = sum(v * len(place) for v, place in zip(variances, places, strict=True))
        scale = (1 + unknown + (covariance * moments).sum()).rsqrt()
        linear = mean + moved, moved, fitted.effect, fitted.held_out
        answers.append([*(scale * part for part in linear), scale**2 * covariance, scale**2 * fitted.spread])
        odds.append(fitted.log_likelihood + math.log(prior.chance))

    say = torch.stack(odds).softmax(0)
    weight, moved, effect, held_out, covariance, spread = (
        say[0] * one + say[1] * other for one, other in zip(*answers, strict=True)
    )
    clarity = effect / spread.sqrt()
    return Model(weight, moved, covariance, groups, effect.split(sizes), clarity.split(sizes), held_out)
