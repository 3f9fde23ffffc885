"""From the checks' evidence to a row's probability, before any verdict.

A row can be wrong in several ways, the *faults*. Each has its odds, and

    score = Σ log(1 + odds of the fault),        probability = surest · (1 − e^−score).

    a false link:    odds = (p / (1 − p) + floor · e^rank) · e^−excuses
    an extreme row:  odds = (e^(slope · S) − 1) / (e^(slope · even) − 1)
    a counted one:   the odds that a measure gives, as that of rivals does

Here p is the calibration curve at a weighted sum of the link check's score and the measures' signs, where
the weights are those of a logistic fit of decoys against rows. With no signs, it is the link check's own
probability. `rank` is the normal score of that sum among the fitted rows. S adds up, over the checks, the
Euclidean length of their surprises beyond the allowance.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Ranks
from torch_anomedge.checks.registry import Found
from torch_anomedge.judging.calibration import Calibration, Curve, calibrate
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.operators.logistic import fit_logistic
from torch_anomedge.solvers.solution import Trial

LINK = "link"


@dataclass(frozen=True, eq=False)
class FalseLinks:
    """What tells rows from decoys.

    Attributes:
        link: The link scores of both, whose normal score is the first term of the sum.
        terms: The weight and the centre of each term, by name.
        curve: From the sum to a probability.
    """

    link: Ranks
    terms: dict[str, tuple[float, float]]
    curve: Curve

    @classmethod
    def fit(
        cls, link: Tensor, found: Sequence[Found], decoy_link: Tensor, decoys: Sequence[Found]
    ) -> tuple["FalseLinks", Calibration]:
        """The link scores and the evidence are those of the usual rows, and of the decoys."""
        ranks = Ranks.of(torch.cat([link, decoy_link]))
        real, fake = _terms(ranks.normal(link), found), _terms(ranks.normal(decoy_link), decoys)
        design = torch.stack(
            [torch.cat([real[name][2], values]) for name, (*_, values) in fake.items()], dim=1
        )
        centre, spread = design[: len(link)].mean(0), design.std(0).clamp(min=1e-3)
        design = torch.cat([(design - centre) / spread, torch.ones_like(design[:, :1])], dim=1)
        is_decoy = torch.arange(len(design), device=link.device) >= len(link)
        # No sign may count for a row, or a flood of false rows could teach that odd is normal.
        lowest = design.new_tensor(
            [0 if is_sign else -math.inf for _, is_sign, _ in fake.values()] + [-math.inf]
        )
        doubt = CONSTANTS.wrong_share * ~is_decoy
        fitted = fit_logistic(
            design, is_decoy, precision=CONSTANTS.ridge * len(design), lowest=lowest, doubt=doubt
        )
        weights = fitted.weights[:-1].to(design)
        weights[0] *= CONSTANTS.link_weight
        rows, others = (design[:, :-1] @ weights).split([len(link), len(decoy_link)])
        calibration = calibrate(rows, Trial(rows, others))
        terms = dict(zip(fake, zip((weights / spread).tolist(), centre.tolist(), strict=True), strict=True))
        return cls(ranks, terms, calibration.curve), calibration

    def weigh(self, link: Tensor, found: Sequence[Found]) -> tuple[Tensor, dict[str, Tensor]]:
        """The weighted sum, and what each check's signs hold against each row."""
        total = torch.zeros_like(link)
        parts: dict[str, Tensor] = defaultdict(lambda: torch.zeros_like(link))
        for name, (check, is_sign, values) in _terms(self.link.normal(link), found).items():
            weight, centre = self.terms.get(name, (0.0, 0.0))
            total += (part := weight * (values - centre))
            parts[check] += part * is_sign
        return total, {check: part.clamp_(min=0) for check, part in parts.items()}


def _terms(link: Tensor, found: Sequence[Found]) -> dict[str, tuple[str, bool, Tensor]]:
    """By name: each term's check, whether it is a sign and not context, and its values."""
    terms = {LINK: (LINK, True, link)}
    for each in found:
        for kind, parts in (("sign", each.evidence.signs), ("context", each.evidence.context)):
            for place, values in enumerate(parts, 1):
                terms[f"{each.evidence.name}, {kind} {place}"] = each.check, kind == "sign", values.float()
    return terms


@dataclass(frozen=True, eq=False)
class Mixture:
    """What was fitted of the formula above.

    Attributes:
        false_links: None if no measure has signs.
        order: The weighted sums, or the link scores, of the usual rows.
        trusted: Whether the link check could tell edges from decoys, so that it counts beside any fault.
    """

    false_links: FalseLinks | None
    order: Ranks
    trusted: bool

    def parts(
        self, link: Tensor, chance: Tensor, found: Sequence[Found], genuine: Tensor | None = None
    ) -> dict[str, Tensor]:
        """Each check's part in the score of rows with this `link` score, link `chance` and evidence.

        The rows of the mask `genuine` are known not to be false links.
        """
        total, against = link, dict[str, Tensor]()
        if self.false_links is not None:
            total, against = self.false_links.weigh(link, found)
            chance = self.false_links.curve(total)
        rank = self.order.normal(total)
        if genuine is not None:
            chance = chance * ~genuine
        parts = {LINK: torch.zeros_like(link)} | {each.check: torch.zeros_like(link) for each in found}

        def share_out(odds: Tensor, shares: dict[str, Tensor]) -> None:
            """A fault's part goes to the checks by their `shares` in it, or without any to the link check."""
            amount, whole = odds.log1p().float(), sum(shares.values(), torch.zeros_like(link))
            for check, share in shares.items():
                parts[check] += amount * share / whole.clamp(min=1e-12)
            parts[LINK] += amount * (whole == 0)

        covered = any(each.evidence.covers_links for each in found)
        if self.trusted or not covered:
            excuses = sum(
                (each.evidence.excuse for each in found if each.evidence.excuse is not None), 0 * link
            )
            odds = _odds(chance) + (not covered) * CONSTANTS.floor * rank.exp()
            share_out(odds * (-excuses).exp(), against)
        surprises = _surprises(found)
        summed = (
            sum(surprises.values(), torch.zeros_like(link)).double().mul_(CONSTANTS.slope).clamp_(max=500)
        )
        odds = summed.expm1_().div_(math.expm1(CONSTANTS.slope * CONSTANTS.even))
        share_out(odds, surprises)
        for each in found:
            if each.evidence.odds is not None:
                parts[each.check] += each.evidence.odds.log1p()
        return parts

    def of_decoys(self, total: Tensor, link_curve: Curve) -> Tensor:
        """The scores that decoys with these weighted sums have as false links, and with no other fault."""
        curve = link_curve if self.false_links is None else self.false_links.curve
        return (_odds(curve(total)) + CONSTANTS.floor * self.order.normal(total).exp()).log1p()


def _odds(chance: Tensor) -> Tensor:
    return chance / (1 - chance).clamp(min=1 - CONSTANTS.surest)


def probability(score: Tensor) -> Tensor:
    """The chance that a row with this score is wrong in some way."""
    return CONSTANTS.surest * -(-score).expm1()


def _surprises(found: Sequence[Found]) -> dict[str, Tensor]:
    """Each check's. Its pieces often see the same thing, so they add up by less than the checks do."""
    squares: dict[str, Tensor] = {}
    for each in found:
        if each.evidence.extreme:
            square = each.beyond_allowance().mul_(each.evidence.weight).square_()
            squares[each.check] = square.add_(squares[each.check]) if each.check in squares else square
    return {check: square.sqrt_() for check, square in squares.items()}
