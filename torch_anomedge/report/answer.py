"""The answer in plain words, and how far to trust it."""

from dataclasses import dataclass
from typing import Literal

import torch

from torch_anomedge.report.formatting import percent, shorten
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted

# Separation is an AUC, and these are the customary bounds of a good and of a usable one.
_GOOD, _USABLE = 0.8, 0.7
_ADVICE = {
    "good": "Review the flagged edges from the top.",
    "moderate": "Check each flagged edge before you act on it.",
    "low": "Use the order as a list of leads, and do not rely on the count or the probabilities.",
}
_WITHOUT_FLAGS = "If you suspect some edges all the same, start at the top of the ranking."
# An edge with this probability is too doubtful for the graph to be called clean.
_DOUBTFUL = 0.25


@dataclass(frozen=True)
class Verdict:
    """`trust` is None where there is nothing to judge. `grounds` is the reason for it."""

    headline: str
    detail: str
    trust: Literal["good", "moderate", "low"] | None = None
    advice: str = ""
    grounds: str = ""
    warnings: tuple[str, ...] = ()


def judge(result: Result) -> Verdict:
    if result.graph.num_edges == 0:
        return Verdict("The graph has no edges to judge", "Edges from a node to itself are not counted.")
    tested = len(result.trial.decoy_score) > 0 and len(result.trial.edge_score) > 0
    trust = _trust(result) if tested else "low"
    grounds = (
        "As a test, made-up edges (decoys) were scored too. A decoy looked worse than one of the graph's "
        f"edges {percent(result.separation)} of the time; guessing would give 50%."
        if tested
        else "No made-up edges (decoys) could be scored, so the method is untested on this graph."
    )
    warnings = tuple(shorten(warning, 600) for warning in result.warnings[:20])
    advice = _ADVICE[trust] if trust == "low" or result.edge_flagged.any() else _WITHOUT_FLAGS
    return Verdict(*_answer(result, trust), trust, advice, grounds, warnings)


def _trust(result: Result) -> Literal["good", "moderate", "low"]:
    doubted = any(doubt.kind != "unconverged" for doubt in result.doubts)
    if doubted or not result.separation >= _USABLE:
        return "low"
    return "good" if result.converged and result.separation >= _GOOD else "moderate"


def _answer(result: Result, trust: str) -> tuple[str, str]:
    flagged, probability, total = result.edge_flagged, result.edge_probability, result.graph.num_edges
    count, likely = int(flagged.sum()), probability > 0.5
    among = f"{count:,} of {counted(total, 'edge')}"
    expected = _roughly(result.share * total)
    size = f"about {counted(expected, 'anomalous edge')}" if expected else "less than one anomalous edge"
    estimate = f"The estimate for the whole graph is {size} ({percent(result.share)})."
    if not torch.equal(flagged, likely):
        headline = f"{among} {'is' if count == 1 else 'are'} flagged"
        rule = (
            "The flags follow the count, share or false discovery rate that was asked for. "
            f"More likely anomalous than not: {counted(int(likely.sum()), 'edge')}."
        )
    elif count == 0:
        # Where the test is weak, finding nothing does not show that there is nothing.
        unsure = trust == "low" or probability.max() >= _DOUBTFUL
        headline = "No edge is flagged, but some may be anomalous" if unsure else "No edge looks anomalous"
        return headline, f"No edge is more likely anomalous than not. {estimate}"
    else:
        headline = f"{among} {'looks' if count == 1 else 'look'} anomalous"
        rule = f"{'It' if count == 1 else 'Each'} is more likely anomalous than not, and is flagged."
    false = _roughly(float((1 - probability[flagged]).sum()))
    alarms = f" Expect about {counted(false, 'false alarm')} among the flags." if false else ""
    return headline, f"{rule}{alarms} {estimate}"


def _roughly(count: float) -> int:
    """An estimated count, to two significant digits."""
    return round(float(f"{count:.2g}"))
