import numpy as np
import pandas as pd
import pytest
import torch
from torch.testing import assert_close

from torch_anomedge import read_graph
from torch_anomedge.datasets import gaussian_sbm
from torch_anomedge.errors import InputError
from torch_anomedge.readers.signals import read_signals

NAMES = [f"pump {letter}" for letter in "abcdef"]
NUMBERS = [773869, 767541, 767542, 717447, 717446, 717445]
DAYS = [f"2024-03-{day:02}" for day in range(1, 21)]
X = np.random.default_rng(0).normal(size=(6, 20)).round(3)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("nodes", [NAMES, NUMBERS], ids=["words", "numbers"])
@pytest.mark.parametrize("signals", [DAYS, [f"t{i}" for i in range(20)]], ids=["days", "steps"])
@pytest.mark.parametrize(
    "saved", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}], ids=["plain", "excel"]
)
def test_labels_show_which_side_the_nodes_are_on(tmp_path, turned, nodes, signals, saved):
    frame = pd.DataFrame(X, nodes, signals)
    (frame.T if turned else frame).to_csv(tmp_path / "x.csv", **saved)
    data = read_signals(tmp_path / "x.csv")
    assert data.node_names == [str(node) for node in nodes]
    assert_close(data.x, torch.tensor(X).float())


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("shape", [(60, 200), (300, 200)])
@pytest.mark.parametrize("suffix", ["csv", "npy"])
def test_bare_numbers_show_it_too(tmp_path, turned, shape, suffix):
    x, path = gaussian_sbm(*shape).x.numpy(), tmp_path / f"x.{suffix}"
    (np.save if suffix == "npy" else np.savetxt)(path, x.T if turned else x)
    assert_close(read_signals(path).x, torch.from_numpy(x))


def test_time_series_under_a_header_of_numbers(tmp_path):
    x = np.random.default_rng(0).normal(size=(6, 100)).cumsum(1)
    pd.DataFrame(x.T, columns=NUMBERS).to_csv(tmp_path / "x.csv", index=False)
    data = read_signals(tmp_path / "x.csv")
    assert (data.node_names[0], data.x.shape) == ("773869", (6, 100))
    assert "nodes_in=rows" in data.signal_summary[1]
    assert read_signals(tmp_path / "x.csv", nodes_in="rows").x.shape == (100, 6)


@pytest.mark.parametrize(
    "index", [None, pd.to_datetime(DAYS), np.arange(20) / 2], ids=["none", "days", "seconds"]
)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_header_of_names_holds_the_nodes(tmp_path, index, suffix):
    frame, path = pd.DataFrame(X.T, index, list("abcdef")), tmp_path / f"x.{suffix}"
    frame = frame.reset_index(names="seconds") if isinstance(index, np.ndarray) else frame
    getattr(frame, f"to_{suffix}")(path, index=isinstance(index, pd.Index))
    assert_close(read_signals(path).x, torch.tensor(X).float())


def test_a_title_a_row_of_units_and_totals_are_skipped(tmp_path):
    rows = ["Flows,,,", "day,a,b,Total", ",(l/s),(l/s),", "1,2,3,5", "2,1,4,5", "3,0,7,7", "Total,3,14,17"]
    (tmp_path / "x.csv").write_text("\n".join(rows))
    assert read_signals(tmp_path / "x.csv").x.tolist() == [[2, 1, 0], [3, 4, 7]]


def test_signals_are_matched_to_a_graph_by_name():
    graph = read_graph({"from": ["pump c", "pump a", "pump a"], "to": ["pump b", "pump d", "valve"]})
    data = read_signals(pd.DataFrame(X.T, columns=NAMES), graph)
    assert data.edge_index.equal(graph.edge_index)
    assert data.num_nodes == len(data.x) == 7
    for name, row in zip(data.node_names, data.x, strict=True):
        assert_close(row, torch.tensor(X[NAMES.index(name)]).float() if name in NAMES else torch.zeros(20))
    assert "Nodes with no signal: 1." in data.tables.summary


def test_a_graph_that_only_numbers_its_nodes_is_matched_by_order():
    graph = read_graph({"from": [5, 0, 2], "to": [1, 3, 4]})
    data = read_signals(pd.DataFrame(X.T, columns=NAMES), graph)
    assert_close(data.x, torch.tensor(X[[int(name) for name in data.node_names]]).float())
    with pytest.raises(InputError, match="not those of the graph"):
        read_signals(pd.DataFrame(X.T, columns=NAMES), read_graph({"from": ["a"], "to": ["b"]}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,a,b\n1,2,3\n2,oops,4\n3,1,1\n", "line 3: 'oops'"),
        ("day,a,b\n1,2,3\n2,inf,4\n3,1,1\n", "line 3: 'inf'"),
        ("node,a,b,c\nx,1,2,3\nx,4,5,7\ny,1,1,2\n", "more than one"),
        ("day,a,b\n1,2,3\n2,5,4\n", "at least 2 and 3"),
        ("a\n1\n2\n", "no table"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_signals(tmp_path / "x.csv")
