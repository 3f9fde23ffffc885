"""Whether a row's two ends are active around its time, and whether they meet at other times."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Ranks, Table, added, scrambled, thinned
from torch_anomedge.checks.events import PERIOD, TICKS, Events
from torch_anomedge.checks.evidence import Evidence, Measure, tells_apart
from torch_anomedge.checks.timeline import Pace, Timeline
from torch_anomedge.checks.wording import duration
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.runtime.phrases import counted

_REACHES = tuple(PERIOD // CONSTANTS.scale_step**power for power in (1, 2, 3, 5))


def fit_activity(events: Events, pace: Timeline) -> list[Measure]:
    """The measures of the nodes' contacts in time."""
    contacts = _contacts(events)
    per_node = len(contacts.keys) / len((contacts.keys // TICKS).unique_consecutive())
    found: list[Measure] = [Silence(contacts, pace)]
    usual = events[thinned(events.usual, 5_000)]
    activity = Activity(contacts, pace, per_node, Ranks(usual.link))
    real, moved = (activity.quiet(usual, tick)[0].sum((0, 1)) for tick in (usual.tick, scrambled(usual.tick)))
    # If rows moved in time look the same, this would measure the degrees alone, which are the link check's.
    if tells_apart(real, moved):
        found.append(Activity(contacts, pace, per_node, Ranks.of(real)))
    meetings = Table.count(events.pair[events.meetings])
    if (alone := float((meetings[events.pair[events.usual]] == 1).float().mean())) < 1:
        found.append(Meetings(meetings, max(alone, 1 / len(events))))
    return found


def _contacts(events: Events) -> Timeline:
    """Each node's meetings. Rows of two nodes at one moment, either way, must not vouch for one another."""
    ends, tick = events.ends[:, events.meetings], events.tick[events.meetings]
    keys, order = (ends * TICKS + tick).flatten().sort(stable=True)
    if (tied := keys.diff() == 0).any():
        moment = torch.cat([tied.new_zeros(1), ~tied]).cumsum(0)
        keys = keys[Groups.by(moment * events.rows.num_nodes + ends.flip(0).flatten()[order]).first]
    return Timeline(keys)


@dataclass(frozen=True, eq=False)
class Activity:
    """How few other contacts the ends have around this time. A pair drawn at random has few.

    Attributes:
        per_node: The mean number of contacts of a node.
        usual: The fitted events' quietness.
    """

    contacts: Timeline
    pace: Timeline
    per_node: float
    usual: Ranks

    def quiet(self, events: Events, tick: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(reaches, 2, P) how quiet each end is at `tick`; its contacts in the widest window, and in all."""
        lines = [self.contacts] if events.batch is None else [self.contacts, _contacts(events.batch)]
        keys, order = (events.ends * TICKS + tick).flatten().sort()
        pace, real = Pace(self.pace, events, tick), events.own or events.batch is not None

        def others(count: Tensor, own: Tensor) -> Tensor:
            return (torch.empty_like(count).scatter_(0, order, count).view(2, -1) - own * real).clamp_(min=0)

        counts = [
            others(
                added(line.near(keys, reach) for line in lines), ((tick - events.tick).abs() <= reach).float()
            )
            for reach in _REACHES
        ]
        means = torch.stack([self.per_node * pace.share(reach) for reach in _REACHES])[:, None]
        degree = others(added(line.of_group(keys) for line in lines), torch.ones_like(events.link))
        return ((means + 0.5) / (torch.stack(counts) + 0.5)).log() * (tick > 0), counts[0], degree

    def judge(self, events: Events) -> list[Evidence]:
        quiet, _, degree = self.quiet(events, events.tick)
        context = (degree == 0).sum(0).float(), degree.log1p().sum(0)
        surprise = self.usual.surprise(quiet.sum((0, 1)))
        return [Evidence("inactive_ends", surprise, False, tuple(quiet.flatten(0, 1)), context)]

    def say(self, name: str, events: Events) -> list[str]:
        _, counts, degrees = self.quiet(events, events.tick)
        fewest, end = counts.min(0)
        window, said = duration(_REACHES[0], events.index), []
        for names, which, count, degree in zip(
            events.names(), end.tolist(), fewest.long().tolist(), degrees.T.tolist(), strict=True
        ):
            contacts = f"only {counted(count, 'other contact')}" if count else "no other contact"
            said.append(f"{names[which]} has {contacts} {f'within {window}' if degree[which] else 'at all'}")
        return said


@dataclass(frozen=True, eq=False)
class Silence:
    """An end's silence before a row, against the mean gap between its earlier rows."""

    contacts: Timeline
    pace: Timeline

    def _measure(self, events: Events) -> tuple[Tensor, Tensor, Tensor]:
        """(2, P) the surprise at each end, and the ticks of its first and last earlier rows."""
        keys, order = (events.ends * TICKS + events.tick).flatten().sort()
        line, tick = self.contacts, keys % TICKS
        nodes, of = (keys - tick).unique_consecutive(return_inverse=True)
        start, here = line.place(nodes + 1).index_select(0, of), line.place(keys)
        first, last = (
            line.keys.index_select(0, at.clamp(0, len(line.keys) - 1)) % TICKS for at in (start, here - 1)
        )
        # Time is counted in fitted rows, so that a holiday is no silence.
        begun, stopped, now = self.pace.passed(torch.stack([first, last + 1, tick]))
        earlier = (here - start).clamp_(min=0).float()
        missed = (
            (now - stopped).clamp_(min=0)
            * earlier
            / (stopped - begun + CONSTANTS.rare).clamp_(min=CONSTANTS.rare)
        )
        # The tail of the next gap, where the rate is known only from a few earlier ones at best.
        known = (earlier - 1).clamp_(0, CONSTANTS.freedom[0])
        surprise = known * (missed / known.clamp(min=1)).log1p()
        a, b, c = (
            torch.empty_like(part).scatter_(0, order, part).view(2, -1) for part in (surprise, first, last)
        )
        return a, b, c

    def judge(self, events: Events) -> list[Evidence]:
        return [Evidence("dormant_end", self._measure(events)[0].amax(0))]

    def say(self, name: str, events: Events) -> list[str]:
        surprise, *ticks = self._measure(events)
        end, said = surprise.argmax(0, keepdim=True), []
        first, last = (part.gather(0, end)[0].tolist() for part in ticks)
        for names, which, begun, stopped, now in zip(
            events.names(), end[0].tolist(), first, last, events.tick.tolist(), strict=True
        ):
            before = f"rows over {duration(stopped - begun, events.index)}" if stopped > begun else "rows"
            silence = duration(max(0, now - stopped), events.index)
            said.append(f"{names[which]} had been silent for {silence}, after {before}")
        return said


@dataclass(frozen=True, eq=False)
class Meetings:
    """A pair that meets only once, in a graph where pairs meet again. A false link is seldom used twice.

    Attributes:
        count: At how many moments each pair has rows.
        alone: The share of the events whose pair has no other.
    """

    count: Table
    alone: float

    def judge(self, events: Events) -> list[Evidence]:
        others = self.count[events.pair] - int(events.own)
        surprise = (others == 0) * -torch.full_like(others, self.alone).log()
        return [Evidence("lone_pair", surprise, excuse=others.log1p(), weight=1 / 2)]

    def say(self, name: str, events: Events) -> list[str]:
        return [f"{source} has no row to {target} at any other time" for source, target in events.names()]
