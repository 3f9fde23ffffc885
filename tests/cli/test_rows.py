"""Checks of rows, two kinds of node, and history."""

import csv
from pathlib import Path

import pytest
import torch
from sklearn.metrics import roc_auc_score
from torch_geometric.data import Data

from torch_anomedge import detect, load_result, read_graph

QUICK = "report=false recover=false solver.folds=2 solver.rounds=1 solver.rank=4"
COSINE = "report=false recover=false solver=cosine"


def rows(path="results/rows.csv"):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("line", "use"),
    [
        (QUICK, ("direction", "time", "values")),
        (f"{QUICK} use=[]", ()),
        (COSINE, ()),
        (f"{COSINE} use=false", ()),
        (f"{COSINE} use=all", ("direction", "time", "values")),
        (f"{COSINE} use=all time=false directed=false", ("values",)),
        (f"{COSINE} use=time", ("time",)),
        (f"{COSINE} use=[values,time]", ("time", "values")),
    ],
)
def test_use_is_what_the_file_offers_unless_it_is_set(command, payments, line, use):
    out = command.run(f"{payments} {line}").out
    assert load_result("results").use == use
    assert Path("results/rows.csv").exists() == bool(use)
    assert ("use=all would check" in out) == (len(use) < 3 and "time=false" not in line)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("use=tme", "Did you mean 'time'?"),
        ("use=type", "Name one with type=COLUMN"),
        ("history=absent.csv", "absent.csv does not exist"),
        ("like=accounts.csv", "Unknown setting"),
    ],
)
def test_a_check_that_cannot_be_made_is_refused(command, payments, line, message):
    assert message in command.refusal(f"{payments} {line}")


def test_the_worst_rows_come_first_in_words_and_the_solver_last(command, payments):
    out = command.run(f"{payments} {QUICK} top=3").out
    listed = out.partition(" flagged\n")[2].partition("\n\n")[0].splitlines()
    assert len(listed) == 3 * 3
    for row, (ends, reason, cells) in zip(rows(), zip(*[iter(listed)] * 3, strict=True), strict=False):
        assert ends.startswith(f"  Firm {row['source'][1:]} ({row['source']})")
        assert reason.strip() == row["reason"]
        assert f"line {row['line']}, amount: {row['amount']}" in cells
    places = [out.index(words) for words in ("Firm ", "\nChecked ", "\nNot checked  ", "float32", "folds=")]
    assert places == sorted(places)
    assert not [words for words in ("Trust", "false alarm", "go by the ranking") if words in out]


def test_a_burst_has_its_reason_once(command, payments):
    with Path("payments.csv").open("a") as file:
        file.write("\na0,a18,100,2026-01-20 03:00:00" * 8)
    out = command.run(f"{payments} {COSINE} use=time top=8").out
    (reason,) = {row["reason"] for row in rows()[:8]}
    assert (out.count(reason), out.count("Same reason.")) == (1, 7)


def test_metrics_count_rows_where_checks_were_made(command, payments):
    header, *lines = Path("payments.csv").read_text().splitlines()
    marked = [f"{line},{int(number % 40 == 0)}" for number, line in enumerate(lines)]
    Path("payments.csv").write_text("\n".join([f"{header},wrong", *marked]))
    out = command.run(f"{payments} {QUICK} truth=wrong").out
    truth = [number % 40 == 0 for number in range(len(lines))]
    expected = roc_auc_score(truth, load_result("results").score)
    assert command.record()["metrics"]["auc"] == pytest.approx(expected)
    assert f"({sum(truth)} rows)" in out


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_history_is_evidence_and_only_todays_rows_are_scored(command, payments):
    header, *lines = Path("payments.csv").read_text().splitlines()
    Path("earlier.csv").write_text("\n".join([header, *lines[:-6]]))
    Path("today.csv").write_text("\n".join([header, *lines[-6:]]))
    out = command.run(f"today.csv accounts.csv history=earlier.csv {COSINE} use=all").out
    past = read_graph("earlier.csv", "accounts.csv")
    today = read_graph("today.csv", "accounts.csv", like=past)
    expected = detect(today, "cosine", use="all", history=past).score
    assert len(expected) == len(rows()) == 6
    torch.testing.assert_close(load_result("results").score, expected)
    assert f"History: {len(lines) - 6} rows of earlier.csv" in out
    assert "would replace your input" in command.refusal("today.csv history=results/edges.csv")


def test_a_history_of_other_nodes_gets_a_warning(command):
    for name, ends in {"old": "ab bc", "near": "cd de", "far": "xy yz"}.items():
        Path(f"{name}.csv").write_text("\n".join(["source,target", *map(",".join, ends.split())]))
    assert "No node of far.csv" in command.run(f"far.csv history=old.csv {COSINE}").err
    assert "No node of" not in command.run(f"near.csv history=old.csv {COSINE}").err


def test_a_third_file_gives_a_second_kind_of_node(command):
    Path("grants.csv").write_text("user_id,file_id\n1,1\n1,2\n2,2\n3,1\n")
    Path("users.csv").write_text("user_id,team\n1,red\n2,red\n3,blue\n")
    Path("files.csv").write_text("file_id,size\n1,10.5\n2,20.5\n")
    out = command.run(f"grants.csv users.csv files.csv {COSINE}").out
    assert (command.record()["nodes"], command.record()["edges"]) == (5, 4)
    assert ["user", "1", "file", "1"] in [line.split()[:4] for line in out.splitlines()]
    assert "at most two node files" in command.refusal("grants.csv users.csv files.csv files.csv")


def ring(timed: bool = True):
    nodes = torch.arange(40)
    return Data(
        edge_index=torch.stack([nodes, nodes.roll(1)]), num_nodes=40, time=nodes * 60 if timed else None
    )


@pytest.mark.parametrize(("timed", "use"), [("true", ("direction", "time")), ("false", ())])
def test_a_data_set_is_checked_if_it_has_times(command, timed, use):
    command.run(f"dataset._target_={__name__}.ring dataset.timed={timed} {QUICK}")
    assert load_result("results").use == use
