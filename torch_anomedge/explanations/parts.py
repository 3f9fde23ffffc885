"""Which parts of a score count against a row."""

import torch
from torch import Tensor

from torch_anomedge.result import Result

#: The part of a score that is the solver's, where checks were made.
LINK = "link"
#: A row outside this worst share is ordinary, unless it is flagged or a check has something to say.
NOTABLE_SHARE = 0.1
_ALWAYS_NOTABLE = 10
_WORST_LINKS = 0.02
# With checks, a part of the score under this is as good as none.
_LEAST_PART = 0.01
_ENOUGH = 1000
_MEDIAN_OF = 100_000


def is_batch(result: Result) -> bool:
    """Whether the rows are too few beside their history to show what is usual among themselves."""
    rows = result.rows
    return rows is not None and len(rows) - rows.past < min(rows.past, _ENOUGH)


def typical(part: Tensor) -> Tensor:
    """The median of a part, from evenly spaced rows if there are very many."""
    return part[:: max(1, len(part) // _MEDIAN_OF)].median()


def excess(result: Result, columns: Tensor) -> dict[str, Tensor]:
    """How far each check's part in the score of each of `columns` is above that of a typical row."""
    parts = {LINK: result.score} if result.row_scores is None else result.reasons
    # A check's part is near 0 for an ordinary row.
    scores, found = result.row_scores, {}
    alone = scores is not None and is_batch(result)
    least = _LEAST_PART if scores is not None and scores.idle != result.use else -torch.inf
    for name, part in parts.items():
        if name != "baseline":
            own = part[columns]
            found[name] = (own - (0 if alone else typical(part))).where(own >= least, 0)
    return found


def among_worst_links(result: Result, columns: Tensor) -> Tensor:
    """Whether the solver by itself puts the edge of each of `columns` among the very worst."""
    score, column_edge = result.solution.score, result.graph.column_edge
    edge = columns if column_edge is None else column_edge[columns]
    if not len(score) or is_batch(result):
        return torch.zeros_like(edge, dtype=torch.bool)
    some = score[:: max(1, len(score) // _MEDIAN_OF)]
    least = some.topk(max(1, int(_WORST_LINKS * len(some)))).values[-1]
    return (edge >= 0) & (score[edge] >= least)


def notable(result: Result, columns: Tensor) -> Tensor:
    """Whether each of `columns` is flagged, or ranks high enough for a reader to want its reason."""
    if is_batch(result):
        return result.flagged[columns] | (result.probability[columns] >= NOTABLE_SHARE)
    score = result.score[:: max(1, len(result.score) // _MEDIAN_OF)]
    count = min(len(score), max(_ALWAYS_NOTABLE, int(NOTABLE_SHARE * len(score))))
    least, own = torch.topk(score, count).values[-1], result.score[columns]
    return result.flagged[columns] | ((own >= least) & (own > typical(score)))
