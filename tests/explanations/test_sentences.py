"""Each sentence is parsed, and its claim checked against NetworkX or the table itself."""

import re

import networkx as nx
import polars as pl
import pytest
import torch
from support.pages import content
from support.scripted import scripted_result, small_payments
from torch_geometric.data import Data
from torch_geometric.transforms import ToUndirected

from torch_anomedge import detect, load_result
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import InputError
from torch_anomedge.explanations import explain, node_captions
from torch_anomedge.readers import read_graph
from torch_anomedge.report import render_report
from torch_anomedge.storage import write_outputs

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")

ODD_PAYEE = 360


def all_flagged(data):
    return scripted_result(data, torch.linspace(0.99, 0.6, data.num_edges))


def test_an_odd_payee_is_told_in_the_files_own_words(tmp_path):
    paths = small_payments(tmp_path)
    data, rows = read_graph(*paths), pl.read_csv(paths[0])
    payers = set(rows.filter(payee="S12")["payer"]) - {"F01"}
    assert {payer[0] for payer in payers} == {"S"}
    assert explain(all_flagged(data), data, [ODD_PAYEE]) == [
        f"The {len(payers)} other payers of Steel firm 12 (Steel) all have sector Steel; "
        "Food firm 1 has Food."
    ]


def test_an_ignored_column_is_never_the_reason(tmp_path):
    data = read_graph(*small_payments(tmp_path), ignore=["sector"])
    (reason,) = explain(all_flagged(data), data, [ODD_PAYEE])
    assert "sector" not in reason
    assert reason.startswith("None of the 3 other neighbours of Food firm 1")


def test_a_column_that_has_nothing_to_do_with_the_links_is_never_the_reason():
    graph, draw = nx.gnm_random_graph(200, 1200, seed=0), torch.Generator().manual_seed(0)
    nodes = {
        "id": [f"n{node}" for node in graph],
        "colour": [f"c{code}" for code in torch.randint(6, (200,), generator=draw).tolist()],
        "height": torch.rand(200, generator=draw).tolist(),
    }
    data = read_graph(
        {"from": [f"n{a}" for a, _ in graph.edges], "to": [f"n{b}" for _, b in graph.edges]}, nodes
    )
    assert not re.search("colour|height", " ".join(explain(all_flagged(data), data, range(1200))))


def test_a_number_is_set_against_the_range_of_the_other_neighbours():
    pairs = [(a, a + step) for a in range(57) for step in (1, 2, 3)] + [(5, 50)]
    edges = {"from": [f"p{a}" for a, _ in pairs], "to": [f"p{b}" for _, b in pairs]}
    data = read_graph(edges, {"id": [f"p{n}" for n in range(60)], "age": [20 + n for n in range(60)]})
    assert explain(all_flagged(data), data, [len(pairs) - 1])[0] in (
        "The 6 other neighbours of p5 have age from 22 to 28; p50 has 70.",
        "The 6 other neighbours of p50 have age from 67 to 73; p5 has 25.",
    )


def test_counts_of_an_attribute_are_true_with_gaps_and_mixed_neighbours():
    graph = nx.planted_partition_graph(5, 30, 0.4, 0.02, seed=1)
    team = {f"n{node}": None if node % 11 == 0 else f"t{node // 30}" for node in graph}
    graph = nx.relabel_nodes(graph, "n{}".format)
    ends = dict(zip(("from", "to"), map(list, zip(*graph.edges, strict=True)), strict=True))
    data = read_graph(ends, {"id": list(team), "team": list(team.values())})
    forms = set()
    for reason in explain(all_flagged(data), data, range(data.num_edges)):
        listing = re.match(r"The (\d+) other neighbours of (n\d+).* team (.*); (n\d+) has (t\d)", reason)
        counting = re.match(
            r"(n\d+) has team (t\d), like (?:only )?(\w+) of the (\d+) other neighbours of (n\d+)", reason
        )
        if not (listing or counting):
            continue
        if listing:
            total, node, usual, other, own = listing.groups()
        else:
            other, own, alike, total, node = counting.groups()
        teams = [team[near] for near in graph[node] if near != other]
        assert (team[other], int(total)) == (own, sum(map(bool, teams)))
        assert ("with a value" in reason) == (None in teams)
        if listing:
            assert set(re.findall(r"t\d", usual)) == set(teams) - {None}
        else:
            assert teams.count(own) == int(alike.replace("none", "0"))
        forms.add(bool(listing))
    assert forms == {True, False}


@pytest.mark.parametrize("two_sided", [False, True])
def test_counts_of_neighbours_are_those_of_networkx(two_sided):
    graph = nx.planted_partition_graph(4, 20, 0.55, 0.012, seed=0)
    if two_sided:
        graph.remove_edges_from([(a, b) for a, b in graph.edges if a % 2 == b % 2])
    data = Data(edge_index=torch.tensor(list(graph.edges)).T, num_nodes=80)
    pattern = (
        r"(?:Only )?(\w+) of the (\d+) other neighbours of node (\d+) "
        r"\w+ linked to node (\d+)( or to its other neighbours)?"
    )
    found = [re.search(pattern, reason) for reason in explain(all_flagged(data), data, range(data.num_edges))]
    assert sum(map(bool, found)) > 5
    for count, total, node, other, further in (match.groups() for match in found if match):
        others = set(graph[int(node)]) - {int(other)}
        rest = nx.restricted_view(graph, [int(node)], [])
        near = nx.single_source_shortest_path_length(rest, int(other), 2 if further else 1)
        assert (len(others & set(near)), len(others)) == (int(count.replace("None", "0")), int(total))
        assert further or not two_sided


@pytest.mark.parametrize("solver", ["auto", "als", "jaccard"])
def test_every_solver_has_reasons_with_or_without_the_graph(solver, tmp_path):
    data = sbm(4, 4)
    result = detect(data, solver, count=3)
    columns = result.ranking().column[[0, -1]]
    result.save(tmp_path / "saved.npz")
    for reasons in (
        explain(result, data, columns),
        explain(load_result(tmp_path / "saved.npz"), None, columns),
    ):
        assert set(re.findall(r"[Nn]ode (\d+)", reasons[0])) == set(
            map(str, data.edge_index[:, columns[0]].tolist())
        )
        assert reasons[1] == "Nothing stands out."


def test_similarities_are_those_of_the_features_and_follow_the_solvers_parts():
    graph = nx.planted_partition_graph(4, 15, 0.5, 0.02, seed=0)
    noise = torch.randn(60, 4, generator=torch.Generator().manual_seed(0))
    x = torch.eye(4).repeat_interleave(15, 0) + 0.1 * noise
    data = Data(x=x, edge_index=torch.tensor(list(graph.edges)).T)
    unit, score = torch.nn.functional.normalize(x), torch.linspace(0.99, 0.6, data.num_edges)

    def around(a, b):
        left, right = (unit[list(set(graph[near]) - {far})].mean(0) for near, far in ((a, b), (b, a)))
        return float(torch.cosine_similarity(left, right, dim=0))

    def firsts(part):
        across = (data.edge_index[0] // 15 != data.edge_index[1] // 15).nonzero()[:, 0]
        reasons = {part: torch.zeros(data.num_edges)}
        result = scripted_result(data, score, solution={"reasons": reasons})
        reasons[part][result.graph.column_edge[across]] = 1
        sentences = [reason.split(". ")[0] for reason in explain(result, data, across)]
        assert len(sentences) > 5
        return zip(data.edge_index.T[across].tolist(), sentences, strict=True)

    for (a, b), sentence in firsts("features"):
        own, usual = map(float, re.findall(r"-?\d\.\d\d", sentence))
        others = [unit[near] @ unit[n] for near, far in ((a, b), (b, a)) for n in graph[near] if n != far]
        assert own == pytest.approx(float(unit[a] @ unit[b]), abs=0.006)
        assert usual == pytest.approx(float(sum(others)) / len(others), abs=0.006)
    average = sum(around(*edge) for edge in graph.edges) / data.num_edges
    for (a, b), sentence in firsts("neighbourhood_features"):
        own, usual = map(float, re.findall(r"-?\d\.\d\d", sentence))
        assert own == pytest.approx(around(a, b), abs=0.006)
        assert usual == pytest.approx(average, abs=0.08)
    # A few links between blocks have their share of common neighbours, and so no such fact.
    of_links = ["linked to" in sentence for _, sentence in firsts("communities")]
    assert sum(of_links) > 0.7 * len(of_links)


def test_roles_are_not_claimed_once_the_directions_are_gone(tmp_path):
    data = ToUndirected()(read_graph(*small_payments(tmp_path)))
    reasons = " ".join(explain(all_flagged(data), data, range(data.num_edges)))
    assert re.search(r"other neighbours of (Steel firm 12|Food firm 1) \(\w+\) all have sector", reasons)
    assert "payer" not in reasons
    kept = read_graph(*small_payments(tmp_path)).sort().subgraph(torch.arange(45).flip(0)[:-1])
    assert "other payers of Steel firm 12" in " ".join(
        explain(all_flagged(kept), kept, range(kept.num_edges))
    )


@pytest.mark.parametrize("use", ["all", []])
def test_the_history_counts_among_the_neighbours(use, tmp_path):
    payments, accounts = small_payments(tmp_path)
    rows = pl.read_csv(payments, infer_schema=False)
    past = read_graph(rows[:ODD_PAYEE], accounts)
    today = read_graph(rows[ODD_PAYEE - 3 : ODD_PAYEE + 1], accounts, like=past)
    result = detect(today, "jaccard", history=past, use=use, count=4)
    (reason,) = explain(result, today, [3])
    payers = rows[:ODD_PAYEE].filter(payee="S12")["payer"].n_unique()
    assert f"The {payers} other payers of Steel firm 12 (Steel) all have sector Steel" in reason
    page = render_report(result, today)
    assert reason in [entry["reason"] for entry in content(page)["edges"]]
    assert "360 earlier rows served as history" in page
    assert ("rows.csv" in [path.name for path in write_outputs(tmp_path / "out", result, today)]) == bool(use)


def test_a_self_loop_and_no_columns_are_no_trouble():
    data = Data(edge_index=torch.tensor([[0, 1], [0, 2]]), num_nodes=3)
    result = scripted_result(data, [0.9, 0.9])
    assert explain(result, None, []) == []
    assert explain(result, None, [0, 1]) == [
        "Nothing stands out.",
        "Node 1 and node 2 are linked to nothing else.",
    ]


@pytest.mark.parametrize(
    ("columns", "message"), [([-1], "from 0 to"), ([10**6], "from 0 to"), ([0.5], "float")]
)
def test_columns_that_are_not_there_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        explain(scripted_result(sbm(4, 4)), None, columns)


def test_captions_tell_apart_two_kinds_that_share_an_id():
    data = Data(
        edge_index=torch.tensor([[0], [1]]),
        num_nodes=2,
        node_names=["7", "7"],
        node_labels=["Ann", None],
        node_type=torch.tensor([0, 1]),
        node_type_names=("user", "file"),
    )
    assert node_captions(scripted_result(data), data, [0, 1]) == ["Ann (user 7)", "file 7"]
