"""Run the GPU's tests and benchmarks, and write one short file that its owner can send us. See `make gpu`.

It needs only the standard library, so that it can also report an environment that is broken.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ("torch", "torch-geometric", "numpy", "scipy", "polars", "hydra-core")
LAST_LINES = 12
PROBE = f"""
import platform, sys, psutil, torch
from importlib.metadata import version
print("Python " + platform.python_version(), *(f"{{p}} {{version(p)}}" for p in {PACKAGES}), sep=", ")
print(f"{{psutil.virtual_memory().total / 2**30:.0f}} GiB of memory; {{torch.get_num_threads()}} threads")
kernels = " ".join(torch.cuda.get_arch_list())
print(f"CUDA {{torch.version.cuda}}, kernels: {{kernels}}" if torch.version.cuda else "torch has no CUDA")
for gpu in map(torch.cuda.get_device_properties, range(torch.cuda.device_count())):
    print(f"{{gpu.name}}, {{gpu.total_memory / 2**30:.0f}} GiB, capability {{gpu.major}}.{{gpu.minor}}")
if sys.argv[1] != "cpu" and not torch.cuda.is_available():
    sys.exit("torch finds no GPU here. Use make test and make bench.")
torch.ones(1, device=sys.argv[1]).add(1).item()
"""


def run(*command: str, echo: bool = True) -> tuple[bool, list[str]]:
    """Whether `command` succeeded, and the lines that it printed."""
    lines = []
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "errors": "replace"}
    try:
        with subprocess.Popen(command, cwd=CHECKOUT, **streams) as process:
            for line in process.stdout:
                lines.append(line.rstrip())
                if echo:
                    print(line, end="", flush=True)
    except OSError as error:
        return False, [f"{command[0]}: {error.strerror}"]
    return process.returncode == 0, lines


def quoted(lines: list[str]) -> list[str]:
    return ["```", *(line[:200] for line in lines), "```", ""]


def tables(lines: list[str]) -> list[str]:
    """The Markdown tables among `lines`, each under the last line of text before it, which is its name."""
    kept, name = [], ""
    for line, following in zip(lines, [*lines[1:], ""], strict=False):
        if not line.startswith("|"):
            name = line or name
            continue
        if following.startswith("| ---"):
            kept += [name, ""]
        kept += [line] if following.startswith("|") else [line, ""]
    return kept


def examine(options: argparse.Namespace, report: list[str]) -> list[str]:
    """Add each step's outcome to `report`, and return the names of the steps that failed."""
    python = options.python
    known, commit = run("git", "describe", "--always", "--dirty", echo=False)
    _, driver = run("nvidia-smi", "--query-gpu=name,driver_version", "--format=csv,noheader", echo=False)
    usable, versions = run(python, "-c", PROBE, options.device)
    machine = [f"{platform.platform()}, {os.cpu_count()} cores", *driver[:8], *versions[-LAST_LINES:]]
    report += [
        "## Hardware and versions",
        "",
        *quoted([f"commit: {commit[0] if known else 'unknown'}", *machine]),
    ]
    # Without a GPU every test would skip, and seem to pass.
    if not usable:
        return ["finding the GPU"]
    passed, lines = run(python, "-m", "pytest", "-m", "cuda", "-q", "-rfE", "--color=no")
    failures = [line for line in lines if re.match("(FAILED|ERROR) ", line)]
    report += ["## Tests", "", *quoted([*failures[:40], *lines[-1 if passed or failures else -LAST_LINES :]])]
    failed = [] if passed else ["the tests"]
    for script in options.benchmarks:
        arguments = [script, f"device={options.device}", *options.arguments]
        print("==", *arguments, flush=True)
        passed, lines = run(python, *arguments)
        report += [f"## {' '.join(arguments)}", "", *tables(lines)]
        if not passed:
            report += ["It failed:", "", *quoted(lines[-LAST_LINES:])]
            failed.append(script)
    return failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="the interpreter that has the package")
    parser.add_argument("--device", default="cuda", help="cpu tries this script without a GPU")
    parser.add_argument("--out", type=Path, default=Path("gpu-report.md"))
    parser.add_argument("--benchmarks", nargs="*", default=[])
    parser.add_argument("arguments", nargs="*", help="passed on to each benchmark")
    options = parser.parse_args()
    report, failed = [], ["the run, which was cut short"]
    try:
        failed = examine(options, report)
    except KeyboardInterrupt:
        pass
    finally:
        outcome = f"Failed: {', '.join(failed)}." if failed else "No step failed."
        text = "\n".join([f"# torch_anomedge on {options.device}", "", outcome, "", *report])
        # The file is for strangers, and paths hold the owner's name.
        for folder, short in ((CHECKOUT, "."), (Path.home(), "~")):
            text = text.replace(f"{folder}{os.sep}", f"{short}{os.sep}") if folder.name else text
        options.out.write_text(text, encoding="utf-8")
        print(f"{outcome} The report is in {options.out}; please send it to us.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
