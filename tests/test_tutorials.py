"""The tutorials and the README's commands run, and show what their text says."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path
from unittest.mock import Mock

import matplotlib.pyplot as plt
import polars as pl
import pytest
import torch

from torch_anomedge.cli import main

ROOT = Path(__file__).parents[1]


def wording(text):
    """The text without its figures and its spacing, which vary between machines."""
    return " ".join(re.sub(r"(?<![\w.,])\d[\d.,]*", "#", text).split())


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Does what a page says: writes each titled block to a file, and runs each command that it shows."""
    monkeypatch.chdir(tmp_path)

    def run(program, *words):
        if program == "anomedge":
            assert main(list(words)) == 0
        else:
            monkeypatch.setattr(sys, "argv", list(words))
            runpy.run_path(str(ROOT / words[0]), run_name="__main__")
        return wording(capsys.readouterr().out)

    def steps(page):
        blocks = re.findall(
            r"^```(.+?)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE
        )
        for kind, text in blocks:
            if title := re.search(r'title="(.+)"', kind):
                Path(title[1]).write_text(text)
            for step in text.split("$ ")[1:] if kind == "console" else ():
                line, *shown = step.splitlines()
                printed = run(*shlex.split(line))
                assert [said for said in shown if said != "..." and wording(said) not in printed] == []

    return steps


def flagged(folder):
    return set(pl.read_csv(f"{folder}/rows.csv").filter("flagged")["payment"])


def test_the_readme_shows_real_output(follow):
    follow("README.md")
    assert flagged("results")


def test_the_analyst_finds_the_wrong_payments(follow):
    follow("docs/tutorials/payments.md")
    wrong = pl.read_csv("wrong.csv")["payment"].to_list()
    assert len(flagged("results") ^ set(wrong[:-2])) <= 3
    assert flagged("today") == set(wrong[-2:])
    assert flagged("wednesday") == set()
    assert (
        main(["wednesday.csv", "accounts.csv", "history=payments.csv", "report=false", "fail_above=0"]) == 3
    )


def test_the_access_review_finds_the_mover_and_the_removed_rights(follow):
    follow("docs/tutorials/access.md")
    planted = pl.read_csv("planted.csv")
    assert pl.read_csv("results/suspect_nodes.csv")["node"][0] == planted.filter(fault="mover")["person"][0]
    first = pl.read_csv("results/missing.csv").head(20).select("source", "target").rows()
    assert len(set(first) & set(planted.filter(fault="removed").select("person", "system").rows())) >= 18


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_the_researchers_notebook_runs_and_both_defences_help(monkeypatch):
    cells = json.loads((ROOT / "docs/tutorials/algorithms.ipynb").read_bytes())["cells"]
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setattr(
        "torch_anomedge.datasets.downloads._download", Mock(side_effect=OSError("no network"))
    )
    names = {"__name__": __name__}
    with torch.random.fork_rng():
        for cell in (cell for cell in cells if cell["cell_type"] == "code"):
            exec(compile("".join(cell["source"]), cell["id"], "exec"), names)
    plt.close("all")
    assert names["across"].sum() <= names["data"].edge_anomalous.sum() / 4
    assert min(names["purified"], names["layered"]) > names["plain"]
    assert names["f_score"](names["repaired"], names["clean"]) > 0.96
