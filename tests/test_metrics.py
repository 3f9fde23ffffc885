import itertools
import math

import pytest
import torch
from sklearn.metrics import average_precision_score, f1_score, roc_auc_score
from support.graph_makers import generator

from torch_anomedge import metrics


@pytest.mark.parametrize("seed", range(4))
def test_metrics_agree_with_scikit_learn(seed):
    score, luck = torch.rand(2, 200, generator=generator(seed))
    truth = luck < score / 2
    found = metrics.evaluate(score, truth, flagged=score > 0.7)
    assert found["auc"] == pytest.approx(roc_auc_score(truth, score))
    assert found["average_precision"] == pytest.approx(average_precision_score(truth, score))
    assert found["f1"] == pytest.approx(f1_score(truth, score > 0.7))


@pytest.mark.parametrize("seed", range(6))
def test_a_tie_counts_as_the_mean_over_its_orders(seed):
    score = torch.randint(3, (6,), generator=generator(seed)).float()
    truth = torch.randperm(6, generator=generator(seed + 9)) < 3
    orders = [o for o in itertools.permutations(range(6)) if (score[list(o)].diff() <= 0).all()]
    ranks = [[place + 1 for place, edge in enumerate(order) if truth[edge]] for order in orders]

    def mean(measure):
        return pytest.approx(sum(map(measure, ranks)) / len(ranks))

    assert metrics.hit_at_k(score, truth, 2) == mean(lambda r: sum(rank <= 2 for rank in r) / 2)
    assert metrics.first_hit_reciprocal_rank(score, truth) == mean(lambda r: 1 / r[0])
    assert metrics.paper_mrr(score, truth) == mean(lambda r: sum(1 / rank for rank in r) / 3)
    assert metrics.average_precision(score, truth) == mean(lambda r: (1 / r[0] + 2 / r[1] + 3 / r[2]) / 3)
    assert metrics.auc(score, truth) == pytest.approx(roc_auc_score(truth, score))


def test_the_papers_mrr_rewards_a_short_list():
    score, truth = -torch.arange(50.0), torch.arange(50) < 10
    assert metrics.paper_mrr(score, truth) == pytest.approx(0.293, abs=5e-4)
    assert metrics.paper_mrr(score, truth, candidates=torch.arange(50) == 0) == 1


def test_without_anomalies_auc_is_not_a_number():
    assert math.isnan(metrics.auc(torch.arange(5.0), torch.zeros(5, dtype=torch.bool)))
