import torch
from torch.testing import assert_close

from torch_anomedge.solvers.admm.anderson import Anderson


def test_it_solves_a_slow_linear_map_in_a_few_steps():
    rates, point = torch.tensor([[0.9, 0.5], [0.8, 0.1]]).double(), torch.zeros(2, 2).double()
    history = Anderson.like(point, 4)
    for _ in range(5):
        image = rates * point + 1
        history.record(image, image - point)
        point = history.extrapolate()
    assert_close(point, 1 / (1 - rates), atol=1e-3, rtol=0)


def test_only_the_member_whose_residual_grew_goes_back():
    history = Anderson.like(torch.zeros(2, 1), 3)
    history.record(torch.tensor([[5.0], [5.0]]), torch.tensor([[1.0], [1.0]]))
    history.record(torch.tensor([[7.0], [7.0]]), torch.tensor([[3.0], [0.5]]))
    assert_close(history.extrapolate(), torch.tensor([[5.0], [9.0]]), atol=1e-3, rtol=0)
    assert history.usable.sum(1).tolist() == [0, 2]
