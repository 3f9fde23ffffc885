"""The answer in plain words: what looks out of place, what was checked, and what is not known.

The page, the notebook summary, the figure and the terminal all say it in these words.
"""

import re
from dataclasses import dataclass, field

import torch
from torch import Tensor
from torch_geometric.data import Data

from torch_anomedge.explanations.formatting import listed, percent, shorten
from torch_anomedge.graph.row_reading import checks_for
from torch_anomedge.graph.rows import ASPECTS
from torch_anomedge.result import Result
from torch_anomedge.runtime.phrases import counted

# With a row of this probability, or a separation under this, no flags is no sign of a clean graph.
_DOUBTFUL, _USABLE_SEPARATION = 0.25, 0.7
#: Where no fault could be counted, probabilities are shown from this many verdicts on.
GROUNDING = 20
_FIRST_REVIEW = 50


@dataclass(frozen=True)
class Answer:
    """What to tell the reader first.

    Attributes:
        headline: The count of flags, without a full stop.
        detail: What a flag does and does not mean.
        facts: Sentences by label, in the order in which to show them.
        warnings: The doubts about the solve and the probabilities.
    """

    headline: str
    detail: str
    facts: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def unit(result: Result) -> str:
    """What the reader is shown a list of. Without checks, the rows of an edge are all alike."""
    return "row" if result.use else "edge"


def judged(result: Result) -> tuple[Tensor, Tensor, Tensor]:
    """The score, probability and flag of each `unit`."""
    if result.use:
        return result.score, result.probability, result.flagged
    return result.edge_score, result.edge_probability, result.edge_flagged


def has_ground(result: Result) -> bool:
    """Whether the probabilities rest on anything: a fault that could be counted, or enough verdicts."""
    taught = result.verdicts is not None and result.verdicts.count >= GROUNDING
    return taught or all(doubt.kind != "no_ground" for doubt in result.doubts)


def judge(result: Result, data: Data | None = None) -> Answer:
    """Put a result into words that claim no more than is known. `data` tells why a check was not made."""
    if not len(judged(result)[0]):
        return Answer("The graph has no edges to judge", "Edges from a node to itself are not counted.")
    facts = _measured(result) | {"Checked": _checked(result), "Not checked": _unchecked(result, data)}
    facts["Probability"] = _assumed(result)
    warnings = tuple(shorten(warning, 600) for warning in result.warnings[:20])
    return Answer(*_flags(result), facts, warnings)


def _flags(result: Result) -> tuple[str, str]:
    (_, probability, flagged), noun = judged(result), unit(result)
    count, likely = int(flagged.sum()), probability > 0.5
    among = f"{count:,} of {counted(len(flagged), noun)}"
    unknown = f"Whether a flagged {noun} is really bad is not known until someone checks it."
    if (verdicts := result.verdicts) is not None:
        others = count - len(verdicts.bad)
        rest = f"The {'other flag has' if others == 1 else f'other {others:,} flags have'} not been checked."
        return (
            f"{among} {'is' if count == 1 else 'are'} flagged, after {counted(verdicts.count, 'verdict')}",
            f"You marked {len(verdicts.bad):,} bad and {len(verdicts.fine):,} fine, and the order has learnt "
            f"from that. {rest if others else f'No other {noun} is flagged.'}",
        )
    if not torch.equal(flagged, likely):
        return (
            f"{among} {'is' if count == 1 else 'are'} flagged",
            "The flags follow the count, share or false discovery rate that was asked for; "
            f"{counted(int(likely.sum()), noun)} would be flagged by default. {unknown}",
        )
    if not has_ground(result):
        # The warning, which stands beside this, may name a number itself.
        named = re.search(r"Review the first (\d+)", " ".join(result.warnings))
        first = counted(min(int(named[1]) if named else _FIRST_REVIEW, len(flagged)), noun)
        return (
            f"There is no ground for a cut-off: review {first}",
            f"The {noun}s are in order of suspicion, but nothing shows how many are bad: it may be none, or "
            f"many. {f'{among} stand out and are flagged. ' * bool(count)}Your verdicts will measure it.",
        )
    if count:
        return f"{among} {'looks' if count == 1 else 'look'} out of place", unknown
    unsure = result.doubts or probability.max() >= _DOUBTFUL or not result.separation >= _USABLE_SEPARATION
    return (
        f"No {noun} is flagged, but some may be bad" if unsure else f"No {noun} looks out of place",
        f"A bad {noun} that looks like the others is not found. The most unusual ones are listed first.",
    )


def _measured(result: Result) -> dict[str, str]:
    """What the verdicts have shown."""
    if (verdicts := result.verdicts) is None:
        return {}
    noun, facts = unit(result), {}
    if judged(result)[2].any():
        unknown = f"not known until a flagged {noun} drawn at random has a verdict"
        facts["Precision"] = f"Bad among the flagged {noun}s: {verdicts.precision or unknown}."
    unknown = f"not known until {'a row' if result.use else 'an edge'} drawn at random has a verdict"
    facts["Share"] = f"Bad among all {noun}s: {verdicts.share or unknown}."
    facts["Learnt"] = (
        " ".join(shorten(lesson, 300) for lesson in verdicts.learnt[:5]) or "No clear lesson yet."
    )
    return facts


def _checked(result: Result) -> str:
    links = "whether each pair of nodes fits the rest of the graph"
    if (rows := result.rows) is None:
        return f"Only the links: {links}."
    columns = listed([shorten(column.name, 30) for column in rows.values[:6]])
    columns += f", and {len(rows.values) - 6:,} more" if len(rows.values) > 6 else ""
    aspects = [f"values ({columns})" if name == "values" else name for name in rows.use]
    text = f"Each row's {listed(aspects)}, and {links}." if aspects else f"Only the links: {links}."
    if rows.past:
        text += f" {counted(rows.past, 'earlier row')} served as history."
    if idle := result.row_scores and result.row_scores.idle:
        checks = f"{listed(idle)} check{'s' * (len(idle) > 1)}"
        text += f" The {checks} found nothing to go by in this graph, and left the scores as they were."
    return text


def _unchecked(result: Result, data: Data | None) -> str:
    left = [name for name in ASPECTS if name not in result.use]
    if not left:
        return "Anything that the input does not record."
    if data is None:
        groups = {".": left}
    else:
        offered = getattr(data.get("tables"), "use", None)
        offered = checks_for(data, "all", directed=_one_way(result)) if offered is None else offered
        groups = {
            ", which use=all would check.": [name for name in left if name in offered],
            ": none was found in the input.": [name for name in left if name not in offered],
        }
    text = " ".join(listed(names).capitalize() + why for why, names in groups.items() if names)
    edge = result.graph.column_edge
    # PyG lists each edge in both directions, which is no repeat.
    if (
        not result.use
        and edge is not None
        and int((edge >= 0).sum()) not in (result.graph.num_edges, 2 * result.graph.num_edges)
    ):
        text += " Rows that join the same two nodes were merged into one edge."
    return text


def _one_way(result: Result) -> bool:
    """False for a graph that lists each edge twice, as PyG does for an undirected one."""
    edge = result.graph.column_edge
    return edge is not None and not bool((edge[edge >= 0].bincount() == 2).all())


def _assumed(result: Result) -> str:
    noun = unit(result)
    if not has_ground(result):
        return f"It is not known. A value near zero does not mean that the {noun} is fine."
    if result.verdicts is not None:
        return "It is learnt from your verdicts. While they are few, it leans on the first scores."
    if result.parameters.get("draws") and not result.use:
        return "It assumes that the features are Gaussian signals on the true graph, and is no assurance."
    if not len(result.trial.decoy_score) or not len(result.trial.edge_score):
        return f"It means nothing here, as no decoys (made-up {noun}s to compare with) could be scored."
    others = result.row_scores is not None and result.row_scores.idle != result.use
    return (
        f"It assumes that bad {noun}s look like decoys (made-up {noun}s between random nodes)"
        f"{', or are extreme in something that was checked' * others}. If so, about "
        f"{percent(result.share)} of the {noun}s are bad. Real bad {noun}s may look quite different, "
        "so a low probability is no assurance."
    ).replace("about <", "under ")
