"""Real SQLite and DuckDB files give the graph that their tables give as CSV, and are never changed."""

import gzip
import sqlite3
import sys
from contextlib import closing

import duckdb
import pytest
import torch

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, TooLargeError
from torch_anomedge.readers import limits

ODD = 'odd "name"; drop table people'
SCRIPT = [
    "create table payments (payer text, payee text, amount decimal(9, 2), paid timestamp)",
    "insert into payments values ('007', 'Bö', 12.5, '2024-01-31 14:05:00'), "
    "('Bö', 'Cy', 40, '2024-02-01 09:00:00'), ('Cy', '007', null, '2024-02-03 10:30:00')",
    "create table people (id text, age integer)",
    "insert into people values ('007', 41), ('Bö', 35), ('Cy', null), ('Di', 29)",
    'create view "odd ""name""; drop table people" as select payer, payee from payments',
    "create table rights (person integer, system integer)",
    "insert into rights values (1, 1), (1, 2), (2, 2)",
    "create table staff (person integer, team text)",
    "insert into staff values (1, 'a'), (2, 'b'), (3, 'a')",
    "create table systems (system integer, age integer)",
    "insert into systems values (1, 4), (2, 9)",
]
PAYMENTS = (
    "payer,payee,amount,paid\n007,Bö,12.5,2024-01-31 14:05\nBö,Cy,40,2024-02-01 09:00\n"
    "Cy,007,,2024-02-03 10:30\n"
)


@pytest.fixture(scope="module", params=[sqlite3, duckdb], ids=["sqlite", "duckdb"])
def database(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("kept") / "the books #1 100%.db"
    with closing(request.param.connect(str(path))) as connection:
        for statement in SCRIPT:
            connection.execute(statement)
        connection.commit()
    before = path.read_bytes()
    yield path
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "keys",
    [
        {"table": "Payments", "node_table": "people"},
        {
            "query": "select * from payments where payer != 'ö;ö'; -- all",
            "node_query": "with p as (select * from people) select * from p -- all",
        },
    ],
)
def test_tables_and_queries_read_as_csv_does(database, read, keys):
    data, expected = read_graph(database, **keys), read(PAYMENTS, "id,age\n007,41\nBö,35\nCy,\nDi,29\n")
    assert (data.node_names, data.tables.use) == (expected.node_names, expected.tables.use)
    for key in ("edge_index", "time", "edge_attr", "x"):
        torch.testing.assert_close(data[key], expected[key], equal_nan=True)


def test_nodes_may_be_in_another_source_and_of_two_kinds(database, tmp_path):
    assert read_graph({"from": ["Cy"], "to": ["Di"]}, database, node_table="people").num_nodes == 4
    data = read_graph(database, table="rights", node_table=["systems", "staff"])
    assert (data.node_type_names, data.node_type.tolist()) == (("person", "system"), [0, 0, 0, 1, 1])
    packed = tmp_path / "books.db.gz"
    packed.write_bytes(gzip.compress(database.read_bytes(), 1))
    assert read_graph(packed, like=data.tables.recipe).num_edges == 3


def test_a_name_is_quoted_and_columns_of_one_name_are_both_kept(database):
    assert read_graph(database, table=ODD).num_edges == 3
    query = "select a.id, b.id from people a join people b on a.id < b.id"
    assert read_graph(database, query=query, source=1, target=2).num_edges == 6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "has the tables 'odd.*'payments', 'people', .*table=NAME"),
        ({"table": "payments; select 1"}, "no table 'payments; select 1', but the tables"),
        ({"table": "payments", "node_table": "persons"}, "no table 'persons'.*node_table=NAME"),
        ({"query": "select payor from payments"}, "db, query: .*payor.*'payments'"),
        ({"table": "payments", "source": "payor"}, "table 'payments', source=payor"),
        ({"query": "select * from payments where amount < 0"}, "has no edges"),
        ({"table": "payments", "query": "select 1"}, "table and query were both given"),
        ({"query": " "}, "Give a SELECT"),
    ],
)
def test_a_mistake_is_named(database, keys, message):
    with pytest.raises(InputError, match=message):
        read_graph(database, **keys)


@pytest.mark.parametrize(
    "query",
    [
        "delete from payments returning *",
        "drop table people",
        "select * from payments; delete from payments",
        "attach '{}' as other",
        "vacuum into '{}'",
        "copy payments to '{}'",
        "select * from read_csv('{}.csv')",
    ],
)
def test_a_query_can_only_read_its_own_file(database, tmp_path, query):
    (tmp_path / "other.csv").write_text(PAYMENTS)
    with pytest.raises(InputError, match="Give one SELECT"):
        read_graph(database, query=query.format(tmp_path / "other"))
    assert not (tmp_path / "other").exists()


def test_a_cut_database_and_a_file_that_is_none_are_refused(database, read):
    with pytest.raises(InputError, match=r"cannot be read as a (SQLite|DuckDB) database"):
        read(database.read_bytes()[:5000], name="cut.db", table="systems")
    for key in ("table", "node_query"):
        with pytest.raises(InputError, match=f"{key} is for a SQLite or DuckDB file"):
            read(PAYMENTS, **{key: "payments"})


def test_sqlite_cells_of_any_type_and_rows_still_in_the_log_are_read(tmp_path, monkeypatch):
    monkeypatch.setattr("torch_anomedge.readers.formats.databases._ROWS_AT_ONCE", 2)
    with closing(sqlite3.connect(tmp_path / "live.db")) as writer:
        writer.executescript("pragma journal_mode = wal; create table t (source, target, weight)")
        writer.executemany("insert into t values (?, ?, ?)", [(1, 2, 1), (2, 3, 2), ("x", 1, 0.5)])
        writer.commit()
        data = read_graph(tmp_path / "live.db", table="t")
    assert (data.node_names, data.edge_weight.tolist()) == (["1", "2", "3", "x"], [1, 2, 0.5])


def test_an_endless_query_stops_at_the_limit(database, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100_000)
    endless = (
        "with recursive n(i) as (select 1 union all select i + 1 from n) select i, i + 1 from n limit 1000000"
    )
    with pytest.raises(TooLargeError, match="100,000 cells"):
        read_graph(database, query=endless)


def test_duckdb_names_its_extra_and_a_writer_in_the_way(tmp_path, monkeypatch):
    with closing(duckdb.connect(str(tmp_path / "a.db"))) as writer:
        writer.execute(
            "create schema hr; create table hr.t as select 1 source, 2 target, interval 1 month gap"
        )
        with pytest.raises(InputError, match="open elsewhere"):
            read_graph(tmp_path / "a.db", table="hr.t")
    assert read_graph(tmp_path / "a.db", table="hr.t").num_edges == 1
    monkeypatch.setitem(sys.modules, "duckdb", None)
    with pytest.raises(InputError, match=r"torch_anomedge\[duckdb\]"):
        read_graph(tmp_path / "a.db", table="hr.t")
