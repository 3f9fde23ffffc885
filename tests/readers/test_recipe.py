"""A later file is read by the recipe of an earlier one, however little it holds."""

import dataclasses
import datetime as dt
import io
from contextlib import nullcontext

import numpy as np
import polars as pl
import pytest
import torch
from torch_geometric.data import Batch

from torch_anomedge import detect, read_graph, recover
from torch_anomedge.errors import InputError, InputWarning
from torch_anomedge.readers.recipe import RECORDS

N = 160


@pytest.fixture(scope="module")
def people():
    random = np.random.default_rng(0)
    days = [dt.date(2020, 1, 1) + dt.timedelta(int(day)) for day in random.integers(900, size=N)]
    columns = {
        "account": [f"A{i:03}" for i in range(N)],
        "name": [f"Person {i}" for i in range(N)],
        "pay": ["1,250", *(f"{pay:.2f}".replace(".", ",") for pay in random.uniform(0, 9, N - 1))],
        "joined": ["01/02/2021", *(f"{day:%d/%m/%Y}" for day in days[1:])],
        "country": ["NA", *random.choice([f"{a}{b}" for a in "BCDE" for b in "RSTU"], N - 1)],
        "shop": [f"shop {i}" for i in random.integers(90, size=N)],
        "member": random.choice(["yes", "no", None], N).tolist(),
        "bio": [" ".join(f"w{word}" for word in random.integers(200, size=8)) for _ in range(N)],
        "lat": random.uniform(-60, 60, N),
        "lon": random.uniform(-180, 180, N),
        "vector": random.normal(size=(N, 5)).tolist(),
    }
    return pl.DataFrame(columns | {f"emb_{i}": random.normal(size=N) for i in range(16)})


@pytest.fixture(scope="module")
def ledger():
    random = np.random.default_rng(1)
    payer = random.integers(N, size=600)
    return pl.DataFrame(
        {
            "ref": [f"T{i}" for i in range(600)],
            "payer": [f"A{i:03}" for i in payer],
            "payee": [f"A{i:03}" for i in (payer + random.integers(1, N, 600)) % N],
            "date": ["03/04/2024", *(f"{1 + i % 28:02}/05/2024" for i in range(599))],
            "type": random.choice(["card", "wire"], 600),
            "amount": ["1,500", *(f"{a:.2f}".replace(".", ",") for a in random.uniform(1, 99, 599))],
            "branch": random.choice(["007", "12", "30"], 600),
        }
    )


@pytest.fixture(scope="module")
def history(ledger, people):
    return read_graph(ledger, people)


def rows_of(data):
    """Each row in names and values, which do not depend on what else the file holds."""
    categories = data.edge_attr_categories
    return [
        (
            *(data.node_names[end] for end in data.edge_index[:, row]),
            float(data.time[row]),
            data.edge_type_names[data.edge_type[row]],
            *(
                categories[name][int(value)] if name in categories else float(value)
                for name, value in zip(data.edge_attr_names, data.edge_attr[row], strict=True)
            ),
        )
        for row in range(data.num_edges)
    ]


@pytest.mark.parametrize("rows", [0, 1, 2, 40])
@pytest.mark.parametrize("form", ["frame", "pandas", ",", ";", "parquet"])
def test_rows_are_read_as_they_were_among_the_rest(history, ledger, tmp_path, rows, form):
    today, path = ledger[:rows, ::-1], tmp_path / "today"
    if form in ",;":
        today.write_csv(path, separator=form)
    elif form == "parquet":
        today.write_parquet(path)
    given = {"frame": today, "pandas": today.to_pandas()}.get(form, path)
    data = read_graph(given, like=history.tables.recipe)
    assert rows_of(data) == rows_of(history)[:rows]
    assert data.tables.use == history.tables.use == ("direction", "time", "type", "values")
    assert data.x is None
    assert set(data.node_names) == {*today["payer"], *today["payee"]}
    assert data.tables.recipe is history.tables.recipe


@pytest.mark.parametrize("content", ["", "\n", "[]", "\ufeff"])
def test_a_file_with_nothing_in_it_is_an_empty_batch(history, read, content):
    with nullcontext() if content == "[]" else pytest.warns(InputWarning, match="export did not fail"):
        data = read(content, like=history.tables.recipe)
    assert (data.num_edges, data.num_nodes, data.tables.use) == (0, 0, history.tables.use)


def test_new_nodes_types_and_categories_keep_their_names(history, read):
    data = read(
        "Payer,Payee,Date,Type,Amount,Branch\nZ9,A001,01/02/2025,cash,3,44\n", like=history.tables.recipe
    )
    when = dt.datetime(2025, 2, 1, tzinfo=dt.UTC).timestamp()
    assert rows_of(data) == [("Z9", "A001", when, "cash", 3.0, "44")]
    assert data.edge_attr_names == history.edge_attr_names


def test_a_decimal_mark_that_was_named_settles_only_what_the_cells_leave_open(read):
    recipe = read("from;to;amount\na;b;3\nb;c;4\n", decimal="comma").tables.recipe
    for cell, number in (("1.250", 1250), ("1,250", 1.25), ("12.75", 12.75)):
        assert read(f"from\tto\tamount\na\tb\t{cell}\n", like=recipe).edge_attr.item() == number


def test_a_file_without_a_header_keeps_its_separator_and_its_first_row(read):
    earlier = read("".join(f"Ann Lee {i};Bo, Ray, {i % 7}\n" for i in range(30)), separator=";", header=False)
    assert read("Source;Target, a, b\n", like=earlier.tables.recipe).node_names == ["Source", "Target, a, b"]


@pytest.mark.parametrize("rows", [1, 5, N])
def test_a_node_has_the_same_features_in_any_later_table(history, ledger, people, rows):
    assert len(history.tables.recipe.nodes[0].attributes) == 9
    data = read_graph(ledger[:3], people[:rows, ::-1].reverse(), like=history.tables.recipe)
    place = torch.tensor([history.node_names.index(name) for name in data.node_names])
    known = data.node_described
    assert known.tolist() == [name in people["account"][:rows] for name in data.node_names]
    torch.testing.assert_close(data.x[known], history.x[place[known]])
    assert torch.equal(data.coordinates[known], history.coordinates[place[known]])
    assert data.node_labels[0] == data.node_texts["name"][0] == "Person 0"


def test_unseen_values_are_placed_among_the_known_or_count_as_unknown():
    ids = list("abcdef")
    earlier = read_graph(
        {"from": ids[:-1], "to": ids[1:]}, {"id": ids, "age": [10, 20, 30, 40, 50, 60], "team": [*"xxyyzz"]}
    )
    later = {"id": ["p", "q"], "age": [25, 900], "team": ["y", "new"]}
    x = read_graph({"from": ["p"], "to": ["q"]}, later, like=earlier.tables.recipe).x
    assert set((earlier.x[:, :2] - x[0, :2]).norm(dim=1).argsort()[:2].tolist()) == {1, 2}
    torch.testing.assert_close(x[1, :2], earlier.x[5, :2])
    torch.testing.assert_close(x[0, 2:], earlier.x[2, 2:])
    assert not x[1, 2:].any()


def test_a_later_node_table_that_differs_is_spoken_of(history, ledger, people):
    recipe = history.tables.recipe
    with pytest.warns(InputWarning, match="lacks 'pay' of the earlier node table"):
        assert read_graph(ledger[:1], people.drop("pay"), like=recipe).x.shape == history.x.shape
    with pytest.warns(InputWarning, match="'much' in column 'pay' is not a number"):
        read_graph(ledger[:1], people[:1].with_columns(pay=pl.lit("much")), like=recipe)
    with pytest.raises(InputError, match="none of the columns of the earlier node table"):
        read_graph(ledger[:1], people.select("account", other=1), like=recipe)
    with pytest.raises(InputError, match="held lists of 5 numbers"):
        read_graph(ledger[:1], people.with_columns(vector=[1.0, 2.0]), like=recipe)
    with pytest.raises(InputError, match="one kind of node"):
        read_graph(ledger[:1], people, people, like=recipe)
    assert not read_graph(ledger[:1], people[:0], like=recipe).node_described.any()


def test_a_table_of_new_nodes_may_be_saved_another_way_or_be_empty(read):
    recipe = read("from,to\na,b\nb,c\n", "id,pay\na,1.5\nb,2.25\nc,7.5\n").tables.recipe
    data = read("from,to\na,p\n", "id;pay\np;2,25\nTotal;2,25\n", like=recipe)
    assert data.node_names == ["a", "p"]
    assert torch.equal(data.x, read("from,to\na,p\n", "id,pay\np,2.25\n", like=recipe).x)
    assert read("from,to\na,p\n", "\n", like=recipe).x is None


def kinds_of(data):
    return [
        (data.node_type_names[kind], name) for kind, name in zip(data.node_type, data.node_names, strict=True)
    ]


def test_two_kinds_that_share_ids_stay_apart_and_each_table_finds_its_kind():
    users, films = {"id": [1, 2, 3], "age": [20, 30, 45]}, {"id": [1, 2, 3], "genre": ["a", "b", "a"]}
    earlier = read_graph({"user": [1, 2, 3], "film": [2, 3, 1]}, users, films)
    recipe, today = earlier.tables.recipe, {"user": [9], "film": [9]}
    assert kinds_of(read_graph(today, like=recipe)) == [("user", "9"), ("film", "9")]
    data = read_graph(today, {"id": [9], "genre": ["b"]}, like=recipe)
    assert data.node_described.tolist() == [False, True]
    torch.testing.assert_close(data.x[1], earlier.x[4])
    both = read_graph(today, {"id": [9], "genre": ["b"]}, {"id": [9], "age": [45]}, like=recipe)
    torch.testing.assert_close(both.x, earlier.x[[2, 4]])


def test_ids_that_tell_their_kind_are_one_node_at_either_end():
    users, films = {"id": ["u1", "u2"], "age": [20, 30]}, {"id": ["f1", "f2"], "year": [1990, 2001]}
    recipe = read_graph({"user": ["u1", "u2"], "film": ["f1", "f2"]}, users, films).tables.recipe
    today = {"user": ["u1", "f2"], "film": ["f2", "u1"]}
    assert recipe.distinct_ids
    assert sorted(read_graph(today, like=recipe).node_names) == ["f2", "u1"]
    assert {("user", "u1"), ("film", "f2")} <= set(kinds_of(read_graph(today, films, like=recipe)))


def test_a_recipe_holds_only_what_a_model_file_can(history):
    def check(value):
        if dataclasses.is_dataclass(value):
            assert type(value) in RECORDS
            value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
        if type(value) is tuple:
            return sum(map(check, value))
        assert value is None or type(value) in (str, int, float, bool, torch.Tensor)
        return 1

    assert check(history.tables.recipe) > 100


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_the_graph_still_batches_recovers_and_saves(history, tmp_path):
    assert Batch.from_data_list([history, history]).coordinates.shape == (2 * N, 2)
    assert recover(history, result=detect(history, "cosine", use=())).node_texts == history.node_texts
    torch.save(history, tmp_path / "graph.pt")
    assert torch.equal(read_graph(tmp_path / "graph.pt").x, history.x)


def test_standard_input_is_read_as_a_file_is(history, ledger, monkeypatch):
    def piped(content):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        return "-"

    assert rows_of(read_graph(piped(ledger.write_csv().encode()))) == rows_of(history)
    with pytest.raises(InputError, match="standard input is empty"):
        read_graph(piped(b""))
    with pytest.raises(InputError, match="Only one input can be -"):
        read_graph(piped(b"a,b\n"), "-")
