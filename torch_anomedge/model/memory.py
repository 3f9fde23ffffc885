"""What a model remembers of verdicts, and how it applies to later rows."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import torch
from torch import Tensor

from torch_anomedge.checks.pardons import Pardons, pardon_keys
from torch_anomedge.graph.rows import Rows
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.judging.review import Cases
from torch_anomedge.judging.review.evidence import FIRST, Reference
from torch_anomedge.judging.review.learner import Examples, Lesson, learn

_LESSON = "verdicts"


@dataclass(frozen=True, eq=False)
class Memory:
    """The m verdicts that a model has taken in.

    Attributes:
        reference: The fitted rows' evidence, which sets the scale of any other's.
        row: (m,) each judged row's place among the model's.
        examples: What the learner was told of them.
        keys: (m,) their `pardon_keys`.
        surprises: (m,) their evidence, by name.
        lesson: What was learnt from them all.
        pardons: What the fine ones showed to be in order.
    """

    reference: Reference
    row: Tensor
    examples: Examples
    keys: Tensor
    surprises: dict[str, Tensor]
    lesson: Lesson
    pardons: Pardons


def remembered(old: Memory | None, cases: Cases, judged: Tensor, bad: Tensor, start: int) -> Memory:
    """`old` with the verdicts `bad` on the `judged` of `cases`, which are the model's from `start` on."""
    known = cases.known
    assert known is not None
    column = cases.column[judged]
    row, keys = start + column, _keys(known.rows, column)
    examples = Examples.of(cases.evidence, judged, bad)
    surprises = {name: values[judged].float() for name, values in cases.against.items()}
    if old is not None:
        # A later verdict on a row overrules an earlier one.
        (kept,) = (~torch.isin(old.row, row)).nonzero(as_tuple=True)
        surprises = {
            name: torch.cat([old.surprises.get(name, 0.0 * old.row)[kept], surprises.get(name, 0.0 * row)])
            for name in old.surprises | surprises
        }
        row, keys = torch.cat([old.row[kept], row]), torch.cat([old.keys[kept], keys])
        examples = old.examples[kept].followed_by(examples)
    fine = ~examples.bad
    lesson = learn(cases.evidence, examples, cases.learner)
    # What the other verdicts would hold against a fine row is pardoned like any surprise.
    held = surprises | {
        _LESSON: _tempered(lesson.held_out, examples.x, len(row)) - NormalDist().inv_cdf(1 / 4)
    }
    pardons = Pardons.of(keys[fine], {name: values[fine] for name, values in held.items()})
    return Memory(known.scale(), row, examples, keys, surprises, lesson, pardons)


def applied(memory: Memory, cases: Cases) -> tuple[Tensor, Tensor]:
    """The score and the probability of new `cases`, in the light of the verdicts."""
    assert cases.known is not None
    probit = _tempered(memory.lesson.probit(cases.evidence), cases.evidence.first, len(memory.row))
    pardon = memory.pardons.surprises[_LESSON][_keys(cases.known.rows, cases.column)]
    # A row that is suspect even after the pardons is unlike its pair's fine rows, which then do not help it.
    unlike = (cases.probability > 1 / 2) & cases.by_hazard
    probit -= torch.where(unlike, memory.lesson.effect(cases.evidence, -1).clamp(max=0), pardon)
    probability = torch.special.ndtr(probit).clamp_(max=CONSTANTS.surest).to(cases.score.dtype)
    return cases.score_at(probit, memory.lesson), probability


def _tempered(probit: Tensor, evidence: Tensor, verdicts: int) -> Tensor:
    """After few verdicts a lesson is mostly its priors, which must not set the level of every later day."""
    return evidence[FIRST.index("belief")].lerp(probit, verdicts / (verdicts + CONSTANTS.fewest_events))


def _keys(rows: Rows, column: Tensor) -> Tensor:
    """Without checks, a verdict is on both directions of a pair."""
    return pardon_keys(rows if rows.use else replace(rows, index=rows.index.sort(0).values), column)
