"""`Model`: what `fit` returns."""

import math
import time
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.checks import Checks, RowScores
from torch_anomedge.checks.counting import hashed
from torch_anomedge.checks.events import fingerprints
from torch_anomedge.errors import InputError, ReliabilityWarning
from torch_anomedge.graph.conversion import as_tensor
from torch_anomedge.graph.history import Roll, aligned, renumbered, stacked, taken
from torch_anomedge.graph.preparation import Prepared, graph_of, prepare
from torch_anomedge.graph.rows import Rows
from torch_anomedge.judging.constants import CONSTANTS
from torch_anomedge.judging.doubts import Doubt
from torch_anomedge.judging.flagging import check_rule
from torch_anomedge.judging.review.cases import Known
from torch_anomedge.judging.review.evidence import Reference
from torch_anomedge.model.frames import read_frame
from torch_anomedge.model.links import LinkCheck, by_row, check_links, narrowed, with_rows
from torch_anomedge.model.memory import Memory, applied, remembered
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.deferring import Deferred, changed
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.runtime.scalars import plain


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `fit` learnt of a graph. It scores new rows and pairs with no refit, and keeps verdicts.

    A model never changes: `update` returns another. Fields that are not listed here are private.

    Attributes:
        result: The result for the fitted rows.
        recipe: How the fitted table was read, if it was. `read_graph(path, like=model.recipe)` reads a later
            file alike.

    >>> from torch_anomedge import fit
    >>> from torch_anomedge.datasets import sbm
    >>> model = fit(sbm(4, 4))
    >>> model.score_pairs(torch.tensor([[0, 0], [1, 39]])).shape
    torch.Size([2])
    """

    # All the rows that it knows, with their weights and link scores where those are needed again.
    rows: Rows
    link: LinkCheck
    checks: Checks | None
    weight: Tensor | None
    link_score: Tensor | None
    fitted_rows: int
    # Where the rows of each result that it has taken in begin, by their `digest`.
    batches: dict[int, int]
    recipe: Any = None
    memory: Memory | None = None
    result: Deferred[Result] = Deferred()  # noqa: RUF009 (a descriptor)

    @property
    def use(self) -> tuple[str, ...]:
        """The checks that it makes beside the link check."""
        return self.rows.use

    @property
    def weights(self) -> dict[str, dict[str, float]]:
        """The fitted weight of each piece of evidence, by what it is weighed for.

        "link" has those of the link check's score, and "false link" those that tell rows from decoys where
        checks help. "extreme" has the factor by which each surprise is scaled far out in its tail.
        "verdicts" has how far the verdicts moved the probit for each standard deviation.
        """
        found = {} if self.link.scorer is None else {"link": self.link.scorer.weights}
        found |= {} if self.checks is None else self.checks.weights
        if (memory := self.memory) is not None:
            found["verdicts"] = memory.lesson.by_name(memory.reference.names)
        return found

    def __repr__(self) -> str:
        verdicts = 0 if self.memory is None else len(self.memory.row)
        sizes = f"rows={len(self.rows)}, nodes={self.rows.num_nodes}, verdicts={verdicts}"
        return f"Model(solver={self.link.solver.name!r}, use={self.use}, {sizes})"

    @torch.no_grad()
    @full_precision()
    def score(
        self,
        data: Any,
        *,
        x: Any = None,
        count: int | None = None,
        share: float | None = None,
        fdr: float | None = None,
        nodes: Any = None,
        **keys: Any,
    ) -> Result:
        """The result for new rows, each of which is judged against what the model knows.

        Only counts over a span of time (bursts, copies, activity and replies) also see the other new rows.
        New nodes, types and categories are scored like any others. With a solver other than `auto`, the
        links are solved again.

        Args:
            data: The new rows, as `fit` takes them. Nodes are matched by name, or if neither graph has
                names by number. The features of a known node are not read again. The other arguments are as
                for `fit`.
        """
        count, share, fdr = map(plain, (count, share, fdr))
        check_rule(count, share, fdr)
        data = read_frame(data, nodes, keys, like=self.recipe)
        given = prepare(data, x, "all" if self.use else (), device=self._device, dtype=self._dtype)
        result = self._judge(replace(given, use=tuple(check for check in self.use if check in given.use)))
        warn_of_doubts(result)
        return result.flag(count=count, share=share, fdr=fdr)

    @torch.no_grad()
    @full_precision()
    def score_pairs(self, pairs: Any) -> Tensor:
        """(K,) the link check's score of the (2, K) `pairs`, edges or not. Higher is more anomalous.

        Nodes are numbered as in the fitted graph. With `auto`, a pair's score does not depend on the others.
        Another solver solves again, with the pairs added to the graph.
        """
        pairs = as_tensor(pairs, "pairs").to(self._device)
        if pairs.ndim != 2 or len(pairs) != 2 or (pairs.is_floating_point() and pairs.numel()):
            raise InputError(
                f"pairs is {pairs.dtype} of shape {tuple(pairs.shape)}. Give (2, K) node numbers."
            )
        pairs, count = pairs.long(), self.rows.num_nodes
        if len(outside := pairs[(pairs < 0) | (pairs >= count)]):
            raise InputError(f"pairs has node {int(outside[0])}. The model's nodes are 0 to {count - 1:,}.")
        if self.link.scorer is not None:
            return self.link.scorer.score(pairs).score
        return by_row(self._solved_again(self.link, pairs, None, count)).score[len(self.rows) :]

    @torch.no_grad()
    @full_precision()
    def update(self, result: Result) -> "Model":
        """A model that also knows the rows and the verdicts of `result`.

        The rows join the counts of what is usual, apart from those judged bad. What the verdicts teach
        applies to later rows, and a row like one judged fine is not flagged again. The link check's
        communities and the weights of the evidence stay as they were fitted. Rows that were taken in before
        do not count twice.

        Args:
            result: From `score`, or the model's own `result`, perhaps after `review`.
        """
        if not isinstance(result, Result):
            raise InputError("update takes a Result. Pass it model.score(rows), perhaps after its review.")
        if result.use != self.use or result.graph.device != self._device:
            raise InputError(
                f"The result has the checks {list(result.use)} on {result.graph.device}, and the model "
                f"{list(self.use)} on {self._device}. Pass a result of this model."
            )
        given = result.rows or Prepared(result.graph).rows
        number = self._roll.number(given)
        rows, own = aligned(taken(given, slice(given.past, None)), number, self.rows), result._cases
        start, verdicts = self.batches.get(digest(rows), len(self.rows)), result.verdicts
        model, is_bad = self, torch.zeros(len(own), dtype=torch.bool, device=self._device)
        if verdicts is not None:
            is_bad = own.mask(verdicts.bad)
            (judged,) = (is_bad | own.mask(verdicts.fine)).nonzero(as_tuple=True)
            known = Known(partial(_reference, self), number, rows, fitted=start < self.fitted_rows)
            memory = remembered(
                self.memory, replace(own, known=known, earlier=None), judged, is_bad[judged], start
            )
            model = changed(model, memory=memory)
        if start == len(self.rows) and len(rows):
            model = model._with_rows(rows, result, number, is_bad)
        elif start < self.fitted_rows and verdicts is not None:
            model = changed(model, result=result)
        return model._recounted()

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which `load_model` opens. It holds the rows, and no pickle."""
        from torch_anomedge.storage.models import save_model

        save_model(self, path)

    # The rest serves `detect` and the methods above.

    def _judge(self, given: Prepared) -> Result:
        """`score` for rows that have been checked, with the default flags."""
        began, graph, number = time.perf_counter(), given.graph, self._roll.number(given.rows)
        rows, (new,) = (
            aligned(given.rows, number, self.rows),
            (number >= self.rows.num_nodes).nonzero(as_tuple=True),
        )
        link = self.link.with_nodes(len(new), self._new_features(given, new))
        if link.scorer is not None:
            result = link.judge(graph, number)
        else:
            weight = given.row_weight if given.weighted else None
            result = narrowed(self._solved_again(link, rows.index, weight, rows.num_nodes), graph, number)
        result = changed(result, share=float(result.edge_probability.mean().nan_to_num()))
        start = self.batches.get(digest(rows)) if len(rows) else None
        if self.checks is not None:
            result = with_rows(result, self._row_scores(rows, by_row(result), start))
        cases = replace(result._cases_of(given.rows), known=Known(partial(_reference, self), number, rows))
        if self.memory is not None and len(cases):
            cases = replace(cases, earlier=self.memory.examples)
            result = _taught(result, *applied(self.memory, cases, start))
        # That the fitted rows had no false links to count is no doubt of a clear link check.
        clear = result.separation >= CONSTANTS.clear_separation
        doubts = tuple(doubt for doubt in result.doubts if not (clear and doubt.kind == "no_ground"))
        doubts += tuple(self._drift(cases.score, result))
        return changed(
            result,
            rows=partial(_after_history, self.rows, rows, number),
            relations=given.relations,
            home=given.home,
            source=given.data,
            first_cases=cases,
            doubts=doubts,
            warnings=tuple(doubt.message for doubt in doubts),
            times={"score": time.perf_counter() - began},
        )

    def _row_scores(self, rows: Rows, link: RowScores, start: int | None) -> RowScores:
        """Rows that the model has taken in, from `start` on, must not be judged as copies of themselves."""
        if start is not None and start < self.fitted_rows and self.result.row_scores is not None:
            return self.result.row_scores
        checks = self.checks if start is None else self._recounted(slice(start, start + len(rows))).checks
        assert checks is not None
        return checks.score(rows, link, self.memory.pardons if self.memory else None)

    @property
    def _device(self) -> torch.device:
        return self.rows.index.device

    @property
    def _dtype(self) -> torch.dtype:
        return self.link.curve.knots.dtype

    @cached_property
    def _roll(self) -> Roll:
        return Roll(self.rows, getattr(self.recipe, "distinct_ids", False))

    @cached_property
    def _reference(self) -> Reference:
        return self.memory.reference if self.memory else self.result._cases.evidence.reference

    def _new_features(self, given: Prepared, new: Tensor) -> Tensor | None:
        x = self.link.scaled(given.graph.x, new)
        described = None if x is None or given.data is None else given.data.get("node_described")
        return x if x is None or described is None else x.to_dense() * described.to(x.device)[new, None]

    def _solved_again(self, link: LinkCheck, index: Tensor, weight: Tensor | None, nodes: int) -> Result:
        """The link check of the known rows together with those of `index`."""
        if (old := self.weight) is not None:
            typical = old[old > 0].median().nan_to_num(1).expand(index.shape[1])
            old = torch.cat([old, typical if weight is None else weight])
        graph = graph_of(torch.cat([self.rows.index, index], dim=1), nodes, old, link.x, self._dtype)
        return check_links(graph, link.solver, Runtime(link.seed), scale=link.scale, keep_scorer=False)[1]

    def _drift(self, score: Tensor, result: Result) -> list[Doubt]:
        """A doubt if the label-free `score` of new rows is unlike that of the fitted ones."""
        remedy, fitted = "Fit the model again, on recent rows.", result.trial.edge_score
        if len(self.rows) > 2 * self.fitted_rows:
            return [Doubt("drift", f"The model has taken in more rows than it was fitted to. {remedy}")]
        if len(score) < CONSTANTS.clear * CONSTANTS.fewest_events or not len(fitted):
            return []
        usual = CONSTANTS.tails[0]
        high = float((score > fitted[int((1 - usual) * len(fitted))]).float().mean())
        if high < 3 * usual + math.sqrt(usual / len(score)) * CONSTANTS.clear:
            return []
        return [
            Doubt(
                "drift",
                f"The new rows do not look like the fitted ones: {high:.0%} of them score as only the worst "
                f"{usual:.0%} of those did. Unless that many are wrong, a refit is due. {remedy}",
            )
        ]

    def _with_rows(self, rows: Rows, result: Result, number: Tensor, is_bad: Tensor) -> "Model":
        """With the aligned `rows` of `result`. `is_bad` is the mask of its cases that were judged bad."""
        graph, (new,) = result.graph, (number >= self.rows.num_nodes).nonzero(as_tuple=True)
        x, known = graph.x, self.link.x
        if result.source is not None:
            x = self._new_features(
                prepare(result.source, None, (), device=self._device, dtype=self._dtype), new
            )
        elif x is not None and known is not None and self.link.scorer and x.shape[1] == known.shape[1]:
            # A reopened result has its features as the scorer does.
            x = x.index_select(0, new) if (new < len(x)).all() else None
        else:
            x = None
        link = self.link.with_nodes(len(new), x)
        if link.scorer is not None:
            is_bad = torch.cat([is_bad, is_bad.new_zeros(1)])[
                result._cases.of(torch.arange(len(rows)).to(number))
            ]
            link = replace(link, scorer=link.scorer.with_edges(rows.index[:, ~is_bad]))
        weight, score = self.weight, self.link_score
        return changed(
            self,
            rows=replace(stacked(self.rows, rows), past=0),
            link=link,
            weight=None if weight is None else torch.cat([weight, Prepared(graph).row_weight]),
            link_score=None if score is None else torch.cat([score, by_row(result).score]),
            batches=self.batches | {digest(rows): len(self.rows)},
        )

    def _recounted(self, without: slice = slice(0)) -> "Model":
        if self.checks is None or self.link_score is None:
            return self
        counted = torch.ones_like(self.link_score, dtype=torch.bool)
        counted[without] = False
        if self.memory is not None:
            counted[self.memory.row[self.memory.examples.bad]] = False
        return changed(
            self, checks=self.checks.recounted(taken(self.rows, counted), self.link_score[counted])
        )


def digest(rows: Rows) -> int:
    """A number that tells these rows, in this order, from any others."""
    place = torch.arange(len(rows), device=rows.index.device)
    low, high = rows.index.aminmax(dim=0) if len(rows) else rows.index
    # Without checks, a result does not know which node a self-loop was at.
    return int(hashed(hashed(((low << 31) + high) * (low < high) + fingerprints(rows, place)) + place).sum())


def warn_of_doubts(result: Result) -> None:
    # The solver has already warned that it did not converge.
    for doubt in (doubt for doubt in result.doubts if doubt.kind != "unconverged"):
        warnings.warn(doubt.message, ReliabilityWarning, stacklevel=5)


def _reference(model: Model) -> Reference:
    return model._reference


def _after_history(known: Rows, rows: Rows, number: Tensor) -> Rows:
    return renumbered(stacked(known, rows), number)[0]


def _taught(result: Result, score: Tensor, probability: Tensor) -> Result:
    """`result` with the `score` and the `probability` that earlier verdicts give its cases."""
    found = result.row_scores or result.solution
    reasons = (found.reasons or {result.solver: found.score}) | {"verdicts": score - found.score}
    share = float(probability.mean())
    if result.row_scores is not None:
        return with_rows(
            result,
            result.row_scores.changed(score=score, probability=probability, reasons=reasons, share=share),
        )
    solution = replace(result.solution, score=score, reasons=reasons)
    return changed(result, solution=solution, edge_probability=probability, share=share)
