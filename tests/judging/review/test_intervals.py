import pytest
import torch
from scipy.stats import binomtest

from torch_anomedge.judging.review.intervals import estimate, wilson_interval


def verdicts(bad, fine):
    return torch.arange(bad + fine) < bad


@pytest.mark.parametrize(("hits", "trials"), [(0, 1), (0, 20), (3, 20), (20, 20), (400, 1000)])
def test_the_interval_equals_scipys(hits, trials):
    oracle = binomtest(hits, trials).proportion_ci(method="wilsoncc")
    assert wilson_interval(hits, trials) == pytest.approx(tuple(oracle), abs=1e-4)


def test_judged_rows_count_as_they_are_and_only_the_rest_is_estimated():
    found = estimate(verdicts(50, 50), 100, 10.0, verdicts(2, 18))
    assert (found.value, found.low, found.high) == pytest.approx((0.3, 0.255, 0.42))
    assert str(found) == "about 30% (95% interval 26% to 42%, from 20 random rows)"


def test_the_model_cannot_take_the_estimate_outside_the_interval():
    found = estimate(verdicts(0, 20), 1000, 900.0, verdicts(0, 20))
    assert found.low <= found.value <= found.high < 0.2


def test_a_wide_interval_comes_without_a_best_guess():
    found = estimate(verdicts(0, 1), 999, 250.0, verdicts(0, 1))
    assert str(found) == "not well known yet (95% interval 0% to 94%, from 1 random row)"


def test_nothing_is_claimed_without_a_sample_and_nothing_is_unsure_without_open_rows():
    assert estimate(verdicts(9, 0), 5, 5.0, verdicts(0, 0)) is None
    assert str(estimate(verdicts(1, 3), 0, 0.0, verdicts(0, 0))) == "25% (all of them have a verdict)"
