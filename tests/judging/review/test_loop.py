from dataclasses import replace

import pytest
import torch
from scipy.stats import spearmanr
from support.graph_makers import generator
from support.reviews import answer, blocks, ledger, open_rows
from support.row_makers import payments, ratings

from torch_anomedge import detect, recover
from torch_anomedge.datasets import metattack
from torch_anomedge.judging.review.subjects import SUBJECTS
from torch_anomedge.metrics import average_precision
from torch_anomedge.solvers.auto.evidence import EVIDENCE

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def test_one_verdict_that_agrees_changes_little():
    _, result = blocks()
    ranking = result.ranking()
    for learnt in (result.review(bad=ranking.column[0]), result.review(fine=ranking.column[-1])):
        assert spearmanr(learnt.score, result.score).statistic > 0.97
        assert (learnt.flagged != result.flagged).sum() <= 0.25 * result.flagged.sum()
        assert learnt.verdicts.learnt == ()
    assert result.review() is result


def test_only_fine_verdicts_take_the_flags_away():
    data, result = blocks()
    learnt = answer(result, torch.zeros_like(data.edge_anomalous), 3)
    assert learnt.flagged.sum() < 0.05 * result.flagged.sum()
    assert learnt.share < result.share / 2
    assert any("are often fine here" in lesson for lesson in learnt.verdicts.learnt)


def test_rows_that_were_judged_bad_keep_their_order_and_one_draw_tests_the_flags():
    _, result = blocks()
    columns = result.flag(count=12).to_review(10)
    learnt = result.flag(count=12).review(bad=columns)
    assert learnt.score[columns].argsort().equal(result.score[columns].argsort())
    assert learnt.verdicts.precision.low >= 10 / learnt.edge_flagged.sum() - 1e-6


def test_verdicts_add_up_and_a_later_one_overrules():
    _, result = blocks()
    a, b, c = result.to_review(3).tolist()
    at_once = result.review(bad=[a, c], fine=[b])
    in_turn = result.review(bad=[a, b]).review(fine=b).review(bad={c})
    torch.testing.assert_close(in_turn.probability, at_once.probability)
    assert in_turn.probability[[a, b, c]].tolist() == [1, 0, 1]
    assert in_turn.verdicts.count == 3
    assert in_turn.without_verdicts().flagged.equal(result.flagged)
    assert in_turn.without_verdicts().probability.equal(result.probability)
    torch.testing.assert_close(sum(in_turn.reasons.values()), in_turn.score, atol=1e-4, rtol=0)


def test_verdicts_stand_under_every_rule_and_in_the_recovered_graph():
    data, result = blocks()
    worst, best = result.ranking().column[[0, -1]].tolist()
    learnt = result.review(bad=best, fine=worst)
    for rule in ({}, {"count": 0}, {"share": 1.0}, {"fdr": 0.1}):
        assert learnt.flag(**rule).flagged[[best, worst]].tolist() == [True, False]
    assert learnt.ranking().column[[0, -1]].tolist() == [best, worst]
    kept = recover(data, result=learnt, add_edges=False).edge_index.T.tolist()
    assert data.edge_index[:, worst].tolist() in kept
    assert data.edge_index[:, best].tolist() not in kept


@pytest.mark.parametrize(
    ("rule", "lesson"),
    [
        (lambda data: data.edge_weight > 8, "Rows with a high weight are much more suspect"),
        (lambda data: data.edge_type == 2, "Rows of type C are more suspect"),
    ],
)
def test_what_no_check_suspects_is_learnt_and_told(rule, lesson):
    data, result = ledger()
    learnt, truth = answer(result, rule(data), 6), rule(data)
    rest = open_rows(learnt)
    assert average_precision(result.score[rest], truth[rest]) < 0.35
    assert average_precision(learnt.score[rest], truth[rest]) > 0.75
    assert any(sentence.startswith(lesson) for sentence in learnt.verdicts.learnt)


def test_verdicts_spread_to_the_other_rows_of_a_node():
    data, result = ledger()
    own = (data.edge_index[0] == 7).nonzero()[:, 0]
    learnt = result.review(bad=own[:6], fine=(data.edge_index[0] != 7).nonzero()[:40, 0])
    truth, rest = data.edge_index[0] == 7, open_rows(learnt)
    assert average_precision(learnt.score[rest], truth[rest]) > 50 * truth[rest].float().mean()
    assert "Rows of n7 are more suspect: you marked 6 of 6 bad." in learnt.verdicts.learnt


def test_verdicts_by_a_coin_seldom_give_a_lesson_about_the_evidence():
    data, result = ledger()
    coins = (torch.rand(data.num_edges, generator=generator(seed)) < 0.3 for seed in range(1, 11))
    lessons = [result.review(bad=coin[:60].nonzero(), fine=(~coin[:60]).nonzero()) for coin in coins]
    assert sum("first seemed" in " ".join(each.verdicts.learnt) for each in lessons) <= 4


def test_the_packages_own_evidence_has_words():
    names = detect(ratings(), "adamic_adar", use="all")._cases.evidence.names
    names = {name.removeprefix("link ").removesuffix(" check") for name in names if name[:5] != "high "}
    assert names | {kind.name for kind in EVIDENCE} <= set(SUBJECTS)


def test_the_intervals_hold_the_truth_when_the_first_ranking_is_useless():
    data, result = ledger(600)
    truth, held = (data.edge_weight > 6) & (data.edge_type > 0), []
    for seed in range(10):
        learnt = answer(replace(result, seed=seed), truth, 2, 40)
        share, precision = learnt.verdicts.share, learnt.verdicts.precision
        held.append(share.low <= truth.double().mean() <= share.high)
        # No interval is claimed before a random row has tested the flags.
        held.append(
            precision is not None and precision.low <= truth[learnt.flagged].double().mean() <= precision.high
        )
        assert share.high - share.low < 0.5
    assert sum(held) >= 17


def test_with_every_row_judged_the_estimates_are_exact():
    data, result = blocks()
    learnt = result.review(bad=data.edge_anomalous, fine=~data.edge_anomalous)
    assert learnt.flagged.equal(data.edge_anomalous)
    assert learnt.share == pytest.approx(float(data.edge_anomalous.float().mean()))
    assert (learnt.verdicts.precision.low, len(learnt.to_review())) == (1, 0)


def test_a_hundred_verdicts_correct_the_share_under_an_attack(public_data):
    data = metattack("cora", 0.25)
    learnt = answer(detect(data), data.edge_anomalous, 10)
    assert learnt.share == pytest.approx(float(data.edge_anomalous.float().mean()), abs=0.05)


def test_two_verdicts_that_agree_do_not_multiply_the_expected_count():
    result = detect(payments(), use="all")
    learnt = result.review(bad=result.score.topk(2).indices)
    assert learnt.probability.sum() < 1.5 * result.probability.sum()
