"""A number that is far from what is usual for its pair, its ends or the graph."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Table, thinned
from torch_anomedge.checks.events import LEVELS, Events
from torch_anomedge.checks.evidence import Evidence, Tail
from torch_anomedge.checks.usual import Means
from torch_anomedge.checks.wording import number, whose_rows
from torch_anomedge.judging.constants import CONSTANTS

# Errors are scaled apart for pairs with none to so many other rows.
_COMPANY = 4
_PASSES = 3


@dataclass(frozen=True, eq=False)
class Scale:
    """Puts a column on the scale on which it varies. Amounts vary by factors, whatever their sign.

    Attributes:
        by_ratio: Whether sizes are compared by ratio. A zero then has none, and is missing.
        centre, spread: The median and the robust standard deviation on that scale.
    """

    by_ratio: bool
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, sample: Tensor) -> "Scale":
        middle, large = (
            sample[sample != 0].abs().quantile(sample.new_tensor([0.5, 1 - CONSTANTS.tails[1]])).tolist()
        )
        # Centred measurements have many of each sign, and a light tail.
        by_ratio = bool((sample < 0).double().mean() < 1 / 4) or large > CONSTANTS.scale_step * middle
        plain = cls(by_ratio)._plain(sample)
        centre = plain.nanmedian()
        distance = (plain - centre).abs()
        return cls(by_ratio, float(centre), float(distance[distance > 0].nanmedian().nan_to_num(1)) / 0.6745)

    def _plain(self, values: Tensor) -> Tensor:
        return values.abs().log_().masked_fill_(values == 0, torch.nan) if self.by_ratio else values

    def __call__(self, values: Tensor) -> Tensor:
        # The squares of anything larger would overflow.
        return ((self._plain(values) - self.centre) / self.spread).clamp_(-1e15, 1e15).float()


class _Errors(NamedTuple):
    """How far each value is from the usual one, and from the graph's, in standard deviations."""

    local: Tensor
    overall: Tensor


@dataclass(frozen=True, eq=False)
class Amount:
    """One column of numbers. Values that are too high and too low have tails of their own, so that a common
    small fee hides no large amount.

    Attributes:
        column: Its place among the rows' values.
        kept: (R,) whether each fitted row counted. Outliers would make the rest of their pairs look odd.
        company: The rows that counted in each pair.
        errors: The usual error for each number of other such rows.
        variances: How much more than that some sorts, nodes and pairs vary.
        freedom: The degrees of freedom of the errors' Student's t.
        tails: For each of `_Errors`, those of the values that are too low and too high.
    """

    column: int
    scale: Scale
    kept: Tensor
    means: Means
    company: Table
    errors: Tensor
    variances: Means
    freedom: float
    tails: tuple[tuple[Tail, Tail], ...] = ()

    @classmethod
    def fit(cls, column: int, events: Events) -> "Amount":
        given = events.rows.values[column].values.index_select(0, events.row)
        scale = Scale.of(_with_every_value(given))
        values = scale(given)
        known, values = ~values.isnan(), values.nan_to_num_(0)
        sample = thinned(known.nonzero()[:, 0])
        weight = known.float()
        for last in reversed(range(_PASSES)):
            (means, usual), company = Means.fit(events, values, weight), Table.count(events.pair, weight)
            others = (company[events.pair] - weight).clamp_(max=_COMPANY).long()
            wider = Means(tuple(level for level in means.levels if level.name != "pair"))
            unpaired = values[sample] - wider(events[sample], values[sample], weight[sample])
            errors = _usual_errors((values - usual)[sample].abs(), others[sample], unpaired.abs())
            distance = (values - usual).div_(errors.index_select(0, others)).mul_(known)
            if last:
                size = distance.abs()
                worst = (
                    torch.zeros_like(size)
                    .scatter_reduce_(0, events.pair, size, "amax")
                    .index_select(0, events.pair)
                )
                # An outlier moves each of its pair's others by its own size over their number.
                dragged = worst * (1 + 1 / others.clamp(min=1)) / 2
                weight = (known & (size < dragged.clamp_(min=CONSTANTS.outlying))).float()
        kept = known.new_zeros(len(events.rows)).scatter_(0, events.row, weight > 0)
        variances, extra = Means.fit(events, _squares(distance), weight, CONSTANTS.spread_strength)
        local = (distance / _deviation(extra))[sample]
        fitted = column, scale, kept, means, company, errors, variances, _freedom(local)
        sides = (cls(*fitted)._sides(part) for part in (local, values[sample]))
        return cls(*fitted, tuple((Tail.of(low), Tail.of(high)) for low, high in sides))

    def _sides(self, error: Tensor) -> tuple[Tensor, Tensor]:
        surprise = (error.square() / self.freedom).log1p_().mul_((self.freedom + 1) / 2)
        return surprise * (error < 0), surprise * (error > 0)

    def _measure(self, events: Events) -> tuple[Tensor, Tensor, _Errors]:
        """The scaled values, the weight with which they were fitted, and their errors."""
        values = self.scale(events.rows.values[self.column].values.index_select(0, events.row))
        known, values = ~values.isnan(), values.nan_to_num_(0)
        own = self.kept.index_select(0, events.row).float() if events.own else torch.zeros_like(values)
        others = (self.company[events.pair] - own).clamp_(max=_COMPANY).long()
        error = self.errors.index_select(0, others)
        if not events.own:
            # With each end that is new, the error grows half way to that of the whole graph, which is 1.
            error = error.maximum(error ** (events.roles < len(events.index.roles)).float().mean(0))
        distance = (values - self.means(events, values, own)).div_(error).mul_(known)
        return (
            values,
            own,
            _Errors(distance / _deviation(self.variances(events, _squares(distance), own)), values),
        )

    def judge(self, events: Events) -> list[Evidence]:
        surprises = self._surprises(self._measure(events)[2])
        return [Evidence(f"unusual {events.rows.values[self.column].name}", torch.maximum(*surprises))]

    def _surprises(self, errors: _Errors) -> list[Tensor]:
        sides = map(self._sides, errors)
        return [low(under) + high(over) for (low, high), (under, over) in zip(self.tails, sides, strict=True)]

    def say(self, name: str, events: Events) -> list[str]:
        column, scale = events.rows.values[self.column], self.scale
        values, own, errors = self._measure(events)
        # The narrowest level that has something to compare with, and shows the difference.
        usual, level, estimate = (
            torch.zeros_like(values),
            torch.full_like(events.row, -1),
            torch.zeros_like(values),
        )
        local, overall = self._surprises(errors)
        for part in self.means.levels:
            group = events.level(part.name)
            total, size = part.total[group] - (values - estimate) * own, part.size[group] - own
            mean = estimate + total / size.clamp(min=1)
            shows = (size > 1) & ((values - mean) * errors.local > 0) & (2 * local >= overall)
            usual, level = mean.where(shows, usual), level.masked_fill(shows, LEVELS.index(part.name))
            estimate = estimate + total / (size + part.strength)
        usual = usual.double() * scale.spread + scale.centre
        levels = [(*LEVELS, "")[place] for place in level.tolist()]
        given, usuals = (
            column.values[events.row].tolist(),
            (usual.exp() if scale.by_ratio else usual).tolist(),
        )
        return [
            f"the {column.name} {number(value)} is {_against(value, usual, scale.by_ratio)} "
            + (
                f"this pair's usual {number(usual)}"
                if level == "pair"
                else f"the usual {number(usual)} for {'all ' * (rows == 'rows')}{rows}"
            )
            for value, usual, level, rows in zip(
                given, usuals, levels, whose_rows(events, levels), strict=True
            )
        ]


def _against(value: float, usual: float, by_ratio: bool) -> str:
    if by_ratio and usual > 0 and not 0.5 < (ratio := abs(value) / usual) < 2:
        size = f"{ratio:,.{int(ratio < 10)}f} times" if ratio > 1 else f"{100 * ratio:.2g}% of"
        return f"in size {size}" if value < 0 else size
    return "above" if value > usual else "below"


def _with_every_value(values: Tensor) -> Tensor:
    """A sample of the known values that has both extremes."""
    known = values[~values.isnan()]
    return torch.cat([thinned(known), torch.stack(known.aminmax())])


def _usual_errors(error: Tensor, company: Tensor, unpaired: Tensor) -> Tensor:
    """(`_COMPANY` + 1,) a robust standard deviation of `error` for each `company`.

    `unpaired` is the error with no help from the pair, which is what a new pair will have.
    """
    # Fixed amounts say nothing of how far the others vary.
    varied = error >= error.quantile(3 / 4).clamp(max=CONSTANTS.least_spread)
    among = (company == torch.arange(_COMPANY + 1, device=error.device)[:, None]) & varied
    each, overall = error.where(among, torch.nan).nanquantile(2 / 3, dim=1), error[varied].quantile(2 / 3)
    overall = torch.cat([unpaired.quantile(2 / 3).maximum(overall)[None], overall.expand(_COMPANY)])
    return each.where(among.sum(1) >= CONSTANTS.clear * CONSTANTS.fewest_events, overall).clamp_(
        min=CONSTANTS.least_spread
    )


def _squares(distance: Tensor) -> Tensor:
    return distance.square().clamp_(max=CONSTANTS.outlying**2).sub_(1)


def _deviation(extra: Tensor) -> Tensor:
    return (1 + extra).clamp_(min=1).sqrt_()


def _freedom(distance: Tensor) -> float:
    """The degrees of freedom of a Student's t whose tail is as heavy as the lighter of the two."""
    low, lower, higher, high = distance.quantile(distance.new_tensor([0.01, 0.1, 0.9, 0.99])).abs().tolist()
    # The ratio of these quantiles is 1.82 for a normal law, and about 2.7 / freedom more for a t.
    ratio = min(low / max(lower, 1 / 2), high / max(higher, 1 / 2))
    fewest, most = CONSTANTS.freedom
    return 1 / min(max((ratio - 1.82) / 2.7, 1 / most), 1 / fewest)
