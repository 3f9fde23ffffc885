import polars as pl
import pytest
import torch
from torch_geometric.data import Data

from torch_anomedge import detect, read_graph
from torch_anomedge.datasets import plant_anomalies, sbm
from torch_anomedge.errors import InputError
from torch_anomedge.storage import write_outputs


def pairs(edge_index):
    return {frozenset(pair) for pair in edge_index.T.tolist()}


@pytest.fixture
def clean():
    data = sbm(p=0.3, anomalies=0)
    return Data(edge_index=data.edge_index, y=data.y, x=data.x)


@pytest.mark.parametrize("kind", ["uniform", "across"])
@pytest.mark.parametrize("seed", range(3))
def test_planted_edges_are_new_distinct_and_marked(clean, kind, seed):
    data = plant_anomalies(clean, count=60, kind=kind, seed=seed)
    planted = data.edge_index[:, data.edge_anomalous]
    assert planted.shape[1] == 2 * len(pairs(planted)) == 120
    assert all(len(pair) == 2 for pair in pairs(planted))
    assert not pairs(planted) & pairs(clean.edge_index)
    assert torch.equal(data.edge_index[:, ~data.edge_anomalous], clean.edge_index)
    assert bool((data.y[planted[0]] != data.y[planted[1]]).all()) == (kind == "across")
    assert "edge_anomalous" not in clean


def test_a_share_is_of_the_undirected_edges(clean):
    data = plant_anomalies(clean, share=0.5)
    assert int(data.edge_anomalous.sum()) // 2 == round(len(pairs(clean.edge_index)) / 2)


def test_an_earlier_truth_is_kept():
    assert int(plant_anomalies(sbm(anomalies=10), count=3).edge_anomalous.sum()) == 26


def test_planted_edges_take_the_values_of_real_ones(clean):
    clean.edge_weight = clean.edge_index.sum(0) + 0.5
    clean.edge_attr = torch.stack([clean.edge_weight, -clean.edge_weight], dim=1)
    clean.time, clean.edge_scale = clean.edge_weight.long(), torch.tensor(2.0)
    data = plant_anomalies(clean, count=5)
    assert torch.equal(data.time, data.edge_weight.long())
    forward, backward = data.edge_weight[data.edge_anomalous].chunk(2)
    assert torch.equal(forward, backward)
    assert torch.isin(forward, clean.edge_weight).all()
    assert torch.equal(data.edge_attr[:, 0], data.edge_weight)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either count or share"),
        ({"count": 1, "share": 0.1}, "either count or share"),
        ({"count": -1}, "0 or more"),
        ({"share": float("inf")}, "Give a fraction"),
        ({"count": 2}, "only 1 free"),
        ({"count": 1, "kind": "across"}, "needs y"),
        ({"count": 1, "kind": "uniformly"}, "Did you mean 'uniform'"),
    ],
)
def test_what_cannot_be_planted_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        plant_anomalies(Data(edge_index=torch.tensor([[0, 1], [1, 2]]), num_nodes=3), **arguments)


def test_a_graph_needs_an_edge_index():
    with pytest.raises(InputError, match="no edge_index"):
        plant_anomalies(Data(num_nodes=3), count=1)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
@pytest.mark.parametrize("others", [{}, {"note": list("wxyz")}])
def test_a_graph_that_was_read_is_written_out_after_planting(tmp_path, others):
    clean = read_graph({"source": list("abcd"), "target": list("bcde"), **others})
    data = plant_anomalies(clean, count=2)
    write_outputs(tmp_path, detect(data, "jaccard"), data)
    written = pl.read_csv(tmp_path / "edges.csv")
    assert written.height == 6
    for name, cells in others.items():
        assert sorted(written[name].drop_nulls()) == clean.tables.edges[name].to_list() == cells
