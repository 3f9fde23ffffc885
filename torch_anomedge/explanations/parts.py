"""Which parts of a score count against a row."""

import torch
from torch import Tensor

from torch_anomedge.result import Result

#: The part of a score that is the solver's, where checks were made.
LINK = "link"
#: A row outside this worst share is ordinary, unless it is flagged or a check has something to say.
NOTABLE_SHARE = 0.1
_ALWAYS_NOTABLE = 10
_MEDIAN_OF = 100_000


def typical(part: Tensor) -> Tensor:
    """The median of a part, from evenly spaced rows if there are very many."""
    return part[:: max(1, len(part) // _MEDIAN_OF)].median()


def excess(result: Result, columns: Tensor) -> dict[str, Tensor]:
    """How far each check's part in the score of each of `columns` is above that of a typical row."""
    parts = {LINK: result.score} if result.row_scores is None else result.reasons
    return {name: part[columns] - typical(part) for name, part in parts.items() if name != "baseline"}


def notable(result: Result, columns: Tensor) -> Tensor:
    """Whether each of `columns` is flagged, or ranks high enough for a reader to want its reason."""
    score = result.score[:: max(1, len(result.score) // _MEDIAN_OF)]
    count = min(len(score), max(_ALWAYS_NOTABLE, int(NOTABLE_SHARE * len(score))))
    least, own = torch.topk(score, count).values[-1], result.score[columns]
    return result.flagged[columns] | ((own >= least) & (own > typical(score)))
