"""Joining a node table to the edges."""

from pathlib import Path

import pytest
import torch
from support.read_graphs import pairs, summary

from torch_anomedge import read_graph
from torch_anomedge.datasets import voters
from torch_anomedge.errors import InputError, InputWarning

EDGES = "source,target\nAnn,Bo\nBo,Cy\n"
NUMBERED = "source,target\n0,1\n1,2\n"
AGES = ["30", "41", "52"]


@pytest.mark.parametrize(
    ("edges", "nodes"),
    [
        (EDGES, "id,age\nCy,52\nAnn,30\nBo,41\n"),
        (EDGES, "age,Person\n52,Cy\n30,Ann\n41,Bo\n"),
        (EDGES, "id,name,age\n1,Cy,52\n2,Ann,30\n3,Bo,41\n"),
        (EDGES, "Members,\n\nName,age\n Cy ,52\nAnn,30\nBo,41\nBo,41\nTotal,123\n"),
        (EDGES, "personId:ID(Person),age\nCy,52\nAnn,30\nBo,41\n"),
        (NUMBERED, ",age\n2,52\n0,30\n1,41\n"),
        (NUMBERED, ",person,age\n0,2,52\n1,0,30\n2,1,41\n"),
        (NUMBERED, "id,age\n2.0,52\n0.0,30\n1.0,41\n"),
        (NUMBERED, "age,children\n30,2\n41,0\n52,1\n"),
    ],
)
def test_rows_are_joined_by_id(read, edges, nodes):
    assert read(edges, nodes).tables.nodes["age"].to_list() == AGES


def test_a_table_without_a_header_keeps_its_first_node(read):
    assert read(EDGES, "Cy 52\nAnn 30\nBo 41\n").tables.nodes.to_series().to_list() == AGES


def test_a_value_that_is_a_usual_name_is_no_header(read):
    data = read("0,1\n1,2\n2,3\n", "age,state\n30,CA\n41,CA\n52,NV\n20,ID\n")
    assert data.tables.nodes["state"].to_list() == ["CA", "CA", "NV", "ID"]


def test_the_user_names_the_id_column(read):
    nodes = "id,partner,age\nAnn,Cy,52\nBo,Ann,30\nCy,Bo,41\n"
    assert read(EDGES, nodes, id="partner").tables.nodes["age"].to_list() == AGES


def test_a_node_without_edges_is_kept(read):
    data = read(EDGES, "id,age\nAl,1\nAnn,30\nBo,41\nCy,52\n")
    assert (data.num_nodes, pairs(data)) == (4, [("Ann", "Bo"), ("Bo", "Cy")])
    assert "4 nodes (1 without edges)" in summary(data)


def test_a_node_without_a_row_gets_a_warning_and_a_count(read):
    with pytest.warns(InputWarning, match="no row for 1 node of the edges: 'Bo'"):
        data = read(EDGES, "id,age\nAnn,30\nCy,52\n")
    assert data.x.any(dim=1).tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("id,age\nAnn,30\nBo,41\nCy,52\nBo,42\n", "nodes.csv, line 5: node 'Bo' has another row at line 3"),
        ("id,age\nAnn,30\n,41\nCy,52\n", "line 3: column 'id' is empty"),
        ("id,age\nann,30\nbo,41\n", r"\('ann', 'bo'\) do not match"),
        ("age,state\n30,CA\n41,NV\n", "None of the columns"),
        ("id,age\n", "no nodes below its header"),
    ],
)
def test_errors(read, nodes, message):
    with pytest.raises(InputError, match=message):
        read(EDGES, nodes)


def test_the_order_of_rows_and_columns_changes_nothing(read):
    first = read(EDGES, "id,age,state\nAnn,30,CA\nBo,41,NV\nCy,52,CA\n")
    second = read("source,target\nBo,Cy\nAnn,Bo\n", "state,id,age\nCA,Cy,52\nNV,Bo,41\nCA,Ann,30\n")
    assert first.node_names == second.node_names
    assert torch.equal(first.x, second.x)


def test_the_example_files_hold_the_voters_of_figure_1():
    folder = Path(__file__).parents[3] / "examples" / "voters"
    data, paper = read_graph(folder / "edges.csv", folder / "nodes.csv"), voters()
    assert set(map(frozenset, pairs(data))) == set(map(frozenset, pairs(paper)))
    ages = torch.tensor(data.tables.nodes["age"].cast(float))
    torch.testing.assert_close((ages - ages.mean()) / ages.std(), paper.x[:, 0])
    assert data.tables.nodes["state"].to_dummies().rows() == list(map(tuple, paper.x[:, 1:].tolist()))


@pytest.mark.parametrize(
    "choice",
    [{"ignore": 2}, {"attributes": [3]}, {"ignore": ["name", "age"]}, {"attributes": ["name", "state"]}],
)
def test_the_column_of_ids_counts_in_positions_and_may_be_named(read, choice):
    data = read(EDGES, "name,age,state\nAnn,30,CA\nBo,41,NV\nCy,52,CA\n", **choice)
    assert data.tables.summary[-2:] == (
        "Node attributes: 'state' (2 categories).",
        "Left out: 'age' (as asked).",
    )


def test_the_summary_says_that_a_node_table_displaces_the_files_own_features(tmp_path):
    torch.save({"edge_index": torch.tensor([[0, 1], [1, 2]]), "x": torch.eye(3)}, tmp_path / "a.pt")
    data = read_graph(tmp_path / "a.pt", {"id": [0, 1, 2], "age": [30, 41, 52]})
    assert data.x.shape == (3, 2)
    assert "take the place of the attributes in" in summary(data)
