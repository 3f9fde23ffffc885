"""What is usual for an event, given the other events of its sort, of its ends and of its pair.

Each estimate starts from the whole graph, and moves to a narrower group as far as that group has shown itself
to differ. An event never counts towards its own estimate.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Table, thinned
from torch_anomedge.checks.events import LEVELS, Events
from torch_anomedge.checks.wording import whose_rows

# How many events the wider estimate may be worth in a narrower group. The data choose among these, and the
# last leaves the group out.
_STRENGTHS = 0.1, 0.5, 2.0, 8.0, 32.0, 1e6


@dataclass(frozen=True, eq=False)
class Level:
    """The `total` of some quantity and the `size` of each group at the level `name`."""

    name: str
    total: Table
    size: Table
    strength: float


@dataclass(frozen=True, eq=False)
class Means:
    """The usual value of a number about 0, as a sum of each level's shrunken mean of what is left."""

    levels: tuple[Level, ...]

    @classmethod
    def fit(
        cls, events: Events, values: Tensor, weight: Tensor, strength: float = 0
    ) -> tuple["Means", Tensor]:
        """The means of the `values` that have a `weight` of 1, and each event's estimate."""
        usual, levels = torch.zeros_like(values), []
        sample, strengths = thinned(events.usual, 10_000), values.new_tensor(_STRENGTHS)[:, None]
        for name in LEVELS:
            group, rest = events.level(name), (values - usual).mul_(weight)
            total, size = Table.count(group, rest), Table.count(group, weight)
            sums, count = total[group] - rest, size[group] - weight
            error = (rest[sample] - sums[sample] / (count[sample] + strengths)).abs() @ weight[sample]
            if (chosen := strength or _STRENGTHS[int(error.argmin())]) < _STRENGTHS[-1]:
                levels.append(Level(name, total, size, chosen))
                usual.addcdiv_(sums, count.add_(chosen))
        return cls(tuple(levels)), usual

    def __call__(self, events: Events, values: Tensor, own: Tensor) -> Tensor:
        """Each event's estimate. `own` is the weight with which its value was fitted."""
        usual = torch.zeros_like(values)
        for level in self.levels:
            group = events.level(level.name)
            sums = level.total[group] - (values - usual).mul_(own)
            usual.addcdiv_(sums, (level.size[group] - own).add_(level.strength))
        return usual


@dataclass(frozen=True, eq=False)
class Frequencies:
    """How usual each category is. A code of −1 is missing, and one from `count` on is new.

    Attributes:
        overall: The fitted events of each code.
        total: Their sum.
        unseen: How many events a code is worth before it is seen.
        levels: The same counts by group; the keys of a `total` are group · (`count` + 1) + code.
        typical: The mean of −log chance, which is no surprise.
    """

    count: int
    overall: Table
    total: float
    unseen: float
    levels: tuple[Level, ...]
    typical: float

    @classmethod
    def fit(cls, events: Events, codes: Tensor, counted: Tensor | None = None) -> "Frequencies":
        """Only the events of the mask `counted` count, though each has one like it taken out."""
        known = codes >= 0
        weight, code = (known if counted is None else known & counted).float(), codes.clamp(min=0)
        count, overall = int(code.max()) + 1, Table.count(code, weight)
        total, once = torch.stack([weight.sum(), (overall.values == 1).sum()]).tolist()
        # After Good and Turing: a category is likely to be new as far as others were seen only once.
        unseen = max(once - 1, 0) / max(once, 1) + 1 / (total + 1) ** 0.5
        sample = thinned(events.usual[known[events.usual]], 10_000)
        chance = ((overall[code[sample]] - 1 + unseen) / max(total, 1)).clamp_(max=1)
        levels, strengths = [], chance.new_tensor(_STRENGTHS)[:, None]
        for name in LEVELS:
            group = events.level(name)
            keys = group * (count + 1) + code
            same, size = Table.count(keys, weight), Table.count(group, weight)
            tried = (same[keys[sample]] - 1 + strengths * chance) / (size[group[sample]] - 1 + strengths)
            if (best := int(tried.log().sum(1).argmax())) < len(_STRENGTHS) - 1 and len(sample):
                levels.append(Level(name, same, size, _STRENGTHS[best]))
                chance = tried[best]
        return cls(count, overall, total, unseen, tuple(levels), float(-chance.log().mean().nan_to_num()))

    def _counts(self, events: Events, codes: Tensor) -> list[tuple[Tensor, Tensor, Tensor]]:
        """For the graph and then each level: the other events of the code, all the others, and the chance."""
        code, own = codes.clamp(0, self.count), int(events.own)
        same = (self.overall[code] - own).clamp_(min=0)
        found = [(same, torch.full_like(same, self.total - own), (same + self.unseen) / max(self.total, 1))]
        for level in self.levels:
            group = events.level(level.name)
            same = (level.total[group * (self.count + 1) + code] - own).clamp_(min=0)
            size = (level.size[group] - own).clamp_(min=0)
            found.append((same, size, (same + level.strength * found[-1][2]) / (size + level.strength)))
        return found

    def surprise(self, events: Events, codes: Tensor) -> Tensor:
        """How much rarer each event's category is than most events' are."""
        return (-self._counts(events, codes)[-1][2].log() - self.typical).clamp_(min=0) * (codes >= 0)

    def how_often(self, events: Events, codes: Tensor, other: str = "other {}") -> list[str]:
        """How many other rows are alike, at the level that does most to make the code rare."""
        same, size, chance = (torch.stack(part) for part in zip(*self._counts(events, codes), strict=True))
        fall = -chance.log().diff(dim=0, prepend=torch.full_like(chance[:1], -self.typical))
        level = fall.argmax(0, keepdim=True)
        names = ["", *(level.name for level in self.levels)]
        whose = whose_rows(events, [names[place] for place in level[0].tolist()])
        counts = (part.gather(0, level)[0].long().tolist() for part in (same, size))
        return [
            f"like {'only ' * (4 * few < many)}{few:,} of the {many:,} {other.format(rows)}"
            if few
            else f"unlike all {many:,} {other.format(rows)}"
            for few, many, rows in zip(*counts, whose, strict=True)
        ]
