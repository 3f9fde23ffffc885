import random

import networkx as nx
import polars as pl
import pytest
from support.scripted import scripted_result

from torch_anomedge import detect, read_graph
from torch_anomedge.explanations import peers
from torch_anomedge.explanations.missing import missing_links

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")

TEAMS = ("Finance", "Sales", "Legal")
PEOPLE = [(f"p{n}", TEAMS[n % 3], "head" if n % 5 == 0 else "staff") for n in range(75)]
REASONS = {
    ("p3", "Finance share"): "23 of the 24 others with team Finance have it.",
    ("p6", "Finance share"): "23 of the 24 others with team Finance have it.",
    ("p1", "email"): "All 74 others have it.",
    ("p10", "budgets"): "All 14 others with level head have it.",
}


def rights(ends=("person", "system")):
    """Without the pairs of `REASONS`. Each team also has a tool that two in three chose to take."""
    draw, rows = random.Random(0), []
    for person, team, level in PEOPLE:
        systems = ["email", *(f"{team} {tool}" for tool in ("share", "wiki", "board", "forms"))]
        systems += ["budgets"] * (level == "head") + [f"{team} extra"] * (draw.random() < 0.66)
        rows += [(person, system) for system in systems if (person, system) not in REASONS]
    table = pl.DataFrame(rows, ["person", "system"], orient="row").select(ends)
    data = read_graph(table, pl.DataFrame(PEOPLE, ["person", "team", "level"], orient="row"))
    return scripted_result(data, [0.1] * len(rows)), data


@pytest.mark.parametrize("screened", [10**6, 400])
def test_each_removed_right_is_explained_by_its_own_column(screened, monkeypatch):
    monkeypatch.setattr(peers, "_SCREENED", screened)
    found = list(missing_links(*rights()))
    assert {link[:2]: link.reason for link in found[:4]} == REASONS
    assert found[1].probability > 0.5
    assert all(link.probability < 0.5 for link in found[4:])


def test_pairs_go_the_way_of_the_rows():
    first = next(iter(missing_links(*rights(("system", "person")))))
    assert first[:2] == ("email", "p1")
    assert first.reason == "All 74 other targets are linked to email."


def test_without_a_table_the_links_speak():
    graph = nx.ring_of_cliques(8, 6)
    graph.remove_edge(2, 4)
    first = next(iter(missing_links(detect(graph), graph)))
    assert first[:2] == (2, 4)
    assert first.reason == "Both are linked to node 0, node 1, node 3 and node 5."


def test_nothing_is_missing_from_a_batch_that_has_a_history():
    _, data = rights()
    assert not len(missing_links(detect(data, "jaccard", history=data), data))
