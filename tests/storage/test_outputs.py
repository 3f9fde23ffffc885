import json
import math
import os
import time

import polars as pl
import pytest
import torch
from support.device_probes import pretend_cuda
from support.scripted import named_path, scripted_recovery, scripted_result

from torch_anomedge import detect, recover
from torch_anomedge.datasets import voters
from torch_anomedge.errors import InputError
from torch_anomedge.report import render_report
from torch_anomedge.storage import check_out, findings_of, write_outputs

RESULT = scripted_result(named_path("abcde"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_record_is_strict_json_and_lists_the_files(tmp_path):
    out = tmp_path / "a b,[c]=d" / "new"
    paths = write_outputs(
        out,
        RESULT,
        recovered=scripted_recovery(RESULT),
        report_html="<p>é",
        settings={"out": out, "solver": {"rank": None}},
        metrics={"auc": torch.tensor(0.5), "precision": math.nan},
    )
    record = json.loads((out / "run.json").read_text(), parse_constant=pytest.fail)
    assert sorted(paths) == sorted(out.iterdir()) == sorted(out / name for name in record["files"])
    assert len(paths) == 8
    assert (out / "report.html").read_bytes() == "<p>é".encode()
    expected = {
        "format_version": 1,
        "settings": {"out": str(out), "solver": {"rank": None}},
        "metrics": {"auc": 0.5, "precision": None},
        "parameters": {"sparsity": 0.3, "rank": 4, "step": "exact"},
        "chosen": ["sparsity"],
        "device": "cpu",
        "times": {"solve": 0.5},
        "nodes": 5,
        "edges": 4,
        "flagged": 2,
    }
    assert {key: record[key] for key in expected} == expected
    assert (record["convergence"]["converged"], record["convergence"]["iterations"]) == (True, 15)


def test_a_new_run_removes_the_last_ones_files_and_no_others(tmp_path):
    write_outputs(tmp_path, RESULT, recovered=scripted_recovery(RESULT), report_html="old")
    (tmp_path / "notes.txt").write_text("mine")
    write_outputs(tmp_path, RESULT, table_format="parquet")
    assert set(contents(tmp_path)) == {"edges.parquet", "edges.xlsx", "result.npz", "run.json", "notes.txt"}


@pytest.mark.parametrize("way", ["itself", "symlink", "hardlink", "earlier output"])
@pytest.mark.parametrize("write", [check_out, lambda out, inputs: write_outputs(out, RESULT, inputs=inputs)])
def test_an_input_is_never_replaced(way, write, tmp_path):
    out, source = tmp_path / "out", tmp_path / "link.csv"
    out.mkdir()
    if way == "earlier output":
        write_outputs(out, RESULT)
    else:
        (out / "edges.csv").write_text("a,b\n")
    if way.endswith("link"):
        getattr(source, f"{way}_to")(out / "edges.csv")
    else:
        source = out / ".." / "out" / "edges.csv"
    before = contents(out)
    with pytest.raises(InputError, match="would replace your input"):
        write(out, [source])
    assert contents(out) == before


@pytest.mark.parametrize("name", ["edges.csv", "edges.xlsx", "run.json"])
def test_a_file_that_no_run_made_is_never_replaced(name, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"{name} is in the way"):
        write_outputs(tmp_path, RESULT)
    assert contents(tmp_path) == {name: b"{}"}


def test_bad_places_and_formats_are_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is not a folder"):
        check_out(tmp_path / "file" / "out")
    with pytest.raises(InputError, match="csv or parquet"):
        check_out(tmp_path, table_format="xls")
    check_out(tmp_path / "new" / "out")
    assert set(contents(tmp_path)) == {"file"}


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
def test_a_result_on_a_gpu_is_brought_to_the_host(tmp_path):
    def run(out, device):
        result = detect(voters().to(device), "als")
        recovered = recover(voters().to(device), result=result)
        # The command leaves the graph on the host; a Python caller has it on the device.
        for data in (voters(), voters().to(device)):
            page = render_report(result, data, recovered=recovered)
            findings = findings_of(result, data)
            write_outputs(out, result, data, recovered=recovered, report_html=page, findings=findings)
        return pl.read_csv(out / "edges.csv").sort("source", "target")

    expected = run(tmp_path / "cpu", "cpu")
    with pretend_cuda():
        table = run(tmp_path / "cuda", "cuda")
    assert json.loads((tmp_path / "cuda" / "run.json").read_text())["device"].startswith("cuda")
    assert table["score"].to_list() == pytest.approx(expected["score"].to_list(), abs=1e-3)


def test_a_lone_path_counts_as_an_input(tmp_path):
    write_outputs(tmp_path, RESULT)
    with pytest.raises(InputError, match="would replace your input"):
        write_outputs(tmp_path, RESULT, inputs=str(tmp_path / "edges.csv"))


def test_a_recovered_graph_must_be_the_results(tmp_path):
    with pytest.raises(InputError, match="no edge_added"):
        write_outputs(tmp_path, RESULT, recovered=named_path("abcde"))
    with pytest.raises(InputError, match="has 3 nodes, but the result has 5"):
        write_outputs(tmp_path, RESULT, recovered=scripted_recovery(scripted_result(named_path("abc"))))
    assert contents(tmp_path) == {}


def whole_run(out):
    return write_outputs(out, RESULT, recovered=scripted_recovery(RESULT), report_html="page")


def test_no_edited_file_is_ever_replaced(tmp_path):
    for path in whole_run(tmp_path):
        written = path.read_bytes()
        edited = (
            written.replace(b'"seed"', b'"note": 1, "seed"') if path.name == "run.json" else written + b" "
        )
        path.write_bytes(edited)
        before = contents(tmp_path)
        for write in (check_out, lambda out: write_outputs(out, RESULT, table_format="parquet")):
            with pytest.raises(InputError, match=f"{path.name} was edited"):
                write(tmp_path)
        assert contents(tmp_path) == before
        path.write_bytes(written)
    (tmp_path / "run.json").write_text(json.dumps(json.loads((tmp_path / "run.json").read_text())))
    whole_run(tmp_path)


def test_an_edit_is_noticed_where_an_earlier_release_kept_no_checksum(tmp_path):
    whole_run(tmp_path)
    record = json.loads((tmp_path / "run.json").read_text())
    del record["checksums"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    check_out(tmp_path)
    os.utime(tmp_path / "edges.xlsx", (time.time() + 5,) * 2)
    with pytest.raises(InputError, match=r"edges\.xlsx was edited.*verdicts\.xlsx"):
        check_out(tmp_path)


@pytest.mark.parametrize("kept", [0, 9, 300])
def test_a_cut_record_is_named_as_the_cause(kept, tmp_path):
    record = whole_run(tmp_path)[-1]
    record.write_bytes(record.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"run\.json is cut short"):
        check_out(tmp_path)
