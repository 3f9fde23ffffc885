"""What is flagged on graphs that hold nothing wrong, or only plausible errors."""

import networkx as nx
import pytest
import torch
from sklearn.datasets import make_blobs
from support.graph_makers import from_pairs, generator

from torch_anomedge import as_graph, detect
from torch_anomedge.metrics import average_precision
from torch_anomedge.solvers import Auto
from torch_anomedge.solvers.auto import combination

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def objections(result):
    return " ".join(doubt.message for doubt in result.doubts if doubt.kind == "no_ground")


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        (nx.barabasi_albert_graph(400, 3, seed=0), "Nothing but"),
        (nx.random_labeled_tree(500, seed=0), "Nothing but"),
        (nx.powerlaw_cluster_graph(500, 3, 0.5, seed=0), "nodes need"),
        (nx.watts_strogatz_graph(500, 6, 0.05, seed=0), "nodes need"),
    ],
    ids=["preferential", "tree", "preferential with triangles", "small world"],
)
def test_true_edges_that_look_random_are_not_counted(graph, words):
    result = detect(graph, Auto(folds=4))
    assert result.flagged.float().mean() <= 0.01
    assert words in objections(result)
    assert "no assurance" in objections(result)


def test_rewired_edges_are_counted_where_features_speak_against_them():
    data = from_pairs(list(nx.watts_strogatz_graph(500, 6, 0.05, seed=0).edges), 500)
    angle = torch.arange(500)[:, None] * torch.arange(1, 4) * 2 * torch.pi / 500
    data.x = torch.cat([angle.cos(), angle.sin()], dim=1)
    result = detect(data, Auto(folds=4))
    assert 0.02 < result.flagged.float().mean() < 0.06
    assert not objections(result)


@pytest.mark.parametrize("seed", range(3))
def test_a_dozen_edges_across_three_small_blocks_are_flagged(seed):
    block, pairs = torch.arange(60) // 20, torch.triu_indices(60, 60, 1)
    same, luck = torch.eq(*block[pairs]), torch.rand(pairs.shape[1], generator=generator(seed))
    across = pairs[:, ~same][:, luck[~same].argsort()[:12]]
    data = from_pairs(torch.cat([across, pairs[:, same & (luck < 0.3)]], 1).T.tolist(), 60)
    data.x = torch.eye(3)[block]
    flagged = detect(data, seed=seed).flagged
    assert flagged[:12].sum() >= 9
    assert flagged[12:].sum() <= 1


def test_near_decoys_order_the_edges_of_a_graph_of_nearest_neighbours(monkeypatch):
    x, kind = map(torch.from_numpy, make_blobs(800, 12, centers=20, cluster_std=4.5, random_state=0))
    nearest = torch.cdist(x, x).topk(9, largest=False).indices[:, 1:].flatten()
    data = from_pairs(torch.stack([torch.arange(800).repeat_interleave(8), nearest], 1).tolist(), 800)
    data.x, wrong = x.float(), torch.ne(*kind[as_graph(data).edges])
    near = detect(data, Auto(folds=3))
    monkeypatch.setattr(combination, "_NEAR_SHARES", (-2, -1))
    plain = detect(data, Auto(folds=3))
    assert average_precision(near.edge_score, wrong) > average_precision(plain.edge_score, wrong) + 0.1
    assert "plausible" in objections(near)
    torch.testing.assert_close(sum(near.solution.reasons.values()), near.solution.score)
