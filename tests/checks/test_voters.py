"""Votes on one question compete, each with its voter's weight. A mere habit is no vote."""

import re
from collections import Counter

import pytest
import torch
from support.measuring import Fitted, f1
from support.rival_makers import ANSWERS, QUESTIONS, VOTERS, crowd, table

from torch_anomedge import detect
from torch_anomedge.checks.voters import fit_voters


@pytest.mark.parametrize("classes", [2, 6])
@pytest.mark.parametrize("turnouts", [(7,), range(2, 15)])
def test_weighed_votes_beat_the_majority(classes, turnouts):
    votes, wrong = crowd(classes, turnouts=turnouts)
    backers = Counter(vote[1:] for vote in votes)
    outnumbered = [backers[q, a] < max(backers[q, b] for b in range(classes)) for _, q, a in votes]
    chance = Fitted.by(fit_voters, table(votes)).chance()
    assert 1 - f1(chance > 0.5, wrong) < 0.6 * (1 - f1(torch.tensor(outnumbered), wrong))
    assert float(chance.mean()) == pytest.approx(float(wrong.float().mean()), abs=0.04)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
@pytest.mark.parametrize("form", ["category", "number", "target"])
def test_detect_finds_the_answer_wherever_the_table_has_it(form):
    votes, wrong = crowd(skills=(0.9, 0.6))
    data = table(votes)
    if form == "number":
        del data.edge_attr_categories
    elif form == "target":
        voter, question, answer = torch.tensor(votes).T
        data.edge_index, data.edge_attr = torch.stack([question, QUESTIONS + answer]), voter[:, None].float()
        data.edge_attr_categories = {"answer": tuple(map(str, range(VOTERS)))}
    assert f1(detect(data, "jaccard", use="values").flagged, wrong) > 0.95


def test_the_sentence_counts_the_votes():
    votes, _ = crowd()
    backers, fitted = Counter(vote[1:] for vote in votes), Fitted.by(fit_voters, table(votes))
    said = [
        both
        for both, odd in zip(zip(votes, fitted.said(), strict=True), fitted.chance() > 0.5, strict=True)
        if odd
    ]
    for (_, question, answer), text in said:
        pattern = (
            rf"the answer (.) has (\d) of the 7 votes on node {question}, and this row's answer has (\d)"
        )
        rival, theirs, ours = re.match(pattern, text).groups()
        assert (int(theirs), int(ours)) == (
            backers[question, ANSWERS.index(rival)],
            backers[question, answer],
        )
        assert ("agree less often" in text) <= (ours >= theirs)
    assert any("agree less often" in text for _, text in said)


def test_a_new_vote_is_judged_as_if_it_had_been_cast():
    votes, _ = crowd()
    whole, earlier = (
        Fitted.by(fit_voters, table(part)) for part in (votes, [v for n, v in enumerate(votes) if n % 50])
    )
    assert (earlier.chance(table(votes[::50])) - whole.chance()[::50]).abs().max() < 0.15


def test_new_voters_questions_and_answers_are_judged_and_a_blank_is_not():
    fitted = Fitted.by(fit_voters, table(crowd()[0]))
    new = table([(30, 1, 1), (30, 2, 6), (0, 300, 1), (1, 301, 1), (2, 1, -1)], 302, (*ANSWERS, "new"))
    agrees, novel, skilled, guessing, blank = fitted.chance(new).tolist()
    assert (agrees < 0.1, novel > 0.9, skilled < 0.5 < guessing, blank) == (True, True, True, 0)
    assert fitted.said(new)[2] == "this row's answer for node 300 rests on 1 vote"


def test_habits_noise_repeats_opinions_and_attributes_are_no_votes():
    habit = table(crowd(skills=(0.6, 0.6), turnouts=range(2, 15))[0])
    noise, repeats, stars = (
        table(crowd(skills=(0, 0))[0]),
        table(crowd()[0] * 3),
        table(crowd(skills=(0.6, 0.2))[0]),
    )
    repeats.time = torch.arange(repeats.num_edges)
    del stars.edge_attr_categories
    unanimous = table(crowd(skills=(1, 1))[0])
    assert [Fitted.by(fit_voters, data) for data in (habit, noise, repeats, stars, unanimous)] == [None] * 5


def test_the_votes_of_a_batch_on_a_new_question_are_rivals():
    fitted = Fitted.by(fit_voters, table(crowd()[0]))
    new = table([(voter, 300, int(voter == 0)) for voter in range(VOTERS)], 301)
    assert (fitted.chance(new) > 0.5).tolist() == [True] + [False] * 19
    assert fitted.said(new)[0].startswith("the answer a has 19 of the 20 votes on node 300")
