"""`signals=`, alone and beside an edge file; and a data set with deleted edges."""

import polars as pl
import pytest

from torch_anomedge.datasets import gaussian_sbm


@pytest.fixture
def true_edges(command):
    data = gaussian_sbm(30, 1500, inserted=0, deleted=0)
    pl.DataFrame(data.x.T.numpy(), [f"s{node}" for node in range(30)]).write_csv("speeds.csv")
    return {(f"s{a}", f"s{b}") for a, b in data.edge_index.T.tolist() if a < b}


def test_a_graph_is_learnt_from_signals_alone(command, true_edges):
    out = command.run("signals=speeds.csv").out
    learned = pl.read_csv("results/learned.csv")
    assert len(set(learned.select("source", "target").rows()) ^ true_edges) <= len(true_edges) / 10
    assert f"Learned {learned.height} edges among 30 nodes." in out
    assert command.record()["files"] == ["learned.csv", "learned.pt", "run.json"]
    assert "built-in data sets" in command.refusal("signals=speeds.csv dataset=sbm")


def test_signals_beside_an_edge_file_are_for_algorithm_2(command, true_edges):
    pl.DataFrame(sorted(true_edges), ["from", "to"], orient="row").write_csv("roads.csv")
    assert command.settings("roads.csv signals=speeds.csv")["solver"]["_target_"].endswith("ADMM")
    out = command.run("roads.csv signals=speeds.csv solver=cosine report=false").out
    assert "Signals: 1,500 on each of 30 nodes" in out


def test_recovery_is_measured_where_the_deleted_edges_are_known(command):
    line = "dataset=gaussian_sbm dataset.nodes=50 dataset.signals=20 solver=cosine count=9 report=false"
    assert "\nEdge F-score " in command.run(line).out
    data, metrics = gaussian_sbm(50, 20), command.record()["metrics"]
    true = data.edge_index[:, ~data.edge_anomalous].T.tolist() + data.missing_edge_index.T.tolist()
    true = {tuple(sorted(pair)) for pair in true}
    found = set(pl.read_csv("results/recovered.csv").select("source", "target").rows())
    assert metrics["edge_f_score"] == pytest.approx(2 * len(found & true) / (len(found) + len(true)))
    assert metrics["inserted_removed"] + metrics["true_removed"] == 9
