import pytest
import torch

from torch_anomedge.datasets import sbm, spectrum
from torch_anomedge.errors import ConvergenceWarning
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.runtime.context import Random


@pytest.mark.parametrize("q", [0.02, 0], ids=["connected", "repeated zeros"])
def test_the_sparse_solver_finds_what_the_dense_one_does(q):
    graph = as_graph(sbm(6, 0, nodes=700, q=q, degree=16, anomalies=0))
    vectors = spectrum.lowest_eigenvectors(graph, 6, Random(0)).double()
    laplacian = graph.laplacian().double()
    values = torch.linalg.eigvalsh(laplacian)[:6]
    torch.testing.assert_close(vectors.T @ vectors, torch.eye(6).double(), atol=1e-4, rtol=0)
    torch.testing.assert_close(laplacian @ vectors, vectors * values, atol=2e-3, rtol=0)


def test_running_out_of_rounds_is_not_silent(monkeypatch):
    monkeypatch.setattr(spectrum, "_MAX_ROUNDS", 1)
    with pytest.warns(ConvergenceWarning, match="feature_kind=centres"):
        assert sbm(nodes=700, degree=10).x.isfinite().all()
