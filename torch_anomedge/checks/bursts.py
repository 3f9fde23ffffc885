"""Many more rows of a pair or a node in a short window than its rate outside the window predicts."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import added
from torch_anomedge.checks.events import PERIOD, TICKS, Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.timeline import Pace, Timeline
from torch_anomedge.checks.wording import duration
from torch_anomedge.judging.constants import CONSTANTS

# How far each window reaches on either side, from the widest.
_REACHES = tuple(PERIOD // CONSTANTS.scale_step**power for power in range(2, 8))


@dataclass(frozen=True, eq=False)
class Bursts:
    """Rates follow the whole graph's activity, so a busy day is no burst.

    Attributes:
        whose: The level at which rows are counted: "pair", "source" or "target".
        rows: The fitted rows of each group.
        meetings: The same, where a pair's rows at one moment count once. Or a flood would excuse the next.
        pace: All the fitted events.
    """

    whose: str
    rows: Timeline
    meetings: Timeline
    pace: Timeline

    @classmethod
    def fit(cls, whose: str, events: Events, pace: Timeline) -> "Bursts":
        return cls(whose, *_timelines(whose, events), pace)

    def judge(self, events: Events) -> list[Evidence]:
        keys, order = events.in_time(self.whose)
        surprise = torch.empty_like(events.link).scatter_(0, order, self._measure(events, keys)[0])
        # A burst is its source's doing. A busy target is often only popular, and a pair's is its source's
        # too.
        return [Evidence(f"{self.whose}_burst", surprise, weight=1.0 if self.whose == "source" else 1 / 2)]

    def say(self, name: str, events: Events) -> list[str]:
        keys, order = events.in_time(self.whose)
        reach = self._measure(events, keys)[1][order.argsort()]
        keys = keys[order.argsort()]
        count, whole = torch.zeros(2, len(keys), device=keys.device)
        first, last = keys.clone(), keys.clone()
        for line, _ in self._lines(events):
            start, stop = line.place(keys - reach), line.place(keys + reach + 1)
            count, whole = count + line.between(start, stop), whole + line.of_group(keys)
            first = first.minimum(line.keys[start.clamp(max=len(line.keys) - 1)].where(start < stop, keys))
            last = last.maximum(line.keys[stop - 1].where(start < stop, keys))
        period, said = duration(PERIOD, events.index), []
        for (source, target), rows, of_all, length in zip(
            events.names(), count.tolist(), whole.tolist(), (last - first).tolist(), strict=True
        ):
            when = f"within {duration(length, events.index)}" if length else "at the same time"
            which = {"pair": "of this pair", "source": f"from {source}", "target": f"to {target}"}[self.whose]
            rest = f"against {of_all - rows:,.0f} in the rest of {period}"
            said.append(f"this is one of {rows:,.0f} rows {which} {when}, {rest}")
        return said

    def _lines(self, events: Events) -> list[tuple[Timeline, Timeline]]:
        fitted = [(self.rows, self.meetings)]
        return fitted if events.batch is None else [*fitted, _timelines(self.whose, events.batch)]

    def _measure(self, events: Events, keys: Tensor) -> tuple[Tensor, Tensor]:
        """For ascending `keys`: the mean surprise over the windows, and the reach of the clearest."""
        lines, tick = self._lines(events), keys % TICKS
        pace = Pace(self.pace, events, tick)
        all_meetings = added(meetings.of_group(keys) for _, meetings in lines)
        summed, highest = torch.zeros(2, len(keys), device=keys.device)
        clearest = torch.full_like(keys, _REACHES[0])
        (live,) = tick.nonzero(as_tuple=True)
        for reach in _REACHES:
            at, count, outside = (
                keys.index_select(0, live),
                summed.new_zeros(()),
                all_meetings.index_select(0, live),
            )
            for rows, meetings in lines:
                start, stop = rows.place(at - reach), rows.place(at + (reach + 1))
                count, outside = rows.between(start, stop) + count, outside - meetings.between(start, stop)
            # A row that is alone in this window is alone in the narrower ones.
            (crowded,) = (count > 1).nonzero(as_tuple=True)
            live, count, outside = (
                live.index_select(0, crowded),
                count.index_select(0, crowded),
                outside.index_select(0, crowded),
            )
            if not len(live):
                break
            share = pace.share(reach, live)
            expected = ((outside + 1) * share / (1 - share + 1e-9)).clamp_(min=1e-9)
            others = (count - 1).maximum(expected)
            poisson = others * (others / expected).log() - (others - expected)
            surprise = poisson.minimum(CONSTANTS.burst_power * ((others + 1) / (expected + 1)).log())
            summed.scatter_add_(0, live, surprise)
            clearest[live[surprise > highest.index_select(0, live)]] = reach
            highest.scatter_reduce_(0, live, surprise, "amax")
        return summed / len(_REACHES), clearest


def _timelines(whose: str, events: Events) -> tuple[Timeline, Timeline]:
    keys, order = events.in_time(whose)
    repeats = events.repeats.index_select(0, order)
    return Timeline.of(keys, repeats), Timeline.of(keys, repeats / events.crowd.index_select(0, order))
