"""What every benchmark shares: its arguments, its clock, the last release, and where its results go."""

import json
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import torch
from matplotlib.figure import Figure
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from releases import beside_release as beside_release

from torch_anomedge.errors import AnomedgeError
from torch_anomedge.runtime.devices import resolve_device, synchronize

matplotlib.use("Agg")

Row = Mapping[str, Any]


@dataclass
class Options:
    """The `key=value` arguments of a benchmark."""

    device: str = "cpu"
    #: Tiny sizes, to show that the benchmark runs. Its figures mean nothing.
    quick: bool = False
    out: str = str(Path(__file__).parent / "results")
    #: Run only the named parts, as in only=[exact,linear].
    only: list[str] = field(default_factory=list)

    def wants(self, part: str) -> bool:
        return not self.only or part in self.only

    def among(self, names: Collection[str]) -> list[str]:
        """Those of `names` that `only` holds, beside its parts; all of them if it holds none."""
        return [name for name in names if name in self.only] or list(names)


def parse_options() -> Options:
    try:
        options = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Options), OmegaConf.from_cli()))
        assert isinstance(options, Options)
        options.device = str(resolve_device(options.device))
    except (AnomedgeError, OmegaConfBaseException) as error:
        sys.exit(f"{str(error).splitlines()[0]} Arguments: device=, quick=, out=, only=[...].")
    return options


def seconds(work: Callable[[], object], device: str, *, repeats: int = 3, warm_up: bool = True) -> float:
    """The shortest of `repeats` runs of `work`, with the device synchronised around each."""
    if warm_up:
        work()
    times = []
    for _ in range(repeats):
        synchronize(torch.device(device))
        start = time.perf_counter()
        work()
        synchronize(torch.device(device))
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(*works: Callable[[], object], device: str, rounds: int = 9) -> list[float]:
    """The median seconds of each of `works`. They take turns, so that a busy spell slows them all alike."""
    for work in works:
        work()
    turns = [[seconds(work, device, repeats=1, warm_up=False) for work in works] for _ in range(rounds)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def publish(name: str, rows: Sequence[Row], figure: Figure, options: Options) -> None:
    """Print `rows` as a Markdown table, and write `name`.json and `name`.png."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    print(f"\n{name}\n\n| {' | '.join(columns)} |\n|{' --- |' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(_cell(row.get(column, '')) for column in columns)} |", flush=True)
    out = Path(options.out)
    out.mkdir(parents=True, exist_ok=True)
    machine = {
        "device": torch.cuda.get_device_name(options.device)
        if "cuda" in options.device
        else platform.machine(),
        "cores": os.cpu_count(),
        "threads": torch.get_num_threads(),
        "torch": torch.__version__,
    }
    record = {"benchmark": name, "quick": options.quick, "machine": machine, "rows": list(rows)}
    (out / f"{name}.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    figure.savefig(out / f"{name}.png", dpi=110, bbox_inches="tight")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)
