import pytest
import torch
from support.scripted import named_path, scripted_result

from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.report.answer import judge
from torch_anomedge.solvers.solution import Convergence, Trial

PATH = named_path("abcde")
STOPPED = {"convergence": Convergence("stopped", 2)}


@pytest.mark.parametrize(
    ("score", "headline"),
    [
        ([0.1, 0.1, 0.1, 0.1], "No edge looks anomalous"),
        ([0.4, 0.1, 0.1, 0.1], "No edge is flagged, but some may be anomalous"),
        ([0.9, 0.1, 0.1, 0.1], "1 of 4 edges looks anomalous"),
        ([0.9, 0.6, 0.6, 0.1], "3 of 4 edges look anomalous"),
    ],
)
def test_the_headline_counts_the_flags(score, headline):
    assert judge(scripted_result(PATH, score)).headline == headline


def test_flags_that_were_asked_for_are_not_called_anomalous():
    verdict = judge(scripted_result(PATH, [0.9, 0.1, 0.1, 0.1]).flag(count=3))
    assert verdict.headline == "3 of 4 edges are flagged"
    assert "about 2 false alarms" in verdict.detail


@pytest.mark.parametrize(
    ("fields", "trust"),
    [
        ({}, "good"),
        ({"separation": 0.75}, "moderate"),
        (
            {"solution": STOPPED, "warnings": ("Stop.",), "doubts": (Doubt("unconverged", "Stop."),)},
            "moderate",
        ),
        ({"separation": 0.6}, "low"),
        ({"separation": float("nan")}, "low"),
        ({"warnings": ("The graph is too small.",)}, "low"),
        ({"trial": Trial(torch.ones(4), torch.ones(0))}, "low"),
    ],
)
def test_trust_falls_with_each_doubt(fields, trust):
    assert judge(scripted_result(PATH, **fields)).trust == trust


def test_a_weak_test_never_declares_the_graph_clean():
    verdict = judge(scripted_result(PATH, [0.1] * 4, separation=0.55))
    assert verdict.headline == "No edge is flagged, but some may be anomalous"
