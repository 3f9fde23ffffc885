"""The time check: bursts, an odd hour or weekday, and ends that are new, dormant or not active together."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.categories import rare_category
from torch_anomedge.checks.counting import Groups, running_total, share_below
from torch_anomedge.checks.events import Events, Probes
from torch_anomedge.checks.evidence import RARE, Evidence, by_chance, deflated, hashed, scrambled, tells_apart
from torch_anomedge.checks.timeline import Timeline, windows
from torch_anomedge.checks.usual import NEAR, levels
from torch_anomedge.checks.wording import duration
from torch_anomedge.graph.undirected import pair_keys
from torch_anomedge.runtime.phrases import counted

_DAYS = "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"
# How far a window reaches on each side, as a share of the whole period.
_BURST_REACHES = tuple(6.0**-power for power in range(2, 8))
_ACTIVITY_REACHES = 1 / 6, 1 / 36, 1 / 216, 1 / 5000
# A spell is this share of the period. One source's rows in it are at most the second share of the usual ones.
_SPELL, _SHARE_OF_SPELL = 1 / 216, 0.004
# The share of false links that are taken to have rows at one time alone.
_FALSE_ARE_LONE = 0.7
# A pair that meets this many times as often as the median pair is hardly a false link.
_ESTABLISHED = 20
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
        first, beyond = windows(self.moments, reach * self.period, self.moments)
        return torch.cat([first, first.new_zeros(1)]), torch.cat([beyond, first.new_zeros(1)])


def check_time(events: Events, probes: Probes) -> list[Evidence]:
    if len(events.moments) < 2:
        return []
    clock, ticks = _Clock.of(events), len(events.moments) + 1
    spans = [clock.window(reach) for reach in _BURST_REACHES]
    groups = {"pair": events.pair.of, "source": events.ends[0], "target": events.ends[1]}
    events = replace(events, usual=_one_of_each_spell(events, clock))
    found = [
        piece
        for whose, group in groups.items()
        for piece in _bursts(whose, events, Timeline(group, events.tick, ticks), clock, spans)
    ]
    spans.clear()
    nodes = Timeline(events.ends.flatten(), events.tick.repeat(2), ticks)
    found += [_inactive(events, probes, clock), _dormant(events, nodes, clock), _lone_pair(events)]
    return found + _calendar(events, clock)


def _one_of_each_spell(events: Events, clock: _Clock) -> Tensor:
    """The usual events, with few from one source in one short spell, or a long burst would be the norm."""
    spell = (
        ((clock.moments - clock.moments[0]) / (_SPELL * clock.period)).floor().unique(return_inverse=True)[1]
    )
    usual = events.usual
    keys = events.ends[0, usual] * (len(spell) + 1) + torch.cat([spell, spell[:1]])[events.tick[usual]]
    spells = Groups.by(keys)
    return usual[hashed(usual) % spells.each(spells.size) < max(3, _SHARE_OF_SPELL * len(usual))]


def _bursts(
    whose: str, events: Events, line: Timeline, clock: _Clock, spans: list[tuple[Tensor, Tensor]]
) -> list[Evidence]:
    """A group's rows in a window, against its rate outside it. Rates go by the whole graph's activity."""
    # A flood at one moment counts for little in the rate, or it would excuse the next flood.
    rows, damped = line.running(events.repeats), line.running(events.repeats / events.crowd.double())
    begin, end = line.place(line.group, 0), line.place(line.group, len(clock.moments))
    whole = damped[end] - damped[begin]

    def measure(first: Tensor, beyond: Tensor) -> tuple[Tensor, Tensor]:
        start, stop = (line.place(line.group, edge.take(line.tick)) for edge in (first, beyond))
        share = clock.passed.take(beyond) - clock.passed.take(first)
        outside = whole - (damped.take(stop) - damped.take(start))
        expected = (outside + 1) * (share / (1 - share + 1e-9)).take(line.tick)
        return (rows.take(stop) - rows.take(start)).float(), expected.float().clamp(min=1e-9)

    highest, summed, gathered = (torch.zeros(len(whole), device=whole.device) for _ in range(3))
    clearest = torch.zeros_like(whole, dtype=torch.int8)
    for place, span in enumerate(spans):
        count, expected = measure(*span)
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
        reach = _BURST_REACHES[int(clearest[at])] * clock.period
        span = windows(clock.moments, reach, clock.moments[line.tick[at]])
        start, stop = (line.place(line.group[at], edge) for edge in span)
        count = rows[stop] - rows[start]
        length = float(clock.moments[line.tick[stop - 1]] - clock.moments[line.tick[start]])
        when = f"within {duration(length, clock.per_second)}" if length else "at the same time"
        which = {"pair": "of this pair", "source": f"from {source}", "target": f"to {target}"}[whose]
        rest = int(rows[end[at]] - rows[begin[at]] - count)
        period = duration(float(clock.moments[-1] - clock.moments[0]), clock.per_second)
        burst = f"{int(count):,} rows {which} {when}"
        return f"this is one of {burst}, against {rest:,} in the rest of {period}"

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
    meetings = events.pair.total(events.repeats / events.crowd)
    alone = events.pair.each(meetings < 1.5)
    share = float(alone[events.usual].double().mean())

    def say(event: int) -> str:
        source, target = events.names(event)
        return f"{source} has no row to {target} at any other time"

    surprise = _softened(alone * -math.log(max(share, 1 / len(events))))
    # A false link is seldom used twice, so that tells the more, the fewer pairs meet only once.
    lone = min(max(float((meetings < 1.5).double().mean()), _FALSE_ARE_LONE / 4), _FALSE_ARE_LONE)
    odds = torch.where(alone, _FALSE_ARE_LONE / lone, (1 - _FALSE_ARE_LONE) / (1 - lone))
    odds /= 1 + events.pair.each((meetings / (_ESTABLISHED * meetings.median())).square())
    log_odds = None if alone.all() else odds.log()
    return Evidence("lone_pair", surprise, say, 0.0 if share < 0.05 else None, log_odds=log_odds)


def _inactive(events: Events, probes: Probes, clock: _Clock) -> Evidence:
    """How few other events the ends have around this time. A pair drawn at random has few."""
    spans = [clock.window(reach) for reach in _ACTIVITY_REACHES]
    # The rows of one pair at one moment, whichever way they go, must not vouch for one another.
    ticks, edge = len(clock.moments) + 1, Groups.by(pair_keys(events.ends, events.rows.num_nodes)).of
    meeting = Groups.by(edge * ticks + events.tick).first
    line = Timeline(events.ends[:, meeting].flatten(), events.tick[meeting].repeat(2), ticks)
    degree = line.group.bincount(minlength=events.rows.num_nodes)
    per_node = 2 * len(meeting) / int(degree.count_nonzero())

    def quiet(ends: Tensor, tick: Tensor, own_tick: Tensor) -> tuple[list[Tensor], Tensor]:
        keys, order = (ends * ticks + tick).flatten().sort()
        node, at, counts, measures = keys // ticks, keys % ticks, [], []
        for first, beyond in spans:
            count = line.place(node, beyond.take(at)) - line.place(node, first.take(at))
            own = (first[tick] <= own_tick) & (own_tick < beyond[tick])
            counts.append(torch.empty_like(count).scatter_(0, order, count).view(2, -1).int() - own.int())
            mean = (per_node * (clock.passed[beyond] - clock.passed[first])).float()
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
        if degree[events.ends[end, event]] == 1:
            return f"{name} has no other contact at all"
        rows = f"only {counted(others, 'other contact')}" if others else "no other contact"
        return f"{name} has {rows} within {duration(_ACTIVITY_REACHES[0] * clock.period, clock.per_second)}"

    # If rows moved in time look the same, this measures the degrees alone, which are the link check's.
    if not tells_apart(total[usual], torch.stack([measure.sum(0) for measure in elsewhere[:3]]).sum(0)):
        return Evidence("inactive_ends", surprise, say)
    others = degree[probes.ends] - probes.own
    context = (others == 0).sum(0).float(), others.log1p().sum(0)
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
    place = line.unsorted(torch.arange(len(last), device=last.device)).view(2, -1).gather(0, end[None])[0]

    def say(event: int) -> str:
        at, name = int(place[event]), events.names(event)[int(end[event])]
        begun, stopped, now = clock.moments[torch.stack([first[at], last[at], line.tick[at]])].tolist()
        before = f"rows over {duration(stopped - begun, clock.per_second)}" if stopped > begun else "rows"
        return f"{name} had been silent for {duration(now - stopped, clock.per_second)}, after {before}"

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
    occasion = (events.pair.of * (len(days) + 1) + day + 1).unique_consecutive(return_inverse=True)[1]

    def between(first: int, last: int) -> str:
        return f"this row is between {first % 24:02}:00 and {last % 24:02}:59"

    hour = of_events(hours % 24)
    exact = rare_category("odd_hour", events, hour, groups, lambda code: between(code, code), occasion)
    # One node's rows are too few to fill the hours one by one.
    wide = rare_category(
        "far_hour", events, hour, groups, lambda code: between(code - NEAR, code + NEAR), occasion, cycle=24
    )
    found = [
        exact,
        replace(wide, say=lambda event: (exact if exact.surprise[event] > RARE else wide).say(event)),
    ]
    if days[-1] - days[0] >= 21:
        # The first day of Unix time was a Thursday.
        weekday, words = of_events((days + 3) % 7), [f"this row is on a {name}" for name in _DAYS]
        found.append(rare_category("odd_weekday", events, weekday, groups, words.__getitem__, occasion))
    return found
