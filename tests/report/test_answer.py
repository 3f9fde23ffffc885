import pytest
from support.scripted import named_path, scripted_result

from torch_anomedge.report.answer import judge
from torch_anomedge.solvers.solution import Convergence

PATH = named_path("abcde")
STOPPED = {"convergence": Convergence("stopped", 2)}


@pytest.mark.parametrize(
    ("score", "headline"),
    [
        ([0.1, 0.1, 0.1, 0.1], "No edge looks out of place"),
        ([0.4, 0.1, 0.1, 0.1], "No edge is flagged, but some may be bad"),
        ([0.9, 0.1, 0.1, 0.1], "1 of 4 edges looks out of place"),
        ([0.9, 0.6, 0.6, 0.1], "3 of 4 edges look out of place"),
    ],
)
def test_the_headline_counts_the_flags(score, headline):
    assert judge(scripted_result(PATH, score)).headline == headline


def test_flags_that_were_asked_for_are_not_called_anomalous():
    verdict = judge(scripted_result(PATH, [0.9, 0.1, 0.1, 0.1]).flag(count=3))
    assert verdict.headline == "3 of 4 edges are flagged"
    assert "1 edge would be flagged by default" in verdict.detail


def test_a_weak_test_never_declares_the_graph_clean():
    verdict = judge(scripted_result(PATH, [0.1] * 4, separation=0.55))
    assert verdict.headline == "No edge is flagged, but some may be bad"
