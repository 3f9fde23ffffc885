import json

import networkx as nx
import polars as pl
import pytest
import torch
from support.pages import content
from support.scripted import small_payments
from torch_geometric.data import Data, HeteroData, TemporalData

from torch_anomedge import detect, load_result, recover
from torch_anomedge.errors import InputError
from torch_anomedge.readers import read_graph, read_verdicts
from torch_anomedge.report import render_report
from torch_anomedge.storage import check_out, findings_of, row_lists, write_outputs

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")

OWN = ["txn", "amount", "when"]


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return small_payments(tmp_path_factory.mktemp("payments"))


@pytest.fixture(scope="module")
def run(paths):
    data = read_graph(*paths)
    return detect(data, use="all"), data


def assert_rows_are_the_files(table, path):
    lines = path.read_text().splitlines()
    rows = table.select("line", "txn", "payer", "payee", "amount", "when").rows()
    assert table.select("source", "target").rows() == table.select("payer", "payee").rows()
    assert [lines[int(line) - 1] for line, *_ in rows] == [",".join(cells) for _, *cells in rows]
    assert table["line"].n_unique() == len(lines) - 1


def test_every_row_is_there_as_typed_worst_first(run, paths, tmp_path):
    result, data = run
    write_outputs(tmp_path, result, data)
    table = pl.read_csv(tmp_path / "rows.csv", infer_schema=False)
    parts = [f"reason_{name}" for name in result.reasons]
    ours = ["line", "score", "probability", "flagged", "reason", *parts, "verdict"]
    assert table.columns == [
        "source",
        "target",
        "source_label",
        "target_label",
        "payer",
        "payee",
        *OWN,
        *ours,
    ]
    assert_rows_are_the_files(table, paths[0])
    assert table["verdict"].null_count() == table.height
    numbers = pl.read_csv(tmp_path / "rows.csv")
    assert numbers["score"].is_sorted(descending=True)
    assert numbers.sort("line")["score"].to_list() == pytest.approx(result.score.tolist())
    assert numbers.select(parts).sum_horizontal().to_list() == pytest.approx(
        numbers["score"].to_list(), abs=1e-4
    )
    assert "sector Steel" in table.filter(txn="T0360")["reason"].item()
    checks = json.loads((tmp_path / "run.json").read_text())["checks"]
    assert (checks["use"], checks["rows"]) == (["direction", "time", "values"], 362)


def test_the_table_of_edges_keeps_its_columns_and_its_sum(run, tmp_path):
    result, data = run
    reviewed = result.review(bad=[3], fine=[361])
    write_outputs(tmp_path / "plain", detect(data), data)
    write_outputs(tmp_path, reviewed, data)
    edges, rows = pl.read_csv(tmp_path / "edges.csv"), pl.read_csv(tmp_path / "rows.csv")
    assert edges.columns == pl.read_csv(tmp_path / "plain" / "edges.csv").columns
    assert edges.columns[-5:] == [*OWN, "source_label", "target_label"]
    assert not (tmp_path / "plain" / "rows.csv").exists()
    summed = edges.select(pl.sum_horizontal("^reason_.*$")).to_series()
    assert summed.to_list() == pytest.approx(edges["score"].to_list(), abs=1e-4)
    worst = rows.unique(["source", "target"], keep="first")
    assert dict(edges.select("txn", "score").rows()) == dict(worst.select("txn", "score").rows())


def test_the_users_columns_follow_a_sorted_graph(paths, tmp_path):
    data = read_graph(*paths).sort()
    write_outputs(tmp_path, detect(data, "jaccard", use="all"), data, table_format="parquet")
    assert_rows_are_the_files(pl.read_parquet(tmp_path / "rows.parquet"), paths[0])
    edges = pl.read_parquet(tmp_path / "edges.parquet").join(pl.read_csv(paths[0]), on="txn")
    assert edges.select("source", "target").rows() == edges.select("payer", "payee").rows()


def test_rows_past_the_limit_get_a_short_reason(run, tmp_path, monkeypatch):
    monkeypatch.setattr(row_lists, "MAX_SENTENCES", 1)
    write_outputs(tmp_path, run[0].flag(count=2), run[1])
    reasons = pl.read_csv(tmp_path / "rows.csv")["reason"]
    assert len(reasons[0]) > 30
    assert ("unusual" in reasons[1], reasons[-1]) == (True, "Nothing stands out.")


def test_earlier_verdicts_are_filled_in_and_read_back(run, tmp_path):
    result, data = run
    reviewed = result.review(bad=[360], fine=[5, 9], drawn={9: "random"})
    for _ in range(2):
        write_outputs(tmp_path, reviewed, data)
    read = read_verdicts(tmp_path / "rows.csv", data, result)
    assert (sorted(map(int, read.bad)), sorted(map(int, read.fine)), read.drawn) == (
        [360],
        [5, 9],
        {9: "random"},
    )
    record = json.loads((tmp_path / "run.json").read_text())["verdicts"]
    assert (record["bad"], record["fine"], record["share"]["sample"]) == (1, 2, 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", ["rows.csv", "edges.csv"])
def test_a_table_with_the_users_verdicts_is_never_replaced(run, name, encoding, tmp_path):
    write_outputs(tmp_path, *run)
    table = pl.read_csv(tmp_path / name).with_columns(verdict=pl.lit("bad"))
    (tmp_path / name).write_text(table.write_csv(separator=";"), encoding)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for write in (check_out, lambda out: write_outputs(out, *run, table_format="parquet")):
        with pytest.raises(InputError, match=r"may hold your verdicts\. Rename it to verdicts\.csv"):
            write(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    kept = (tmp_path / name).rename(tmp_path / "verdicts.csv")
    write_outputs(tmp_path, *run)
    assert kept.read_bytes() == before[tmp_path / name]


def test_another_programs_rows_are_in_the_way_only_of_a_run_with_checks(run, tmp_path):
    (tmp_path / "rows.csv").write_text("mine")
    check_out(tmp_path)
    for write in (lambda: check_out(tmp_path, rows=True), lambda: write_outputs(tmp_path, *run)):
        with pytest.raises(InputError, match="in the way"):
            write()


def ends(count=120, nodes=12):
    return torch.randint(nodes, (2, count), generator=torch.Generator().manual_seed(0))


def hetero():
    data = HeteroData()
    data["user"].x, data["film"].num_nodes = torch.eye(12), 12
    data["user", "rates", "film"].edge_index = ends()
    data["user", "rates", "film"].edge_attr = torch.arange(120.0)[:, None] % 5
    data["user", "follows", "user"].edge_index = ends(30)
    return data, {}


def temporal():
    return TemporalData(*ends(), t=torch.arange(120), msg=torch.ones(120, 2)), {}


def with_history():
    past = Data(edge_index=ends(nodes=16), time=torch.arange(120.0), x=torch.eye(16))
    return Data(edge_index=ends(20), time=torch.arange(20.0) + 120, x=torch.eye(16)[:12]), {"history": past}


def multigraph():
    return nx.MultiDiGraph((f"n{a}", f"n{b}", {"time": t}) for t, (a, b) in enumerate(ends().T.tolist())), {}


def only_loops():
    return Data(edge_index=torch.tensor([[0, 1], [0, 1]]), num_nodes=2), {}


@pytest.mark.parametrize("make", [hetero, temporal, with_history, multigraph, only_loops])
def test_every_kind_of_graph_is_written_and_shown_with_or_without_it(make, tmp_path):
    data, options = make()
    result = detect(data, "jaccard", use="all", count=2, **options)
    recovered, findings = recover(data, result=result), findings_of(result, data)
    write_outputs(tmp_path, result, data, recovered=recovered, findings=findings)
    assert pl.read_csv(tmp_path / "suspect_nodes.csv").height == len(findings.suspects)
    rows = pl.read_csv(tmp_path / "rows.csv")
    assert rows.sort("column")["flagged"].to_list() == result.flagged.tolist()
    assert nx.read_graphml(tmp_path / "recovered.graphml").number_of_nodes() == result.graph.num_nodes
    tensors = torch.load(tmp_path / "recovered.pt", weights_only=True)
    assert make is not hetero or HeteroData.from_dict(tensors).edge_types == data.edge_types
    loaded = load_result(tmp_path)
    write_outputs(tmp_path / "again", loaded)
    again = pl.read_csv(tmp_path / "again" / "rows.csv")
    # A reopened result is measured anew for its sentences, and the type check may then cite another fact.
    assert again.equals(rows) if make is not hetero else again.drop("reason").equals(rows.drop("reason"))
    for page, table in (
        (render_report(result, data, recovered=recovered), rows),
        (render_report(loaded), again),
    ):
        shown = [(entry["column"], entry["reason"]) for entry in content(page)["edges"]]
        assert shown == table.select("column", "reason").rows()
