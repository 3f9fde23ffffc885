"""Imports point one way, and the public surface is what the manual says."""

import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import torch_anomedge

PACKAGE = Path(torch_anomedge.__file__).parent
LAYOUT = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8").split("\n## ")[0]
# The first column of the manual's table. A part may import from those before it alone.
ORDER = [
    part for cell in re.findall(r"^\| (`.*?) \|", LAYOUT, re.MULTILINE) for part in re.findall(r"\w+", cell)
]
# Shorthands such as `Result.save`, and the reading of a frame, import on use.
SHORTHANDS = {("result", "storage"), ("result", "report"), ("result", "explanations")}
SHORTHANDS |= {("model", "storage"), ("model", "readers")}
TENSORS_ONLY = {"operators", "objectives", "solvers", "checks"}


def imports():
    """(part, file, module) for each import in the package."""
    for file in PACKAGE.rglob("*.py"):
        part = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((part, file, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{file} has a relative import"
                yield from ((part, file, f"{node.module}.{alias.name}") for alias in node.names)


def test_the_manual_lists_every_part():
    parts = {file.relative_to(PACKAGE).parts[0].removesuffix(".py") for file in PACKAGE.rglob("*.py")}
    assert sorted(ORDER) == sorted(parts - {"__init__"})


def test_imports_point_one_way():
    backwards = []
    for part, file, module in imports():
        top, _, rest = module.partition(".")
        used = rest.partition(".")[0]
        if top == "torch_anomedge" and part != "__init__" and used != "__version__":
            if ORDER.index(used) > ORDER.index(part) and (part, used) not in SHORTHANDS:
                backwards.append((file.name, module))
        elif part in TENSORS_ONLY:
            assert top == "torch" or top in sys.stdlib_module_names, f"{file} imports {module}"
    assert backwards == []


def test_detection_loads_no_plotting_table_or_hydra_code():
    code = "import sys; from torch_anomedge import detect, recover, transforms; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "torch_anomedge.detection" in loaded
    assert not {"matplotlib", "polars", "hydra", "omegaconf", "xlsxwriter"} & set(loaded)


@pytest.mark.parametrize("name", ["", *torch_anomedge._PUBLIC_MODULES])
def test_each_public_name_is_documented(name):
    module = importlib.import_module(f"torch_anomedge.{name}".rstrip("."))
    assert module.__all__
    assert [item for item in module.__all__ if not getattr(module, item).__doc__] == []
