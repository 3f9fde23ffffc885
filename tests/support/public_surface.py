"""Everything that a user's program may rely on, as plain values that JSON can hold.

`python tests/support/public_surface.py > tests/released/surface_COMMIT.json` records a release.
"""

import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
import warnings
from contextlib import redirect_stdout
from pathlib import Path

import networkx
import numpy as np
import polars as pl
import torch
import yaml

import torch_anomedge
from torch_anomedge.cli import main

CONF = Path(torch_anomedge.__file__).parents[1] / "conf"
PAYMENTS = Path(__file__).parents[1] / "released" / "saved" / "f53b64f"
# Their keys are a solver's or a run's own business.
OPEN_ENDED = {"settings", "parameters", "terms", "history", "times", "checksums"}
# The names of the evidence may change between releases. That these parts still open is tested on saved files.
PACKED = {"evidence", "rows", "row_scores", "verdicts", "flag_rule"}


def arguments(function):
    """[name, kind, whether it has a default] for each argument, in order."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is not p.empty] for p in parameters]


def describe(name, thing):
    """The arguments of `thing` and of each of its members, by dotted name. A plain value has None."""
    found = {name: arguments(thing) if callable(thing) else None}
    if isinstance(thing, dict):
        found |= {f"{name}.{key}": None for key in thing}
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("torch_anomedge")]
        members = {member for base in ours for member in vars(base)}
        if dataclasses.is_dataclass(thing):
            members |= {field.name for field in dataclasses.fields(thing)}
        for member in sorted(members):
            if not member.startswith("_") or member in ("__len__", "__iter__", "__getitem__", "__call__"):
                value = getattr(thing, member, None)
                found[f"{name}.{member}"] = arguments(value) if inspect.isroutine(value) else None
    return found


def names():
    found = {}
    for part in ("", *torch_anomedge._PUBLIC_MODULES):
        module = importlib.import_module(f"torch_anomedge.{part}".rstrip("."))
        for name in module.__all__:
            found |= describe(f"{part}.{name}".lstrip("."), getattr(module, name))
    # The objects that the public names return are public too.
    ranking = torch_anomedge.detect(torch_anomedge.datasets.sbm(), "cosine").ranking()
    for returned in (ranking, ranking[0], torch_anomedge.solvers.Runtime().random("any", "cpu")):
        found |= describe(type(returned).__name__, type(returned))
    # A program reads these, and never makes one, so their fields count and their constructors do not.
    result = torch_anomedge.load_result(PAYMENTS / "reviewed.npz")
    records = {
        "Result.rows": result.rows,
        "Result.rows.values": result.rows.values[0],
        "Result.row_scores": result.row_scores,
        "Result.verdicts": result.verdicts,
        "Result.verdicts.share": result.verdicts.share,
        "missing_pairs()": torch_anomedge.missing_pairs(networkx.ring_of_cliques(4, 4), 1),
    }
    for name, record in records.items():
        members = (member for member in dir(record) if not member.startswith("_") and member != "measured")
        found |= dict.fromkeys(f"{name}.{member}" for member in members if f"{name}.{member}" not in found)
    return found


def run(*words):
    with redirect_stdout(io.StringIO()) as printed:
        assert main([*words]) == 0
    return printed.getvalue()


def dotted(mapping, closed=()):
    for key, value in mapping.items():
        yield key
        if isinstance(value, dict) and key not in closed:
            yield from (f"{key}.{inner}" for inner in dotted(value, closed))


def keys():
    """The command's keys, for each solver and data set that can be named, and for files."""
    choices = [f"{file.parent.name}={file.stem}" for file in sorted(CONF.glob("*/*.yaml"))]
    choices = [choice for choice in choices if choice.startswith(("solver=", "dataset="))]
    jobs = {choice: choice for choice in choices} | {"files": f"edges={__file__}"}
    return {name: sorted(dotted(yaml.safe_load(run(word, "--cfg", "job")))) for name, word in jobs.items()}


def flags():
    return sorted({word.strip(",") for word in run("--help").split() if word.startswith("-")})


def shapes(out):
    record = json.loads((out / "run.json").read_bytes())
    with np.load(out / "result.npz") as archive:
        arrays = sorted(name for name in archive.files if not name.startswith(tuple(PACKED)))
        header = json.loads(archive["header"].tobytes())
    graph = networkx.read_graphml(out / "recovered.graphml")
    return {
        "files": sorted(record["files"]),
        **{name: pl.read_csv(out / name).columns for name in record["files"] if name.endswith(".csv")},
        "recovered.graphml": sorted({key for *_, values in graph.edges(data=True) for key in values}),
        "recovered.pt": sorted(torch.load(out / "recovered.pt")),
        "run.json": sorted(dotted(record, OPEN_ENDED)),
        "result.npz": arrays,
        "result.npz header": sorted(dotted(header, OPEN_ENDED | PACKED)),
    }


def files():
    """The columns and keys of what a run writes."""
    voters = CONF.parent / "examples" / "voters"
    jobs = {name: [f"solver={name}"] for name in ("auto", "als", "admm")}
    jobs["files"] = [str(voters / "edges.csv"), str(voters / "nodes.csv")]
    jobs["rows"] = [f"{PAYMENTS}/today.csv", f"{PAYMENTS}/accounts.csv", f"history={PAYMENTS}/earlier.csv"]
    jobs["verdicts"] = [*jobs["rows"], f"verdicts={PAYMENTS}/verdicts_terminal.csv"]
    with tempfile.TemporaryDirectory() as folder:
        for name, words in jobs.items():
            run(*words, f"out={folder}/{name}", "device=cpu")
        return {name: shapes(Path(folder, name)) for name in jobs}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"names": names(), "keys": keys(), "flags": {"all": flags()}, "files": files()}
    # A line for each entry keeps the difference between two releases readable.
    blocks = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        + "\n}"
        for part, entries in parts.items()
    )
    sys.stdout.write("{\n" + ",\n".join(blocks) + "\n}\n")
