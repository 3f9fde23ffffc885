import random

import networkx as nx
import numpy as np
import polars as pl
import pytest
import torch
from support.pages import content, surroundings
from support.scripted import named_path, scripted_recovery, scripted_result
from torch.nn.functional import cosine_similarity
from torch_geometric.data import Data

from torch_anomedge import detect
from torch_anomedge.datasets import sbm
from torch_anomedge.report import render_report
from torch_anomedge.report.layout import MAX_NODES
from torch_anomedge.report.standing import _descending
from torch_anomedge.storage import write_outputs


def test_long_texts_in_many_columns_stay_within_the_limit(monkeypatch):
    monkeypatch.setattr("torch_anomedge.report.page.MAX_BYTES", 500_000)
    draw = random.Random(0)
    names = [f"{'<' * 300}{node}" for node in range(30)]
    columns = {f"{'&' * 100}{column}": [draw.randbytes(600).hex() for _ in names] for column in range(42)}
    data = named_path(names, edges={name: cells[1:] for name, cells in columns.items()})
    page = render_report(scripted_result(data), data, title="x" * 10**7)
    assert 200_000 < len(page.encode()) <= 500_000
    assert 2 < len(content(page)["edges"]) < 29


def test_a_large_graph_with_a_hub_stays_under_5_mb():
    leaves = torch.arange(1, 100_000)
    index = torch.cat([torch.stack([0 * leaves, leaves]), torch.stack([leaves[:-1], leaves[1:]])], dim=1)
    data = Data(edge_index=index, num_nodes=100_000)
    page = render_report(scripted_result(data), data)
    assert len(page.encode()) < 5_000_000
    assert surroundings(page)[0]["totals"] == [99_997, 0, 1]


def test_the_densest_graph_that_is_drawn_stays_under_5_mb():
    data = Data(edge_index=torch.triu_indices(MAX_NODES, MAX_NODES, 1), num_nodes=MAX_NODES)
    result = scripted_result(data, edge_flagged=torch.zeros(data.num_edges, dtype=torch.bool))
    page = render_report(result, data, recovered=scripted_recovery(result))
    assert len(page.encode()) < 5_000_000
    assert len(content(page)["overview"]["observed"]) == data.num_edges


@pytest.mark.parametrize("sparse", [False, True])
def test_neighbourhoods_are_those_of_networkx(sparse):
    graph = nx.powerlaw_cluster_graph(40, 3, 0.5, seed=0)
    x = torch.randn(40, 6, generator=torch.Generator().manual_seed(0)).relu()
    data = Data(edge_index=torch.tensor(list(graph.edges)).T.flip(0), x=x.to_sparse() if sparse else x)
    edges = surroundings(render_report(scripted_result(data), data))
    assert [edge["nodes"][:2] for edge in edges] == data.edge_index.T.tolist()
    for edge in edges:
        source, target, *near = nodes = edge["nodes"]
        left, right = set(graph[source]) - {target}, set(graph[target]) - {source}
        kinds = [left - right, right - left, left & right]
        assert edge["totals"] == [len(kind) for kind in kinds]
        expected = [kind for kind, count in zip(kinds, edge["shown"], strict=True) for _ in range(count)]
        assert all(node in kind for node, kind in zip(near, expected, strict=True))
        links = {frozenset((nodes[i], nodes[j])) for i, j, _ in torch.tensor(edge["links"]).view(-1, 3)}
        assert links == set(map(frozenset, graph.subgraph(nodes).edges))
        assert edge["likeness"] == pytest.approx(float(cosine_similarity(x[source], x[target], 0)), abs=0.006)
        usual = cosine_similarity(x[list(left)], x[source, None]).mean().item()
        assert edge["usualLikeness"][0] == pytest.approx(usual, abs=0.006)


@pytest.mark.parametrize(
    ("x", "lines"),
    [
        (torch.tensor([20, 61]), [["Feature 0", "20", "61"]]),
        (torch.tensor([[1.5, 0], [2, 1]]).bfloat16(), [["Feature 0", "1.5", "2"], ["Feature 1", "0", "1"]]),
        (
            (torch.eye(20)[[3, 4]] + torch.eye(20)[9]).to_sparse(),
            [["Features in common", "#9"], ["Other features", "#3", "#4"]],
        ),
        (
            torch.stack([torch.ones(7), torch.arange(7.0)]),
            [[f"Feature {i}", "1", str(i)] for i in (0, 3, 4, 5, 6)],
        ),
    ],
)
def test_features_stand_side_by_side_where_there_is_no_node_table(x, lines):
    data = Data(edge_index=torch.tensor([[0], [1]]), x=x)
    assert surroundings(render_report(scripted_result(data), data))[0]["features"] == lines


def test_nodes_are_coloured_by_the_column_that_the_edges_follow():
    data = named_path("abcdef", nodes={"coin": list("hththt"), "team": [*"xxxyy", None]})
    shown = content(render_report(scripted_result(data), data))
    nodes = shown["batch"]["nodes"]
    assert shown["grouping"] == {"name": "team", "labels": ["x", "y"]}
    assert [group for _, group in sorted(zip(nodes["node"], nodes["group"], strict=True))] == [
        0,
        0,
        0,
        1,
        1,
        -1,
    ]


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
def test_the_histogram_and_the_parts_are_those_of_the_result_and_its_table(tmp_path):
    data = sbm(4, 10)
    result = detect(data)
    shown = content(render_report(result, data))
    bounds = np.array(shown["histogram"]["bounds"])
    for name, scores in (("edges", result.trial.edge_score), ("decoys", result.trial.decoy_score)):
        below = [float((scores < bound).double().mean()) for bound in bounds[1:-1]]
        assert np.cumsum(shown["histogram"][name])[:-1] == pytest.approx(below, abs=1.5 / len(scores))
    write_outputs(tmp_path, result, data)
    stored = pl.read_csv(tmp_path / "edges.csv").select("^reason_.*$").to_numpy()
    parts = shown["batch"]["rows"]["parts"]
    assert pytest.approx(stored, rel=1e-3) == np.array([part["values"] for part in parts]).T
    assert all(part["meaning"] or part["name"] == "Baseline" for part in parts)


def test_the_page_is_repeatable_and_leaves_the_random_state_alone():
    data = Data(edge_index=torch.tensor(list(nx.karate_club_graph().edges)).T, num_nodes=34)
    result, state = scripted_result(data), random.getstate()
    assert render_report(result) == render_report(result)
    assert random.getstate() == state


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_order_is_that_of_a_stable_sort(dtype):
    score = torch.randint(-40, 40, (500,), generator=torch.Generator().manual_seed(0)).to(dtype) / 7
    score[:4] = torch.tensor([-0.0, 0.0, torch.inf, -torch.inf])
    assert _descending(score).tolist() == score.argsort(descending=True, stable=True).tolist()
