import pytest
import torch
from support.scripted import named_path, scripted_recovery, scripted_result

from torch_anomedge.cli.printout import _changes
from torch_anomedge.report import render_report


@pytest.mark.parametrize(
    ("scale", "added", "line"),
    [
        (1, [(0, 4)], "1 edge removed, 1 added"),
        (2, [(0, 4)], "1 edge removed, 1 added with 14.3% of the weight; the rest are reweighted"),
        (2, [], "1 edge removed, 0 added; the rest are reweighted"),
    ],
)
def test_edges_are_called_reweighted_only_if_they_are(scale, added, line):
    result = scripted_result(named_path("abcde"), [0.9, 0.1, 0.1, 0.1], solution={"laplacian": torch.eye(5)})
    recovered = scripted_recovery(result, added)
    recovered.edge_weight *= scale
    assert _changes(result, recovered) == line
    assert ("have new weights" in render_report(result, recovered=recovered)) == (scale != 1)
