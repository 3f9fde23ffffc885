from dataclasses import dataclass

import pytest
import torch
from support.device_probes import pretend_cuda

from torch_anomedge import detect, missing_pairs, recover
from torch_anomedge.datasets import sbm
from torch_anomedge.solvers import Auto, Cosine
from torch_anomedge.transforms import Purify

MATMUL = torch.backends.cuda.matmul
WAYS = {
    "for all products": lambda: torch.set_float32_matmul_precision("medium"),
    "as NVIDIA's containers do": lambda: setattr(MATMUL, "allow_tf32", True),
    "for one backend": lambda: setattr(MATMUL, "fp32_precision", "tf32"),
    "for all backends": lambda: setattr(torch.backends, "fp32_precision", "tf32"),
}


def precisions():
    try:
        overall = torch.get_float32_matmul_precision()
    except RuntimeError:
        overall = None
    return overall, MATMUL.fp32_precision, torch.backends.mkldnn.matmul.fp32_precision


@pytest.fixture
def _defaults_restored():
    yield
    torch.set_float32_matmul_precision("highest")
    for backend in (torch.backends, MATMUL, torch.backends.mkldnn.matmul):
        backend.fp32_precision = "none"


@pytest.mark.skipif(not hasattr(MATMUL, "fp32_precision"), reason="needs torch 2.9")
@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
@pytest.mark.usefixtures("_defaults_restored")
@pytest.mark.parametrize("way", WAYS)
def test_a_solve_has_full_precision_and_the_callers_setting_comes_back(way):
    seen = set()

    @dataclass(frozen=True, kw_only=True)
    class Watching(Cosine):
        @classmethod
        def fit(cls, jobs, runtime):
            seen.add((*precisions(), MATMUL.allow_tf32))
            return super().fit(jobs, runtime)

    WAYS[way]()
    before = precisions()
    assert "tf32" in before
    detect(sbm(), Watching())
    assert seen == {("highest", "ieee", "ieee", False)}
    assert precisions() == before


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
@pytest.mark.parametrize("use", [None, "all"])
def test_tensors_on_mps_are_worked_on_by_the_cpu_and_go_back(use):
    data, mps = sbm(4, 4), torch.device("mps", 0)
    data.edge_attr = torch.linspace(1, 2, data.num_edges)[:, None]
    solver = Auto(folds=2, rounds=2)
    expected = detect(data, solver, use=use)
    with pretend_cuda(mps):
        moved = data.clone().to(mps)
        result = detect(moved, solver, use=use)
        columns = result.to_review(5)
        learnt = result.review(bad=columns[:2], fine=columns[2:])
        handed = [result.score, result.probability, result.flagged, result.ranking().edge_index, columns]
        handed += [learnt.score, *result.reasons.values(), missing_pairs(moved, result=result).probability]
        for graph in (recover(moved, result=result), Purify(solver)(moved)):
            handed += [graph.edge_index, graph.x, graph.edge_attr]
        assert {tensor.device for tensor in handed} == {mps}
        assert result.graph.device.type == "cpu"
        assert result.score.cpu().equal(expected.score)
