import os
import subprocess
import sys

import pytest

SWITCH = "THP_MEM_ALLOC_ENABLE"
# The stand-in for torch tells what the real one would find when the command loads it.
TORCH = f"import os; raise SystemExit(os.environ.get('{SWITCH}', 'unset'))"
PROGRAM = """
from pathlib import Path
from torch_anomedge.cli import huge_pages, main
huge_pages._POLICY = Path("policy")
main(["progress=false"])
"""


@pytest.mark.parametrize(
    ("policy", "given", "found"),
    [
        ("always [madvise] never", {}, "1"),
        ("always [madvise] never", {SWITCH: "0"}, "0"),
        ("always madvise [never]", {}, "unset"),
        (None, {}, "unset"),
    ],
)
def test_the_command_asks_for_huge_pages_where_the_kernel_offers_them(
    checkout, tmp_path, policy, given, found
):
    (tmp_path / "torch.py").write_text(TORCH)
    if policy:
        (tmp_path / "policy").write_text(policy)
    environment = {name: value for name, value in os.environ.items() if name != SWITCH}
    environment |= given | {"PYTHONPATH": str(checkout)}
    line = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=60)
    assert done.stderr.strip() == found
