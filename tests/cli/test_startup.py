"""The command's own process leaves out what it does not use, and can still use it."""

import subprocess
import sys

PROGRAM = """
import sys
from torch_anomedge.cli import main

assert main(["dataset=voters", "solver=jaccard"]) == 0
assert not {"torch._dynamo.eval_frame", "torch_geometric.nn.conv", "matplotlib"} & set(sys.modules)

assert main(["dataset=pyg", "solver=jaccard", "report=false"]) == 0

from torch_geometric.nn.conv import GCNConv
import torch_geometric

graph = torch_geometric.datasets.KarateClub()[0]
assert GCNConv(34, 2)(graph.x, graph.edge_index).shape == (34, 2)
assert type(torch_geometric.nn) is type(sys)
"""


def test_a_run_loads_no_layers_and_no_compiler_until_they_are_used(tmp_path, checkout):
    program = f"import sys; sys.path.insert(0, {str(checkout)!r})\n{PROGRAM}"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
