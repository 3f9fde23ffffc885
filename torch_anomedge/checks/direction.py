"""The direction check: a row that goes against the usual way, or has no answer where answers are usual."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import softplus

from torch_anomedge.checks.counting import Groups, Ranks, Table, find
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence, Measure
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.operators.logistic import fit_logistic
from torch_anomedge.runtime.phrases import counted


def fit_direction(events: Events) -> list[Measure]:
    pairs = Table.count(events.pair)
    if pairs[events.pair].equal(pairs[events.back]):
        return []  # Every row is listed both ways.
    found = OneOffs.fit(events), Flow.fit(events, pairs), Answers.fit(events)
    return [measure for measure in found if measure is not None]


@dataclass(frozen=True, eq=False)
class OneOffs:
    """In a graph of senders and receivers where many have one row, how few rows the ends have."""

    degree: Table
    usual: Ranks

    @classmethod
    def fit(cls, events: Events) -> "OneOffs | None":
        sent, received = (end.bincount(minlength=events.rows.num_nodes) for end in events.ends)
        degree = sent + received
        nodes, both, single = torch.stack([degree > 0, sent * received > 0, degree == 1]).sum(1).tolist()
        if both > CONSTANTS.tails[1] * nodes or single < CONSTANTS.one_offs * nodes:
            return None
        counted = cls(Table.of(degree.double()), Ranks(degree))
        return replace(counted, usual=Ranks.of(counted._fewness(events[events.usual])))

    def _others(self, events: Events) -> Tensor:
        return self.degree[events.ends] - int(events.own)

    def _fewness(self, events: Events) -> Tensor:
        fewer, more = self._others(events).aminmax(dim=0)
        return 1 / (more + 2) - fewer

    def judge(self, events: Events) -> list[Evidence]:
        return [Evidence("one_off", self.usual.surprise(self._fewness(events)), widespread=True)]

    def say(self, name: str, events: Events) -> list[str]:
        fewer, end = self._others(events).long().min(0)
        return [
            f"{names[which]} is in {'only ' + counted(others, 'other row') if others else 'no other row'}"
            for names, which, others in zip(events.names(), end.tolist(), fewer.tolist(), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Flow:
    """How well the pair's other rows, its ends' roles and their kinds would have predicted the other way.

    Attributes:
        pairs, sent, received, sorts: The fitted events of each pair, from and to each role, and of each sort.
        weights: Of the pair, the roles and the sort, in a logistic model of rows against reversed ones.
    """

    pairs: Table
    sent: Table
    received: Table
    sorts: Table
    weights: Tensor

    @classmethod
    def fit(cls, events: Events, pairs: Table) -> "Flow":
        tables = pairs, Table.count(events.roles[0]), Table.count(events.roles[1]), Table.count(events.sort)
        design = _design(cls(*tables, events.link)._leaning(events[events.usual]))
        right, lowest = torch.ones_like(design[:, 0]), design.new_zeros(3)
        found = fit_logistic(design, right, precision=1 / 2, lowest=lowest, doubt=CONSTANTS.tails[1])
        return cls(*tables, found.weights.float())

    def _ways(self, events: Events) -> tuple[Tensor, Tensor]:
        """(4, P) the other rows that go this way and the opposite way: by pair, source, target and sort."""
        (tail, head), index, own = events.roles, events.index, int(events.own)
        along, back = self.pairs[events.pair], self.pairs[events.back]
        mirror = find(index.sorts, index.sort_keys(events.rows, events.ends.flip(0), events.relation))
        same = along - own, self.sent[tail] - along, self.received[head] - along, self.sorts[events.sort]
        opposite = back, self.received[tail] - back, self.sent[head] - back, self.sorts[mirror]
        return torch.stack(same), torch.stack(opposite)

    def _leaning(self, events: Events) -> Tensor:
        same, opposite = self._ways(events)
        return same.add_(0.5).div_(opposite.add_(0.5)).log_().mul_(events.ends[0] != events.ends[1])

    def judge(self, events: Events) -> list[Evidence]:
        return [Evidence("against_the_flow", softplus(-_design(self._leaning(events)) @ self.weights))]

    def say(self, name: str, events: Events) -> list[str]:
        leaning, said = self._leaning(events), []
        way = leaning.argmin(0).masked_fill_(leaning[0] < 0, 0)
        counts = (part.gather(0, way[None])[0].long().tolist() for part in self._ways(events))
        for (source, target), relation, which, same, opposite in zip(
            events.names(), events.relation.tolist(), way.tolist(), *counts, strict=True
        ):
            row = f"{events.relation_name(relation)} row".strip()
            rows = counted(same + opposite, f"{'other ' * (which < 3)}{row}")
            share = f"{opposite:,} of the {rows}" if same else f"{'all' if opposite > 1 else 'the'} {rows}"
            go = "go" if opposite > 1 else "goes"
            how = (
                f"of this pair {go} from {target} to {source}",
                f"of {source} {go} to it, not from it",
                f"of {target} {go} from it, not to it",
                f"between these kinds of node {go} the other way",
            )
            said.append(f"this row goes against the usual way: {share} {how[which]}")
        return said


def _design(leaning: Tensor) -> Tensor:
    # The two ends share a weight: in some relations only one of them ever has other rows.
    return torch.stack([leaning[0], leaning[1] + leaning[2], leaning[3]], dim=1)


@dataclass(frozen=True, eq=False)
class Answers:
    """A missing answer is the more surprising, the more of them its two ends account for.

    Attributes:
        rate: The share of each relation's pairs that have a row back; 0 unless most do.
        missing, asked: For a node as a source and as a target, its pairs without an answer, and all of them.
        usual: The share of the pairs without one.
        blame: How far the ends of those pairs account for it.
        by_quota: Whether every source has as many targets, as among nearest neighbours. No answer is then
            withheld: it only did not fit.
    """

    rate: Table
    missing: tuple[Table, Table]
    asked: tuple[Table, Table]
    usual: float
    blame: Ranks
    by_quota: bool

    @classmethod
    def fit(cls, events: Events) -> "Answers | None":
        pairs = events[Groups.by(events.pair).first]
        proper, lone = (pairs.ends[0] != pairs.ends[1]).float(), _unanswered(pairs)
        asked, answers = (Table.count(pairs.relation, weight).values for weight in (proper, proper * ~lone))
        share = answers / (asked + 1)
        rate = Table(Table.count(pairs.relation).keys, share * (share > 1 / 2))
        weight = proper * (rate[pairs.relation] > 0)
        if not len(odd := (weight * lone).nonzero()[:, 0]):
            return None
        missing, every = (
            (Table.count(pairs.ends[0], w), Table.count(pairs.ends[1], w)) for w in (weight * lone, weight)
        )
        targets = Groups.by(pairs.ends[0]).size.float()
        by_quota = bool(targets.std(correction=0) < CONSTANTS.least_effect * targets.mean())
        counted = cls(rate, missing, every, len(odd) / float(weight.sum()), Ranks(weight), by_quota)
        return replace(counted, blame=Ranks.of(counted._blame(pairs[odd])))

    def _blame(self, events: Events) -> Tensor:
        new, prior = (events.pair >= len(events.index.pairs)).float(), CONSTANTS.prior_rows
        source, target = (
            (missing[end] + new + prior * self.usual) / (asked[end] + new + prior)
            for missing, asked, end in zip(self.missing, self.asked, events.ends, strict=True)
        )
        return source + target

    def judge(self, events: Events) -> list[Evidence]:
        rate = self.rate[events.relation]
        odd = _unanswered(events) & (rate > 0) & (events.ends[0] != events.ends[1])
        plain = -(-rate).log1p() * odd
        surprise = plain + self.blame.surprise(self._blame(events)) * odd
        # A list of facts is seldom complete, so there one missing answer says little in itself.
        facts = events.rows.edge_type is not None and events.rows.time is None
        extreme = not self.by_quota
        return [Evidence("unanswered", surprise, extreme, (plain,) * facts, widespread=extreme and not facts)]

    def say(self, name: str, events: Events) -> list[str]:
        sources, said = events.ends[0], []
        counts = (part[0][sources].long().tolist() for part in (self.missing, self.asked))
        for (source, target), relation, rate, count, out_of in zip(
            events.names(),
            events.relation.tolist(),
            self.rate[events.relation].tolist(),
            *counts,
            strict=True,
        ):
            row = f"{events.relation_name(relation)} row".strip()
            more = f", and {source} has no answer from {count:,} of its {out_of:,} targets" * (count > 2)
            said.append(f"{target} has no {row} back to {source}, though {rate:.0%} of pairs do{more}")
        return said


def _unanswered(events: Events) -> Tensor:
    """Whether no row goes back, among the fitted ones or those that came with it."""
    lone = events.back >= len(events.index.pairs)
    if (batch := events.batch) is None:
        return lone
    return lone & ~torch.isin(
        (events.roles[1] << 31) + events.roles[0], (batch.roles[0] << 31) + batch.roles[1]
    )
