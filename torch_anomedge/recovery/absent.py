"""The chance that an absent pair is a missing edge.

An edge is measured without itself, so it looks as it would if it were missing. Among the pairs of a given
score, say that H are edges and U are not. If a share m of the true edges is missing, then m/(1 − m) · H of
those U pairs are missing ones, and the probability of each is m/(1 − m) · H/U.

No graph tells m, since an absent edge may be lost or may never have been, so it is the caller's assumption.
But a graph does bound it: no more of the best pairs can be missing than are absent. Then the bound is used.

Short walks propose the pairs, and counts of neighbours make a shortlist. The pair scorer helps to judge that.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import torch
from torch import Tensor
from torch.nn.functional import pad, softplus

from torch_anomedge.features import scale_features
from torch_anomedge.graph.undirected import Graph, key_pairs
from torch_anomedge.graph.walks import visits
from torch_anomedge.judging.calibration import isotonic
from torch_anomedge.operators.logistic import fit_logistic
from torch_anomedge.operators.overlap import row_overlap
from torch_anomedge.operators.sparse import pair_products
from torch_anomedge.runtime.context import Random, Runtime
from torch_anomedge.solvers.auto import Auto
from torch_anomedge.solvers.solution import Scorer

#: The share of the true edges that is taken to be missing, unless the caller says otherwise.
MISSING_SHARE = 0.1
#: A result with no scorer is solved again up to so many edges. Past that, counts of neighbours decide.
SOLVED_AGAIN = 50_000
# About this many walks are made at a time. The rules are learnt from the first lot.
_WALKS = 1 << 18
_WALKS_AN_ARC = 6, 24
_MOST_LOOKUPS = 64
_IMPLYING = 6
# A rule's few weights are fitted to at most so many edges, and as many absent pairs.
_EXAMPLES = 8_000
# The shortlist has an absent pair for every two edges, or this many if that is more.
_SHORTLIST = 1_000
# The scorer is taken to raise a probability at most this many times.
_MOST_GAIN = 2
_BINS, _EDGES_A_BIN = 32, 20
_SUREST = 0.99
# A measurement that hardly varies is not magnified: an edge has a slight part in its neighbours' weights.
_LEAST_SPREAD = 0.2
# The scorers of those solves by graph and seed, as a run asks twice: for its list, and for `recover`.
_SOLVED: WeakKeyDictionary[Graph, dict[int, Scorer]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Rule:
    """From a pair's measurements to its score, and from the score's bin to its probability."""

    slope: Tensor
    cuts: Tensor
    probability: Tensor

    @classmethod
    def learn(cls, measured: Tensor, linked: Tensor, odds: float) -> "_Rule":
        """From pairs in random order, of which the mask `linked` marks the edges. `odds` is m/(1 − m)."""
        edges, absent = measured[linked][:_EXAMPLES], measured[~linked][:_EXAMPLES]
        both = torch.cat([edges, absent])
        spread = both.std(0, correction=0).clamp(min=_LEAST_SPREAD)
        design = pad((both - both.mean(0)) / spread, (0, 1), value=1)
        label = torch.arange(len(both), device=both.device) < len(edges)
        slope = fit_logistic(design, label, precision=4.0, steps=7).weights[:-1].to(both) / spread

        score = measured @ slope
        of_edges = score[linked].sort().values
        bins = max(1, min(_BINS, len(of_edges) // _EDGES_A_BIN))
        cuts = of_edges[torch.arange(bins, device=score.device) * len(of_edges) // bins].unique()
        # The fit can set a few absent pairs a little below every edge by chance.
        cuts[0] -= 1
        slot = 2 * torch.bucketize(score, cuts, right=True) + linked
        counts = score.new_zeros(2 * len(cuts) + 2).index_add_(0, slot, torch.ones_like(score))
        others, found = counts.view(-1, 2).T.double()
        # The top of a ranking flatters itself, so the best bins' ratio, less two standard errors, is a cap.
        best_found, best_others = found.flip(0).cumsum(0), others.flip(0).cumsum(0) + 1
        shown = (
            best_found / best_others * (-2 * (1 / (best_found + 1) + 1 / best_others).sqrt()).exp()
        ).max()
        ratio = isotonic(found, others + 1e-6).clamp(max=shown).to(score)
        return cls(slope, cuts, ratio * (_SUREST / ratio[-1]).clamp(max=odds))

    def chance(self, score: Tensor) -> Tensor:
        return self.probability[torch.bucketize(score, self.cuts, right=True)]


def likely_pairs(
    graph: Graph,
    keep: Tensor,
    runtime: Runtime,
    *,
    scorer: Scorer | None = None,
    share: float = MISSING_SHARE,
    above: float = 0.0,
    count: int | None = None,
) -> tuple[Tensor, Tensor]:
    """(2, P) non-edges of `graph` as (low, high), likeliest first, and the probability that each is missing.

    Time and memory are linear in the edges.

    Args:
        keep: The mask of the edges to go by. The others propose no pair, and are not proposed.
        scorer: That of a solve of `graph`, if one is at hand.
        share: m.
        above: Only the pairs with a probability over this are returned.
        count: At most this many are.
    """
    nominal, nothing = graph if keep.all() else graph.select(keep), (graph.edges[:, :0], graph.weight[:0])
    if nominal.num_edges == 0:
        return nothing
    random, arcs, odds = runtime.random("absent", graph.device), 2 * nominal.num_edges, share / (1 - share)
    walks = max(_WALKS_AN_ARC[0], min(_WALKS_AN_ARC[1], _WALKS // arcs))
    first, *others = random.permutation(graph.num_nodes).tensor_split(-(-arcs * walks // _WALKS))
    pairs, measured, linked = _propose(graph, nominal, first, walks, random)
    if linked.all() or not linked.any():
        return nothing
    order = random.permutation(len(linked))
    pairs, measured, linked = pairs[:, order], measured[order], linked[order]
    rule = rough = _Rule.learn(measured, linked, odds)
    refined = scorer is not None or graph.num_edges <= SOLVED_AGAIN
    least = above / _MOST_GAIN if refined else above
    if rough.probability[-1] <= least:
        return nothing

    score = measured @ rough.slope
    room = max(_SHORTLIST, nominal.num_edges // 2 // (1 + len(others)))
    absent = score[~linked]
    # A little under the last one listed, as rounding differs from lot to lot.
    bar = absent.topk(room).values[-1] - 1e-3 if room < len(absent) else -torch.inf
    if refined:
        if scorer is None and runtime.seed not in (solved := _SOLVED.setdefault(graph, {})):
            solved[runtime.seed] = scorer_of(graph, runtime)
        scorer = scorer or solved[runtime.seed]
        listed = score >= bar
        rule = _Rule.learn(
            _refined(measured[listed], pairs[:, listed], nominal, scorer), linked[listed], odds
        )
        if rule.probability[-1] <= above:
            return nothing

    def shortlist(pairs: Tensor, measured: Tensor, linked: Tensor | bool) -> tuple[Tensor, Tensor]:
        score = measured @ rough.slope
        (places,) = ((score >= bar) & (rough.chance(score) > least) & (linked ^ True)).nonzero(as_tuple=True)
        if count is not None:
            places = (
                places[score[places].argsort(descending=True, stable=True)[: max(4 * count, _EXAMPLES)]]
                .sort()
                .values
            )
        return pairs[:, places], measured[places]

    parts = [shortlist(pairs, measured, linked)]
    parts += [shortlist(*_propose(graph, nominal, nodes, walks, random)) for nodes in others]
    pairs, measured = shortlist(
        torch.cat([p for p, _ in parts], dim=1), torch.cat([m for _, m in parts]), False
    )
    measured = measured if scorer is None else _refined(measured, pairs, nominal, scorer)
    # In double precision, so that rounding does not order near ties by what else is in the list.
    score, order = (measured.double() * rule.slope).sum(1).sort(descending=True, stable=True)
    probability = rule.chance(score.to(rule.cuts))
    order = order[probability > above][:count]
    return pairs[:, order].sort(0).values, probability[: len(order)]


def scorer_of(graph: Graph, runtime: Runtime) -> Scorer:
    """The scorer of a new solve by `auto`."""
    graph = Graph(graph.edges, graph.weight, graph.num_nodes, scale_features(graph.x))
    scorer = Auto(folds=3, rounds=2).solve(graph, runtime, keep_scorer=True).scorer
    assert scorer is not None
    return scorer


def _propose(
    graph: Graph, nominal: Graph, nodes: Tensor, walks: int, random: Random
) -> tuple[Tensor, Tensor, Tensor]:
    """The (2, P) pairs that belong to `nodes`, (P, K) measurements of them, and the mask of the edges."""
    pattern, _ = nominal.arcs
    pairs, found = visits(pattern, nodes, walks, random)
    linked = nominal.contains(pairs)
    if nominal is not graph:
        wanted = linked | ~graph.contains(pairs)
        pairs, found, linked = pairs[:, wanted], found[wanted], linked[wanted]
    low, high = (pattern.offsets[pairs + 1] - pattern.offsets[pairs] - linked.int()).to(graph.dtype)
    common = _common(nominal, pairs)
    measured = [
        *(found.to(graph.dtype) / walks).sqrt().T,
        common.log1p(),
        common / low,
        common / (low + high - common).clamp(min=1),
        low.log(),
        high.log(),
    ]
    if graph.x is not None and not graph.x.is_sparse:
        measured.append(pair_products(graph.x, graph.x, pairs))
    return pairs, torch.stack(measured, dim=1), linked


def _refined(measured: Tensor, pairs: Tensor, nominal: Graph, scorer: Scorer) -> Tensor:
    return torch.cat(
        [measured, softplus(scorer.score(pairs).score[:, None].to(measured)), _implied(nominal, pairs)], dim=1
    )


def _implied(graph: Graph, pairs: Tensor) -> Tensor:
    """(P, 2) the most and the mean, over some neighbours k of the first end, of how k implies the second.

    That is the log-odds that another neighbour of k is linked to the second end too.
    """
    (pattern, _), (first, second) = graph.arcs, pairs
    degree, turns = pattern.offsets.diff(), torch.arange(_IMPLYING, device=graph.device)[:, None]
    linked = graph.contains(pairs).int()
    entry = pattern.offsets[first] + turns * (degree[first] - linked) // _IMPLYING
    via = pattern.columns[entry + linked * (pattern.columns[entry] >= second)].long()
    keys, place = (via * graph.num_nodes + second).unique(return_inverse=True)
    shared = _common(graph, key_pairs(keys, graph.num_nodes))[place] - linked
    odds = ((shared.clamp(min=0) + 1) / ((degree[via] - 1 - shared).clamp(min=0) + 1)).log()
    return torch.stack([odds.amax(0), odds.mean(0)], dim=1)


def _common(graph: Graph, pairs: Tensor) -> Tensor:
    pattern, _ = graph.arcs
    return row_overlap(
        pattern, graph.weight.new_ones(1).expand(len(pattern.columns)), pairs, limit=_MOST_LOOKUPS
    )
