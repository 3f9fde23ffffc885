"""`verdicts=` and `review=true`."""

import csv
import io
import signal
import sys
from pathlib import Path

import pytest

from torch_anomedge import load_result, read_graph
from torch_anomedge.cli import scoring
from torch_anomedge.cli.verdict_files import of_history
from torch_anomedge.storage.verdicts.journal import Journal

QUICK = "report=false recover=false solver=cosine use=all"


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def marks(out="results"):
    """The verdict that the run holds on each line of the payments."""
    return {row["line"]: row["verdict"] for row in rows(f"{out}/rows.csv") if row["verdict"]}


def mark(path, verdicts):
    """Fill in the first verdicts of a table of rows, as a user would."""
    table = rows(path)
    for row, verdict in zip(table, verdicts, strict=False):
        row["verdict"] = verdict
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, table[0])
        writer.writeheader()
        writer.writerows(table)
    return {row["line"]: row["verdict"] for row in table if row["verdict"]}


@pytest.fixture
def review(command, payments, monkeypatch):
    def run(typed, line=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed) if isinstance(typed, str) else typed)
        return command.run(f"{payments} {QUICK} review=true {line}")

    return run


def test_verdicts_are_learnt_and_their_problems_reported(command, payments):
    _, first, second, *_ = Path("payments.csv").read_text().splitlines()
    lines = [f"{first},fine", f"{second},fine", f"{first},bad", "a1,nobody,5,2026-01-01 00:00:00,bad"]
    text = "\n".join(["payer,payee,amount,timestamp,verdict", *lines])
    Path("my verdicts, 1.csv").write_text(text)
    _, out, err = command.run(f"{payments} {QUICK} 'verdicts=my verdicts, 1.csv'")
    assert marks() == {"2": "bad", "3": "fine"}
    assert "line 4" in err
    assert "contradicts" in err
    assert "matches nothing" in err
    assert "3 of 4 verdicts matched" in out
    assert "after 2 verdicts" in out
    assert "\nLearnt " in out
    assert Path("my verdicts, 1.csv").read_text() == text


def test_a_later_file_overrules_an_earlier_one(command, payments):
    header, first, *_ = Path("payments.csv").read_text().splitlines()
    for verdict in ("bad", "fine"):
        Path(f"{verdict}.csv").write_text(f"{header},verdict\n{first},{verdict}\n")
    assert "contradicts an earlier file" in command.run(f"{payments} {QUICK} verdicts=[bad.csv,fine.csv]").err
    assert marks() == {"2": "fine"}


def test_a_file_without_verdicts_is_refused_before_the_solve(command, payments, monkeypatch):
    monkeypatch.setattr(scoring, "fitted", None)
    assert "accounts.csv" in command.refusal(f"{payments} verdicts=accounts.csv")
    assert "does not exist" in command.refusal(f"{payments} verdicts=absent.csv")


def test_an_edited_table_of_rows_is_used_and_never_replaced(command, payments):
    command.run(f"{payments} {QUICK}")
    given = mark("results/rows.csv", ["bad", "fine"])
    edited = Path("results/rows.csv").read_bytes()
    for line in ("", "verdicts=results/rows.csv out=results"):
        assert "may hold your verdicts" in command.refusal(f"{payments} {QUICK} {line}")
    assert "results-reviewed: " in command.run(f"{payments} {QUICK} verdicts=results/rows.csv").out
    assert marks("results-reviewed") == given
    more = mark("results-reviewed/rows.csv", ["bad", "bad"])
    command.run(f"{payments} {QUICK} verdicts=results-reviewed/rows.csv")
    assert marks("results-reviewed-2") == more
    assert Path("results/rows.csv").read_bytes() == edited


def test_a_review_saves_each_answer_and_resumes(command, payments, review):
    out = review("b\nwhat\nFINE\ns\nb\nq\nb\n").out
    saved = rows("results/verdicts.csv")
    assert [row["verdict"] for row in saved] == ["bad", "fine", "bad"]
    assert f"1. Firm {saved[0]['source'][1:]} ({saved[0]['source']}) -> " in out
    assert sorted(marks().values()) == ["bad", "bad", "fine"]
    before = Path("results/verdicts.csv").read_bytes()
    assert "\n4. " in review("f\n" * 7).out
    assert Path("results/verdicts.csv").read_bytes().startswith(before)
    assert len(marks()) == len(rows("results/verdicts.csv")) == 10
    assert load_result("results").verdicts.drawn
    assert "add verdicts=results/verdicts.csv" in command.run(f"{payments} {QUICK}").out


def test_a_review_learns_as_it_goes(review):
    for answer in "bf":
        review(f"{answer}\n" * 12, f"out={answer}")
    assert marks("b").keys() != marks("f").keys()


def test_an_interrupt_loses_no_answer(review):
    class Keyboard(io.StringIO):
        def readline(self):
            if line := super().readline():
                return line
            assert len(rows("results/verdicts.csv")) == 2
            raise KeyboardInterrupt

    assert "Saved 2 verdicts" in review(Keyboard("b\nf\n")).out
    assert sorted(marks().values()) == ["bad", "fine"]


def test_an_interrupt_waits_for_the_answer_to_be_saved(review, monkeypatch):
    def interrupted(*given, put=Journal.put):
        signal.raise_signal(signal.SIGINT)
        put(*given)

    monkeypatch.setattr(Journal, "put", interrupted)
    assert "Saved 1 verdict " in review("b\nf\n").out
    assert [row["verdict"] for row in rows("results/verdicts.csv")] == list(marks().values()) == ["bad"]


def test_an_answer_can_be_undone(review):
    assert "[you said bad]" in review("u\nb\nu\nf\n").out
    assert [row["verdict"] for row in rows("results/verdicts.csv")] == list(marks().values()) == ["fine"]
    review("b\nb\nu\nu\nq\n")
    assert [row["verdict"] for row in rows("results/verdicts.csv")] == list(marks().values()) == ["fine"]


def test_a_review_leaves_a_file_with_other_columns_alone(review):
    header, first, *_ = Path("payments.csv").read_text().splitlines()
    Path("mine.csv").write_text(text := f"{header},verdict\n{first},bad\n")
    review("f\n", "verdicts=mine.csv")
    out = review("f\n", "verdicts=mine.csv").out
    assert Path("mine.csv").read_text() == text
    assert sorted(marks().values()) == ["bad", "fine", "fine"]
    assert "'verdicts=[mine.csv,results/verdicts.csv]'" in out


def test_a_review_makes_the_file_that_it_is_given(review):
    review("b\n", "verdicts=kept/new.csv")
    assert [row["verdict"] for row in rows("kept/new.csv")] == ["bad"]


def test_without_a_terminal_the_run_still_finishes(review):
    assert "no terminal" in review("").err
    assert marks() == {}
    assert not Path("results/verdicts.csv").exists()


def test_each_edge_is_asked_once_until_none_is_left(command, monkeypatch):
    Path("e.csv").write_text("source,target\na,b\nb,a\nb,c\nc,b\nc,d\nd,c\n")
    monkeypatch.setattr(sys, "stdin", io.StringIO("s\nb\nf\nb\n"))
    out = command.run(f"e.csv {QUICK} use=[] review=true").out
    assert out.count("Bad or fine?") == 3
    assert "No edge is left" in out


def test_a_sweep_takes_verdicts_but_asks_for_none(command, payments, review):
    assert "a sweep cannot wait" in command.refusal(f"-m {payments} seed=0,1 review=true")
    review("b\n")
    command.run(f"-m {payments} {QUICK} seed=0,1 verdicts=results/verdicts.csv")
    assert marks("results/seed=0") == marks("results/seed=1") == marks()


def test_verdicts_on_the_history_are_kept_and_are_no_fault(command, payments, monkeypatch):
    header, *lines = Path("payments.csv").read_text().splitlines()
    Path("old.csv").write_text("\n".join([header, *lines[:-20]]))
    Path("today.csv").write_text("\n".join([header, *lines[-20:]]))
    monkeypatch.setattr(sys, "stdin", io.StringIO("b\nf\n"))
    command.run(f"old.csv {QUICK} review=true verdicts=all.csv")
    monkeypatch.setattr(sys, "stdin", io.StringIO("b\n"))
    _, out, err = command.run(f"today.csv history=old.csv {QUICK} review=true verdicts=all.csv")
    assert "keeps 2 verdicts on the history's rows" in out
    assert "matches nothing" not in err
    assert [row["verdict"] for row in rows("all.csv")] == ["bad", "fine", "bad"]
    found = of_history({"verdicts": ["all.csv"], "review": False}, read_graph("old.csv"), ["values"])
    named = [lines[int(column)].split(",")[2] for column in (*found.bad, *found.fine)]
    assert named == [row["amount"] for row in rows("all.csv")[:2]]
