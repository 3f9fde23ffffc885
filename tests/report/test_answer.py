import re

import pytest
import torch
from support.scripted import named_path, scripted_result, small_payments

from torch_anomedge import detect, read_graph
from torch_anomedge.report.answer import judge
from torch_anomedge.solvers.solution import Trial

PATH = named_path("abcde")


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


def test_before_verdicts_nothing_vouches_for_the_flags():
    answer = judge(scripted_result(PATH, separation=0.999))
    assert "not known" in answer.detail
    assert answer.facts["Not checked"] == "Direction, time, type and values."
    assert "assumes that bad edges look like decoys" in answer.facts["Probability"]
    assert not re.search(
        "trust|false alarm|anomalous",
        " ".join([answer.headline, answer.detail, *answer.facts.values()]),
        re.IGNORECASE,
    )


def test_without_decoys_no_share_is_claimed():
    answer = judge(scripted_result(PATH, trial=Trial(torch.ones(4), torch.ones(0))))
    assert "means nothing" in answer.facts["Probability"]


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
def test_it_says_what_was_checked_and_what_was_merged(tmp_path):
    data = read_graph(*small_payments(tmp_path))
    assert "merged into one edge" in judge(detect(data, "jaccard")).facts["Not checked"]
    answer = judge(detect(data, "jaccard", use=["time", "values"], count=2))
    assert answer.headline.startswith("2 of 362 rows")
    assert answer.facts["Checked"].startswith("Each row's time and values (amount), and whether")
    assert answer.facts["Not checked"] == "Direction and type."
    assert judge(detect(data, "jaccard", use=["time"]), data).facts["Not checked"] == (
        "Direction and values, which use=all would check. Type: none was found in the input."
    )


def test_only_random_verdicts_give_an_interval():
    result = scripted_result(named_path(range(41)))
    picked = judge(result.review(bad=[0], fine=[1], drawn={}))
    assert picked.headline.endswith("flagged, after 2 verdicts")
    assert "not known" in picked.facts["Share"]
    drawn = result.review(bad=[8], fine=[30], drawn={8: "random", 30: "random"})
    assert (
        f"95% interval {drawn.verdicts.share.low:.0%} to {drawn.verdicts.share.high:.0%}"
        in judge(drawn).facts["Share"]
    )
