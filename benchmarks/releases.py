"""Run one piece of work under the last release and under today's code, each in a process of its own."""

import atexit
import inspect
import io
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import textwrap
import zipfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

RELEASE = "f53b64f"
CHECKOUT = Path(__file__).resolve().parents[1]

_CHILD = """
import pickle, re, sys, time, warnings
from pathlib import Path
import torch, torch_anomedge

folder, checkout = map(Path, sys.argv[1:])
assert Path(torch_anomedge.__file__).resolve().is_relative_to(checkout), torch_anomedge.__file__
warnings.simplefilter("ignore")
source, name, arguments = pickle.loads((folder / "work").read_bytes())
exec("from __future__ import annotations\\n" + source, names := {})
timed = names[name](*arguments)
start, cpu_start = time.perf_counter(), time.process_time()
value = timed()
if torch.cuda.is_initialized():
    torch.cuda.synchronize()
run = value, time.perf_counter() - start, time.process_time() - cpu_start
# Not getrusage, whose peak a process inherits from its parent.
status = Path("/proc/self/status")
peak = int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) / 2**20 if status.exists() else float("nan")
(folder / "run").write_bytes(pickle.dumps((*run, peak)))
"""


class Run(NamedTuple):
    """What the work returned, its time, and the peak memory of its whole process (NaN off Linux)."""

    value: Any
    seconds: float
    cpu_seconds: float
    peak_gib: float


@cache
def release_checkout(commit: str = RELEASE) -> Path | None:
    """A temporary folder with the files of `commit`; None, with a message, if git does not have them."""
    try:
        archive = subprocess.run(
            ["git", "archive", "--format=zip", commit], cwd=CHECKOUT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        print(f"Release {commit} is skipped: this copy has no git history of it. Clone the whole repository.")
        return None
    folder = Path(tempfile.mkdtemp(prefix=f"anomedge-{commit}-")).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    # Otherwise the release alone would pay for compiling its modules.
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "torch_anomedge"], check=True)
    return folder


def environment(checkout: Path) -> dict[str, str]:
    """The variables under which Python imports the package of `checkout`, and today's benchmarks."""
    paths = checkout, CHECKOUT / "benchmarks", CHECKOUT / "tests"
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths)), "PYTHONSAFEPATH": "1"}


def run_under(checkout: Path, work: Callable[..., Callable[[], Any]], *arguments: Any) -> Run:
    """Call `work(*arguments)` with the package of `checkout`, and time the function that it returns.

    Only the text of `work` goes to the other process, so it makes its own imports. The arguments and the
    timed function's value are pickled, and should hold no class of the package.
    """
    with tempfile.TemporaryDirectory() as folder:
        source = textwrap.dedent(inspect.getsource(work))
        Path(folder, "work").write_bytes(pickle.dumps((source, work.__name__, arguments)))
        subprocess.run(
            [sys.executable, "-c", _CHILD, folder, checkout], env=environment(checkout), check=True
        )
        return Run(*pickle.loads(Path(folder, "run").read_bytes()))


def beside_release(
    work: Callable[..., Callable[[], Any]], *arguments: Any, rounds: int = 1, commit: str = RELEASE
) -> tuple[Run | None, Run]:
    """The release's run of `work`, or None without git history, and today's; see `run_under`.

    They take turns for `rounds`, so that a busy spell slows both, and each keeps its fastest run.
    """
    checkouts = [checkout for checkout in (release_checkout(commit), CHECKOUT) if checkout is not None]
    turns = [[run_under(checkout, work, *arguments) for checkout in checkouts] for _ in range(rounds)]
    *released, today = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
    return next(iter(released), None), today
