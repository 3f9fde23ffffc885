import math

import numpy as np
import pytest
import torch
from torch_geometric.utils import contains_self_loops, is_undirected, to_dense_adj

from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError, TooLargeError


def adjacency(data, columns=slice(None)):
    return to_dense_adj(data.edge_index[:, columns], max_num_nodes=data.num_nodes)[0].double()


def test_the_default_is_the_papers_graph():
    data = sbm()
    assert data.x.shape == (40, 4)
    assert data.y.bincount().tolist() == [10] * 4
    assert is_undirected(data.edge_index, data.edge_anomalous.long())
    assert not contains_self_loops(data.edge_index)
    assert adjacency(data).max() == 1
    ends = data.y[data.edge_index[:, data.edge_anomalous]]
    assert ends.shape[1] == 20
    assert (ends[0] != ends[1]).all()


def test_each_pair_is_joined_with_its_own_chance():
    draws = [sbm(3, 0, nodes=8, p=0.7, q=0.2, anomalies=0, seed=seed) for seed in range(200)]
    y = draws[0].y
    expected = torch.where(y[:, None] == y, 0.7, 0.2).fill_diagonal_(0)
    assert (sum(map(adjacency, draws)) / 200 - expected).abs().max() < 4 * math.sqrt(0.21 / 200)


def test_chances_of_zero_and_one_are_exact():
    data = sbm(3, 0, nodes=11, p=1, q=0, anomalies=0)
    assert torch.equal(adjacency(data).bool(), (data.y[:, None] == data.y).fill_diagonal_(False))


@pytest.mark.parametrize("kind", ["clean", "perturbed"])
def test_features_are_the_lowest_eigenvectors(kind):
    data = sbm(6, 3, feature_kind=kind)
    joined = adjacency(data, ~data.edge_anomalous if kind == "clean" else slice(None)).numpy()
    laplacian, x = np.diag(joined.sum(1)) - joined, data.x.double().numpy()
    np.testing.assert_allclose(laplacian @ x, x * np.linalg.eigvalsh(laplacian)[:3], atol=1e-5)
    np.testing.assert_allclose(x.T @ x, np.eye(3), atol=1e-5)


def test_centres_without_noise_are_one_row_for_each_community():
    data = sbm(5, 32, feature_kind="centres", noise=0)
    assert len(data.x.unique(dim=0)) == 5
    assert torch.equal(data.x, data.x[::10][data.y])


def test_a_graph_of_twenty_billion_pairs_costs_only_its_edges():
    data = sbm(50, 2, nodes=200_000, degree=3, anomalies=0.01, feature_kind="centres")
    planted = int(data.edge_anomalous.sum())
    assert (data.num_edges - planted) / 200_000 == pytest.approx(3, rel=0.01)
    assert planted / (data.num_edges - planted) == pytest.approx(0.01, rel=0.001)


def test_one_seed_gives_one_graph_and_the_global_state_is_left_alone():
    state = torch.get_rng_state()
    first, again, other = sbm(seed=3), sbm(seed=3), sbm(seed=4)
    assert torch.equal(first.edge_index, again.edge_index)
    assert torch.equal(first.x, again.x)
    assert not torch.equal(adjacency(first), adjacency(other))
    assert torch.equal(state, torch.get_rng_state())


def test_a_graph_that_cannot_fit_is_refused_at_once():
    with pytest.raises(TooLargeError, match="degree=20"):
        sbm(nodes=10**7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"communities": 0}, "communities of the SBM is 0"),
        ({"nodes": 3}, "nodes of the SBM is 3"),
        ({"features": 41}, "from 0 to 40"),
        ({"p": 1.5}, "p of the SBM"),
        ({"q": math.nan}, "q of the SBM"),
        ({"degree": 500}, "degree of the SBM"),
        ({"anomalies": 1.5}, "a count such as 10"),
        ({"communities": 1}, "Cannot plant 10 edges"),
        ({"feature_kind": "centers"}, "Did you mean 'centres'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        sbm(**arguments)


def test_anomalies_may_be_planted_within_a_community_too():
    data = sbm(1, p=0.3, anomalies=4, anomaly_kind="uniform")
    assert int(data.edge_anomalous.sum()) == 8
