"""An analyst's exports, through the command and with no settings."""

import csv
import runpy
from pathlib import Path

import pytest
from support import row_makers

from torch_anomedge.cli import main


def read(path):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def write(path, header, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(), *rows])


def ranked(*words):
    assert main([*words, "report=false", "recover=false"]) == 0
    return read("results/rows.csv")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("words", [["payments.csv"], ["today.csv", "history=payments.csv"]], ids=" ".join)
def test_the_tutorial_s_wrong_payments_come_first_with_their_reasons(words, pytestconfig):
    runpy.run_path(pytestconfig.rootpath / "examples" / "make_payments.py")["main"](Path())
    fault = {row["payment"]: row["fault"] for row in read("wrong.csv")}
    rows = ranked(words[0], "accounts.csv", *words[1:])
    count = sum(row["payment"] in fault for row in rows)
    assert all(row["payment"] in fault for row in rows[:count])
    assert sum(row["flagged"].lower() == "true" for row in rows[count:]) <= 2
    phrases = {"amount": "usual", "reversed": "against the usual way", "burst": "within", "payee": "sector"}
    for row in rows[:count]:
        assert phrases[fault[row["payment"]]] in row["reason"]


def test_wrong_grants_come_first_though_users_and_resources_share_ids():
    data = row_makers.grants()
    pairs = [(user, resource - 200) for user, resource in data.edge_index.T.tolist()]
    levels = [data.edge_type_names[code] for code in data.edge_type]
    write("grants.csv", "user_id resource_id level", [(*p, x) for p, x in zip(pairs, levels, strict=True)])
    write("users.csv", "user_id department", [(user, "ABCD"[user % 4]) for user in range(200)])
    write("resources.csv", "resource_id owner", [(number, "ABCD"[number % 4]) for number in range(80)])
    first = ranked("grants.csv", "users.csv", "resources.csv")[:12]
    wrong = {line for line, fault in enumerate(data.fault, 2) if fault}
    assert wrong <= {int(row["line"]) for row in first}


def test_wrong_triples_come_first():
    data = row_makers.triples(1)
    heads, tails = ([data.node_names[node] for node in end] for end in data.edge_index)
    write("triples.csv", "head relation tail", zip(heads, data.edge_type, tails, strict=True))
    wrong = {line for line, fault in enumerate(data.fault, 2) if fault}
    assert wrong <= {int(row["line"]) for row in ranked("triples.csv")[:15]}
