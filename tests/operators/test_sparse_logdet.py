import pytest
import torch
from support.device_probes import host_waits
from torch.testing import assert_close

from torch_anomedge import as_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError
from torch_anomedge.operators import sparse_logdet
from torch_anomedge.operators.krylov import conjugate_gradients


def precision(nodes, seed=0):
    graph = as_graph(sbm(2, 0, nodes=nodes, degree=4, anomalies=2, seed=seed), dtype=torch.float64)
    return graph.laplacian() + torch.diag(torch.linspace(0.2, 1, nodes))


def value_and_gradient(dense, **options):
    dense = dense.clone().requires_grad_()
    value = sparse_logdet(dense.to_sparse(), **options)
    value.sum().backward()
    return value.detach(), dense.grad


def test_with_a_probe_for_each_row_a_batch_is_exact():
    dense = torch.stack([precision(20, seed) for seed in range(3)])
    value, gradient = value_and_gradient(dense)
    assert_close(value, dense.logdet())
    assert_close(gradient, dense.inverse() * (dense != 0))


def test_the_error_falls_with_the_probes():
    dense = precision(400)
    inverse, errors = dense.inverse() * (dense != 0), []
    for probes in 8, 128:
        value, gradient = value_and_gradient(dense, probes=probes)
        assert float(value) == pytest.approx(float(dense.logdet()), rel=0.02)
        errors.append((gradient - inverse).norm() / inverse.norm())
    assert errors[1] < min(0.1, errors[0] / 3)


@pytest.mark.filterwarnings("ignore:Sparse CSR")
def test_any_layout_will_do():
    dense = precision(12).float()
    for matrix in dense, dense.to_sparse_csr():
        assert_close(sparse_logdet(matrix), dense.logdet())


@pytest.mark.parametrize("rows", [[[1.0, 2.0], [2.0, 1.0]], [[0.0, 1.0], [1.0, 1.0]], [[-1.0, 0], [0, -1.0]]])
def test_a_matrix_that_is_not_positive_definite_gets_minus_infinity(rows):
    assert sparse_logdet(torch.tensor(rows).to_sparse()) == -torch.inf


def test_a_matrix_that_is_not_square_is_refused():
    with pytest.raises(InputError, match="Give square matrices"):
        sparse_logdet(torch.ones(2, 3).to_sparse())


def test_conjugate_gradients_never_wait_and_may_run_past_convergence():
    dense, target = precision(12), torch.eye(12, 3).double() * torch.tensor([1, 0, 5])
    with host_waits() as waits:
        found = conjugate_gradients(dense.matmul, dense.diagonal(), target, 60)
    assert not waits
    assert_close(found, torch.linalg.solve(dense, target))
