"""What the checks hold against a row, in the user's words."""

from collections.abc import Sequence

import torch
from torch import Tensor

from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.registry import run_checks
from torch_anomedge.checks.scores import RowScores
from torch_anomedge.graph.rows import Rows

# A check speaks if it has this share of the row's score, and its evidence is at least so surprising.
_LEAST_SHARE, _LEAST_SURPRISE = 0.15, 1.0
_MOST_CLAUSES = 2


def explain_rows(rows: Rows, scores: RowScores, columns: Sequence[int] | Tensor) -> list[dict[str, str]]:
    """For each of the scored rows `columns`, a sentence from each check that speaks against it.

    The check with the largest part in the score comes first. A sentence has no capital and no full stop. For
    a large or a reopened result, the first call measures the rows again.
    """
    columns = torch.as_tensor(columns, dtype=torch.long, device=scores.score.device).reshape(-1)
    told: list[dict[str, str]] = [{} for _ in range(len(columns))]
    checks = [check for check in rows.use if check not in scores.idle and check in scores.reasons]
    if not checks or not told:
        return told
    if not scores.measured:
        events = Events.of(rows)
        scores.measured.append((events.of_row[rows.past :], run_checks(events, events.probes())))
    of_row, found = scores.measured[0]
    chosen = of_row[columns]
    parts = {check: (scores.reasons[check] / scores.score)[columns].tolist() for check in checks}
    pieces = {
        check: [(piece, piece.surprise[chosen].tolist()) for piece in found[check] if piece.counts]
        for check in checks
    }
    for place, event in enumerate(chosen.tolist()):
        for check in sorted(checks, key=lambda check: -parts[check][place]):
            if not parts[check][place] >= _LEAST_SHARE:
                continue
            ranked = sorted(pieces[check], key=lambda entry: -entry[1][place])
            least = max(_LEAST_SURPRISE, ranked[0][1][place] / 3) if ranked else 0
            # Pieces whose names end alike, as the three bursts do, tell one story.
            stories: dict[str, Evidence] = {}
            for piece, surprise in ranked:
                if surprise[place] >= least:
                    stories.setdefault(piece.name.rpartition("_")[2], piece)
            if stories:
                told[place][check] = "; ".join(
                    piece.say(event) for piece in list(stories.values())[:_MOST_CLAUSES]
                )
    return told
