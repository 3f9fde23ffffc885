"""The kind of each node column, and its weight among the others."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
import torch
from sklearn.metrics import roc_auc_score
from support.read_graphs import summary

from torch_anomedge import detect, read_graph
from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.features import scale_features


def with_column(cells, name="c", **choices):
    ids = [f"n{i:03}" for i in range(len(cells))]
    return read_graph({"source": ids[:-1], "target": ids[1:]}, {"id": ids, name: cells}, **choices)


def test_the_summary_says_how_each_column_was_used(read):
    data = read(
        "source,target\na,b\nb,c\nc,d\n",
        "id,age,state,joined,member,name,y,planet\na,30,CA,2020-01-05,yes,Ann,0,Earth\n"
        "b,,ca,2021-03-01,no,Bo,1,Earth\nc,52,NV,,yes,Cy,0,Earth\nd,19,UT,2019-07-30,no,Di,1,Earth\n",
    )
    assert data.tables.summary[-2:] == (
        "Node attributes: 'age' (number, 1 empty), 'state' (3 categories), 'joined' (date, 1 empty), "
        "'member' (boolean).",
        "Left out: 'y' (a label; name it in attributes= to use it), 'name' (unique names), "
        "'planet' (the same throughout).",
    )


@pytest.mark.parametrize(
    "cells",
    [
        ["900.5", "1,200.25", "−3", "1,000,000"],
        ["900,5", "1.200,25", "-3", "1.000.000"],
        ["$900", "$1 200", "($3)", "$1e6"],
        ["9%", "12%", "-3%", "100%"],
        ["9", "10", "-inf", "inf"],
        ["2020-02-01", "2020-10-01T08:00Z", "1999-12-31 23:00", "2020-10-01T08:00-02:00"],
        ["01/02/2020", "02/02/2020", "31/12/1999", "01/03/2020"],
        ["02/01/20", "02/02/20", "12/31/99", "03/01/20"],
        ["01.02.2020", "02.02.2020", "03.01.2020", "01.03.2020"],
        ["1 Feb 2020", "March 3rd, 2020", "31-Dec-99", "Apr 2020"],
        [dt.date(2020, 2, 1), dt.date(2020, 3, 1), dt.date(1999, 1, 1), dt.date(2021, 1, 1)],
    ],
)
def test_numbers_and_dates_keep_their_order_however_they_are_written(cells):
    torch.testing.assert_close(with_column(cells).x, with_column([20, 30, 10, 40]).x)


@pytest.mark.parametrize(
    ("cells", "setting", "ranks"),
    [
        (["01/02/2024", "02/01/2024", "03/03/2024"], {"day_first": True}, [20, 10, 30]),
        (["01/02/2024", "02/01/2024", "03/03/2024"], {"day_first": False}, [10, 20, 30]),
        (["1,234", "5", "7"], {"decimal": "comma"}, [10, 20, 30]),
        (["1,234", "5", "7"], {"decimal": "point"}, [30, 10, 20]),
    ],
)
def test_an_ambiguous_value_is_named_and_can_be_settled(cells, setting, ranks):
    with pytest.raises(InputError, match=f"row 0: '{cells[0]}' in column 'c' could.*{next(iter(setting))}="):
        with_column(cells)
    torch.testing.assert_close(with_column(cells, **setting).x, with_column(ranks).x)


@pytest.mark.parametrize(
    ("name", "cells", "use"),
    [
        ("zip", [94110, 10001, 94110, 60601], "3 categories"),
        ("c", ["007", "010", "007", "020"], "3 categories"),
        ("c", ["a;b", "b;c", "a", "c;a"], "text"),
        ("c", ["I like red cars", "red cars are fast", "we bake rye bread", "rye bread is good"], "text"),
        ("c", [[0.5, 1], [2.0, 1], None, [0.0, 4]], "vectors of 2 numbers"),
        ("c", ["0,1,0,0,1,0,0,1", "1,1,0,0,0,0,0,1"], "vectors of 8 numbers"),
        ("c", [3, 1, 0, 2], "row numbers"),
        ("c", ["", "n/a", "#DIV/0!"], "empty"),
    ],
)
def test_kinds(name, cells, use):
    assert f"'{name}' ({use})" in summary(with_column(cells, name))


def test_a_stray_word_among_numbers_is_a_gap_with_a_warning():
    with pytest.warns(InputWarning, match="row 2: 'old' in column 'c' is not a number"):
        data = with_column(["30", "41", "old", "52", "19", "64"])
    assert not data.x[2].any()


def test_the_user_chooses_columns_and_kinds(read):
    files = "source,target\na,b\nb,c\n", "id,floor,age,label\na,1,30,x\nb,5,41,x\nc,5,52,y\n"
    assert "attributes: 'label' (2 categories)." in summary(read(*files, attributes=["label"]))
    assert "attributes: 'floor' (2 categories)." in summary(
        read(*files, ignore="age", kinds={"floor": "category"})
    )
    with pytest.raises(InputError, match="Did you mean 'category'"):
        read(*files, kinds={"floor": "categorical"})


def test_numbered_columns_are_one_matrix_and_stay_as_they_are():
    x = np.random.default_rng(0).standard_normal((5, 20)).astype(np.float32)
    nodes = pl.DataFrame(x).with_columns(id=pl.int_range(5))
    assert np.array_equal(read_graph({"source": [0, 1], "target": [3, 4]}, nodes).x, x)


def columns_of(group, random):
    """An attribute of each kind, which all tell the group. Their scales and widths are far apart."""
    n = len(group)
    return {
        "income": np.exp(2 * group + random.normal(12, 0.3, n)),
        "state": [f"s{g}" for g in group],
        "member": group < 2,
        "joined": [dt.date(2000 + 5 * g, 1, 1) + dt.timedelta(int(random.integers(900))) for g in group],
        "bio": [" ".join(f"w{g}x{word}" for word in random.integers(30, size=8)) for g in group],
        "embedding": (1e-3 * (random.normal(size=(4, 48))[group] + random.normal(size=(n, 48)))).tolist(),
    }


KINDS = ["income", "state", "member", "joined", "bio", "embedding"]


def test_after_scaling_each_attribute_has_a_like_part_in_the_similarity_of_nodes():
    random, n = np.random.default_rng(0), 300
    columns = {kind: columns_of(random.integers(4, size=n), random)[kind] for kind in KINDS}

    def similarity(kinds):
        nodes = {"id": range(n), **{kind: columns[kind] for kind in kinds}}
        x = scale_features(read_graph({"source": [0], "target": [1]}, nodes).x)
        return (x @ x.T)[tuple(torch.triu_indices(n, n, 1))]

    together = similarity(KINDS)
    parts = [np.corrcoef(together, similarity([kind]))[0, 1] ** 2 for kind in KINDS]
    assert 0.5 / len(KINDS) < min(parts) < max(parts) < 1.5 / len(KINDS)


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_one_telling_attribute_is_heard_among_five_that_are_noise(kind):
    random, n = np.random.default_rng(1), 300
    group = random.integers(4, size=n)
    nodes = {other: columns_of(random.integers(4, size=n), random)[other] for other in KINDS}
    source, target = np.array([random.permutation(n)[:2] for _ in range(3000)]).T

    def auc(nodes):
        data = read_graph({"source": source, "target": target}, {"id": range(n), **nodes})
        return roc_auc_score(group[source] != group[target], detect(data, "cosine").score)

    assert auc(nodes) < 0.55
    assert auc(nodes | {kind: columns_of(group, random)[kind]}) > 0.65


def with_table(columns, **choices):
    ids = list(range(len(next(iter(columns.values())))))
    return read_graph({"source": ids[:-1], "target": ids[1:]}, {"id": ids, **columns}, **choices)


def test_places_are_near_across_the_date_line():
    data = with_table(
        {"home_lat": ["-17,5", "-16", "-17", "51", "", "48"], "HomeLong": [179, 181, 0, 0, 5, 2]}
    )
    assert "'home_lat' and 'HomeLong' (a place)" in summary(data)
    assert data.coordinates[:2].tolist() == [[-17.5, 179], [-16, -179]]
    assert data.coordinates[4].isnan().all()
    assert not data.x[4].any()
    assert (data.x[1:] @ data.x[0]).argmax() == 0
    assert "coordinates" not in with_table({"lat": [120, 340, 95], "long": [1, 5, 3]})


def test_the_places_of_one_town_differ_though_one_node_is_far_away():
    spots = np.random.default_rng(0).normal([52.5, 13.4], 0.002, (41, 2))
    spots[20:, 0] += 0.05
    spots[40] = -33.9, 151.2
    x = scale_features(with_table({"latitude": spots[:, 0], "longitude": spots[:, 1]}).x)
    assert (x[:20] @ x[:20].T).mean() > 0.5 > 0 > (x[:20] @ x[20:40].T).mean()


@pytest.mark.parametrize("kinds", [None, {"name": "text"}])
def test_names_that_all_differ_are_handed_on_as_texts(kinds):
    data = with_table({"name": ["Ann Lee", "Anne Le", None, "Bo"], "team": [*"xxyy"]}, kinds=kinds)
    assert data.node_texts == {"name": ["Ann Lee", "Anne Le", None, "Bo"]}
    assert "node_texts" not in with_table({"name": [*"abc"], "age": [3, 9, 4]}, ignore="name")


def test_texts_of_two_kinds_share_a_column_of_one_name():
    left, right = {"id": [1, 2], "Title": ["Up", "Us"]}, {"id": [1, 2], "title": ["Upp", "It"]}
    data = read_graph({"left": [1, 2], "right": [1, 2]}, left, right, source="left", target="right")
    assert data.node_texts == {"Title": ["Up", "Us", "Upp", "It"]}


def test_columns_that_say_the_same_count_once():
    random = np.random.default_rng(0)
    line, age = random.integers(6, size=60), random.integers(20, 70, size=60)
    once = {"carrier": [f"Air {'FEDCBA'[i]}" for i in line], "age": age, "size": random.permutation(age)}
    data = with_table(once | {"airline_id": 7 * line + 100, "born": 2024 - age})
    assert torch.equal(data.x, with_table(once).x)
    assert "'airline_id' (says the same as 'carrier'), 'born' (says the same as 'age')" in summary(data)
    assert data.tables.attributes == ("carrier", "age", "size")


def test_texts_are_offered_for_checking_only_where_linked_nodes_are_alike():
    random = np.random.default_rng(0)
    names = ["".join(random.choice([*"abcdefghijklmnop"], 9)) for _ in range(60)]
    nodes = {"id": range(120), "name": [*names, *(f"{name[1:]}x" for name in names)]}
    twins, strangers = ({"source": range(60), "target": 60 + np.roll(range(60), by)} for by in (0, 7))
    data = read_graph(twins, nodes)
    assert "values (the likeness of 'name')" in summary(data)
    assert read_graph({"source": [0], "target": [1]}, like=data.tables.recipe).tables.use == ("values",)
    assert read_graph(strangers, nodes).tables.use == read_graph(twins, nodes, values=False).tables.use == ()
    assert with_table({"lat": [1, 2, 4], "lon": [7, 3, 5]}).tables.use == ("values",)


def test_a_column_that_names_the_answer_is_left_out_and_said():
    data = with_table({"isFraud": [0, 1, 0], "travel_class": [1, 1, 2], "price_index": [99, 104, 130]})
    assert "Left out: 'isFraud' (a label" in summary(data)
    assert "'travel_class' (2 categories), 'price_index' (number)" in summary(data)
