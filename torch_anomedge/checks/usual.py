"""What is usual for an event, given the other events of its pair, of its ends and of its sort.

Each estimate starts from the whole graph, and moves to a narrower group as far as that group has shown itself
to differ. An event never counts towards its own estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, thinned
from torch_anomedge.checks.events import Events

# How many events the wider estimate is worth in a narrower group. The data choose among these.
_STRENGTHS = 0.1, 0.5, 2.0, 8.0, 32.0, 1e6
# How many events the wider group's spread is worth.
_SPREAD_STRENGTH = 8
_OUTLYING = 4.0
#: How many places apart two codes of a cycle may lie and still count as the same.
NEAR = 2
#: The places of the groups that `levels` gives.
SORT, TARGET, SOURCE, PAIR = range(4)


def levels(events: Events) -> list[Groups]:
    """The events by sort (relation and kinds of node), target, source and pair, each within a relation."""
    keys = (events.ends[1], events.ends[0], events.pair.of)
    within = [Groups.by(key * events.num_relations + events.relation) for key in keys]
    return [Groups.by(events.sort_of(events.ends)), *within]


@dataclass(frozen=True, eq=False)
class Estimate:
    """For each event: its surprise, and the usual value or the place of the group in which it is rare."""

    surprise: Tensor
    usual: Tensor


def usual_category(
    codes: Tensor, groups: Sequence[Groups], occasion: Tensor | None = None, *, cycle: int = 0
) -> Estimate:
    """How much rarer each event's category is than most events' are. A code of −1 is missing.

    Events of one `occasion` count once, so that they do not vouch for one another. If the codes lie on a
    `cycle` of that length, as hours do, those within `NEAR` of each other count as the same.
    """
    known, count = codes >= 0, int(codes.max()) + 2
    weight = known.double()
    if occasion is not None:
        together = Groups.by(occasion * count + codes + 1)
        weight = weight / together.size[together.of]
    overall = Groups.by(codes + 1)
    # After Good and Turing: a category is likely to be new as far as others were seen only once.
    once = ((overall.total(weight) - 1).abs() < 0.01).sum()
    chance = others_alike(overall, weight, count, cycle) + (once - 0.95).clamp(min=0.05) / once.clamp(min=1)
    chance = (chance / weight.sum().clamp(min=1)).clamp(max=1)
    level, strengths = torch.full_like(codes, -1), weight.new_tensor(_STRENGTHS)[:, None]
    for place, group in enumerate(groups):
        same = others_alike(Groups.by(group.of * count + codes + 1), weight, count, cycle)
        size = group.each((group.total(weight) - 1).clamp(min=0))
        hits, out_of, before, mass = (thinned(values) for values in (same, size, chance, weight))
        fit = ((hits + strengths * before) / (out_of + strengths)).log() @ mass
        strength = strengths[fit.argmax()]
        narrower = (same + strength * chance) / (size + strength)
        level, chance = torch.where(narrower < chance / 3, place, level), narrower
    surprise = -chance.log()
    surprise = (surprise - surprise @ weight / weight.sum().clamp(min=1)).clamp(min=0) * known
    return Estimate(surprise.float(), level)


def others_alike(alike: Groups, weight: Tensor, count: int, cycle: int) -> Tensor:
    """The weight of each event's code in its group, less one. The keys are group · `count` + code + 1."""
    same = total = alike.total(weight)
    code = alike.keys % count - 1
    for step in range(-NEAR, NEAR + 1) if cycle else ():
        near = (code + step) % cycle
        if step:
            same = same + alike.look_up(total, alike.keys - code + near) * (near < count - 1)
    return alike.each((same - 1).clamp(min=0))


def usual_number(values: Tensor, groups: Sequence[Groups]) -> Estimate:
    """How far each value lies from the usual one, for the spread that is usual there. NaN is missing."""
    known = ~values.isnan()
    centre = thinned(values[known]).median()
    values, weight = (values - centre).nan_to_num(0), known.double()
    least = 0.02 * values[known].std(correction=0).clamp(min=1e-300)
    # Later passes leave out the outliers, which would make the rest of their pairs look odd too.
    for _ in range(3):
        usual = _shrunken_means(values, weight, groups)
        company = groups[-1].others(weight).clamp(max=4).long()
        # Fixed amounts say nothing of how far the others vary.
        error = (values - usual).abs()
        sample = thinned(known.nonzero()[:, 0])
        sample = sample[error[sample] >= error[sample].quantile(0.75).minimum(least)]
        distance = _standardised(error, company, sample, least) * known
        worst = distance.new_zeros(len(groups[-1])).scatter_reduce_(0, groups[-1].of, distance, "amax")
        weight = known.double() * (distance < (0.6 * groups[-1].each(worst)).clamp(min=_OUTLYING))
    weight = weight * (distance < _OUTLYING)
    # Some sorts, nodes and pairs vary more than others.
    spread, squares = torch.ones_like(values), distance.square().clamp(max=100) * known
    for group in groups:
        spread = (group.others(squares * weight) + _SPREAD_STRENGTH * spread) / (
            group.others(weight) + _SPREAD_STRENGTH
        )
        spread = spread.clamp(min=0.5)
    wild = groups[-1].others(squares) / (groups[-1].others(known.double()) + _SPREAD_STRENGTH)
    squares = distance.square() / spread.maximum(wild / 4)
    freedom = _freedom(squares[sample].sqrt())
    surprise = (freedom + 1) / 2 * (squares / freedom).log1p()
    return Estimate((surprise * known).float(), usual + centre)


def _freedom(distance: Tensor) -> Tensor:
    """The degrees of freedom of a Student's t with so heavy a tail, from 3 to 24."""
    middle, far = distance.quantile(distance.new_tensor([0.8, 0.98]))
    # The ratio of these quantiles is 1.82 for a normal law, and about 2.7 / freedom more for a t.
    return 1 / ((far / middle.clamp(min=0.5) - 1.82) / 2.7).clamp(1 / 24, 1 / 3)


def _shrunken_means(values: Tensor, weight: Tensor, groups: Sequence[Groups]) -> Tensor:
    usual = torch.zeros_like(values)
    strengths = values.new_tensor(_STRENGTHS)[:, None]
    for group in groups:
        rest = values - usual
        total, size = group.others(rest * weight), group.others(weight)
        error = (thinned(rest) - thinned(total) / (thinned(size) + strengths)).abs() @ thinned(weight)
        strength = strengths[error.argmin()]
        usual = usual + total / (size + strength)
    return usual


def _standardised(error: Tensor, company: Tensor, sample: Tensor, least: Tensor) -> Tensor:
    """`error` in robust standard deviations of the events of `sample` whose pairs have as much `company`."""
    sizes, companies = error[sample], company[sample]

    def deviation(sizes: Tensor) -> Tensor:
        return torch.maximum(sizes.quantile(0.9) / 1.645, least)

    overall = deviation(sizes)
    parts = [sizes[companies == count] for count in range(5)]
    return error / torch.stack([deviation(part) if len(part) >= 30 else overall for part in parts])[company]
