"""What commit f53b64f saved opens whole, and can be worked with. That release's own reading is the oracle."""

import json
from functools import cache

import polars as pl
import pytest
import torch
from support import released_results
from support.released_results import RESULTS, SAVED, reading

from torch_anomedge import detect, load_result, recover
from torch_anomedge.cli import main
from torch_anomedge.readers import read_verdicts
from torch_anomedge.report import render_report
from torch_anomedge.storage import append_verdict, write_outputs

EXPECTED = released_results.expected()
VERDICT_FILES = {
    "verdicts_terminal.csv": "reviewed",
    "verdicts_report.csv": "reviewed",
    "verdicts_table.csv": "reviewed",
    "link_verdicts_terminal.csv": "links_reviewed",
    "link_verdicts_report.csv": "links_reviewed",
}
graph_of = cache(released_results.graph_of)

pytestmark = pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")


def opened(name):
    return load_result(SAVED / f"{name}.npz")


@cache
def scored_anew(name):
    if name == "links_reviewed":
        return detect(graph_of(name), "jaccard")
    return detect(graph_of(name), "jaccard", use="all", history=released_results.history())


def differences(old, new, place="result"):
    """Where `new` lacks or alters something of `old`. It may hold more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [d for key in old for d in differences(old[key], new.get(key, "lost"), f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return sorted({d for pair in zip(old, new, strict=True) for d in differences(*pair, place)})
    if isinstance(old, float) and isinstance(new, float):
        return [] if abs(new - old) <= 1e-5 * (1 + min(abs(old), 10)) else [place]
    return [] if old == new else [place]


def test_the_comparison_tells_an_addition_from_a_loss():
    old = {"a": [1.0, 2.0], "b": {"c": "x"}}
    assert differences(old, old | {"more": 1}) == []
    assert differences(old, {"a": [1.0, 2.1], "b": {}}) == ["result.a", "result.b.c"]


def test_the_files_hold_every_check_a_history_and_verdicts():
    result = opened("reviewed")
    assert result.use == ("direction", "time", "type", "values")
    assert all(result.reasons[check].max() > 0 for check in (*result.use, "verdicts"))
    assert result.rows.past > len(result.score)
    assert set(result.verdicts.drawn.values()) == {"random", "flagged"}


@pytest.mark.parametrize("name", RESULTS)
def test_it_opens_whole_and_survives_another_save(name, tmp_path):
    result = opened(name)
    assert differences(EXPECTED[name], reading(result)) == []
    result.save(tmp_path / "again.npz")
    assert differences(EXPECTED[name], reading(load_result(tmp_path / "again.npz"))) == []


@pytest.mark.parametrize("name", EXPECTED["unreviewed"])
def test_its_verdicts_can_be_undone(name):
    assert differences(EXPECTED["unreviewed"][name], reading(opened(name).without_verdicts())) == []


@pytest.mark.parametrize("name", ["checked", "reviewed"])
@pytest.mark.parametrize("with_data", [False, True])
def test_it_explains_its_rows_by_their_own_facts(name, with_data):
    result, rows = opened(name), pl.read_csv(SAVED / "today.csv")
    sentences = result.explain(range(len(rows)), graph_of(name) if with_data else None)
    assert len(sentences) == len(rows)
    assert all(sentences)
    largest = rows["amount"].arg_max()
    assert f"{rows['amount'][largest]:,.0f}" in sentences[largest]
    backwards = rows.select((pl.col("payer") == "A19").arg_true()).item()
    assert "Firm 19, Ltd" in sentences[backwards]
    at_night = rows["time"].str.contains(" 03:").arg_true()
    assert all("minutes" in sentences[row] or "03:" in sentences[row] for row in at_night)


@pytest.mark.parametrize("name", RESULTS)
def test_it_takes_more_verdicts(name, tmp_path):
    result = opened(name)
    earlier = EXPECTED[name].get("verdicts", {"bad": [], "fine": []})
    columns = result.to_review(6)
    assert not set(columns.tolist()) & {*earlier["bad"], *earlier["fine"]}
    result.review(bad=columns[:2], fine=columns[2:]).save(tmp_path / "more.npz")
    more = load_result(tmp_path / "more.npz")
    bad, fine = earlier["bad"] + columns[:2].tolist(), earlier["fine"] + columns[2:].tolist()
    assert (more.verdicts.bad.tolist(), more.verdicts.fine.tolist()) == (sorted(bad), sorted(fine))
    assert more.flagged[bad].all()
    assert not more.flagged[fine].any()
    assert torch.allclose(more.without_verdicts().score, result.without_verdicts().score)


@pytest.mark.parametrize("name", RESULTS)
def test_it_recovers_reports_and_writes(name, tmp_path):
    result, data = opened(name).flag(count=10), graph_of(name)
    nominal = recover(data, result=result, add_edges=False)
    if result.use:
        assert nominal.num_edges == data.num_edges - result.flagged.sum()
    write_outputs(tmp_path, result, data, report_html=render_report(result, data, recovered=nominal))
    table = pl.read_csv(tmp_path / ("rows.csv" if result.use else "edges.csv"))
    scores = result.score if result.use else result.edge_score
    assert table["score"].to_list() == pytest.approx(scores.sort(descending=True).values.tolist(), abs=1e-3)


@pytest.mark.parametrize(("file", "name"), VERDICT_FILES.items())
@pytest.mark.parametrize("result_of", [opened, scored_anew])
def test_a_file_of_verdicts_names_the_same_rows(file, name, result_of):
    data, old = graph_of(name), EXPECTED[name]["verdicts"]
    read = read_verdicts(SAVED / file, data, result_of(name))
    assert read.problems == ()
    verdicts = (
        result_of(name).without_verdicts().review(bad=read.bad, fine=read.fine, drawn=read.drawn).verdicts
    )
    assert (verdicts.bad.tolist(), verdicts.fine.tolist()) == (old["bad"], old["fine"])
    assert {str(column): how for column, how in verdicts.drawn.items()} == old["drawn"]


@pytest.mark.parametrize("file", ["verdicts_terminal.csv", "verdicts_report.csv"])
def test_a_file_of_verdicts_takes_another(file, tmp_path):
    data, result, path = graph_of("reviewed"), opened("reviewed"), tmp_path / file
    path.write_bytes((SAVED / file).read_bytes())
    column = int(result.to_review(1))
    append_verdict(path, data, result, column, True)
    read, old = read_verdicts(path, data, result), EXPECTED["reviewed"]["verdicts"]
    assert (read.bad.tolist(), read.fine.tolist()) == (sorted([*old["bad"], column]), old["fine"])


def test_the_command_takes_a_file_of_verdicts(tmp_path):
    files = [f"{SAVED}/today.csv", f"{SAVED}/accounts.csv", f"verdicts={SAVED}/verdicts_report.csv"]
    assert main([*files, f"out={tmp_path}", "report=false", "recover=false"]) == 0
    counts, old = (
        json.loads((tmp_path / "run.json").read_bytes())["verdicts"],
        EXPECTED["reviewed"]["verdicts"],
    )
    assert (counts["bad"], counts["fine"]) == (len(old["bad"]), len(old["fine"]))
