import pytest
import torch
from sklearn.neighbors import NearestNeighbors
from support.graph_makers import generator
from torch.nn.functional import normalize

from torch_anomedge.operators import neighbours
from torch_anomedge.runtime.context import Random


@pytest.mark.parametrize(("exact_points", "least_recall"), [(5000, 1.0), (100, 0.85)])
def test_neighbours_are_those_of_scikit_learn(monkeypatch, exact_points, least_recall):
    monkeypatch.setattr(neighbours, "EXACT_POINTS", exact_points)
    points = normalize(torch.randn(3001, 6, generator=generator(), dtype=torch.float64), dim=1)
    similarity, index = neighbours.nearest_neighbours(points, 5, Random(0).permutation)
    oracle = torch.from_numpy(NearestNeighbors(n_neighbors=5).fit(points).kneighbors()[1])
    assert (index[:, :, None] == oracle[:, None]).any(2).double().mean() >= least_recall
    torch.testing.assert_close(similarity, (points[:, None] * points[index]).sum(2))
    assert all(len({node, *row}) == 6 for node, row in enumerate(index.tolist()))
