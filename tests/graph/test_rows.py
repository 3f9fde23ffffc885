"""What `detect` reads of the rows, from each kind of graph that it takes."""

from datetime import datetime

import networkx as nx
import numpy as np
import pytest
import torch
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge import as_graph, detect, load_result
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
INDEX = torch.tensor([[0, 1, 2, 0, 3], [1, 2, 0, 1, 3]])


def cells(column):
    if column.categories is None:
        return [None if value != value else value for value in column.values.tolist()]
    return [None if code < 0 else column.categories[code] for code in column.values.tolist()]


def payments():
    data, random = sbm(4, 4), torch.Generator().manual_seed(0)
    index = data.edge_index[:, torch.randint(data.num_edges, (900,), generator=random)]
    time = 1_700_000_000 + torch.randint(90 * 86_400, (900,), generator=random)
    return Data(x=data.x, edge_index=index, time=time, edge_attr=torch.rand(900, 1, generator=random))


def shop():
    graph = HeteroData()
    graph["user"].x, graph["item"].num_nodes = torch.tensor([[1.0], [2.0], [4.0]]), 2
    graph["user", "buys", "item"].edge_index = torch.tensor([[0, 1, 2], [0, 0, 1]])
    graph["user", "buys", "item"].edge_attr = torch.tensor([5.0, 6.0, 7.0])
    graph["user", "knows", "user"].edge_index = torch.tensor([[0], [2]])
    graph["user", "knows", "user"].time = torch.tensor([1_700_000_001])
    return graph


def test_a_data_uses_nothing_unless_asked():
    data = payments()
    plain = detect(Data(x=data.x, edge_index=data.edge_index), "cosine")
    for result in (detect(data, "cosine"), detect(data, "cosine", use=[])):
        assert (result.use, result.rows) == ((), None)
        assert result.score.equal(plain.score)
    assert detect(data, "cosine", use="all").use == ("direction", "time", "values")
    assert detect(data, "cosine", use=["values", "time"]).use == ("time", "values")


def test_an_edge_has_the_values_of_its_worst_row():
    data = payments()
    result, worst = detect(data, "cosine", use="all", count=25), {}
    for pair, score in zip(data.edge_index.T.tolist(), result.score.tolist(), strict=True):
        worst[frozenset(pair)] = max(score, worst.get(frozenset(pair), score))
    ranking = result.ranking()
    assert {frozenset(edge[:2]): edge.score for edge in ranking} == worst
    assert result.probability[ranking.column].equal(ranking.probability)
    assert result.flagged[ranking.column].equal(ranking.flagged)
    assert result.flagged.sum() == 25
    assert torch.allclose(sum(result.reasons.values()), result.score, atol=1e-4)


def test_hetero_data_keeps_its_kinds_apart():
    result = detect(shop(), "cosine")
    rows = result.rows
    assert rows.index.equal(shop().to_homogeneous().edge_index)
    assert cells(rows.edge_type) == ["buys"] * 3 + ["knows"]
    assert cells(rows.node_type) == ["user"] * 3 + ["item"] * 2
    assert cells(rows.values[0]) == [5, 6, 7, None]
    assert rows.time[3] == 1_700_000_001
    assert rows.name(4) == "item 1"
    parts = result.by_relation()
    assert list(parts) == shop().edge_types
    assert parts["user", "knows", "user"].equal(result.score[3:])


def test_hetero_data_with_an_end_past_its_kind_is_refused():
    graph = shop()
    graph["user", "knows", "user"].edge_index[1, 0] = 3
    with pytest.raises(InputError, match="'knows' names a 'user' outside 0 to 2"):
        detect(graph)


def test_temporal_data_uses_all():
    events = TemporalData(
        src=INDEX[0], dst=INDEX[1], t=torch.arange(5), msg=torch.ones(5, 2), y=torch.ones(5)
    )
    rows = detect(events, "cosine").rows
    assert (rows.use, len(rows.values), rows.time.tolist()) == (
        ("direction", "time", "values"),
        2,
        [0, 1, 2, 3, 4],
    )


def test_networkx_gives_a_row_for_each_of_its_edges():
    graph = nx.MultiDiGraph()
    graph.add_edge("a", "b", time=datetime(1970, 1, 2), type="pays", amount=3, label=1)
    graph.add_edge("a", "b", time="1970-01-03", type="lends", label=0)
    graph.add_edge("c", "a", type="pays", amount=4.5, label=0)
    rows = detect(graph, "cosine", use="all").rows
    assert rows.index.tolist() == [[0, 0, 2], [1, 1, 0]]
    assert rows.time.nan_to_num(-1).tolist() == [86_400, 172_800, -1]
    assert cells(rows.edge_type) == ["pays", "lends", "pays"]
    assert {column.name: cells(column) for column in rows.values} == {"amount": [3, None, 4.5]}
    assert "direction" not in detect(graph.to_undirected(), "cosine", use="all").use


def test_rows_of_x_that_may_not_follow_the_nodes_are_warned_of():
    graph, x = nx.Graph([(2, 0), (0, 1)]), torch.tensor([[0.0], [1.0], [2.0]])
    with pytest.warns(InputWarning, match=r"list\(graph\).*\[2, 0, 1\].*mapping"):
        assert as_graph(graph, x).x.equal(x)
    assert as_graph(graph, dict(enumerate(x))).x.flatten().tolist() == [2, 0, 1]
    with pytest.raises(InputError, match="no row for node 2"):
        as_graph(graph, {0: [1.0], 1: [2.0]})


def test_history_is_matched_by_name_and_gets_no_score():
    past = Data(edge_index=INDEX, node_names=list("abcd"), x=torch.eye(4), edge_type=list("xxyxy"))
    past.time = np.arange(5).astype("datetime64[D]")
    today = Data(edge_index=torch.tensor([[0, 1], [1, 2]]), node_names=list("cea"), x=torch.eye(4)[[2, 1, 0]])
    today.edge_type, today.time = ["z", "y"], torch.tensor([5, 6]) * 86_400
    result = detect(today, "cosine", use="all", history=past)
    rows = result.rows
    assert ["".join(map(rows.name, pair)) for pair in rows.index.T.tolist()] == [
        "ab",
        "bc",
        "ca",
        "ab",
        "dd",
        "ce",
        "ea",
    ]
    assert "".join(cells(rows.edge_type)) == "xxyxyzy"
    assert (rows.time / 86_400).tolist() == list(range(7))
    assert (rows.past, len(result.score), result.graph.num_nodes) == (5, 2, 3)
    assert {edge[:2] for edge in result.ranking()} == {("c", "e"), ("e", "a")}


def test_history_without_checks_gives_the_scores_of_the_joined_graph(tmp_path):
    data = payments()
    today, past = (
        Data(x=data.x, edge_index=part) for part in data.edge_index.flip(1).split([50, 850], dim=1)
    )
    joined = detect(Data(x=data.x, edge_index=data.edge_index.flip(1)), "adamic_adar")
    result = detect(today, "adamic_adar", history=past)
    assert result.score.equal(joined.score[:50])
    # A reason counts the history's links among a node's neighbours, also once it has been saved.
    result.save(tmp_path / "saved.npz")
    worst = result.score.argmax()[None]
    (said,), (expected,) = load_result(tmp_path / "saved.npz").explain(worst), joined.explain(worst)
    assert "other neighbours" in (fact := said.split(";")[0])
    assert expected.startswith(fact)
    assert result.use == ()
    assert result.review(bad=worst).flagged[worst]


@pytest.mark.parametrize("graph", [payments, shop])
def test_a_saved_result_keeps_its_rows(graph, tmp_path):
    result = detect(graph(), "cosine", use="all", count=2)
    result.save(tmp_path / "saved.npz")
    again = load_result(tmp_path / "saved.npz")
    assert (again.use, again.relations) == (result.use, result.relations)
    for name in ("score", "probability", "flagged", "edge_score"):
        assert getattr(again, name).equal(getattr(result, name))
    assert [cells(column) for column in again.rows.values] == [cells(column) for column in result.rows.values]


def test_all_checks_take_the_times_of_edges_and_leave_those_of_nodes():
    data = Data(edge_index=INDEX, time=torch.arange(4), num_nodes=4)
    assert "time" not in detect(data, "jaccard", use="all").use
    data.edge_time = torch.arange(5)
    assert detect(data, "jaccard", use="all").rows.time.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("attributes", "options", "message"),
    [
        ({}, {"use": "tme"}, "Did you mean 'time'"),
        ({}, {"use": True}, "use is True"),
        ({}, {"use": ["time"]}, "has no time"),
        ({"time": torch.ones(4)}, {"use": "time"}, "each of the 5 columns"),
        ({"edge_attr": torch.full((5, 1), torch.inf)}, {"use": "all"}, r"edge_attr\[0, 0\] is infinite"),
        ({"edge_type": torch.full((5,), 0.5)}, {"use": "all"}, "fractions"),
        ({"time": torch.ones(5)}, {"use": "all", "history": Data(edge_index=INDEX)}, "In history.*no time"),
        ({"node_names": list("abcd")}, {"history": Data(edge_index=INDEX)}, "Give both node_names"),
    ],
)
def test_bad_rows_are_refused(attributes, options, message):
    with pytest.raises(InputError, match=message):
        detect(Data(edge_index=INDEX, **attributes), **options)
