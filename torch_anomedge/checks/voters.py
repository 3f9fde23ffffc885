"""Many voters answer one question, and one answer is right.

A voter either knows the answer or guesses by a habit of their own (Hovy et al. 2013). Expectation and
maximisation find how often each voter knows, from how often they agree with the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, Table, find, thinned
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence, Measure
from torch_anomedge.checks.rivals import (
    Claims,
    claim_keys,
    claim_parts,
    mostly_distinct,
    two_sides,
    wrong_with,
)
from torch_anomedge.checks.wording import number
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.runtime.phrases import counted

_ROUNDS = 20
_MOST_TRIED = 4


@dataclass(frozen=True, eq=False)
class Ballot:
    """How to read a row as a vote. One end is the question, and the other end and a column are the rest.

    Attributes:
        question: 0 for the source, 1 for the target.
        place: The column's, among the rows' values.
        levels: The column's few values, if it holds numbers.
        names_voter: Whether the column is the voter and the other end the answer, or the reverse.
    """

    question: int
    place: int
    levels: Tensor | None
    names_voter: bool

    def read(self, events: Events) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Each event's question, voter and answer, and whether it is a vote at all."""
        values = events.rows.values[self.place].values[events.row]
        cast = values >= 0 if self.levels is None else ~values.isnan()
        code = values.clamp(min=0) if self.levels is None else find(self.levels, values)
        other = events.ends[1 - self.question]
        voter, answer = (code, other) if self.names_voter else (other, code)
        return events.roles[self.question], voter, answer, cast

    def answer_name(self, events: Events, answer: int) -> str:
        if self.names_voter:
            return events.rows.name(answer)
        column = events.rows.values[self.place]
        if self.levels is None:
            return f"the {column.name} {(column.categories or ())[answer]}"
        return f"the {column.name} {number(float(self.levels[answer]))}"


@dataclass(frozen=True, eq=False)
class Habits:
    """What is known of the voters, as sums over their votes. A new voter is taken for an average one.

    Attributes:
        popularity: Each answer's share of all votes.
        votes, guesses: How many votes each voter cast, and how many of them were guesses.
        guessed: How often each voter guessed each answer, by the keys of (voter, answer).
        guessing: The share of all votes that were guesses.
        rarest: The share of one vote.
    """

    popularity: Table
    votes: Table
    guesses: Table
    guessed: Table
    guessing: float
    rarest: float

    def prior(self, answer: Tensor) -> Tensor:
        return self.popularity[answer].clamp(min=self.rarest)

    def knowing(self, voter: Tensor, answer: Tensor) -> Tensor:
        """The odds that the voter knew, if the answer is right."""
        # Each voter starts with this many votes of the average one.
        lent, guesses = CONSTANTS.fewest_events, self.guesses[voter]
        known = self.votes[voter] - guesses + lent * (1 - self.guessing)
        habit = (self.guessed[claim_keys(voter, answer)] + lent * self.prior(answer)) / (guesses + lent)
        return known / ((guesses + lent * self.guessing) * habit)


@dataclass(frozen=True, eq=False)
class Votes:
    """The answers to a question compete, each with the weight of its voters.

    Attributes:
        claims: Each answer's strength is the log of its prior times its votes' likelihood ratios.
        unclaimed: For each question, 1 less than the prior of the answers that nobody gave.
        backers, turnout: How many votes each claim has, and each question.
    """

    ballot: Ballot
    habits: Habits
    claims: Claims
    unclaimed: Table
    backers: Table
    turnout: Table

    def judge(self, events: Events) -> list[Evidence]:
        log_odds = self._log_odds(events)
        if opened := self._opened(events):
            log_odds = log_odds.where(~opened[1], opened[0]._log_odds(replace(events, own=True)))
        return [wrong_with("outvoted", log_odds, covers_links=True)]

    def say(self, name: str, events: Events) -> list[str]:
        said = self._sentences(events)
        if opened := self._opened(events):
            both = zip(said, opened[0]._sentences(replace(events, own=True)), opened[1].tolist(), strict=True)
            return [later if new else text for text, later, new in both]
        return said

    def _opened(self, events: Events) -> tuple["Votes", Tensor] | None:
        """The batch's own count of the questions that no fitted vote is on, and the mask of their events."""
        if events.own or events.batch is None:
            return None
        *parts, cast = self.ballot.read(events.batch)
        if not (new := cast & (self.turnout[parts[0]] == 0)).any():
            return None
        question, voter, answer = (part[new] for part in parts)
        given = Groups.by(claim_keys(question, answer))
        slot, choice = claim_parts(given.keys)
        prior = self.habits.prior(choice)
        claims = Claims.of(given.keys, prior.log() + given.total(self.habits.knowing(voter, answer).log1p()))
        counts = Table.count(slot, -prior), Table.of(given.size), Table.count(question)
        return Votes(self.ballot, self.habits, claims, *counts), counts[2][self.ballot.read(events)[0]] > 0

    def _log_odds(self, events: Events) -> Tensor:
        question, voter, answer, cast = self.ballot.read(events)
        keys, prior = claim_keys(question, answer), self.habits.prior(answer)
        strength = self.claims.strength_of(keys)
        unclaimed = 1 + self.unclaimed[question] - prior * strength.isinf()
        if not events.own:
            strength = strength.maximum(prior.log()) + self.habits.knowing(voter, answer).log1p()
        against = self.claims.rivals(keys).logaddexp(unclaimed.clamp(min=0).log())
        # Voters err together on a hard question, so its votes are worth fewer independent ones.
        worth = 1 / (1 + CONSTANTS.least_effect * (self.turnout[question] - int(events.own)))
        return ((against - strength) * worth).where(cast, -torch.inf)

    def _sentences(self, events: Events) -> list[str]:
        question, _, answer, _ = self.ballot.read(events)
        keys, new = claim_keys(question, answer), int(not events.own)
        rival = self.claims.best_rival(keys)
        counts = (
            self.backers[rival],
            self.backers[find(self.claims.keys, keys)] + new,
            self.turnout[question] + new,
        )
        doubted = (counts[1] >= counts[0]) & (self.claims.strength[rival] > self.claims.strength_of(keys))
        parts = (
            events.ends[self.ballot.question],
            self.claims.choices(rival),
            *(part.long() for part in (*counts, doubted)),
        )
        return [self._sentence(events, *row) for row in zip(*(part.tolist() for part in parts), strict=True)]

    def _sentence(
        self, events: Events, node: int, rival: int, theirs: int, ours: int, votes: int, doubted: int
    ) -> str:
        question = events.rows.name(node)
        if rival < 0:
            return f"this row's answer for {question} rests on {counted(ours, 'vote')}"
        rest = f"{self.ballot.answer_name(events, rival)} has {theirs:,} of the {votes:,} votes on {question}"
        why = ", from voters who agree less often with the rest" * doubted
        return f"{rest}, and this row's answer has {ours:,}{why}"


def fit_voters(events: Events) -> list[Measure]:
    """The measure for the best reading of the rows as votes, if the graph bears any out."""
    found = [(merit, ballot) for ballot in _ballots(events) if (merit := _merit(events, ballot))]
    return [_count(events, max(found, key=lambda one: one[0])[1])] if found else []


def _ballots(events: Events) -> Iterator[Ballot]:
    columns = []
    for place, column in enumerate(events.rows.values):
        if column.categories is not None:
            columns.append((place, None))
        elif (
            len(levels := thinned(column.values).nan_to_num(torch.inf).unique())
            <= CONSTANTS.fewest_events + 2
        ):
            columns.append((place, levels[levels.isfinite()]))
    # Those who vote are not voted on, as they would be if the column were a relation between peers.
    if not columns or not two_sides(events):
        return
    once = mostly_distinct(len(events.index.pairs), len(events))
    for place, levels in columns[:_MOST_TRIED]:
        if once or levels is None:
            yield from (Ballot(question, place, levels, not once) for question in (0, 1))


def _merit(events: Events, ballot: Ballot) -> tuple[bool, int, float] | None:
    """Whether each question was put to a set number of voters, how many there are, and Fleiss's kappa.

    None unless the votes agree, and come from a crowd: one that was so planned, or in which some voters agree
    more often than others. Otherwise the rows only show that a node has a habit, from which it may depart.
    """
    *parts, cast = ballot.read(events)
    question, voter, answer = (part[cast] for part in parts)
    if not len(voter) or not mostly_distinct(
        len(Groups.by(question * (voter.max() + 1) + voter)), len(voter)
    ):
        return None
    given, questions = Groups.by(claim_keys(question, answer)), Groups.by(question)
    if (contested := int((questions.size > 1).sum())) < CONSTANTS.fewest_events:
        return None
    # Counts that come about by chance vary by at least their mean.
    planned = bool(2 * questions.size.float().var() < questions.size.float().mean() - 1)
    others = questions.each(questions.size) - 1
    agreed = (given.each(given.size) - 1) / others.clamp(min=1)
    chance = (answer.bincount() / len(answer)).square().sum()
    kappa = float((agreed[others > 0].mean() - chance) / (1 - chance))
    error = float((chance / (1 - chance) * 2 / others.sum()).sqrt())
    # Numbers, such as stars, may be opinions of degree. Those agree a little with no one of them right.
    least = CONSTANTS.least_effect * (3 if ballot.levels is not None else 1 / 3 if planned else 1)
    # A column on which nearly all agree describes the node, and a stray in it is a rare category.
    if not max(least, CONSTANTS.clear * error) < kappa < 1 - CONSTANTS.least_effect:
        return None
    lead = agreed - questions.each(questions.total(agreed) / questions.size)
    return (planned, contested, kappa) if planned or _differ(voter[others > 1], lead[others > 1]) else None


def _differ(voter: Tensor, values: Tensor) -> bool:
    """Whether `values`, whose mean is 0, clearly differ by voter, in an analysis of variance."""
    voters = Groups.by(voter)
    freedom, rest = len(voters) - 1, len(values) - len(voters)
    if min(freedom, rest) < 1:
        return False
    between = (voters.total(values).square() / voters.size).sum()
    ratio = between / freedom / ((values.square().sum() - between) / rest)
    return bool(ratio > 1 + max(CONSTANTS.least_effect, CONSTANTS.clear * math.sqrt(2 / freedom + 2 / rest)))


def _count(events: Events, ballot: Ballot) -> Votes:
    *parts, cast = ballot.read(events)
    question, voter, answer = (part[cast] for part in parts)
    given, pairs = Groups.by(claim_keys(question, answer)), Groups.by(claim_keys(voter, answer))
    popularity, votes = Table.count(answer, torch.ones_like(answer) / len(answer)), Table.count(voter)
    slot, choice = claim_parts(given.keys)
    prior, turnout = popularity[choice], Table.count(question)
    unclaimed = Table.count(slot, -prior)
    floor = (1 + unclaimed[slot]).clamp(min=0).log()
    guess = 1 - given.each(given.size) / (turnout[question] + 1)
    for _ in range(_ROUNDS):
        guessed, guessing = Table.of(pairs.total(guess), pairs.keys), max(float(guess.mean()), CONSTANTS.rare)
        habits = Habits(popularity, votes, Table.count(voter, guess), guessed, guessing, 1 / len(guess))
        knowing = habits.knowing(voter, answer)
        claims = Claims.of(given.keys, prior.log() + given.total(knowing.log1p()))
        right = (claims.strength[:-1] - claims.own_rivals().logaddexp(floor)).sigmoid()
        guess = 1 - given.each(right) * knowing / (1 + knowing)
    return Votes(ballot, habits, claims, unclaimed, Table.of(given.size), turnout)
