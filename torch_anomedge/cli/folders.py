"""Which folder a job writes to."""

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from torch_anomedge.cli.arguments import STANDARD_INPUT

#: The default of `hydra.sweep.subdir`.
SWEEP_FOLDER = "${sweep_folder:${hydra.overrides.task},${hydra.job.num}}"
_LONGEST_NAME = 120


def name_sweep_folders(jobs: Sequence[Sequence[str]] | None, swept: Collection[str] = ()) -> None:
    """Have each of `jobs` named after its `swept` keys, or by its number if they make no good names.

    A job is the list of its overrides. Hydra's launchers carry resolvers over to their workers.
    """
    names = [_name(job, swept) for job in jobs or [[]]]
    distinct = len({name.casefold() for name in names}) == len(names)
    named = distinct and all(0 < len(name.encode()) <= _LONGEST_NAME for name in names)

    def folder(overrides: Any, number: int) -> str:
        words: Any = OmegaConf.to_container(overrides)
        return _name(words, swept) if named else str(number)

    OmegaConf.register_new_resolver("sweep_folder", folder, replace=True)


def job_folder(out: str, hydra: Any, *, sweep: bool, follows_out: bool) -> str:
    """Where the job's files go: under `out` if `follows_out`, and otherwise in Hydra's folder for the job."""
    # hydra.run.dir=. is how Hydra's users ask it for no folder of its own, and not for files all over theirs.
    if not follows_out and (sweep or str(hydra.run.dir) not in (".", "./")):
        out = str(hydra.sweep.dir if sweep else hydra.run.dir)
    # An `out` of ${hydra:runtime.output_dir} has the job's own folder in it already.
    if not sweep or (follows_out and out == hydra.runtime.output_dir):
        return out
    return str(Path(out, str(hydra.sweep.subdir)))


def from_start(path: str, hydra: Any) -> str:
    """`path` as it was meant where the command was typed, from wherever the job now runs."""
    if path == STANDARD_INPUT or Path.cwd() == Path(hydra.runtime.cwd):
        return path
    return str(Path(hydra.runtime.cwd, os.path.expanduser(path)))


def _name(job: Sequence[str], swept: Collection[str]) -> str:
    words = (word.lstrip("+") for word in job)
    return re.sub(r"[^\w.,=+-]+", "_", ",".join(w for w in words if w.partition("=")[0] in swept))
