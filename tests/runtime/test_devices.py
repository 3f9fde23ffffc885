from dataclasses import dataclass

import pytest
import torch

from torch_anomedge import detect
from torch_anomedge.datasets import sbm
from torch_anomedge.solvers import Cosine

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
