"""What a model remembers of verdicts, and how it applies to later rows."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import torch
from torch import Tensor

from torch_anomedge.checks.pardons import Marks, Pardons, Precedents
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.judging.review import Cases
from torch_anomedge.judging.review.evidence import Reference
from torch_anomedge.judging.review.learner import Examples, Lesson, learn

_LESSON = "verdicts"


@dataclass(frozen=True, eq=False)
class Memory:
    """The m verdicts that a model has taken in.

    Attributes:
        reference: The fitted rows' evidence, which sets the scale of any other's.
        row: (m,) each judged row's place among the model's.
        examples: What the learner was told of them.
        marks: What makes other rows like them.
        surprises: (m,) their evidence, by name.
        lesson: What was learnt from them all.
        pardons: What the fine ones showed to be in order.
        convicted: The bad ones, but for those whose time alone would have flagged them.
    """

    reference: Reference
    row: Tensor
    examples: Examples
    marks: Marks
    surprises: dict[str, Tensor]
    lesson: Lesson
    pardons: Pardons
    convicted: Precedents


def remembered(old: Memory | None, cases: Cases, judged: Tensor, bad: Tensor, start: int) -> Memory:
    """`old` with the verdicts `bad` on the `judged` of `cases`, which are the model's from `start` on."""
    known = cases.known
    assert known is not None
    column = cases.column[judged]
    row, marks = start + column, Marks.of(known.rows, column)
    examples = Examples.of(cases.evidence, judged, bad)
    surprises = {name: values[judged].float() for name, values in cases.against.items()}
    if old is not None:
        # A later verdict on a row overrules an earlier one.
        (kept,) = (~torch.isin(old.row, row)).nonzero(as_tuple=True)
        surprises = {
            name: torch.cat([old.surprises.get(name, 0.0 * old.row)[kept], surprises.get(name, 0.0 * row)])
            for name in old.surprises | surprises
        }
        row, marks = torch.cat([old.row[kept], row]), old.marks[kept].followed_by(marks)
        examples = old.examples[kept].followed_by(examples)
    fine = ~examples.bad
    lesson = learn(cases.evidence, examples, cases.learner)
    # What the other verdicts would hold against a fine row is pardoned like any surprise.
    held = surprises | {_LESSON: lesson.held_out - NormalDist().inv_cdf(1 / 4)}
    pardons = Pardons.of(marks[fine], {name: values[fine] for name, values in held.items()})
    # A pair's other rows are no worse for one that came at a wrong time.
    untimely = surprises.get("time check", 0.0 * row) > math.log(2)
    convicted = Precedents.of(marks[examples.bad & ~untimely])
    return Memory(known.scale(), row, examples, marks, surprises, lesson, pardons, convicted)


def applied(memory: Memory, cases: Cases, start: int | None) -> tuple[Tensor, Tensor]:
    """The score and the probability of `cases`, in the light of the verdicts.

    If the model has taken their rows in, from `start` on, its verdicts on those very rows stand.
    """
    assert cases.known is not None
    marks, sure = Marks.of(cases.known.rows, cases.column), NormalDist().inv_cdf(CONSTANTS.surest)
    probit = memory.lesson.probit(cases.evidence)
    like_fine = memory.pardons.fine.alike(marks)
    # A row that is suspect even after the pardons is unlike its pair's fine rows, which then do not help it.
    unlike = (cases.probability > 1 / 2) & cases.by_hazard
    pardon = memory.pardons.surprises[_LESSON][marks.keys] * like_fine
    probit -= torch.where(unlike, memory.lesson.effect(cases.evidence, -1).clamp(max=0), pardon)
    probit = probit.where(like_fine | ~memory.convicted.alike(marks), probit.clamp(min=1))
    if start is not None:
        for bad, value in ((memory.examples.bad, sure), (~memory.examples.bad, -sure)):
            probit.masked_fill_(torch.isin(start + cases.column, memory.row[bad]), value)
    probability = torch.special.ndtr(probit).clamp_(max=CONSTANTS.surest).to(cases.score.dtype)
    return cases.score_at(probit, memory.lesson), probability
