"""The rivals of any claim are what plain Python finds."""

import math
import random

import pytest
import torch

from torch_anomedge.checks.rivals import Claims, claim_keys, wrong_with


@pytest.mark.parametrize("scale", [1, 300])
def test_each_claim_knows_the_sum_and_the_best_of_its_rivals(scale):
    draw = random.Random(0)
    given = {(draw.randrange(12), draw.randrange(5)): draw.gauss(0, scale) for _ in range(25)}
    given = dict(sorted(given.items()))
    claims = Claims.of(claim_keys(*torch.tensor(list(given)).T), torch.tensor(list(given.values())))
    asked = [(slot, choice) for slot in range(15) for choice in range(6)]
    keys = claim_keys(*torch.tensor(asked).T)
    found = zip(asked, claims.rivals(keys).tolist(), claims.choices(claims.best_rival(keys)), strict=True)
    for (slot, choice), total, best in found:
        others = {c: strength for (s, c), strength in given.items() if s == slot and c != choice}
        top = max(others.values(), default=-math.inf)
        rest = math.log(sum(math.exp(strength - top) for strength in others.values()) or 1)
        assert total == pytest.approx(top + rest, abs=1e-3)
        assert best == max(others, key=others.get, default=-1)


def test_huge_odds_stay_finite_and_in_order():
    evidence = wrong_with("rival", torch.tensor([-math.inf, -2, 0, 5, 500, 50_000]))
    assert evidence.odds[:3].tolist() == pytest.approx([0, math.exp(-2), 1])
    for values in (evidence.odds, evidence.surprise.half()):
        assert values.isfinite().all()
        assert (values.diff() > 0).all()
