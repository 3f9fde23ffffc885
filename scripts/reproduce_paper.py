"""Rebuild Table 1 and both figures of arXiv 2104.08637, tuned on the answers and label-free.

    python scripts/reproduce_paper.py [device=cuda] [quick=true] [out=DIR] [draws=20] [seed=2000] [docs=true]

It prints the tables, and writes paper.json and the figures to `out`.
"""

import json
import platform
import sys
import time
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path

import torch
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from paper.experiments import run_graph
from paper.figures import figure_1, figure_2
from paper.protocol import HARDER, TABLE_1, Draw
from paper.tables import refreshed, result_tables
from PIL import Image

from torch_anomedge.errors import AnomedgeError, InputError, ReliabilityWarning
from torch_anomedge.runtime.devices import resolve_device

ROOT = Path(__file__).parents[1]
FIGURE_2 = ("Aarhus", "SBM(4,4)")


@dataclass
class Options:
    device: str = "cpu"
    #: Two draws of two small graphs and no search, to show that the script runs.
    quick: bool = False
    out: str = str(ROOT / "benchmarks" / "results")
    #: Of each graph of Table 1. The harder graphs get half as many.
    draws: int = 20
    #: Of the first draw. The solvers' settings were developed on seeds below 2000.
    seed: int = 2000
    #: Also put the tables into docs/paper.md, and the figures into docs/images.
    docs: bool = False


def reproduce(options: Options) -> None:
    if options.draws < 2 or (options.quick and options.docs):
        raise InputError("A standard error needs draws of 2 or more, and docs=true needs a full run.")
    device, count = str(resolve_device(options.device)), 2 if options.quick else options.draws
    makers = TABLE_1 | HARDER
    names = ("SBM(4,4)", "SBM(4,4), perturbed") if options.quick else makers
    counts = {name: count if name in TABLE_1 else max(2, count // 2) for name in names}
    # All are drawn first, so that a missing data set is reported at once.
    draws = {n: [Draw.of(makers[n], options.seed + i, device) for i in range(counts[n])] for n in names}
    cells, start = [], time.perf_counter()
    for name in names:
        cells += run_graph(name, draws[name], recovery=name in FIGURE_2, quick=options.quick)
        print(f"{name}: done at {time.perf_counter() - start:.0f} s", file=sys.stderr, flush=True)

    voters, ranks = figure_1(device)
    figures = {"voters": voters, "recovery": figure_2({n: draws[n][0] for n in FIGURE_2 if n in draws})}
    machine = torch.cuda.get_device_name(device) if "cuda" in device else f"{platform.machine()} CPU"
    run = (
        f"Means ± standard errors, in percent, over {count} draws from seed {options.seed} "
        f"({min(counts.values())} for the harder graphs). {machine}, float32, torch {torch.__version__}."
    )
    blocks = {"run": run, **result_tables(cells), "voters": ranks}
    print("\n\n".join(f"{name}\n\n{block}" for name, block in blocks.items()))

    out = Path(options.out)
    out.mkdir(parents=True, exist_ok=True)
    record = {"options": asdict(options), "run": run, "cells": [asdict(cell) for cell in cells]}
    (out / "paper.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
    for name, figure in figures.items():
        figure.savefig(picture := out / f"paper_{name}.png", dpi=90)
        if options.docs:
            # A palette keeps the committed pictures small.
            Image.open(picture).convert("RGB").quantize(128).save(ROOT / "docs" / "images" / picture.name)
    if options.docs:
        page = ROOT / "docs" / "paper.md"
        page.write_text(refreshed(page.read_text(encoding="utf-8"), blocks), encoding="utf-8")


def main() -> None:
    # The graphs are too small for probabilities, and only rankings are used here.
    warnings.filterwarnings("ignore", category=ReliabilityWarning)
    try:
        reproduce(OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Options), OmegaConf.from_cli())))
    except OmegaConfBaseException as error:
        sys.exit(f"{str(error).splitlines()[0]}. Arguments: device=, quick=, out=, draws=, seed=, docs=.")
    except AnomedgeError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
