"""Each kind of wrong row ranks first, and its sentence states facts that plain Python confirms."""

import random
import re
import statistics
from functools import cache

import networkx as nx
import pytest
import torch
from support import row_makers
from support.row_makers import DAY, HOUR, MONDAY, faults, places
from torch_geometric.data import Data

from torch_anomedge import detect
from torch_anomedge.checks import explain_rows
from torch_anomedge.metrics import average_precision

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


@cache
def checked(name):
    data = getattr(row_makers, name)()
    return data, detect(data, use="all")


def said(result, mask, check):
    """Each row of `mask`, with what `check` says of it."""
    (columns,) = mask.nonzero(as_tuple=True)
    assert len(columns)
    told = explain_rows(result.rows, result.row_scores, columns)
    return [(column, words[check]) for column, words in zip(columns.tolist(), told, strict=True)]


def rows_between(data, source, target):
    return (torch.tensor([source, target]) == data.edge_index.T).all(1)


@pytest.mark.parametrize("name", ["payments", "grants", "triples", "ratings"])
def test_the_wrong_rows_rank_first(name):
    data, result = checked(name)
    assert max(places(result.score, faults(data))) <= 1.5 * faults(data).sum()


@pytest.mark.parametrize(
    ("fault", "check"),
    [("amount", "values"), ("reversed", "direction"), ("burst", "time"), ("payee", "link")],
)
def test_each_wrong_payment_is_put_down_to_its_own_check(fault, check):
    data, result = checked("payments")
    largest = torch.stack(list(result.reasons.values())).argmax(0)[faults(data, fault)]
    assert {list(result.reasons)[place] for place in largest} == {check}


def test_an_amount_is_given_against_the_usual_one_of_its_pair():
    data, result = checked("payments")
    for row, sentence in said(result, faults(data, "amount"), "values"):
        others = rows_between(data, *data.edge_index[:, row]) & ~faults(data)
        amount, usual = (
            data.edge_attr[row].item(),
            statistics.geometric_mean(data.edge_attr[others, 0].tolist()),
        )
        found = re.fullmatch(rf"the amount {amount:,.0f} is (\d+) times this pair's usual ([\d,]+)", sentence)
        assert int(found[1]) == pytest.approx(amount / usual, rel=0.05)
        assert int(found[2].replace(",", "")) == pytest.approx(usual, rel=0.05)


def test_a_reversed_row_is_given_against_the_rest_of_its_pair():
    data, result = checked("payments")
    for row, sentence in said(result, faults(data, "reversed"), "direction"):
        source, target = data.edge_index[:, row].tolist()
        count, names = rows_between(data, target, source).sum(), data.node_names
        assert sentence.endswith(
            f"all {count} other rows of this pair go from {names[target]} to {names[source]}"
        )


def test_a_burst_is_given_with_its_size_and_its_hour():
    data, result = checked("payments")
    row, sentence = said(result, faults(data, "burst"), "time")[3]
    rest = rows_between(data, *data.edge_index[:, row]).sum() - 8
    assert f"this is one of 8 rows of this pair within 7 minutes, against {rest} in the rest" in sentence
    assert f"between 03:00 and 03:59, unlike all {data.num_edges - 8:,} rows on other occasions" in sentence


def test_a_wrong_fact_is_given_with_the_fact_against_it():
    data, result = checked("triples")
    names = data.node_names
    facts = {(names[a], r, names[b]) for (a, b), r in zip(data.edge_index.T, data.edge_type, strict=True)}
    for row, sentence in said(result, faults(data, "abroad"), "type"):
        person, city = (names[end] for end in data.edge_index[:, row])
        pattern = rf"{person} has (\w+) (.+), and none of the (\d+) other such nodes has born_in {city}"
        relation, tail, count = re.search(pattern, sentence).groups()
        holders = {fact[0] for fact in facts if fact[1:] == (relation, tail)}
        assert len(holders - {person}) == len(holders) - 1 == int(count)
        assert {holder for holder in holders if (holder, "born_in", city) in facts} == {person}


def test_a_clean_export_has_next_to_no_flags():
    assert detect(row_makers.payments(1, wrong=()), use="all").flagged.sum() <= 1


def test_history_shows_what_one_day_cannot():
    past, today = row_makers.payments(wrong=()), row_makers.payments(0, ("amount", "reversed", "payee"), [70])
    result = detect(today, history=past, use="all")
    assert places(result.score, faults(today)) == [1, 2, 3]
    assert not result.flagged[~faults(today)].any()
    assert "times this pair's usual" in said(result, faults(today, "amount"), "values")[0][1]


def test_an_odd_pair_that_meets_all_the_time_is_no_false_link():
    data = row_makers.grants()
    (wrong,) = faults(data).nonzero(as_tuple=True)
    again = wrong[0].repeat(180)
    data.edge_index = torch.cat([data.edge_index, data.edge_index[:, again]], dim=1)
    data.time = torch.cat([data.time, MONDAY + 1 + DAY * torch.arange(180.0, dtype=torch.float64)])
    probability = detect(data, use="time").probability[wrong]
    assert probability[0] < 0.5 < probability[1:].min()


def test_an_hour_and_a_category_are_judged_for_their_own_source():
    draw, rows = random.Random(0), []
    for user in range(60):
        for day in range(40):
            fault = {(1, 9): "hour", (2, 9): "office"}.get((user, day), "")
            # A sixth of the users work nights, and each office has a third of them.
            hour = draw.uniform(0, 6) if user % 6 == 0 or fault == "hour" else draw.uniform(9, 17)
            host, office = 60 + user % 4 + 4 * draw.randrange(3), (user + (fault == "office")) % 3
            rows.append((user, host, MONDAY + day * DAY + round(hour * HOUR), office, fault))
    user, host, time, office, fault = zip(*rows, strict=True)
    data = Data(edge_index=torch.tensor([user, host]), time=torch.tensor(time), num_nodes=72, fault=fault)
    data.update({"edge_attr": torch.tensor(office), "edge_attr_names": ["office"]})
    data.edge_attr_categories = {"office": ("Leeds", "York", "Hull")}
    result = detect(data, use="all")
    assert places(result.score, faults(data)) == [1, 2]
    assert said(result, faults(data, "office"), "values")[0][1].startswith(
        "this row's office is Leeds, unlike all"
    )


def test_a_confidence_counts_where_the_links_bear_it_out():
    generator, graph = (
        torch.Generator().manual_seed(0),
        nx.planted_partition_graph(30, 8, 0.45, 0.012, seed=0),
    )
    index = torch.tensor(list(graph.edges)).T
    wrong = index[0] // 8 != index[1] // 8
    weight = 0.6 * torch.rand(len(wrong), generator=generator) + 0.3 * ~wrong
    data = Data(edge_index=index, edge_weight=weight, num_nodes=240)
    result = detect(data, use="values")
    alone = result.solution.score[result.graph.column_edge]
    peers = [average_precision(score, wrong) for score in (alone, -weight)]
    assert average_precision(result.score, wrong) > max(peers) + 0.02


def test_one_off_sources_come_first_where_the_links_say_nothing():
    generator = torch.Generator().manual_seed(0)
    user = torch.cat([torch.arange(200), 200 + torch.arange(800) // 8])
    index = torch.stack([user, 300 + torch.randint(60, user.shape, generator=generator)])
    result = detect(Data(edge_index=index, num_nodes=360), use="direction")
    assert average_precision(result.score, user < 200) > 0.8
