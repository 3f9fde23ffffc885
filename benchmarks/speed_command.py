"""Time the whole command, from its start to its exit, beside the last release.

Parts, with their targets:
- `small` (eight voters), `tutorial` (2,000 payments) and `one_row` (with `model=`): twice `import torch`.
- `million` (payments with times and amounts): 2.5 times as fast as the release, in no more memory.
- `admm` (`dataset=large_sbm solver=admm`): the report and the writing take under a third.
In each, the suspect nodes and missing links take at most a tenth. Seconds are those of the CPU, so set
OMP_NUM_THREADS=1 and POLARS_MAX_THREADS=1 for figures that a clock would show too.
"""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
from harness import Row, parse_options, publish
from matplotlib.figure import Figure
from real_graphs import payments
from releases import CHECKOUT, environment, release_checkout

PARTS = ("small", "tutorial", "one_row", "million", "admm")
# The command, with a clock on each of its stages.
COMMAND = """
import contextlib, json, pathlib, re, sys, time
from torch_anomedge.cli import main, terminal

@contextlib.contextmanager
def stage(self, description, progress):
    start = time.process_time()
    yield
    stages[description.split()[0]] = time.process_time() - start

stages, terminal.Terminal.stage = {}, stage
assert main(sys.argv[1:]) == 0
status = pathlib.Path("/proc/self/status")
stages["GiB"] = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) / 2**20 if status.exists() else 0
print(json.dumps(stages))
"""


def timed(checkout: Path, folder: Path, *words: str) -> tuple[float, str]:
    """The CPU seconds of a Python process, and its last line."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        [sys.executable, *words], cwd=folder, env=environment(checkout), capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, done.stdout.rstrip().rpartition("\n")[2]


def write_payments(folder: Path, count: int) -> None:
    data = payments(count)
    (payer, payee), sector = data.edge_index.numpy(), data.x.argmax(1).numpy()
    rows = {"payer": payer, "payee": payee, "amount": data.edge_attr[:, 0].numpy(), "time": data.time.numpy()}
    pl.DataFrame(rows).sort("time").with_columns(
        *(pl.format("A{}", end).alias(end) for end in ("payer", "payee")),
        time=pl.from_epoch("time").dt.strftime("%F %T"),
    ).write_csv(folder / "payments.csv", float_precision=2)
    pl.DataFrame({"sector": sector}).select(
        account=pl.format("A{}", pl.int_range(pl.len())), sector=pl.format("S{}", "sector")
    ).write_csv(folder / "accounts.csv")


def prepare(part: str, folder: Path, quick: bool) -> list[str]:
    """Write the part's input, and return its command line."""
    if part == "small":
        return [str(CHECKOUT / "examples/voters" / name) for name in ("edges.csv", "nodes.csv")]
    if part == "admm":
        return ["dataset=large_sbm", "solver=admm", *["dataset.nodes=2000", "dataset.communities=4"] * quick]
    files = ["payments.csv", "accounts.csv"]
    if part == "tutorial":
        timed(CHECKOUT, folder, str(CHECKOUT / "examples/make_payments.py"))
        return files
    write_payments(folder, 2000 if quick else 10**6 if part == "million" else 200_000)
    if part == "million":
        return files
    timed(CHECKOUT, folder, "-c", COMMAND, *files, "save_model=model.npz", "report=false", "recover=false")
    pl.read_csv(folder / "payments.csv").tail(1).write_csv(folder / "today.csv")
    return ["today.csv", "model=model.npz"]


def measure(part: str, device: str, quick: bool) -> Row:
    released = None if quick or part == "one_row" else release_checkout()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        words = [*prepare(part, folder, quick), f"device={device}"]

        def run(checkout: Path) -> tuple[float, dict[str, float]]:
            seconds, stages = timed(checkout, folder, "-c", COMMAND, *words, f"out={checkout.name}")
            return seconds, json.loads(stages)

        # They take turns, so that a busy spell slows all alike, and each keeps its fastest run.
        rounds = 1 if quick or part in ("million", "admm") else 3
        turns = [
            (timed(CHECKOUT, folder, "-c", "import torch"), run(CHECKOUT), released and run(released))
            for _ in range(rounds)
        ]
    (torch_alone, _), (seconds, stages), old = (
        min(runs, key=lambda run: run[0] if run else 0) for runs in zip(*turns, strict=True)
    )
    row = {"part": part, "seconds": seconds, "÷ import torch": seconds / torch_alone, "GiB": stages["GiB"]}
    row |= {"report and writing": stages["Writing"] / seconds, "findings": stages["Looking"] / seconds}
    if old:
        row |= {"release (s)": old[0], "release GiB": old[1]["GiB"], "times as fast": old[0] / seconds}
    print(part, {name: round(value, 2) for name, value in stages.items()}, flush=True)
    return row


def main() -> None:
    options = parse_options()
    parts = ["million"] if options.quick and not options.only else filter(options.wants, PARTS)
    rows = [measure(part, options.device, options.quick) for part in parts]
    figure = Figure(figsize=(6, 3))
    axes = figure.subplots()
    axes.barh([row["part"] for row in rows], [row["÷ import torch"] for row in rows])
    axes.invert_yaxis()
    axes.set(xlabel="time of the command ÷ time of import torch", xscale="log")
    publish("speed_command", rows, figure, options)


if __name__ == "__main__":
    main()
