"""Which columns are checked, which are left, and whether the rows have a direction."""

import math
import random

import networkx as nx
import polars as pl
import pytest
from support.read_graphs import summary

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, InputWarning

ROWS = 40


def payments(**more):
    draw = random.Random(0)
    columns = {
        "txn_id": [f"T{i}" for i in range(ROWS)],
        "payer": [f"a{draw.randrange(6)}" for _ in range(ROWS)],
        "payee": [f"a{draw.randrange(6, 12)}" for _ in range(ROWS)],
        "amount": [f"${draw.uniform(900, 5000):,.2f}" for _ in range(ROWS)],
        "channel": draw.choices(["card", "wire"], k=ROWS),
        "type": draw.choices(["fee", "rent", "wage"], k=ROWS),
        "memo": [f"invoice {i} for work in the spring" for i in range(ROWS)],
        "is_fraud": draw.choices([0, 1], k=ROWS),
        "currency": ["USD"] * ROWS,
    }
    return pl.DataFrame(columns | more)


def test_the_summary_accounts_for_every_column():
    table = payments()
    data = read_graph(table)
    assert data.tables.summary[3:5] == (
        "Can be checked: direction (from 'payer' to 'payee'); type ('type' with 3 categories); "
        "values ('amount', 'channel' with 2 categories).",
        "Not checked: 'txn_id' (ids); 'memo' (free text); 'is_fraud' (may be labels); "
        "'currency' (the same throughout).",
    )
    amounts, channels = data.edge_attr.T.tolist()
    assert amounts == [float(cell[1:].replace(",", "")) for cell in table["amount"]]
    assert [data.edge_attr_categories["channel"][int(code)] for code in channels] == list(table["channel"])
    assert [data.edge_type_names[code] for code in data.edge_type] == list(table["type"])
    assert data.tables.edges.columns == table.drop("payer", "payee").columns


@pytest.mark.parametrize(
    ("keys", "use", "values"),
    [
        ({"values": "amount"}, "direction type values", ("amount",)),
        ({"values": [8, "amount"]}, "direction type values", ("is_fraud", "amount")),
        ({"values": False}, "direction type", None),
        ({"type": False}, "direction values", ("amount", "channel")),
        ({"type": "channel"}, "direction type values", ("amount", "type")),
        ({"ignore": "channel", "directed": False}, "type values", ("amount",)),
        ({"weight": "amount"}, "direction type values", ("channel",)),
    ],
)
def test_keys_overrule_what_was_found(keys, use, values):
    data = read_graph(payments(), **keys)
    assert (data.tables.use, data.get("edge_attr_names")) == (tuple(use.split()), values)


def test_no_check_may_see_the_truth():
    with pytest.raises(InputError, match="values=is_fraud: that column is the truth"):
        read_graph(payments(), truth="is_fraud", values="is_fraud")


def test_codes_are_categories_and_any_column_can_be_made_one():
    table = payments(dst_port=[22, 443, 80, 443] * 10, floor=[1, 2, 3, 5] * 10)
    assert set(read_graph(table).edge_attr_categories) == {"channel", "dst_port"}
    assert "floor" in read_graph(table, kinds={"floor": "category"}).edge_attr_categories


def test_a_missing_or_bad_value_loses_no_row(read):
    cells = ["", "n/a", "tbc", "inf", *map(str, range(10, 46))]
    with pytest.warns(InputWarning, match="line 4: 'tbc' in column 'amount' is not a number. Read 2 such"):
        data = read(payments(amount=cells, type=[None, *"ab" * 19, "a"]).write_csv())
    amounts = data.edge_attr[:, 0].tolist()
    assert (all(map(math.isnan, amounts[:4])), amounts[4:]) == (True, list(range(10, 46)))
    assert data.edge_type[:3].tolist() == [-1, 0, 1]
    assert "'amount' with 4 empty" in summary(data)


def test_an_unclear_decimal_mark_is_never_guessed(read):
    text = payments(amount=["1,250", "3,500"] * 20).write_csv()
    with pytest.warns(InputWarning, match="decimal=comma.*'amount' is not checked"):
        assert read(text).edge_attr_names == ("channel",)
    assert read(text, decimal="point").edge_attr[0, 0] == 1250


def test_names_beside_the_ends_are_labels_and_no_values():
    table = payments()
    data = read_graph(table.with_columns(payer_name="Firm " + pl.col("payer")))
    assert (data.edge_attr_names, data.node_labels[0]) == (("amount", "channel"), "Firm a0")


FRIENDS = nx.gnm_random_graph(60, 400, seed=0)


def shuffled_ends():
    draw = random.Random(0)
    return [draw.sample(edge, 2) for edge in FRIENDS.edges]


@pytest.mark.parametrize(
    ("header", "rows", "directed"),
    [
        ("source,target", FRIENDS.edges, False),
        ("source,target", nx.relabel_nodes(FRIENDS, lambda node: node * 37 % 61).edges, False),
        ("source,target", shuffled_ends(), False),
        ("source,target", FRIENDS.to_directed().edges, False),
        ("source,target", nx.gnm_random_graph(60, 400, seed=0, directed=True).edges, True),
        ("follower,followee", shuffled_ends(), True),
        ("# Directed graph: a.txt", FRIENDS.edges, True),
        ("% sym unweighted", [(0, 1), (1, 0), (1, 2), (2, 1), (3, 1)], False),
    ],
    ids=[
        "in order",
        "in another order",
        "in no order",
        "both ways",
        "some answered",
        "roles",
        "SNAP",
        "KONECT",
    ],
)
def test_the_direction_is_found_and_can_be_overruled(read, header, rows, directed):
    text = header + "\n" + "".join(f"{source},{target}\n" for source, target in rows)
    assert ("direction" in read(text).tables.use) == directed
    assert ("direction" in read(text, directed=not directed).tables.use) != directed


def test_a_header_below_a_row_that_groups_its_columns(read):
    assert read("Parties,,,Details\n" + payments().write_csv()).tables.ends == ("payer", "payee")


def test_ends_with_unusual_names_are_told_from_keys_categories_and_amounts():
    rows = [(f"T{i}", "ab"[i % 2], f"c{i % 13}", f"{i % 17}.5", f"m{i % 11}") for i in range(ROWS)]
    table = pl.DataFrame(rows, ["receipt", "channel", "guest", "tip", "cafe"], orient="row")
    assert read_graph(table).tables.ends == ("guest", "cafe")
    with pytest.raises(InputError, match="unclear which"):
        read_graph(table.with_columns(waiter=pl.Series([f"w{i % 12}" for i in range(ROWS)])))


@pytest.mark.parametrize(
    ("gain", "loss"),
    [
        ("${}", "$({})"),
        ("{} USD", "({}) USD"),
        ("£{}", "-£{}"),
        ("{} CR", "{} DR"),
        ("THB {}", "THB –{}"),
        ("Rs. {}", "Rs. {}-"),
        ("+ {} zł", "- {} zł"),
        ('="{}"', "( {} )"),
    ],
)
def test_each_way_to_write_an_amount(gain, loss):
    amounts = [(-1) ** row * (950.25 + 17 * row) for row in range(ROWS)]
    cells = [(loss if amount < 0 else gain).format(f"{abs(amount):,.2f}") for amount in amounts]
    assert read_graph(payments(amount=cells)).edge_attr[:, 0].tolist() == amounts


@pytest.mark.parametrize(
    ("name", "cells", "is_code"),
    [
        ("Organism ID Interactor A", [9606, 562], True),
        ("taxid", [9606, 562], True),
        ("Flight Number", [12, 407], True),
        ("Kostenstelle", [4711, 4823], True),
        ("paid", [9606, 562], False),
        ("id_count", [12, 407], False),
        ("Preis", [1999, 4500], False),
    ],
)
def test_codes_are_told_from_amounts(name, cells, is_code):
    data = read_graph(payments(**{name: cells * (ROWS // 2)}))
    assert name in data.edge_attr_names
    assert (name in data.edge_attr_categories) == is_code


def test_two_columns_that_say_the_same_are_checked_once():
    airlines = [row % 7 for row in range(ROWS)]
    table = payments(
        airline_id=["\\N" if airline == 3 else str(400 + airline) for airline in airlines],
        airline=["ABCDEFG"[airline] + "X" for airline in airlines],
        fare=[row * row / 4 for row in range(ROWS)],
        fare_cents=[25 * row * row for row in range(ROWS)],
        fare_paid=[row * row / 4 + (row == 9) for row in range(ROWS)],
    )
    data = read_graph(table)
    assert data.edge_attr_names == ("amount", "channel", "airline", "fare", "fare_paid")
    assert "'airline_id' (says the same as 'airline')" in summary(data)
    assert len(read_graph(table, values=["airline", "airline_id"]).edge_attr_names) == 2
