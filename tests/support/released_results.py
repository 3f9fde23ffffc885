"""The results and the files of verdicts that release f53b64f wrote, and what a program can read of a result.

With that release on PYTHONPATH, `python tests/support/released_results.py` wrote the folder `SAVED`. Users
hold such files, so they are never written again: a later release gets a folder of its own.
"""

import gzip
import json
import random
import shutil
import tempfile
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import torch
from torch_geometric.data import Data, HeteroData

from torch_anomedge import detect, load_result, read_graph
from torch_anomedge.datasets import sbm
from torch_anomedge.report import render_report
from torch_anomedge.solvers import ADMM
from torch_anomedge.storage import append_verdict, write_outputs

SAVED = Path(__file__).parents[1] / "released" / "saved" / "f53b64f"
RESULTS = ("checked", "reviewed", "links_reviewed", "relations", "linear_admm")


def graph_of(name):
    """The graph whose result is `name`."""
    if name == "linear_admm":
        return Data.from_dict(torch.load(SAVED / "blocks.pt"))
    if name == "relations":
        return HeteroData.from_dict(torch.load(SAVED / "relations.pt"))
    return read_graph(SAVED / "today.csv", SAVED / "accounts.csv", like=history())


def history():
    return read_graph(SAVED / "earlier.csv", SAVED / "accounts.csv")


def reading(result):
    """What a program can read of `result`, as plain values."""

    def of(thing, names):
        return None if thing is None else {name: getattr(thing, name) for name in names.split()}

    def column(values):
        return of(values, "name values categories is_weight")

    found = of(
        result,
        "score probability flagged reasons edge_score edge_probability edge_flagged edge_reasons use solver "
        "seed share separation chosen warnings times parameters converged flag_rule row_flagged",
    )
    found |= {
        "graph": of(result.graph, "edges weight num_nodes x column_edge node_names"),
        "solution": of(result.solution, "score reasons evidence embedding laplacian candidates"),
        "trial": of(result.trial, "edge_score decoy_score"),
        "ranking": of(result.ranking(), "score probability flagged column"),
        "doubts": [doubt.kind for doubt in result.doubts],
        "relations": list(result.relations.items()),
        "row_scores": of(result.row_scores, "score probability reasons evidence share separation idle"),
    }
    if (rows := result.rows) is not None:
        found["rows"] = of(rows, "index num_nodes use past time node_names node_labels")
        found["columns"] = [column(values) for values in (rows.edge_type, rows.node_type, *rows.values)]
    if (verdicts := result.verdicts) is not None:
        found["verdicts"] = of(verdicts, "bad fine drawn learnt count score probability")
        found["estimates"] = [of(e, "value low high partial") for e in (verdicts.share, verdicts.precision)]
    text = json.dumps(found, default=lambda t: t.to_dense().tolist() if torch.is_tensor(t) else list(t))
    return json.loads(text, parse_constant=str)


def expected():
    return json.loads(gzip.decompress((SAVED / "expected.json.gz").read_bytes()))


def write_payments():
    """Eight weeks of payments within three sectors. The last two hold a wrong row for each check."""
    draw, start, sectors = random.Random(0), datetime(2025, 3, 3), ("Food", "Steel", "Cloth")
    ids = ["007", "=A1", "Zoë", *(f"A{number}" for number in range(3, 30))]
    names, roles = [f"Firm {n}, Ltd" for n in range(30)], ["customer"] * 18 + ["supplier"] * 12
    accounts = {"account": ids, "name": names, "role": roles, "sector": sectors * 10}
    pl.DataFrame(accounts).write_csv(SAVED / "accounts.csv")

    def row(day, payer, payee, hour=None, times=1, kind=None):
        time = start + timedelta(days=day, seconds=round(3600 * (hour or draw.uniform(8, 18))))
        amount = f"{times * 40 * (payee + 1) * draw.lognormvariate(0, 0.1):.2f}"
        kind = kind or ("rent" if payee >= 27 else "goods")
        return ids[payer], ids[payee], str(time), kind, amount, draw.choice(["web", "web", "desk"])

    pairs = [(payer, 18 + payer % 3 + 3 * k) for payer in range(18) for k in range(4)]
    rows = [row(day, *pair) for day in range(56) if day % 7 < 5 for pair in pairs if draw.random() < 0.12]
    rows += [row(43, 0, 18, times=100), row(44, 19, 1), row(45, 2, 21), row(46, 4, 22, kind="rent")]
    rows += [row(49, 5, 20, hour=3 + minute / 60) for minute in range(6)] + [row(50, 6, 6)]
    table = pl.DataFrame(rows, ["payer", "payee", "time", "type", "amount", "channel"], orient="row")
    late = pl.col("time") >= str(start + timedelta(days=42))
    table.sort("time").filter(~late).write_csv(SAVED / "earlier.csv")
    table.sort("time").filter(late).write_csv(SAVED / "today.csv")


def write_graphs():
    blocks = sbm(4, 4)
    torch.save({"edge_index": blocks.edge_index, "x": blocks.x}, SAVED / "blocks.pt")
    user = torch.arange(60) % 20
    relations = {"user": {"num_nodes": 20}, "item": {"num_nodes": 12}}
    relations["user", "buys", "item"] = {
        "edge_index": torch.stack([user, user % 4 + torch.arange(60) // 20 * 4])
    }
    relations["user", "knows", "user"] = {"edge_index": torch.stack([user[:20], (user[:20] + 4) % 20])}
    torch.save(relations, SAVED / "relations.pt")


def judged(result):
    """`result` after two rounds of verdicts, which call its eight worst rows bad."""
    worst = result.score >= result.score.topk(8).values[-1]
    for _ in range(2):
        columns = result.to_review(10)
        result = result.review(bad=columns[worst[columns]], fine=columns[~worst[columns]])
    return result


def write_verdicts(name, data, result, folder):
    """The verdicts of `result`, as the terminal, the report and a run's own table keep them."""
    from playwright.sync_api import sync_playwright

    verdicts = result.verdicts
    for column in sorted(verdicts.bad.tolist() + verdicts.fine.tolist()):
        answer = column in verdicts.bad, verdicts.drawn.get(column, "")
        append_verdict(SAVED / f"{name}_terminal.csv", data, result, column, *answer)
    write_outputs(folder, result, data, report_html=render_report(result, data))
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.goto((folder / "report.html").as_uri())
        with page.expect_download() as download:
            page.click("#save")
        download.value.save_as(SAVED / f"{name}_report.csv")
    if result.use:
        shutil.copy(folder / "rows.csv", SAVED / f"{name}_table.csv")


def record():
    write_payments()
    write_graphs()
    today = graph_of("checked")
    results = {
        "checked": detect(today, use="all", history=history(), fdr=0.2),
        "reviewed": judged(detect(today, use="all", history=history())),
        "links_reviewed": judged(detect(today, count=5)),
        "relations": detect(graph_of("relations")),
        "linear_admm": detect(graph_of("linear_admm"), ADMM(step="linear")),
    }
    read = {}
    for name, result in results.items():
        result.save(SAVED / f"{name}.npz")
        read[name] = reading(load_result(SAVED / f"{name}.npz"))
    read["unreviewed"] = {
        name: reading(results[name].without_verdicts()) for name in ("reviewed", "links_reviewed")
    }
    (SAVED / "expected.json.gz").write_bytes(gzip.compress(json.dumps(read).encode(), mtime=0))
    with tempfile.TemporaryDirectory() as folder:
        write_verdicts("verdicts", today, results["reviewed"], Path(folder, "rows"))
        write_verdicts("link_verdicts", today, results["links_reviewed"], Path(folder, "links"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    SAVED.mkdir(parents=True, exist_ok=False)
    record()
