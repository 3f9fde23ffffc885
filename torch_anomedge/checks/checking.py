"""Fit the checks to some rows, and score those rows or later ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks.confidence import confidence_among
from torch_anomedge.checks.counting import Ranks, thinned
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.checks.mixture import LINK, FalseLinks, Mixture, probability
from torch_anomedge.checks.pardons import Marks, Pardons
from torch_anomedge.checks.registry import Found, Measures
from torch_anomedge.checks.rewiring import as_events, rewire
from torch_anomedge.checks.scores import RowScores
from torch_anomedge.graph.rows import Rows
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.judging.calibration import Curve
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.runtime.context import Random
from torch_anomedge.solvers.solution import Trial

# These doubts are of the solve and of the graph's shape, and hold whatever else tells rows from decoys.
_LASTING = "unconverged", "few_edges", "tree_like"


@dataclass(frozen=True, eq=False)
class Checks:
    """The fitted `measures` and `mixture`. The rest is as in `RowScores`."""

    measures: Measures
    mixture: Mixture
    trial: Trial
    separation: float
    doubts: tuple[Doubt, ...]

    @classmethod
    def fit(
        cls,
        rows: Rows,
        link: RowScores,
        curve: Curve,
        graph: Graph,
        score_pairs: Callable[[Tensor], Tensor],
        random: Random,
    ) -> tuple["Checks", RowScores]:
        """The checks for `rows`, and the scores of them all, the history's too.

        `link` is the link check's verdict on each row and `curve` its calibration, `graph` the undirected
        one, and `score_pairs` gives the link scores of other pairs.
        """
        events, of_row = Events.of(rows, link.score)
        measures, found = Measures.fit(events)
        clear = link.separation >= CONSTANTS.clear_separation
        trusted = clear and all(doubt.kind == "no_ground" for doubt in link.doubts)
        mixture = Mixture(None, Ranks.of(events.link[events.usual]), trusted)
        fitted = cls(measures, mixture, link.trial, link.separation, link.doubts)
        if signed := [each for each in found if each.evidence.signs]:
            fitted = fitted._against_decoys(events, signed, *rewire(events, graph, random), score_pairs)
        scores = fitted._scores(events, of_row, found, link)
        if not found:
            return fitted, scores
        decoys = fitted.mixture.of_decoys(fitted.trial.decoy_score.float(), curve)
        trial = Trial(thinned(scores.score).sort().values, decoys.to(scores.score))
        return replace(fitted, trial=trial), scores.changed(trial=trial)

    @property
    def weights(self) -> dict[str, dict[str, float]]:
        """See `Model.weights`."""
        found = {
            "extreme": {
                name: tail.slope for each in self.measures.fitted for name, tail in each.tails.items()
            }
        }
        if (false_links := self.mixture.false_links) is not None:
            found["false link"] = {name: weight for name, (weight, _) in false_links.terms.items()}
        return found

    def _against_decoys(
        self,
        events: Events,
        signed: Sequence[Found],
        like: Tensor,
        ends: Tensor,
        relation: Tensor,
        score_pairs: Callable[[Tensor], Tensor],
    ) -> "Checks":
        if not len(like):
            return self
        decoys, usual = as_events(events, like, ends, relation, score_pairs(ends)), events.usual
        fake = [
            found
            for source in dict.fromkeys(each.source for each in signed)
            for found in source.judge(decoys)
        ]
        real = [replace(each, evidence=each.evidence[usual]) for each in signed]
        false_links, found = FalseLinks.fit(events.link[usual], real, decoys.link, fake)
        mixture = replace(self.mixture, false_links=false_links, order=Ranks(found.trial.edge_score))
        doubts = *(doubt for doubt in self.doubts if doubt.kind in _LASTING), *found.doubts
        doubts = tuple({doubt.kind: doubt for doubt in doubts}.values())
        return replace(self, mixture=mixture, trial=found.trial, separation=found.separation, doubts=doubts)

    def score(self, rows: Rows, link: RowScores, pardons: Pardons | None = None) -> RowScores:
        """The scores of new `rows`, whose nodes and categories are numbered as the fitted ones."""
        events, of_row = Events.of(rows, link.score, self.measures.index)
        return self._scores(events, of_row, self.measures.judge(events) if len(rows) else [], link, pardons)

    def recounted(self, rows: Rows, link: Tensor) -> "Checks":
        """The same weights, with the measures fitted to `rows`, whose link scores are `link`."""
        return replace(self, measures=Measures.fit(Events.of(rows, link)[0])[0])

    def _scores(
        self,
        events: Events,
        of_row: Tensor,
        found: list[Found],
        link: RowScores,
        pardons: Pardons | None = None,
    ) -> RowScores:
        use, nothing = events.rows.use, torch.zeros_like(link.score)
        idle = tuple(check for check in use if all(each.check != check for each in self.measures.fitted))
        if not found:
            return replace(link, reasons={LINK: link.score} | dict.fromkeys(use, nothing), idle=idle)
        evidence = {
            each.evidence.name: each.evidence.surprise.half().index_select(0, of_row) for each in found
        }
        genuine = None
        if pardons is not None:
            marks = Marks.of(events.rows, events.row)
            found, genuine = pardons.lessened(found, marks), pardons.fine.same_pair(marks)
        parts = self.mixture.parts(events.link, link.probability[events.row].float(), found, genuine)
        reasons = {
            name: parts[name].to(nothing).index_select(0, of_row) if name in parts else nothing
            for name in (LINK, *use)
        }
        score = sum(reasons.values(), nothing)
        chance = probability(score)
        doubts = _with_ground(self.doubts, [each.evidence for each in found], chance)
        verdict = self.trial, float(chance.mean()), self.separation, link.evidence | evidence, doubts, idle
        sure = confidence_among([each.measure for each in self.measures.fitted])
        scores = RowScores(
            score, chance, reasons, *verdict, None if sure is None else (sure.name, int(sure.sign))
        )
        scores.measured.append((self.measures, events, of_row))
        return scores


def _with_ground(doubts: tuple[Doubt, ...], found: Sequence[Evidence], chance: Tensor) -> tuple[Doubt, ...]:
    """The false links' `doubts`, with "no_ground" as all the faults together call for it."""
    others = tuple(doubt for doubt in doubts if doubt.kind != "no_ground")
    if any(piece.odds is not None and (piece.odds > 1).any() for piece in found):
        # A fault that is counted is ground for a cut-off, however the links look.
        return tuple(doubt for doubt in others if doubt.kind not in ("weak_separation", "tree_like"))
    flagged = float((chance > 1 / 2).float().mean())
    if not any(piece.widespread or piece.odds is not None for piece in found):
        return others if flagged else doubts
    if flagged > CONSTANTS.tails[1] or len(chance) < CONSTANTS.least_edges:
        return others
    message = (
        "The evidence puts the rows in order, but does not say how many are wrong. There is no ground for a "
        "cut-off, and a probability near zero is no assurance. Review the first "
        f"{min(100, len(chance) // 5)} rows of the ranking, and give your verdicts."
    )
    return *others, Doubt("no_ground", message)
