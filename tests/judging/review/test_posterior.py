import pytest
import torch
from scipy.stats import norm, rankdata
from support.graph_makers import generator

from torch_anomedge.judging.review.normal_scores import STEP, normal_codes
from torch_anomedge.judging.review.posterior import fit_posterior


def normal(*shape, seed=0):
    return torch.randn(shape, generator=generator(seed), dtype=torch.float64)


@pytest.mark.parametrize("seed", range(3))
def test_the_posterior_and_the_likelihood_equal_those_from_importance_sampling(seed):
    start, x, slip = normal(10, seed=seed) / 2, normal(2, 10, seed=seed + 10), 0.02
    groups = torch.randint(6, (1, 10), generator=generator(seed))
    prior, bad = torch.full((6,), 0.5).double(), normal(10, seed=seed + 20) + x[0] > 0
    found = fit_posterior(start[None], x[None], groups, prior[None], bad, slip)

    weights, effects = normal(100_000, 2, seed=5), normal(100_000, 6, seed=6) * prior.sqrt()
    total = start + weights @ x + effects[:, groups[0]]
    chance = (slip + (1 - 2 * slip) * torch.special.ndtr(torch.where(bad, total, -total))).prod(1)
    share = chance / chance.sum()
    torch.testing.assert_close(found.weight[0], share @ weights, atol=0.08, rtol=0)
    torch.testing.assert_close(found.effect[0], share @ effects, atol=0.08, rtol=0)
    assert float(found.log_likelihood) == pytest.approx(float(chance.mean().log()), abs=0.3)


def test_thousands_of_verdicts_give_back_the_weights_that_made_them():
    x, true = normal(3, 5000), torch.tensor([1.0, -0.5, 0.0]).double()
    bad = true @ x - 1 + normal(5000, seed=1) > 0
    groups, prior = torch.arange(5000)[None] % 50, torch.full((50,), 0.01).double()
    found = fit_posterior(-torch.ones(1, 5000).double(), x[None], groups, prior[None], bad, 0.001)
    torch.testing.assert_close(found.weight[0], true, atol=0.08, rtol=0)


@pytest.mark.parametrize(
    "values",
    [
        normal(3000).half(),
        1.7e9 + 1e3 * normal(3000),
        1e-20 * normal(3000).float(),
        (8 * normal(3000)).clamp(min=0).exp(),
        normal(3000).round().half(),
        torch.randint(3, (3000,), generator=generator()),
    ],
    ids=["half", "times", "tiny", "heavy tail", "ties and both zeros", "integers"],
)
def test_normal_codes_are_the_normal_quantiles_of_the_ranks(values):
    oracle = torch.from_numpy(norm.ppf((rankdata(values.double()) - 0.5) / len(values)))
    assert (normal_codes(values) * STEP - oracle).abs().max() < 0.08


def test_missing_and_infinite_values_have_their_places():
    codes = normal_codes(torch.tensor([torch.nan, torch.inf, -torch.inf, 1.0, 2.0, 3.0])).tolist()
    assert codes[2] < codes[3] < codes[4] == codes[0] == 0 < codes[5] < codes[1]
    assert not normal_codes(torch.full((4,), torch.nan)).any()
