"""Results that commit 0dc6aa1 saved open whole. NumPy's own reading of each file is the oracle."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from torch_geometric.data import Data

from torch_anomedge import load_result, recover
from torch_anomedge.report import render_report

SAVED = Path(__file__).parent / "saved"


@pytest.fixture(params=["auto", "als", "admm"])
def path(request):
    return SAVED / f"{request.param}.npz"


@pytest.fixture
def data():
    with np.load(SAVED / "graph.npz") as arrays:
        return Data(**{name: torch.from_numpy(array) for name, array in arrays.items()})


def held(result):
    """What `result` holds, under the names that version 1 gives the arrays."""
    graph, solution = result.graph, result.solution
    arrays = {name: getattr(graph, name) for name in ("edges", "weight", "column_edge", "x")}
    arrays |= {name: getattr(solution, name) for name in ("score", "candidates", "laplacian", "embedding")}
    arrays |= {"probability": result.edge_probability, "flagged": result.edge_flagged}
    arrays |= {f"reason_{place}": part for place, part in enumerate(solution.reasons.values())}
    for name, trial in (("trial", result.trial), ("solver_trial", solution.trial)):
        if trial is not None:
            arrays |= {f"{name}_edges": trial.edge_score, f"{name}_decoys": trial.decoy_score}
    return {name: array.tolist() for name, array in arrays.items() if array is not None}


@pytest.mark.parametrize("saved_again", [False, True])
def test_it_opens_whole(path, saved_again, tmp_path):
    result = load_result(path)
    if saved_again:
        result.save(tmp_path / "again.npz")
        result = load_result(tmp_path / "again.npz")
    with np.load(path) as archive:
        header = json.loads(archive["header"].tobytes())
        assert held(result) == {name: archive[name].tolist() for name in header["arrays"]}
    for name in ("solver", "seed", "share", "separation", "times", "parameters"):
        assert getattr(result, name) == header[name]
    assert (list(result.warnings), list(result.chosen)) == (header["warnings"], header["chosen"])
    assert list(result.solution.reasons) == header["reasons"]
    assert {name: getattr(result.convergence, name) for name in header["convergence"]} == header[
        "convergence"
    ]


def test_it_still_recovers_and_reports(path, data):
    result = load_result(path)
    nominal = recover(data, result=result)
    assert nominal.is_undirected()
    assert 0.8 * data.num_edges < (~nominal.edge_added).sum() <= data.num_edges
    page = render_report(result, data, recovered=nominal)
    assert f"{result.graph.num_edges:,} edges" in page


def test_its_warnings_become_typed_doubts(path):
    assert [doubt.kind for doubt in load_result(path).doubts] == ["few_edges"]
