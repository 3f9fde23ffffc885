import math
import re
from unittest import mock

import networkx as nx
import pandas as pd
import polars as pl
import pytest
import torch
from support.scripted import named_path, scripted_recovery, scripted_result
from torch_geometric.data import Data

from torch_anomedge import detect, load_result, recover
from torch_anomedge.readers import read_graph
from torch_anomedge.report import render_report
from torch_anomedge.solvers.solution import DenseOnAccess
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


def test_graphml_holds_only_what_javas_types_can(tmp_path):
    nodes = {"size": [math.inf, -math.inf], "serial": pl.Series([2**64 - 1, 1], dtype=pl.UInt64)}
    data = named_path("ab", nodes=nodes)
    result = scripted_result(data, [0.1])
    write_outputs(tmp_path, result, data, recovered=scripted_recovery(result))
    assert re.findall('key="a0">(.*?)<', (tmp_path / "recovered.graphml").read_text()) == [
        "Infinity",
        "-Infinity",
    ]
    assert nx.read_graphml(tmp_path / "recovered.graphml").nodes["a"] == {
        "size": math.inf,
        "serial": str(2**64 - 1),
    }


def test_two_kinds_that_share_an_id_stay_two_nodes_with_their_labels(tmp_path):
    data = named_path(["7", "7", "8"], nodes={"kind": ["mine"] * 3})
    data.node_type, data.node_type_names = torch.tensor([0, 1, 0]), ("user", "file")
    data.node_labels = ["Ann", "=notes", None]
    result = scripted_result(data, [0.2, 0.1])
    write_outputs(tmp_path, result, data, recovered=recover(data, result=result, add_edges=False))
    graph = nx.read_graphml(tmp_path / "recovered.graphml")
    assert list(graph.edges) == [("user:7", "file:7"), ("file:7", "user:8")]
    assert graph.nodes["user:7"] == {"kind": "mine", "label": "Ann", "node_kind": "user"}
    assert pl.read_csv(tmp_path / "recovered.csv").row(0)[:2] == ("user:7", "file:7")
    first = pl.read_csv(tmp_path / "edges.csv").row(0)
    assert (*first[:2], *first[-4:]) == (7, 7, "'=notes", "Ann", "file", "user")
    for name in ("recovered.csv", "recovered.graphml", "recovered.pt"):
        assert read_graph(tmp_path / name).num_nodes == 3


def test_a_large_sparse_laplacian_is_never_made_dense(tmp_path):
    data = named_path("abcd")
    laplacian = scripted_result(data).graph.laplacian().to_sparse()
    result = scripted_result(data, solution={"laplacian": laplacian})
    with mock.patch.object(DenseOnAccess, "__get__", side_effect=AssertionError):
        write_outputs(tmp_path, result, data, report_html=render_report(result, data))
    assert load_result(tmp_path).solution.stored_laplacian.is_sparse
