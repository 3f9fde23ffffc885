"""Measure the suspect nodes and the missing links beside what a group-by or a count would find.

Parts: `access` (made-up rights, of which 20 were removed and nine kept by one person from another team) and
`accounts` (AMLSim's labelled accounts). The constants were chosen on other seeds of the first, and on the
second.
"""

import runpy
import statistics
import tarfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from harness import Row, parse_options, publish
from matplotlib.figure import Figure
from real_graphs import amlsim
from sklearn.metrics import average_precision_score
from torch_geometric.data import Data

from torch_anomedge import detect, missing_pairs, read_graph
from torch_anomedge.datasets.downloads import fetch
from torch_anomedge.explanations.missing import missing_links
from torch_anomedge.explanations.suspects import node_scores
from torch_anomedge.result import Result

make_company = runpy.run_path(str(Path(__file__).parents[1] / "examples/make_access.py"))["make_company"]
#: How many node tables are given, and the arguments of `make_company`.
COMPANIES: dict[str, tuple[int, dict[str, Any]]] = {
    "people and systems": (2, {}),
    "people alone": (1, {}),
    "optional tools held by up to 95%": (1, {"optional": (0.5, 0.95)}),
    "teams of 12": (1, {"team_size": 12}),
    "no node table": (0, {}),
}
FIRST = 20


def node_rankings(result: Result, data: Data) -> dict[str, np.ndarray]:
    """Each node's score: ours, and those of three simple counts."""
    index = data.edge_index.numpy()
    size, worst = result.graph.num_nodes, np.full(result.graph.num_nodes, -np.inf)
    np.maximum.at(worst, index.ravel(), np.tile(result.score.numpy(force=True), 2))
    return {
        "suspect_nodes": node_scores(result, data)[0],
        "degree": np.bincount(index.ravel(), minlength=size),
        "worst row": worst,
        "sum of probabilities": np.bincount(
            index.ravel(), np.tile(result.probability.numpy(force=True), 2), size
        ),
    }


def by_team(grants: pl.DataFrame, people: pl.DataFrame) -> pl.DataFrame:
    """The group-by: for each person and each system of their team, the share that holds it and if they do."""
    members = people.select("person", "team", size=pl.len().over("team"))
    shares = grants.join(members, "person").group_by("team", "system").agg(share=pl.len() / pl.first("size"))
    pairs = members.join(shares, "team").join(grants.with_columns(held=True), ["person", "system"], "left")
    return pairs.with_columns(pl.col("held").fill_null(False)).sort("person", "system")


def access(tables: int, arguments: dict[str, Any], seed: int, device: str) -> dict[str, float]:
    company = make_company(seed, **arguments)
    grants = pl.DataFrame(company.grants, ["person", "system"], orient="row")
    people = pl.DataFrame(company.people, ["person", "name", "team", "level"], orient="row")
    systems = pl.DataFrame(company.systems, ["system", "owner"], orient="row")
    data = read_graph(grants, *(people, systems)[:tables])
    result = detect(data, use=data.tables.use, device=device)
    removed = {frozenset(fault[:2]) for fault in company.planted if fault[2] == "removed"}
    mover, pairs = company.planted[0][0], by_team(grants, people)

    lists: dict[str, Any] = {
        "missing.csv": missing_links(result, data, FIRST),
        "missing_pairs": missing_pairs(data, FIRST, result=result),
    }
    place = data.node_names.index(mover)
    scores = node_rankings(result, data)
    ranks = {name: (score >= score[place]).sum() for name, score in scores.items() if name != "degree"}
    if tables:
        lacking = pairs.filter(~pl.col("held")).sort("share", descending=True, maintain_order=True)
        lists["group-by"] = lacking.select("person", "system").head(FIRST).rows()
        rare = pairs.group_by("person").agg(rare=(pl.col("held") & (pl.col("share") < 0.2)).sum())
        ranks["group-by"] = (rare["rare"] >= rare.filter(person=mover)["rare"].item()).sum()
    found = {name: sum(frozenset(pair[:2]) in removed for pair in first) for name, first in lists.items()}
    return {f"found: {name}": float(count) for name, count in found.items()} | {
        f"rank: {name}": float(rank) for name, rank in ranks.items()
    }


def access_rows(seeds: range, names: list[str], device: str) -> Iterator[Row]:
    """The mean of the removed rights in the first 20; and the mover's median rank, with the worst."""
    for name in names:
        runs = [access(*COMPANIES[name], seed, device) for seed in seeds]
        figures = {key: [run[key] for run in runs] for key in runs[0]}
        yield {"graph": name} | {
            key: statistics.mean(each)
            if "found" in key
            else f"{statistics.median(each):.0f} ({max(each):.0f})"
            for key, each in figures.items()
        }


def account_rows(device: str) -> Iterator[Row]:
    data = amlsim()
    with tarfile.open(fetch("real/amlsim/20K_fanin200cycle200.tgz")) as archive:
        accounts = np.loadtxt(
            archive.extractfile("20K_fanin200cycle200/nodes.csv"), delimiter=",", skiprows=1
        )
    bad = np.isin(data.node_names, accounts[accounts[:, 1] == 1, 0])
    result = detect(data, use=("direction", "time", "values"), device=device)
    for name, score in node_rankings(result, data).items():
        first = int(bad[np.argsort(-score, kind="stable")[:100]].sum())
        yield {
            "nodes by": name,
            "AP": 100 * average_precision_score(bad, score),
            "bad in the first 100": first,
        }
    yield {"nodes by": "chance", "AP": 100 * bad.mean(), "bad in the first 100": 100 * bad.mean()}


def chart(rows: list[Row], label: str, value: str) -> Figure:
    figure = Figure(figsize=(6, 3))
    axes = figure.subplots()
    axes.barh([row[label] for row in rows], [row[value] for row in rows])
    axes.invert_yaxis()
    axes.set(xlabel=value)
    return figure


def main() -> None:
    options = parse_options()
    warnings.simplefilter("ignore")
    if options.wants("access"):
        seeds, names = (range(1), ["teams of 12"]) if options.quick else (range(30, 35), list(COMPANIES))
        rows = list(access_rows(seeds, names, options.device))
        publish("findings_access", rows, chart(rows, "graph", "found: missing.csv"), options)
    if options.wants("accounts") and not options.quick:
        rows = list(account_rows(options.device))
        publish("findings_accounts", rows, chart(rows, "nodes by", "AP"), options)


if __name__ == "__main__":
    main()
