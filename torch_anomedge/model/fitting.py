"""Fit the link check and the other checks to a graph."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.checks import Checks
from torch_anomedge.graph.history import taken
from torch_anomedge.graph.preparation import Prepared, together
from torch_anomedge.graph.rows import Rows
from torch_anomedge.model.links import LinkCheck, by_row, check_links, narrowed, with_rows
from torch_anomedge.model.model import Model, digest
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.deferring import changed
from torch_anomedge.runtime.devices import synchronize
from torch_anomedge.solvers.base import Solver


@dataclass(frozen=True, eq=False)
class Fit:
    """A fit, before it is known whether a model of it is wanted. `result` has the default flags."""

    given: Prepared
    link: LinkCheck
    result: Result
    rows: Rows | None = None
    weight: Tensor | None = None
    checks: Checks | None = None
    link_score: Tensor | None = None

    @classmethod
    def of(
        cls,
        given: Prepared,
        earlier: Prepared | None,
        solver: Solver,
        runtime: Runtime,
        *,
        scale: bool,
        keep: bool,
    ) -> "Fit":
        """Fit to the rows `given` and any `earlier` ones. `keep` keeps the scorer with no checks too."""
        graph, rows = given.graph, given.rows if given.use else None
        whole, rows = (graph, rows) if earlier is None else together(given, earlier)
        link, links = check_links(whole, solver, runtime, scale=scale, keep_scorer=keep or bool(given.use))
        nodes = torch.arange(0 if earlier is None else graph.num_nodes, device=graph.device)
        result = links if earlier is None else narrowed(links, graph, nodes)
        result = changed(result, rows=rows, relations=given.relations, home=given.home, source=given.data)
        weight = Prepared(whole).row_weight if keep and link.scorer is None else None
        if rows is None or not rows.use:
            return cls(given, link, result, rows, weight)
        start, alone, runtime = time.perf_counter(), by_row(links), runtime.fork("checks")
        random = runtime.random("decoys", graph.device)
        checks, scores = Checks.fit(rows, alone, link.curve, whole, _pair_scores(link, runtime), random)
        result = with_rows(result, scores.after(rows.past) if rows.past else scores)
        synchronize(graph.device)
        result = changed(result, times=result.times | {"checks": time.perf_counter() - start})
        return cls(given, link, result, rows, weight, checks, alone.score)

    def model(self, result: Result) -> Model:
        """The model, whose `result` is this one with the caller's flags."""
        rows = self.rows or self.given.rows
        recipe = getattr(getattr(self.given.data, "tables", None), "recipe", None)
        return Model(
            rows=replace(rows, past=0),
            link=self.link,
            checks=self.checks,
            weight=self.weight,
            link_score=self.link_score,
            fitted_rows=len(rows),
            batches={digest(taken(rows, slice(rows.past, None))): rows.past},
            recipe=recipe,
            result=result,
        )


def _pair_scores(link: LinkCheck, runtime: Runtime) -> Callable[[Tensor], Tensor]:
    """The link scores of random pairs. A solver with no scorer has only those of its own decoys to offer."""

    def score(pairs: Tensor) -> Tensor:
        if link.scorer is not None:
            return link.scorer.score(pairs).score
        others = link.trial.decoy_score if len(link.trial.decoy_score) else pairs.new_zeros(1).float()
        return others[runtime.random("scores", pairs.device).integers(len(others), pairs.shape[1])]

    return score
