"""The review pages: how soon the live one answers, how fast the saved one is made, and the advice to stop.

Parts: live (the target: a search or a mark within half a second at a million rows), saved, advice.
"""

import http.client
import json
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import torch
from harness import Options, Row, beside_release, parse_options, publish, seconds
from matplotlib.figure import Figure
from real_graphs import payments
from review import subject
from review_rounds import Subject
from speed_command import write_payments

from torch_anomedge import detect, read_graph
from torch_anomedge.errors import AnomedgeWarning
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.report.live.outlook import FEW, SPAN, outlook, signs
from torch_anomedge.report.live.server import LOOPBACK, Server
from torch_anomedge.report.live.session import Session
from torch_anomedge.report.standing import Standing
from torch_anomedge.storage.origin import origin_of
from torch_anomedge.storage.verdicts.content import content_of
from torch_anomedge.storage.verdicts.files import reviewed
from torch_anomedge.storage.verdicts.journal import Journal

TARGET = 0.5
# Verdicts that are in the file before the timing starts.
EARLIER = 200
MOST_VERDICTS, AFTERWARDS = 600, 50
RULES = ("the page's advice", "by the marks alone", "by the model alone")
# Graphs whose bad rows can be used up, and then some with thousands.
FEW_BAD = ("a block model", "payments", "Cora, Metattack 5%", "Citeseer, Metattack 5%", "Cora, Nettack")
MANY_BAD = ("Bitcoin-OTC", "CoDEx-S", "Krogan")


def ask(server: Server, name: str, **body: Any) -> Any:
    connection = http.client.HTTPConnection(LOOPBACK, server.port)
    connection.request("POST", f"/{name}", json.dumps(body), {"X-Token": server.address.partition("=")[2]})
    response = connection.getresponse()
    assert response.status == 200, response.read()
    return json.load(response)


def live(folder: Path, options: Options) -> list[Row]:
    """Each request goes through the real server. The peer is one Polars search of the same file's cells."""
    data = read_graph(folder / "payments.csv", folder / "accounts.csv")
    result = detect(data, use="all", device=options.device)
    journal = Journal(folder / "verdicts.csv", content_of(data, result))
    for column, how in result.propose(10 if options.quick else EARLIER).items():
        journal.put(column, Mark("bad" if result.flagged[column] else "fine", how))
    cells = pl.read_csv(folder / "payments.csv", infer_schema=False)
    found = pl.any_horizontal(pl.all().str.to_lowercase().str.contains("12.5", literal=True))
    peer = seconds(lambda: cells.filter(found), "cpu")
    start = time.perf_counter()
    session = Session(result, origin_of(result, data), journal)
    times = {"start, once": [time.perf_counter() - start]}
    anywhere = np.random.default_rng(0).permutation(len(result.score)).tolist()

    def wait_for_the_model() -> None:
        while session.is_behind:
            time.sleep(0.005)

    def timed(name: str, work: Callable[[], Any]) -> Any:
        start = time.perf_counter()
        answer = work()
        times.setdefault(name, []).append(time.perf_counter() - start)
        return answer

    with Server(session) as server:

        def search(name: str, text: str = "", **query: Any) -> Any:
            return timed(name, lambda: ask(server, "list", text=text, terms=text.split(), **query))

        def turn(number: int) -> None:
            page = search("search: an account", f"a{20 + number}")
            search("search: a letter in every row", "a")
            search("search: three words", f"s{number % 3} {number}.5 -0")
            search("filter and sort by amount", conditions=[[2, ">", 100 + number]], sort=2, descending=True)
            search("the last page, by time", sort=3, start=len(anywhere))
            columns = page["batch"]["rows"]["column"]
            timed("a page's sentences", lambda: ask(server, "reasons", columns=columns))
            timed("a row's drawings", lambda: ask(server, "evidence", column=anywhere.pop()))
            timed("suspect nodes", lambda: ask(server, "findings", kind="suspects"))
            start = time.perf_counter()
            timed("a mark, on the disk", lambda: ask(server, "mark", column=anywhere.pop(), verdict="fine"))
            wait_for_the_model()
            times.setdefault("a mark, learnt", []).append(time.perf_counter() - start)
            ask(server, "mark", column=anywhere.pop(), verdict="fine")
            timed(
                "a mark, while learning", lambda: ask(server, "mark", column=anywhere.pop(), verdict="fine")
            )
            search("a search, while learning", f"{number}.25")
            wait_for_the_model()

        for number in range(2 if options.quick else 15):
            turn(number)
    return [
        {"request": name, "median (s)": (median := statistics.median(own)), "slowest (s)": max(own)}
        | {"median ÷ Polars' search": median / peer}
        for name, own in times.items()
    ]


def rendering(folder: str, graph: str, quick: bool) -> Callable[[], int]:
    from torch_anomedge import datasets, detect, read_graph
    from torch_anomedge.report import render_report

    if graph == "payments":
        data = read_graph(f"{folder}/payments.csv", f"{folder}/accounts.csv")
    else:
        size = {"nodes": 1000, "communities": 2} if quick else {"nodes": 25_000, "communities": 50}
        noise = {"noise": 1.5, "anomalies": 0.05, "anomaly_kind": "uniform"}
        data = datasets.sbm(degree=20, q=0.0, features=32, feature_kind="centres", **size, **noise)
    result = detect(data, use="all" if graph == "payments" else None)
    return lambda: len(render_report(result, data))


def saved(folder: Path, options: Options) -> list[Row]:
    rows = []
    for graph in ("payments", "a quarter of large_sbm")[options.quick :]:
        before, now = beside_release(rendering, str(folder), graph, options.quick)
        row = {"graph": graph, "render_report (CPU s)": now.cpu_seconds, "MB": now.value / 1e6}
        if before is not None:
            row |= {
                "release (CPU s)": before.cpu_seconds,
                "times as fast": before.cpu_seconds / now.cpu_seconds,
            }
        rows.append(row)
    return rows


def advice(name: str, options: Options) -> Row:
    """The truth answers rounds of ten. When would each rule advise to stop, and what comes after that?"""
    if name == "payments":
        data = payments(20_000, seed=11)
        result = detect(data, use="all", device=options.device)
        found = Subject(result, data.edge_anomalous, torch.ones_like(data.edge_anomalous))
    else:
        found = subject(name, 11, options.device)
    result, marks, stops = found.result, dict[int, Mark](), dict[str, int]()
    while len(marks) < stops.get(RULES[0], 20 if options.quick else MOST_VERDICTS) + AFTERWARDS:
        if not (proposed := result.propose(10, among=found.known)):
            break
        marks |= {c: Mark("bad" if found.truth[c] else "fine", how) for c, how in proposed.items()}
        standing = Standing(result := reviewed(found.result, marks))
        own = {column: mark for column, mark in marks.items() if standing.rank[column]}
        recent, ahead = signs(standing, own)
        says = outlook(standing, own).spent, len(recent) == SPAN and sum(recent) < FEW, ahead < FEW
        stops = {rule: len(marks) for rule, stop in zip(RULES, says, strict=True) if stop} | stops
    bad = [mark.verdict == "bad" for mark in marks.values()]

    def after(stop: int | None) -> str:
        if stop is None:
            return f"not in {len(bad)}; {sum(bad[-AFTERWARDS:])} bad in the last {AFTERWARDS}"
        return (
            f"at {stop}; {sum(bad[stop : stop + AFTERWARDS])} bad in the next {len(bad[stop:][:AFTERWARDS])}"
        )

    total = int(found.truth[torch.tensor(Standing(found.result).ranked)].sum())
    row = {"graph": name, "bad in all": total, "bad found by then": sum(bad[: stops.get(RULES[0])])}
    return row | {rule: after(stops.get(rule)) for rule in RULES}


def bars(rows: list[Row], label: str, value: str, target: float | None = None) -> Figure:
    figure = Figure(figsize=(6, 1 + 0.3 * len(rows)))
    axes = figure.subplots()
    axes.barh([row[label] for row in rows], [row[value] for row in rows])
    if target is not None:
        axes.axvline(target, color="black", linestyle="--")
    axes.invert_yaxis()
    axes.set(xlabel=value)
    return figure


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore", AnomedgeWarning)
    with tempfile.TemporaryDirectory() as folder:
        if options.wants("live") or options.wants("saved"):
            write_payments(Path(folder), 2000 if options.quick else 10**6)
        if options.wants("live"):
            rows = live(Path(folder), options)
            publish("review_page_live", rows, bars(rows[1:], "request", "median (s)", TARGET), options)
        if options.wants("saved"):
            rows = saved(Path(folder), options)
            publish("review_page_saved", rows, bars(rows, "graph", "render_report (CPU s)"), options)
    if options.wants("advice"):
        names = FEW_BAD[:1] if options.quick else FEW_BAD + MANY_BAD
        rows = [advice(name, options) for name in names]
        publish("review_page_advice", rows, bars(rows, "graph", "bad found by then"), options)


if __name__ == "__main__":
    main()
