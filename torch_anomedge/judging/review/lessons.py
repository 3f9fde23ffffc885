"""What the verdicts taught, in words."""

import re
from collections.abc import Iterator

import torch
from torch import Tensor

from torch_anomedge.judging.review.evidence import FIRST, Evidence
from torch_anomedge.judging.review.learner import Lesson
from torch_anomedge.judging.review.subjects import subject

# A lesson is told if it is this many standard deviations from none.
_CLEAR, _CLEAR_GROUP = 1.8, 1.3
# A change of this much probit for each standard deviation of a piece about doubles the odds.
_MUCH = 0.35
# Pieces that are correlated beyond this would tell the same lesson twice.
_ALIKE = 0.45
_MOST_PIECES, _MOST_GROUPS = 3, 2
_FEWEST = 3


def describe(evidence: Evidence, model: Lesson, cases: Tensor, bad: Tensor, noun: str) -> tuple[str, ...]:
    """The clear lessons of the verdicts `bad` on `cases`, which are rows or edges as `noun` says."""
    sentences = *_of_pieces(evidence, model), *_of_groups(evidence, model, cases, bad)
    sentences += tuple(_of_the_first_result(evidence, cases, bad))
    return tuple(re.sub("^Rows", f"{noun.capitalize()}s", sentence) for sentence in sentences)


def _of_pieces(evidence: Evidence, model: Lesson) -> Iterator[str]:
    """The pieces along which the verdicts moved the score, among cases that first scored alike.

    Single weights would say little: pieces overlap, and share the credit.
    """
    sample = evidence.sample - evidence.sample.mean(1, keepdim=True)
    rank, pieces = sample[FIRST.index("rank")], sample[len(FIRST) :]
    pieces = pieces - (pieces @ rank / (rank @ rank).clamp(min=1e-9)).outer(rank)
    own = pieces.square().mean(1).sqrt()
    pieces = pieces / own.clamp(min=1e-9)[:, None]
    along = pieces @ sample.T / sample.shape[1]
    slope = along @ model.moved
    clarity = slope.abs() / ((along @ model.covariance) * along).sum(1).sqrt().clamp(min=1e-9)
    # A piece that is all but the score itself has nothing of its own to teach.
    clarity = torch.where(own > 0.2, clarity, 0)
    alike = ((pieces @ pieces.T).abs() > _ALIKE * sample.shape[1]).tolist()
    told: list[int] = []
    for clear, change, piece in sorted(zip(clarity.tolist(), slope.tolist(), range(len(own)), strict=True))[
        ::-1
    ]:
        if clear > _CLEAR and len(told) < _MOST_PIECES and not any(alike[piece][other] for other in told):
            told.append(piece)
            rows = subject(evidence.names[piece])
            yield f"{rows} are {_degree(change)} suspect here than they first seemed."


def _of_groups(evidence: Evidence, model: Lesson, cases: Tensor, bad: Tensor) -> list[str]:
    """The nodes and categories whose own verdicts say more than the pieces do."""
    found = []
    for grouping, groups, clarity in zip(evidence.groupings, model.groups, model.clarity, strict=True):
        top = clarity.abs().topk(min(_MOST_GROUPS, len(groups))).indices
        for group, clear in zip(groups[top].tolist(), clarity[top].tolist(), strict=True):
            own = bad[(grouping.member[:, cases] == group).any(0)]
            if grouping.name and abs(clear) > _CLEAR_GROUP and _FEWEST <= len(own) < len(bad):
                words = f"Rows {grouping.name(group)} are {'more' if clear > 0 else 'less'} suspect"
                found.append((-abs(clear), f"{words}: you marked {_tally(own)} bad."))
    return [sentence for _, sentence in sorted(found)[:_MOST_GROUPS]]


def _of_the_first_result(evidence: Evidence, cases: Tensor, bad: Tensor) -> Iterator[str]:
    """Whether the verdicts plainly contradict the label-free probabilities."""
    likely = evidence.first[FIRST.index("belief"), cases] > 0
    if len(own := bad[likely]) >= _FEWEST and own.sum() < len(own) / 3:
        yield f"Rows that first looked out of place are often fine here: you marked {_tally(own)} bad."
    if len(own := bad[~likely]) >= _FEWEST and own.sum() > len(own) / 2:
        yield f"Rows that first looked ordinary can be bad here: you marked {_tally(own)} bad."


def _degree(change: float) -> str:
    return f"{'much ' * (abs(change) > _MUCH)}{'more' if change > 0 else 'less'}"


def _tally(bad: Tensor) -> str:
    return f"{int(bad.sum()):,} of {len(bad):,}"
