"""How many bad entries are left, and whether more review is likely to find them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from torch_anomedge.readers.verdicts.answers import BAD
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.report.answer import GROUNDING, has_ground, unit
from torch_anomedge.report.standing import Standing
from torch_anomedge.runtime.phrases import counted

#: The outlook looks this many entries back, and as many ahead.
SPAN = 20
#: More review is said to find little if both the last `SPAN` and the next have fewer bad entries than this.
FEW = 2


class Outlook(NamedTuple):
    """`left` and `advice` are sentences. `spent` is whether more review is unlikely to find much."""

    left: str
    advice: str
    spent: bool = False


def outlook(standing: Standing, marks: Mapping[int, Mark]) -> Outlook:
    """For a result that has learnt from `marks`, which are on its entries and in the order given."""
    result, noun = standing.result, unit(standing.result)
    waiting = np.ones(len(standing.ranked), bool)
    waiting[standing.rank[list(marks)] - 1] = False
    if not waiting.any():
        return Outlook(f"None: every {noun} has a verdict.", "The review is complete.", True)
    if not has_ground(result):
        return Outlook(
            f"Not known before {GROUNDING} verdicts.", f"Work from the top of the {noun}s to review."
        )
    chances = standing.probability[standing.ranked[waiting]]
    recent, ahead = signs(standing, marks)
    left = f"The model expects {_about(float(chances.sum(dtype=float)))} among the {len(chances):,} unmarked"
    share = result.verdicts and result.verdicts.share
    if share and share.sample and not share.partial:
        found = sum(mark.verdict == BAD for mark in marks.values())
        low, high = (max(0, round(end * len(waiting)) - found) for end in (share.low, share.high))
        left += f"; your {counted(share.sample, f'random {noun}')} allow {low:,} to {high:,} (95% interval)."
    else:
        left += f". No random {noun} has tested that yet."
    coming = f"{_about(ahead)} among the next {min(SPAN, len(chances))}"
    if not recent:
        return Outlook(left, f"It expects {coming}.")
    record = (
        f"{sum(recent)} of your last {len(recent)} likely {noun}s {'was' if sum(recent) == 1 else 'were'} bad"
    )
    if len(recent) == SPAN and sum(recent) < FEW and ahead < FEW:
        return Outlook(
            left,
            f"More review is unlikely to find much: {record}, and the model expects {coming}. Bad {noun}s "
            "that look like the others may remain.",
            True,
        )
    return Outlook(left, f"{record}, and the model expects {coming}.")


def signs(standing: Standing, marks: Mapping[int, Mark]) -> tuple[list[bool], float]:
    """Whether each of the last likely entries was bad, and how many of the next the model expects to be."""
    recent = [mark.verdict == BAD for mark in marks.values() if mark.drawn != "random"][-SPAN:]
    ahead = [column for column in standing.ranked[: len(marks) + SPAN].tolist() if column not in marks]
    return recent, float(standing.probability[ahead[:SPAN]].sum(dtype=float))


def _about(count: float) -> str:
    """A guess has no more than two digits."""
    return "under 1 bad" if count < 1 else f"about {float(f'{round(count):.2g}'):,.0f} bad"
