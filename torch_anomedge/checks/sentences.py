"""What the checks hold against a row, in the user's words."""

from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor

from torch_anomedge.checks.events import Events
from torch_anomedge.checks.registry import Found, Measures
from torch_anomedge.checks.scores import RowScores
from torch_anomedge.graph.rows import Rows

# A check speaks if it has this share of the row's score, and its evidence is at least so surprising.
_LEAST_SHARE, _LEAST_SURPRISE = 0.15, 1.0
_MOST_CLAUSES = 2


def explain_rows(rows: Rows, scores: RowScores, columns: Sequence[int] | Tensor) -> list[dict[str, str]]:
    """For each of the scored rows `columns`, a sentence from each check that speaks against it.

    The check with the largest part in the score comes first. A sentence has no capital and no full stop. For
    a reopened result, the first call measures the rows again.
    """
    columns = torch.as_tensor(columns, dtype=torch.long, device=scores.score.device).reshape(-1)
    checks = [check for check in rows.use if check not in scores.idle and check in scores.reasons]
    if not checks or not len(columns):
        return [{} for _ in range(len(columns))]
    if not scores.measured:
        link = scores.evidence.get("link", scores.score).float().sinh()
        events, of_row = Events.of(rows, torch.cat([link.new_zeros(rows.past), link]))
        scores.measured.append((Measures.fit(events)[0], events, of_row[rows.past :]))
    measures, events, of_row = scores.measured[0]
    events = events[of_row[columns]]
    found = measures.judge(events)
    parts = torch.stack([scores.reasons[check][columns] for check in checks])
    whole = scores.score[columns] - (
        scores.reasons["verdicts"][columns] if "verdicts" in scores.reasons else 0
    )
    said = {
        check: _clauses([each for each in found if each.check == check], events, part >= _LEAST_SHARE * whole)
        for check, part in zip(checks, parts, strict=True)
    }
    return [
        {checks[k]: "; ".join(said[checks[k]][place]) for k in order if place in said[checks[k]]}
        for place, order in enumerate(parts.argsort(dim=0, descending=True, stable=True).T.tolist())
    ]


def _clauses(found: list[Found], events: Events, speaks: Tensor) -> dict[int, list[str]]:
    """The words of one check's strongest pieces, for each event of the mask `speaks` that has any."""
    clauses: dict[int, list[str]] = defaultdict(list)
    if not found:
        return clauses
    surprise = torch.stack([each.evidence.surprise for each in found])
    surprise = surprise * (speaks & (surprise >= (surprise.amax(0) / 3).clamp(min=_LEAST_SURPRISE)))
    # Pieces whose names end alike, as the bursts do, tell one story. The narrowest, which is first, tells it.
    endings = [each.evidence.name.rpartition("_")[2] for each in found]
    story = events.row.new_tensor([endings.index(ending) for ending in endings])[:, None]
    for _ in range(_MOST_CLAUSES):
        strongest, piece = surprise.max(0)
        same = story == story[piece].T
        piece = (same & (3 * surprise >= 2 * strongest)).byte().argmax(0)
        for place in piece[strongest > 0].unique().tolist():
            (chosen,) = ((piece == place) & (strongest > 0)).nonzero(as_tuple=True)
            words = found[place].source.measure.say(found[place].evidence.name, events[chosen])
            for event, clause in zip(chosen.tolist(), words, strict=True):
                clauses[event].append(clause)
        surprise = surprise * ~same
    return clauses
