import csv
import datetime
import re

import networkx as nx
import pandas as pd
import polars as pl
import pytest
import torch
from support.scripted import named_path, scripted_result
from torch_geometric.data import Data

from torch_anomedge.errors import InputError
from torch_anomedge.readers import read_graph
from torch_anomedge.storage import cells, write_outputs

HARMLESS = ["007", "7", "NA", "1e3", "<b>x</b>", 'a,"b"', "two\nlines", " Zoë ", "-5", "+4512345678", "'tis"]
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", "'=1+1"]


def written(folder, data, score=None):
    write_outputs(folder, scripted_result(data, score), data)
    with (folder / "edges.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_edges_are_ranked_once_each_with_their_first_row(tmp_path):
    (tmp_path / "in.csv").write_text(
        "source,target,code,known\n7,007,01,x\nNA,1e3,02,y\n007,7,03,z\nNA,NA,04,w\n1e3,7,,v\n"
    )
    data = read_graph(tmp_path / "in.csv", truth=False)
    data.edge_anomalous = torch.tensor([False, True, False, False, False])
    rows = written(tmp_path / "out", data, [0.25, 0.75, 0.25, 1, 0.5])
    assert [list(row.values()) for row in rows] == [
        ["NA", "1e3", "0.75", "0.75", "true", "0.5625", "0.1875", "true", "02", "y"],
        ["1e3", "7", "0.5", "0.5", "false", "0.375", "0.125", "false", "", "v"],
        ["7", "007", "0.25", "0.25", "false", "0.1875", "0.0625", "false", "01", "x"],
    ]
    ours = "source target score probability flagged reason_features reason_communities anomalous"
    assert list(rows[0]) == [*ours.split(), "code", "known"]


def test_ids_are_written_as_typed(tmp_path):
    rows = written(tmp_path, named_path(HARMLESS))
    assert [(row["source"], row["target"]) for row in rows] == list(zip(HARMLESS[1:], HARMLESS, strict=False))


def test_no_cell_is_a_formula_and_the_text_can_be_had_back(tmp_path):
    rows = written(tmp_path, named_path([*FORMULAS, "end"], edges={"=head()": FORMULAS}))
    for column in ("target", "'=head()"):
        assert [row[column] for row in rows] == [f"'{text}" for text in FORMULAS]
    rows = written(tmp_path, named_path([*HARMLESS, *FORMULAS, "end"]))
    assert [re.sub(r"^'(?='*[=+\-@\t\r])", "", row["target"]) for row in rows] == HARMLESS + FORMULAS


def test_the_users_columns_give_way_to_ours_by_name_only(tmp_path):
    (row,) = written(tmp_path, named_path("ab", edges={"Score": ["mine"], "input_Score": ["also"]}), [0.5])
    assert (row["score"], row["input_input_Score"], row["input_Score"]) == ("0.5", "mine", "also")


def test_parquet_keeps_text_and_types_exactly(tmp_path):
    names = HARMLESS + FORMULAS
    days = [datetime.date(2024, 1, day) for day in range(1, len(names))]
    data = named_path(names, edges={"day": days})
    write_outputs(tmp_path, scripted_result(data), data, table_format="parquet")
    table = pd.read_parquet(tmp_path / "edges.parquet")
    assert (table.source.tolist(), table.target.tolist()) == (names[1:], names[:-1])
    assert table.day.tolist() == days
    assert (table.flagged.dtype, table.score.dtype) == ("bool", "float32")


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
def test_columns_of_any_type_are_written(table_format, tmp_path):
    columns = {
        "list": [[1, 2]],
        "record": [{"a": "é"}],
        "bytes": [b"\x00\xff"],
        "span": [datetime.timedelta(days=1)],
        "kind": pl.Series(["=x"], dtype=pl.Categorical),
        "object": pl.Series([range(2)], dtype=pl.Object),
        "nothing": [None],
    }
    data = named_path("ab", edges=columns)
    write_outputs(tmp_path, scripted_result(data), data, table_format=table_format)
    row = getattr(pl, f"read_{table_format}")(tmp_path / f"edges.{table_format}").row(0)[-7:]
    assert (
        row
        == {
            "csv": ("[1, 2]", '{"a": "é"}', "00ff", "P1D", "'=x", "range(0, 2)", None),
            "parquet": (
                [1, 2],
                {"a": "é"},
                b"\x00\xff",
                datetime.timedelta(days=1),
                "=x",
                "range(0, 2)",
                None,
            ),
        }[table_format]
    )


def test_a_table_written_in_pieces_has_one_header(tmp_path, monkeypatch):
    data = named_path("abcdefgh")
    whole = written(tmp_path, data)
    monkeypatch.setattr(cells, "_ROWS_AT_ONCE", 3)
    assert written(tmp_path, data) == whole


def test_a_graph_with_no_edges_gives_the_header_alone(tmp_path):
    assert written(tmp_path, named_path("a")) == []
    assert (tmp_path / "edges.csv").read_text().startswith("source,target,score,probability,flagged")


def test_graphs_of_other_libraries_keep_their_names_and_weights(tmp_path):
    graph = nx.Graph()
    graph.add_edge((0, 1), "half \udc80", weight=2.5)
    (row,) = written(tmp_path, graph, [0.5])
    assert (row["source"], row["target"], row["weight"]) == ("(0, 1)", "half \\udc80", "2.5")


@pytest.mark.parametrize("other", [[[1, 2], [0, 0]], [[1], [0]]])
def test_another_graph_than_the_results_is_refused(other, tmp_path):
    with pytest.raises(InputError, match="other edges than the result"):
        write_outputs(tmp_path, scripted_result(named_path("abc")), Data(edge_index=torch.tensor(other)))


def test_a_table_that_the_graph_has_outgrown_is_refused(tmp_path):
    data = named_path("abc", edges={"note": ["one"]})
    with pytest.raises(InputError, match=r"data\.tables\.edges has 1 rows"):
        write_outputs(tmp_path, scripted_result(data), data)
