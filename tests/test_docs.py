"""The code in the manual runs, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest
import torch

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_the_python_blocks_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": __name__}
    with torch.random.fork_rng():
        for block in blocks(page):
            exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text(encoding="utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    files = re.findall(r"\b((?:torch_anomedge|benchmarks|scripts|examples|tests)/[\w/]+\.py)", text)
    files += [
        f"torch_anomedge/{name}" for name in re.findall(r"`((?:solvers|operators|objectives)/[\w/.]+)`", text)
    ]
    absent = [path for path in [*links, *(ROOT / name for name in files)] if not path.exists()]
    assert absent == []
