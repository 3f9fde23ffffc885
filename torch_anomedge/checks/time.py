"""The time check: bursts, an odd hour or weekday, and ends that are new, dormant or not active together."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.categories import rare_category
from torch_anomedge.checks.counting import running_total, share_below
from torch_anomedge.checks.events import Events, Probes
from torch_anomedge.checks.evidence import RARE, Evidence, by_chance, deflated, scrambled, tells_apart
from torch_anomedge.checks.timeline import Timeline, windows
from torch_anomedge.checks.usual import levels
from torch_anomedge.checks.wording import duration
from torch_anomedge.runtime.phrases import counted

_DAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
# How far a window reaches on each side, as a share of the whole period.
_BURST_REACHES = tuple(6.0**-power for power in range(2, 8))
_ACTIVITY_REACHES = 1 / 6, 1 / 36, 1 / 216, 1 / 5000
# Real counts have tails like a power law's, so n times the expected count is at most this · log n surprising.
_POWER = 5.0


@dataclass(frozen=True, eq=False)
class _Clock:
    """`passed` is the share of the events before each tick. Events without a time share the last tick."""

    moments: Tensor
    passed: Tensor
    period: float
    per_second: float | None

    @classmethod
    def of(cls, events: Events) -> "_Clock":
        moments = events.moments
        counts = events.tick.bincount(minlength=len(moments) + 1)[:-1].double()
        passed = running_total(counts) / counts.sum()
        # A stray date, such as 1970 for a missing one, must not stretch every window.
        first, middle, last = moments[torch.searchsorted(passed[1:], passed.new_tensor([0.01, 0.5, 0.99]))]
        unit = next((unit for unit in (1.0, 1e3, 1e6, 1e9) if 1e8 <= middle / unit < 5e9), None)
        return cls(moments, passed, float(last - first) or float(moments[-1] - moments[0]), unit)

    def window(self, reach: float) -> tuple[Tensor, Tensor]:
        """The first tick within `reach` of each, and the first beyond. That of no time is empty."""
        first, beyond = windows(self.moments, reach * self.period)
        return torch.cat([first, first.new_zeros(1)]), torch.cat([beyond, first.new_zeros(1)])


def check_time(events: Events, probes: Probes) -> list[Evidence]:
    if len(events.moments) < 2:
        return []
    clock, ticks = _Clock.of(events), len(events.moments) + 1
    groups = {"pair": events.pair.of, "source": events.ends[0], "target": events.ends[1]}
    found = [
        piece
        for whose, group in groups.items()
        for piece in _bursts(whose, events, Timeline(group, events.tick, ticks), clock)
    ]
    nodes = Timeline(events.ends.flatten(), events.tick.repeat(2), ticks)
    found += [_inactive(events, probes, nodes, clock), _dormant(events, nodes, clock), _lone_pair(events)]
    return found + _calendar(events, clock)


def _bursts(whose: str, events: Events, line: Timeline, clock: _Clock) -> list[Evidence]:
    """A group's rows in a window, against its rate outside it. Rates go by the whole graph's activity."""
    # A flood at one moment counts for little in the rate, or it would excuse the next flood.
    rows, damped = line.running(events.repeats), line.running(events.repeats / events.crowd.double())
    begin, end = line.place(line.group, 0), line.place(line.group, len(clock.moments))
    whole = damped[end] - damped[begin]

    def measure(reach: float, at: slice) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        (first, beyond), group, tick = clock.window(reach), line.group[at], line.tick[at]
        start, stop = line.place(group, first[tick]), line.place(group, beyond[tick])
        share = clock.passed[beyond] - clock.passed[first]
        expected = (whole[at] - (damped[stop] - damped[start]) + 1) * (share / (1 - share + 1e-9))[tick]
        return start, stop, (rows[stop] - rows[start]).float(), expected.float().clamp(min=1e-9)

    highest, summed, gathered = (torch.zeros(len(whole), device=whole.device) for _ in range(3))
    clearest = torch.zeros_like(whole, dtype=torch.int8)
    for place, reach in enumerate(_BURST_REACHES):
        _, _, count, expected = measure(reach, slice(None))
        others = (count - 1).maximum(expected)
        poisson = others * (others / expected).log() - (others - expected)
        surprise = poisson.minimum(_POWER * ((others + 1) / (expected + 1)).log())
        clearest.masked_fill_(surprise > highest, place)
        highest, summed = highest.maximum(surprise), summed + surprise
        if place in (1, 2):
            gathered += surprise.clamp(max=3 * _POWER) * count / (rows[end] - rows[begin] + 3) / 2
    places = line.unsorted(torch.arange(len(whole), device=whole.device))

    def say(event: int) -> str:
        at, (source, target) = int(places[event]), events.names(event)
        start, stop, count, _ = measure(_BURST_REACHES[int(clearest[at])], slice(at, at + 1))
        length = float(clock.moments[line.tick[stop - 1]] - clock.moments[line.tick[start]])
        when = f"within {duration(length, clock.per_second)}" if length else "at the same time"
        which = {"pair": "of this pair", "source": f"from {source}", "target": f"to {target}"}[whose]
        rest = int(rows[end[at]] - rows[begin[at]] - count)
        period = duration(float(clock.moments[-1] - clock.moments[0]), clock.per_second)
        return f"is one of {int(count):,} rows {which} {when}, against {rest:,} in the rest of {period}"

    def evidence(name: str, surprise: Tensor) -> Evidence:
        common, surprise = surprise[events.usual].quantile(0.97) > RARE, deflated(surprise, events)
        # Where bursts are common, a small one is weak evidence. Elsewhere it is chance.
        return (
            Evidence(name, _softened(surprise), say, 0.0) if common else Evidence(name, surprise, say, RARE)
        )

    found = [evidence(f"{whose}_burst", line.unsorted(summed / len(_BURST_REACHES)))]
    return [*found, evidence("lone_burst", line.unsorted(gathered))] if whose == "source" else found


def _softened(surprise: Tensor) -> Tensor:
    return surprise.square() / (surprise + RARE)


def _lone_pair(events: Events) -> Evidence:
    """A pair that meets only once, in a graph where pairs meet again and again."""
    alone = events.pair.total(events.repeats / events.crowd)[events.pair.of] < 1.5
    share = float(alone[events.usual].double().mean())

    def say(event: int) -> str:
        source, target = events.names(event)
        return f"{source} has no row to {target} at any other time"

    surprise = _softened(alone * -math.log(max(share, 1 / len(events))))
    return Evidence("lone_pair", surprise, say, allowance=0.0 if share < 0.05 else None)


def _inactive(events: Events, probes: Probes, line: Timeline, clock: _Clock) -> Evidence:
    """How few other events the ends have around this time. A pair drawn at random has few."""
    spans = [clock.window(reach) for reach in _ACTIVITY_REACHES]
    ticks, active = len(clock.moments) + 1, len(line.group.unique_consecutive())

    def quiet(ends: Tensor, tick: Tensor, own_tick: Tensor) -> tuple[list[Tensor], Tensor]:
        keys, order = (ends * ticks + tick).flatten().sort()
        node, at, counts, measures = keys // ticks, keys % ticks, [], []
        for first, beyond in spans:
            count = line.place(node, beyond[at]) - line.place(node, first[at])
            own = (first[tick] <= own_tick) & (own_tick < beyond[tick])
            counts.append(torch.empty_like(count).scatter_(0, order, count).view(2, -1).int() - own.int())
            mean = (2 * len(events) / active * (clock.passed[beyond] - clock.passed[first])).float()
            measures.append(((mean[tick] + 0.5) / (counts[-1] + 0.5)).log())
        return measures, counts[0]

    tick, usual = probes.tick, events.usual
    measures, count = quiet(probes.ends, tick, torch.where(probes.own > 0, tick, -1))
    elsewhere, _ = quiet(events.ends[:, usual], scrambled(tick[usual]), tick[usual])
    total = torch.stack([measure.sum(0) for measure in measures[:3]]).sum(0)[: len(events)]
    timed = events.tick < len(clock.moments)
    surprise = -(1 - share_below(total)).log().float() * timed

    def say(event: int) -> str:
        end = int(count[:, event].argmin())
        name, others = events.names(event)[end], int(count[end, event])
        if int(line.place(events.ends[end, event] + 1, 0) - line.place(events.ends[end, event], 0)) == 1:
            return f"{name} is in no other row"
        rows = f"other rows at only {counted(others, 'time')}" if others else "no other row"
        return f"{name} has {rows} within {duration(_ACTIVITY_REACHES[0] * clock.period, clock.per_second)}"

    # If rows moved in time look the same, this measures the degrees alone, which are the link check's.
    if not tells_apart(total[usual], torch.stack([measure.sum(0) for measure in elsewhere[:3]]).sum(0)):
        return Evidence("inactive_ends", surprise, say)
    degree = events.ends.flatten().bincount(minlength=events.rows.num_nodes)[probes.ends] - probes.own
    context = (degree == 0).sum(0).float(), degree.log1p().sum(0)
    signs = tuple(end for measure in measures for end in (measure[0], measure[1]))
    return Evidence("inactive_ends", surprise, say, signs=signs, context=context)


def _dormant(events: Events, line: Timeline, clock: _Clock) -> Evidence:
    """An end's silence before this event, against the mean gap between its earlier ones."""
    here, start = line.place(line.group, line.tick), line.place(line.group, 0)
    last, first = line.tick[(here - 1).clamp(min=0)], line.tick[start]
    earlier = (here - start) * (line.tick < len(clock.moments))
    gap = clock.passed[line.tick] - clock.passed[(last + 1).clamp(max=len(clock.moments))]
    span = clock.passed[(last + 1).clamp(max=len(clock.moments))] - clock.passed[first]
    # The tail of the next gap, where the rate is known only from `earlier` events, or from a few at best.
    known = (earlier - 1).clamp(0, 3)
    missed = gap.clamp(min=0) * earlier / (span + 0.01).clamp(min=0.01)
    surprise, end = line.unsorted(known * (missed / known.clamp(min=1)).log1p()).view(2, -1).max(0)
    last, earlier = (line.unsorted(values).view(2, -1).gather(0, end[None])[0] for values in (last, earlier))

    def say(event: int) -> str:
        silence = duration(
            float(clock.moments[events.tick[event]] - clock.moments[last[event]]), clock.per_second
        )
        return f"{events.names(event)[int(end[event])]} had been silent for {silence}, after regular rows"

    return Evidence("dormant_end", deflated(surprise, events), say, allowance=by_chance(events) + 1)


def _calendar(events: Events, clock: _Clock) -> list[Evidence]:
    if clock.per_second is None:
        return []
    hours = (clock.moments / clock.per_second / 3600).floor().long()
    days = hours // 24
    if days[-1] - days[0] < 3:
        return []

    def of_events(values: Tensor) -> Tensor:
        return torch.cat([values, values.new_full((1,), -1)])[events.tick]

    groups, day = levels(events), of_events(days.unique(return_inverse=True)[1])
    occasion = (events.pair.of * (len(days) + 1) + day + 1).unique(return_inverse=True)[1]
    cycles = [("odd_hour", hours % 24, lambda hour: f"is between {hour:02}:00 and {hour:02}:59")]
    if days[-1] - days[0] >= 21:
        # The first day of Unix time was a Thursday.
        cycles.append(("odd_weekday", (days + 3) % 7, lambda day: f"is on a {_DAYS[day]}"))
    return [
        rare_category(name, events, of_events(codes), groups, words, occasion)
        for name, codes, words in cycles
    ]
