import cvxpy as cp
import pytest
import torch
from support.graph_makers import generator

from torch_anomedge.operators.logistic import fit_logistic

DESIGN = torch.randn(200, 3, generator=generator(), dtype=torch.float64)
LABEL = DESIGN @ torch.tensor([2.0, -1, 0.5]).double() + torch.randn(200, generator=generator(1)) > 0


@pytest.mark.parametrize("shift", [0.0, 25.0])
def test_each_fit_of_a_batch_reaches_cvxpys_optimum(shift):
    weight, lowest = torch.rand(200, generator=generator(2)).double(), torch.tensor([-torch.inf, 0, 1])
    precision, offset = torch.tensor([[0.01] * 3, [9.0, 1, 2]]), shift * DESIGN[:, 2] - shift * DESIGN[:, 0]
    found = fit_logistic(DESIGN, LABEL, weight=weight, offset=offset, precision=precision, lowest=lowest)
    for weights, ridge in zip(found.weights, precision.numpy(), strict=True):
        w = cp.Variable(3)
        z = DESIGN.numpy() @ w + offset.numpy()
        loss = weight.numpy() @ (cp.logistic(z) - cp.multiply(LABEL.numpy(), z)) + ridge @ w**2 / 2
        cp.Problem(cp.Minimize(loss), [w[1] >= 0, w[2] >= 1]).solve(cp.CLARABEL)
        assert weights.tolist() == pytest.approx(w.value.tolist(), abs=2e-3)


def test_the_hessian_is_autograds():
    def loss(w):
        return (torch.nn.functional.softplus(DESIGN @ w) - LABEL * (DESIGN @ w)).sum() + w @ w

    found = fit_logistic(DESIGN, LABEL, precision=2.0)
    torch.testing.assert_close(found.hessian, torch.autograd.functional.hessian(loss, found.weights))


def test_doubted_labels_that_look_wrong_lose_their_pull():
    wrong = DESIGN[:, 0] > 1.5
    clean, plain, doubting = (
        fit_logistic(DESIGN, LABEL ^ (wrong & flip), doubt=doubt).weights[0]
        for flip, doubt in ((False, None), (True, None), (True, 0.1))
    )
    assert abs(doubting - clean) < abs(plain - clean) / 2
