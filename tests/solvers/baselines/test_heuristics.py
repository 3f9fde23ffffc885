import networkx as nx
import numpy as np
import pytest
import torch
from scipy.spatial import distance
from support.graph_makers import generator, noisy_blocks

from torch_anomedge import as_graph
from torch_anomedge.solvers import SVD, AdamicAdar, Cosine, Jaccard


@pytest.fixture(scope="module")
def graph():
    words = (torch.rand(120, 30, generator=generator()) < 0.3).double()
    return as_graph(noisy_blocks(), words)


@pytest.mark.parametrize(("solver", "oracle"), [(Jaccard(), distance.jaccard), (Cosine(), distance.cosine)])
@pytest.mark.parametrize("rows", ["dense", "sparse", "adjacency"])
def test_distances_equal_scipys(graph, solver, oracle, rows):
    x = (graph.adjacency() if rows == "adjacency" else graph.x).numpy()
    given = graph.with_features({"dense": graph.x, "sparse": graph.x.to_sparse(), "adjacency": None}[rows])
    expected = [oracle(x[i], x[j]) for i, j in graph.edges.T.tolist()]
    assert solver.solve(given).score.tolist() == pytest.approx(expected)


def test_adamic_adar_equals_networkxs(graph):
    pairs = graph.edges.T.tolist()
    expected = [-value for *_, value in nx.adamic_adar_index(nx.Graph(pairs), pairs)]
    assert AdamicAdar().solve(graph).score.tolist() == pytest.approx(expected)


@pytest.mark.parametrize("rank", [4, 15, 500])
def test_svd_equals_numpys_truncation(graph, rank):
    left, values, right = np.linalg.svd(graph.adjacency().numpy())
    expected = -((left[:, :rank] * values[:rank]) @ right[:rank])[tuple(graph.edges.numpy())]
    np.testing.assert_allclose(SVD(rank=rank).solve(graph).score, expected, atol=1e-3)
