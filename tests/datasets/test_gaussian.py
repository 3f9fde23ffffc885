import pytest
import torch

from torch_anomedge import as_graph
from torch_anomedge.datasets import gaussian_sbm
from torch_anomedge.errors import InputError


def test_the_signals_have_the_covariance_of_the_graph_before_it_was_changed():
    data = gaussian_sbm(20, 6000, communities=2, degree=4, inserted=0.2, deleted=0.2, ridge=0.5)
    adjacency = torch.zeros(20, 20)
    adjacency[tuple(data.edge_index[:, ~data.edge_anomalous])] = 1
    assert not as_graph(data).contains(data.missing_edge_index).any()
    adjacency[tuple(data.missing_edge_index)] = adjacency[tuple(data.missing_edge_index.flip(0))] = 1
    precision = torch.diag(adjacency.sum(1) + 0.5) - adjacency
    root = torch.linalg.cholesky(precision)
    torch.testing.assert_close(torch.cov(root.T @ data.x), torch.eye(20), atol=0.07, rtol=0)


def test_the_counts_are_those_asked_for():
    data = gaussian_sbm(1000, 1, inserted=0.05, deleted=0.2)
    kept = data.edge_index[:, ~data.edge_anomalous]
    true = kept.shape[1] // 2 + data.missing_edge_index.shape[1]
    assert true == pytest.approx(3000, rel=0.05)
    assert int(data.edge_anomalous.sum()) // 2 == round(0.05 * true)
    assert data.missing_edge_index.shape[1] == round(0.2 * true)
    assert float((data.y[kept[0]] != data.y[kept[1]]).float().mean()) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("bad", [{"signals": 0}, {"deleted": 2}, {"ridge": 0}, {"degree": 500}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        gaussian_sbm(**bad)
