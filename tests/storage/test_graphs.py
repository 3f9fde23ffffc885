import networkx as nx
import pandas as pd
import pytest
import torch
from support.scripted import named_path, scripted_recovery, scripted_result
from torch_geometric.data import Data

from torch_anomedge import detect, recover
from torch_anomedge.readers import read_graph
from torch_anomedge.report import render_report
from torch_anomedge.storage import outputs, write_outputs

NAMES = ["007", '<b>"x"&</b>', "two\nlines", "7", "Zoë"]
NODES = {
    "age": ["30", None, "41", "5", "6"],
    "zip": ["02134", "1", "2", "3", "4"],
    "a<b": ["</data>", "\x01", "c", "d", "e"],
    "member": [True, False, None, True, True],
}


@pytest.fixture
def recovered(tmp_path):
    data = named_path(NAMES, nodes=NODES)
    data.x = torch.eye(5).to_sparse()
    result = scripted_result(data, [0.9, 0.1, 0.1, 0.1])
    recovered = scripted_recovery(result, added=[(1, 4)])
    write_outputs(tmp_path, result, data, recovered=recovered)
    return recovered


def test_graphml_has_every_node_with_its_attributes(recovered, tmp_path):
    graph = nx.read_graphml(tmp_path / "recovered.graphml")
    assert not graph.is_directed()
    assert list(graph) == NAMES
    assert graph.nodes["007"] == {"age": 30, "zip": "02134", "a<b": "</data>", "member": True}
    assert graph.nodes[NAMES[1]] == {"zip": "1", "a<b": "␁", "member": False}
    assert (graph.degree["007"], graph.number_of_edges()) == (0, 4)
    assert graph.edges[NAMES[1], "Zoë"] == {"weight": 0.5, "added": True}
    assert graph.edges["7", "Zoë"] == {"weight": 1, "added": False}


def test_the_table_has_each_edge_once_under_gephis_names(recovered, tmp_path):
    table = pd.read_csv(tmp_path / "recovered.csv", dtype={"source": str, "target": str})
    assert list(table) == ["source", "target", "weight", "added", "type"]
    assert len(table) == 4
    assert table[table.added].values.tolist() == [[NAMES[1], "Zoë", 0.5, True, "undirected"]]


def test_pyg_opens_the_tensors_without_running_code(recovered, tmp_path):
    loaded = Data.from_dict(torch.load(tmp_path / "recovered.pt", weights_only=True))
    assert loaded.validate()
    assert (loaded.node_names, loaded.num_nodes) == (NAMES, 5)
    for name in ("x", "edge_index", "edge_weight", "edge_added"):
        torch.testing.assert_close(loaded[name], recovered[name])


@pytest.mark.parametrize("name", ["recovered.csv", "recovered.graphml", "recovered.pt"])
def test_our_own_reader_opens_each(recovered, name, tmp_path):
    data = read_graph(tmp_path / name)
    ends = ({data.node_names[node] for node in edge} for edge in data.edge_index.T.tolist())
    weights = dict(zip(map(frozenset, ends), data.edge_weight.tolist(), strict=True))
    assert (len(weights), weights[frozenset([NAMES[1], "Zoë"])]) == (4, 0.5)


def test_a_graph_without_names_or_edges_is_valid_graphml(tmp_path):
    result = scripted_result(Data(edge_index=torch.tensor([[0], [1]]), num_nodes=3), [0.9])
    write_outputs(tmp_path, result, recovered=scripted_recovery(result))
    graph = nx.read_graphml(tmp_path / "recovered.graphml")
    assert (list(graph), graph.number_of_edges()) == (["0", "1", "2"], 0)


def test_a_large_graph_gets_no_graphml_and_keeps_no_stale_one(recovered, tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "GRAPHML_MAX_SIZE", 3)
    write_outputs(tmp_path, scripted_result(named_path(NAMES)), recovered=recovered)
    assert sorted(path.name for path in tmp_path.glob("recovered.*")) == ["recovered.csv", "recovered.pt"]


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
def test_copies_in_the_input_are_one_recovered_edge(tmp_path):
    index = torch.tensor([[0, 1, 0, 2, 2, 3, 3], [1, 0, 1, 2, 1, 2, 2]])
    data = Data(edge_index=index, edge_weight=torch.tensor([1.0, 3, 2, 4, 1, 1, 1]), num_nodes=4)
    result = detect(data, "jaccard", count=0)
    recovered = recover(data, result=result, add_edges=False)
    write_outputs(tmp_path, result, data, recovered=recovered)
    table = pd.read_csv(tmp_path / "recovered.csv")
    assert table[["source", "target", "weight"]].values.tolist() == [
        [0, 1, 3],
        [1, 2, 1],
        [2, 2, 4],
        [2, 3, 1],
    ]
    assert nx.read_graphml(tmp_path / "recovered.graphml").number_of_edges() == 4
    assert "keeps 3 edges, drops 0 and adds 0." in " ".join(
        render_report(result, recovered=recovered).split()
    )
