"""One turn of the review: propose rows, learn from their verdicts, and settle the flags and estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.judging.review.cases import Cases
from torch_anomedge.judging.review.evidence import FIRST
from torch_anomedge.judging.review.intervals import estimate
from torch_anomedge.judging.review.learner import Examples, learn
from torch_anomedge.judging.review.lessons import describe
from torch_anomedge.judging.review.proposals import FLAGGED, RANDOM, Proposer
from torch_anomedge.judging.review.verdicts import Verdicts
from torch_anomedge.runtime.devices import full_precision

# Only a verdict makes a case certain.
_SUREST = 1e-4
# A sample stands for all cases only if this share of the draws was answered.
_MOST_ANSWERED = 0.75


@dataclass(frozen=True, eq=False)
class Review:
    """The state of a result: its cases, the verdicts, the share of bad ones, and how each stands now."""

    cases: Cases
    verdicts: Verdicts | None
    flagged: Tensor
    share: float
    score: Tensor
    probability: Tensor

    def propose(self, count: int, among: Any) -> dict[int, str]:
        """See `Result.propose`."""
        if not isinstance(count, Integral) or count < 0:
            raise InputError(f"count is {count!r}. Give a whole number of rows, 0 or more.")
        cases, column = self.cases, self.cases.column
        proposer = self._proposer
        if among is not None:
            allowed = cases.read_columns(among, "among")
            allowed = allowed[cases.of(allowed) >= 0]
            proposer = replace(proposer, open=proposer.open & cases.mask(allowed))
            column = column.scatter_reduce(0, cases.of(allowed), allowed, "amin", include_self=False)
        proposed = proposer.propose(int(count))
        return dict(zip(column[list(proposed)].tolist(), proposed.values(), strict=True))

    @full_precision()
    def learn(self, bad: Any, fine: Any, drawn: Mapping[int, str] | None) -> Verdicts | None:
        """The verdicts with these added, as yet without estimates; None if none is given."""
        cases, before = self.cases, self.verdicts
        new_bad, new_fine = self._read(bad, fine)
        if not (new := new_bad | new_fine).any():
            return None
        old_bad, old_fine = self._marks
        is_bad, is_fine = new_bad | (old_bad & ~new), new_fine | (old_fine & ~new)
        judged = (is_bad | is_fine).nonzero()[:, 0]
        draws = self._draws(new & ~(old_bad | old_fine), drawn)
        draws = draws if before is None else before.drawn | draws

        evidence, outcome = cases.evidence, is_bad[judged]
        examples = Examples.of(evidence, judged, outcome)
        model = learn(
            evidence,
            examples if cases.earlier is None else cases.earlier.followed_by(examples),
            cases.learner,
        )
        probit = model.probit(evidence)
        probability = torch.special.ndtr(probit).to(cases.score.dtype).clamp_(_SUREST, 1 - _SUREST)
        probability[judged] = outcome.to(probability)
        score = cases.score_at(probit, model)
        # Judged cases go to the two ends of the ranking, in the order that they first had.
        score[judged] = score.mean()
        lowest, highest = score.aminmax()
        unit = (highest - lowest).maximum(highest.abs()).clamp(min=1e-3) / 100
        step = unit * (1 + evidence.first[FIRST.index("rank"), judged].sigmoid())
        above = cases.score[judged].maximum(highest + step)
        score[judged] = torch.where(outcome, above, lowest - 3 * unit + step)
        held_out = model.held_out[-len(judged) :][torch.searchsorted(judged, self._cases_of(draws))]
        return Verdicts(
            bad=cases.column[judged[outcome]].sort().values,
            fine=cases.column[judged[~outcome]].sort().values,
            drawn=draws,
            learnt=describe(evidence, model, judged, outcome, "edge" if cases.rows is None else "row"),
            score=score,
            probability=probability,
            held_out=cases.score_at(held_out.float(), model),
            probability_before=self.probability if before is None else before.probability_before,
            share_before=self.share if before is None else before.share_before,
        )

    def settle(self, flagged: Tensor) -> tuple[Tensor, Verdicts]:
        """The flags with every verdict upheld, and the verdicts with the estimates for those flags."""
        verdicts, (is_bad, is_fine) = self.verdicts, self._marks
        assert verdicts is not None
        flagged, judged = (flagged | is_bad) & ~is_fine, is_bad | is_fine
        drawn = self._cases_of(verdicts.drawn)
        outcome = is_bad[drawn]
        from_all = outcome.new_tensor([how == RANDOM for how in verdicts.drawn.values()])
        # A random row stands for the rows that are still open only if it scores as they do: not above them
        # all, where every row has since been judged. Its own verdict must have no say in that.
        highest = verdicts.score.masked_fill(judged, -torch.inf).max()
        bar = verdicts.score.masked_fill(judged | ~flagged, torch.inf).min()
        like_open = verdicts.held_out <= highest
        like_flagged = like_open & (verdicts.held_out >= bar)
        # With few flags none may be left. The last draw alone claims little, and is the nearest to the truth.
        last = ~from_all & ((~from_all).flip(0).cumsum(0).flip(0) == 1)
        like_flagged = torch.where(like_flagged.any(), like_flagged, last)
        partial = self._passed_over(drawn[from_all], judged)
        known, is_open = is_bad[judged], ~judged

        def unknown(mask: Tensor) -> tuple[int, float]:
            return int(mask.count_nonzero()), float((verdicts.probability * mask).sum())

        share = estimate(known, *unknown(is_open), outcome[from_all & like_open], partial)
        precision = estimate(known[known], *unknown(flagged & is_open), outcome[like_flagged], partial)
        return flagged, replace(verdicts, share=share, precision=precision)

    def _passed_over(self, drawn: Tensor, judged: Tensor) -> bool:
        """Whether the draws left out many cases: by `among`, by skipping, or in a shorter export."""
        if not len(drawn):
            return False
        order = self.cases.order[: int(int(judged.sum()) / _MOST_ANSWERED) + 1]
        places = torch.isin(order, drawn).nonzero()[:, 0]
        return len(places) < len(drawn) or bool(
            judged[order[: places[-1] + 1]].double().mean() < _MOST_ANSWERED
        )

    @cached_property
    def _marks(self) -> tuple[Tensor, Tensor]:
        """The masks of the cases that were judged bad, and fine."""
        if self.verdicts is None:
            return torch.zeros_like(self.flagged), torch.zeros_like(self.flagged)
        return self.cases.mask(self.verdicts.bad), self.cases.mask(self.verdicts.fine)

    @property
    def _proposer(self) -> Proposer:
        judged = torch.logical_or(*self._marks)
        return Proposer(
            self.score,
            self.probability,
            self.flagged,
            ~judged,
            self.cases.order,
            judged.nonzero()[:, 0],
            self.cases.ends,
            twin=self.cases.twin,
            kind=self.cases.kind,
        )

    def _read(self, bad: Any, fine: Any) -> tuple[Tensor, Tensor]:
        cases = self.cases
        bad, fine = cases.read_columns(bad, "bad"), cases.read_columns(fine, "fine")
        if len(loops := bad[cases.of(bad) < 0]):
            raise InputError(
                f"Column {int(loops[0])} of bad is a self-loop, which is scored only where checks are made. "
                "Leave it out, or give detect a `use`."
            )
        is_bad, is_fine = cases.mask(bad), cases.mask(fine)
        if len(both := bad[is_fine[cases.of(bad)]]):
            shared = " (without checks, the columns of an edge share a verdict)" * (cases.rows is None)
            raise InputError(
                f"Column {int(both[0])} is judged both bad and fine{shared}. Give it one verdict."
            )
        return is_bad, is_fine

    def _draws(self, answered: Tensor, drawn: Mapping[int, str] | None) -> dict[int, str]:
        """How each newly `answered` case that was drawn at random was drawn, by its first column."""
        if drawn is None:
            found = self._proposer.recognise(answered)
        elif not isinstance(drawn, Mapping) or set(drawn.values()) - {"", RANDOM, FLAGGED}:
            raise InputError(f"drawn must map columns to {RANDOM!r}, {FLAGGED!r} or '', as `propose` does.")
        else:
            named = self._cases_of(drawn)
            listed = zip(
                named.tolist(), drawn.values(), (answered[named] & (named >= 0)).tolist(), strict=True
            )
            found = {case: how for case, how, counts in listed if counts}
        columns = self.cases.column[list(found)].tolist()
        return {column: how for column, how in zip(columns, found.values(), strict=True) if how}

    def _cases_of(self, drawn: Mapping[int, str]) -> Tensor:
        return self.cases.of(self.cases.read_columns(list(drawn), "drawn"))
