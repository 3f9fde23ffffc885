"""Algorithm 2 where the features are signals on the graph, so that its likelihood can tell edge from no edge.

1. Equation 8 is solved over the observed edges and the candidate pairs, with the likelihood ruling. Its
   answer has the true edges, in a haze of light ones.
2. Each pair is judged by the evidence for it.
3. Equation 8 is solved on the pairs that stay, for their weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.decoys import draw_decoys
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.incidence import Incidence, laplacian_edges
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.admm.candidates import PAIRS, with_candidates
from torch_anomedge.solvers.admm.draws import Draws, Fit
from torch_anomedge.solvers.admm.evidence import LIGHTEST, Pairs, Verdict, weigh_evidence
from torch_anomedge.solvers.admm.linear_fit import linear_solution, linear_steps
from torch_anomedge.solvers.admm.linear_loop import run_linear
from torch_anomedge.solvers.base import Job
from torch_anomedge.solvers.solution import Solution, Trial

# What all three stages hold to: X as it is, and no term that would only take weight from every edge.
_PLAIN: dict[str, Any] = {
    "shrinkage": 0.0,
    "precision_sparsity": 0.0,
    "min_trace": 0.0,
    "hops": 0,
    "contrast": 0.0,
}
# κ over α, for weights of 1. It keeps s from taking the place of a node's edges.
_COUPLING = 0.15
_FIRST_ITERATIONS = 20
_DECOYS = 1000, 20_000
#: The last solve has few pairs, and its weights are the answer, so it takes this many times the probes.
MORE_PROBES = 4


@dataclass(frozen=True, eq=False)
class Judged:
    """The evidence on a graph's edges and on other pairs.

    Attributes:
        graph: All those pairs, each at the weight that it would have as an edge, and the signals.
    """

    graph: Graph
    pairs: Pairs
    verdict: Verdict
    fit: Fit

    @property
    def score(self) -> Tensor:
        """For each observed edge, the log-odds that it is false."""
        return -self.verdict.log_odds[self.pairs.observed]

    def without_additions(self) -> "Judged":
        log_odds = self.verdict.log_odds.masked_fill(~self.pairs.observed, -torch.inf)
        return replace(self, verdict=self.verdict._replace(log_odds=log_odds))

    @property
    def trial(self) -> Trial:
        return Trial(self.score, -self.verdict.support[self.pairs.decoys])


def judge_pairs(graph: Graph, settings: Mapping[str, Any], runtime: Runtime) -> Judged:
    """Stages 1 and 2, for a graph that may have no edges. `draws` and `pairs` may be None in `settings`."""
    random = runtime.random("signals", graph.device)
    signals = Draws.of(graph.features.to_dense(), random)
    count = PAIRS if settings["pairs"] is None else settings["pairs"]
    heard = signals.x * ~signals.silent[:, None] if signals.silent.any() else signals.x
    wide, _ = with_candidates(graph.with_features(signals.x), heard, count, random)
    weight, shift = _first_estimate(replace(wide, weight=wide.weight / _typical(graph)), settings, runtime)
    return judge_estimate(graph, replace(wide, weight=weight), shift, signals, settings["draws"], runtime)


def judge_estimate(
    graph: Graph, estimate: Graph, shift: Tensor, signals: Draws, draws: float | None, runtime: Runtime
) -> Judged:
    """Stage 2, from an `estimate` of the weights on the edges of `graph` and on other pairs, and of s."""
    n, random, typical = graph.num_nodes, runtime.random("evidence", graph.device), _typical(graph)
    worth = draws or Fit.of(Incidence(estimate.edges, n), estimate.weight, shift, signals.x, random).draws
    decoys = draw_decoys(graph, min(max(estimate.num_edges // 2, _DECOYS[0]), _DECOYS[1]), random)
    new = decoys[:, ~estimate.contains(decoys)]
    wide, _ = estimate.extend(new, graph.weight.new_zeros(new.shape[1]))
    own = torch.searchsorted(wide.keys, graph.keys)
    # An edge of weight 0 says nothing of what it would weigh.
    relative = torch.where(graph.weight > 0, (graph.weight / typical).clamp(min=1e-3), 1)
    usual = torch.ones_like(wide.weight).index_put_((own,), relative)
    observed = torch.zeros_like(usual, dtype=torch.bool).index_fill_(0, own, True)
    pairs = Pairs(
        Incidence(wide.edges, n), usual, observed, torch.searchsorted(wide.keys, pair_keys(decoys, n))
    )
    verdict = weigh_evidence(pairs, signals, worth, wide.weight, shift, runtime)
    fit = Fit.of(pairs.edges, verdict.log_odds.sigmoid() * verdict.weight, verdict.shift, signals.x, random)
    fit = fit._replace(draws=draws or fit.draws)
    return Judged(replace(wide, weight=usual * typical, x=signals.x), pairs, verdict, fit)


def _typical(graph: Graph) -> float:
    return float(graph.typical_weight) if graph.num_edges else 1.0


def _first_estimate(wide: Graph, settings: Mapping[str, Any], runtime: Runtime) -> tuple[Tensor, Tensor]:
    """Stage 1, for weights near 1: the weights and s, in the units of the signals."""
    if not wide.num_edges:
        return wide.weight, wide.weight.new_ones(wide.num_nodes)
    # An edge of weight 1 at a usual degree has a resistance near ⅓, and the nearest pairs are mostly edges.
    distance = Incidence(wide.edges, wide.num_nodes).distances(wide.features)
    scale = 1 / (3 * distance.kthvalue(1 + len(distance) // 7).values.clamp(min=0.01))
    penalties = {"sparsity": 0.1, "likelihood": 10.0, "coupling": 10 * _COUPLING, "feature_weight": scale}
    steps = linear_steps(wide, _PLAIN | penalties | {"pairs": 1}, runtime.seed)
    ((end, _, _),) = run_linear(
        steps, steps.cold_start(settings["probes"]), [0.0], _FIRST_ITERATIONS, runtime
    )
    return scale * end.weight[0], scale * end.shift[0]


def refit(judged: Judged, settings: Mapping[str, Any], runtime: Runtime) -> Solution:
    """Stage 3. The penalties that `settings` leaves unset follow from the evidence.

    With weights that stray from the observed ones by τ, F draws give α = 2Fτ²: the fit and the likelihood are
    then the two parts of one log-posterior.
    """
    (log_odds, _, fitted, shift, unit, spread), observed = judged.verdict, judged.pairs.observed
    keep, typical = log_odds >= 0, judged.graph.weight[:1] / judged.pairs.usual[:1]
    graph, scale = judged.graph.select(keep), unit / typical
    likelihood = 2 * judged.fit.draws * (spread * typical).square()
    numbers = {
        "sparsity": 2 * typical,
        "likelihood": likelihood,
        "coupling": _COUPLING * likelihood / typical.square(),
        "feature_weight": scale,
    }
    chosen: dict[str, Any] = _PLAIN | dict(
        zip(numbers, torch.cat(list(numbers.values())).tolist(), strict=True)
    )
    chosen |= {"draws": judged.fit.draws, "pairs": PAIRS}
    given = {name: value for name, value in settings.items() if value is not None}
    settings = dict(settings) | chosen | given | {"step": "linear"}
    if graph.num_edges:
        steps = linear_steps(graph, settings | {"pairs": 1}, runtime.seed)
        start = steps.cold_start(MORE_PROBES * settings["probes"])
        start = start._replace(weight=(fitted[keep] / scale)[None], shift=(shift / scale)[None])
        limits = [settings["tolerance"]], settings["max_iterations"]
        ((end, rho, record),) = run_linear(steps, start, *limits, runtime)
        # An edge that stays on the strength of its prior odds must not vanish from R.
        end = end._replace(weight=end.weight.maximum(LIGHTEST * graph.weight))
        solution = linear_solution(graph, settings, steps, end, rho, record)
    else:
        nothing = Incidence(graph.edges, graph.num_nodes).matrix(graph.weight, torch.zeros_like(shift))
        solution = Solution(graph.weight, settings, laplacian=nothing)
    solution = replace(solution, laplacian=solution.stored_laplacian, candidates=~keep[observed])
    return with_verdict(solution, judged, log_odds[keep & ~observed].sigmoid())


def with_verdict(solution: Solution, judged: Judged, gained: Tensor) -> Solution:
    """`solution` with the scores, the probabilities and the trial that the evidence gives."""
    trial = judged.trial
    return replace(
        solution,
        score=trial.edge_score,
        laplacian=solution.stored_laplacian,
        trial=trial,
        probability=trial.edge_score.sigmoid(),
        gained=gained,
    )


def judge_solution(graph: Graph, solution: Solution, runtime: Runtime) -> Solution:
    """Stage 2 alone, for a `solution` of the problem that a caller has posed. Its R is left as it is."""
    laplacian, n = solution.stored_laplacian, graph.num_nodes
    assert laplacian is not None
    keys, weight = laplacian_edges(laplacian)
    pairs = key_pairs(keys, n)
    new = ~graph.contains(pairs)
    estimate, _ = graph.extend(pairs[:, new], weight[new])
    estimate.weight.zero_()[torch.searchsorted(estimate.keys, keys)] = weight
    signals = Draws.of(graph.features, runtime.random("signals", graph.device))
    # At the optimum Tr(XXᵀΘ) is N, which gives the scale.
    spent = estimate.weight @ Incidence(estimate.edges, n).distances(signals.x)
    estimate = replace(estimate, weight=estimate.weight * n / spent.clamp(min=1e-30))
    judged = judge_estimate(graph, estimate, weight.new_full((n,), 0.05), signals, None, runtime)
    gained = judged.verdict.log_odds[torch.searchsorted(judged.graph.keys, keys[new])].sigmoid()
    return with_verdict(solution, judged, gained)


def fit_signals(job: Job, runtime: Runtime) -> Solution:
    if job.graph.features.shape[1] < 3:
        raise InputError(
            "With draws set, solver 'admm' reads the features as signals, and needs at least 3 columns of "
            "them. Give features, or leave draws unset."
        )
    settings, runtime = job.solver.settings(), replace(runtime, seed=job.seed)
    return refit(judge_pairs(job.graph, settings, runtime), settings, runtime)
