"""`save_model=` and `model=`, and verdicts on a history."""

from pathlib import Path

import polars as pl
import pytest

from torch_anomedge import load_model, load_result, read_graph

FILES = "report=false recover=false"
QUICK = f"{FILES} solver.folds=2 solver.rounds=1 solver.rank=4"
HEADER = "payer,payee,amount,timestamp"


def day(name, date):
    """An ordinary payment, and a rent of a hundred times the usual."""
    Path(name).write_text(f"{HEADER}\na0,a18,95.00,{date} 10:00:00\na1,a19,9000.00,{date} 11:00:00\n")
    return name


def flags():
    return load_result("results").flagged.tolist()


def test_a_saved_model_scores_a_day_and_keeps_its_verdicts(command, payments):
    assert "m.npz: it knows 200 rows" in command.run(f"{payments} {QUICK} save_model=m.npz").out
    today, tomorrow, first = (
        day("today.csv", "2026-03-05"),
        day("next.csv", "2026-03-12"),
        Path("m.npz").read_bytes(),
    )
    assert command.attempt(f"{today} model=m.npz fail_above=0").status == 3
    model = load_model("m.npz")
    assert load_result("results").score.equal(model.score(read_graph(today, like=model.recipe)).score)
    assert pl.read_csv("results/rows.csv")["source_label"][0] == "Firm 1"
    assert (flags(), Path("m.npz").read_bytes()) == ([False, True], first)

    Path("fine.csv").write_text("payer,payee,verdict\na1,a19,fine\n")
    for _ in range(2):
        out = command.run(f"{today} {FILES} model=m.npz save_model=m.npz verdicts=fine.csv").out
        assert "it knows 202 rows and 1 verdict" in out
    command.run(f"{tomorrow} {FILES} model=m.npz fail_above=0")

    Path("empty.csv").write_text(HEADER)
    assert "it knows 202 rows" in command.run("empty.csv model=m.npz save_model=m.npz fail_above=0").out
    assert "solver has no effect" in command.run(f"{today} {FILES} model=m.npz solver=als").err


def test_verdicts_on_the_history_count(command, payments):
    with Path("payments.csv").open("a") as file:
        file.write("\na1,a19,9000.00,2026-03-05 11:00:00")
    line = f"{day('next.csv', '2026-03-12')} accounts.csv history=payments.csv {QUICK}"
    command.run(line)
    assert flags() == [False, True]
    Path("fine.csv").write_text(
        "payer,payee,amount,timestamp,verdict\na1,a19,9000.00,2026-03-05 11:00:00,fine\n"
    )
    command.run(f"{line} verdicts=fine.csv")
    assert flags() == [False, False]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("save_model=accounts.csv", "is not a saved model"),
        ("model=accounts.csv", "is not a saved model"),
        ("model=absent.npz", "does not exist"),
        ("model=accounts.csv history=payments.csv", "cannot be used with model"),
        ("-m seed=0,1 save_model=m.npz", "would save one model"),
    ],
)
def test_a_mistake_is_refused_before_the_work(command, payments, line, message):
    assert message in command.refusal(f"{payments} {line}")
