"""The gate, and the files beside the ranked rows."""

import random
import re
from pathlib import Path

import polars as pl

QUICK = "report=false recover=false solver=cosine use=all"


def test_the_gate_counts_flagged_rows_after_writing_everything(command, payments):
    status, out, err = command.attempt(f"{payments} {QUICK} count=3 fail_above=2")
    assert (status, err.splitlines()[-1]) == (3, "Failed: 3 rows flagged, and fail_above is 2.")
    assert "3 of 200 rows" in out
    assert (command.record()["rows"], command.record()["flagged_rows"]) == (200, 3)
    command.run(f"{payments} {QUICK} count=3 fail_above=3")
    assert command.attempt(f"-m {payments} {QUICK} count=1,3 fail_above=2 out=sweep").status == 3
    assert "0 or more" in command.refusal(f"{payments} fail_above=-1")


def test_rows_marked_fine_do_not_count_at_the_gate(command, payments):
    assert command.attempt(f"{payments} {QUICK} count=200 fail_above=198").status == 3
    rows = pl.read_csv("results/rows.csv", infer_schema=False)
    rows.head(2).with_columns(verdict=pl.lit("fine")).write_csv("fine.csv")
    command.run(f"{payments} {QUICK} count=200 fail_above=198 verdicts=fine.csv")


def test_nodes_pairs_and_communities_are_written_by_name(command, payments):
    assert "\nCommunities      3, of " in command.run(f"{payments} report=false findings=5 communities=3").out
    suspects, missing, groups = (
        pl.read_csv(f"results/{name}.csv") for name in ("suspect_nodes", "missing", "communities")
    )
    assert suspects.columns[:3] == ["node", "label", "score"]
    assert (suspects.height, suspects["reason"].null_count()) == (5, 0)
    assert missing.columns == ["source", "target", "source_label", "target_label", "probability", "reason"]
    sectors = groups.join(pl.read_csv("accounts.csv"), left_on="node", right_on="id")
    assert (sectors.height, sectors.select("community", "sector").n_unique()) == (30, 3)
    command.run(f"{payments} {QUICK} findings=0")
    assert not Path("results/missing.csv").exists()


def test_a_users_own_file_of_a_new_name_is_kept_and_stops_nothing(command, payments):
    Path("missing.csv").write_text("mine")
    for _ in range(2):
        assert "missing.csv is not of an earlier run" in command.run(f"{payments} {QUICK} out=.").err
    assert Path("missing.csv").read_text() == "mine"


def test_with_no_ground_for_a_cut_off_neither_the_summary_nor_the_gate_is_an_assurance(command):
    draw = random.Random(0)
    Path("random.csv").write_text(
        "\n".join(f"n{draw.randrange(300)},n{draw.randrange(300)}" for _ in range(900))
    )
    _, out, err = command.run("random.csv solver=jaccard report=false recover=false fail_above=0")
    assert re.search(r"no ground for a cut-off: review \d+", out)
    assert len(re.findall(r" unknown +no\n", out)) == 10
    assert "fail_above is met only because" in err
