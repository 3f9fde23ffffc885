"""One solve of `auto`: rounds of measuring the evidence and weighing it."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from torch_anomedge.features import MAX_DIMENSIONS
from torch_anomedge.graph.decoys import near_decoys
from torch_anomedge.graph.locality import renumber
from torch_anomedge.graph.undirected import Graph, key_pairs, pair_keys
from torch_anomedge.operators.buffers import new_buffer
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.auto import evidence, ground
from torch_anomedge.solvers.auto.adjacency import Links
from torch_anomedge.solvers.auto.combination import (
    Combination,
    Weights,
    anomalous_share,
    blindness,
    combine,
    fit,
    with_near_decoys,
)
from torch_anomedge.solvers.auto.embedding import Axes, embed
from torch_anomedge.solvers.auto.evidence import Measure
from torch_anomedge.solvers.auto.folds import Round
from torch_anomedge.solvers.auto.low_rank import focused_axes
from torch_anomedge.solvers.auto.mixture import DecoyMixture
from torch_anomedge.solvers.auto.scorer import PairScorer, Reading
from torch_anomedge.solvers.solution import Convergence, Solution, Trial

_DECOYS_AN_EDGE = 6
_DECOYS = 4_500, 30_000
_DECOYS_A_NEAR_ONE = 8
# The first round only sets the edges' trust for the next, which few folds do well enough.
_ROUGH_FOLDS = 4
# The few weights of the combination are known well enough from this many edges.
_EDGES_FITTED = 40_000
# Where decoys are as alike as edges, as the leaves of a star are, unlike ends should still count.
_LEAST_WEIGHT = {"smoothness": 0.2}
# The score at which an edge loses half its weight: where the anomalies favour busy nodes, as attacks do and
# then vouch for each other, and where they are uniform, as noise is.
_HALF_TRUST = -0.7, 1.5
# Past so many edges the evidence is most of the memory, and is held in half precision throughout.
_HALF_PRECISION_EDGES = 2_000_000
# Past so many edges a round is costly. None follows one that moved the edges' trust so little on average, the
# embedding borrows a fold's eigenvectors, and the rough round has no folds, as no edge can bend so few axes.
_MANY_EDGES, _SETTLED = 500_000, 0.05


def peak_memory(graph: Graph, rank: int) -> int:
    """About how many bytes a solve holds at its peak, beside the graph and its scaled features."""
    size, edges = graph.weight.element_size(), graph.num_edges
    width = 0 if graph.x is None else graph.x.shape[1]
    # The features may not have been scaled yet, which narrows them.
    width, rank = min(width, MAX_DIMENSIONS), min(rank, graph.num_nodes)
    kept = len(evidence.available(width > 0)) * (2 if edges > _HALF_PRECISION_EDGES else size)
    # An edge has ten 32-bit indices and six weights, and a node a row in each of two or three tables.
    tables = max(3 * focused_axes(edges, width) + rank // 2, 2 * width, 2 * rank + 32)
    return edges * (40 + 6 * size + kept) + graph.num_nodes * (40 + tables * size)


class CrossFit:
    """The state of one solve. A row of evidence holds the edges first, and then the distinct decoys."""

    def __init__(self, graph: Graph, rank: int, smoothness: float, runtime: Runtime) -> None:
        self.rank, self.smoothness, self.runtime, self.count = rank, smoothness, runtime, graph.num_edges
        random = runtime.random("auto", graph.device)
        x = graph.x
        graph, self.numbering = renumber(graph.with_features(None), random)
        self.links = Links.of(graph, x, self.numbering.order)
        wanted = min(max(_DECOYS_AN_EDGE * self.count, _DECOYS[0]), _DECOYS[1])
        self.mixture = DecoyMixture(graph, wanted, random)
        near = near_decoys(graph, wanted // _DECOYS_A_NEAR_ONE, runtime.random("near", graph.device))
        pairs = torch.cat([self.mixture.pairs, near], dim=1)
        keys, place = pair_keys(pairs, graph.num_nodes).unique(return_inverse=True)
        #: The place in a row of evidence of each of the mixture's decoys, and of each near one.
        self.decoy, self.near = (place + self.count).split([self.mixture.pairs.shape[1], near.shape[1]])
        self.decoys = key_pairs(keys, graph.num_nodes).to(self.links.edges.dtype)
        many = self.count > 10 * _EDGES_FITTED
        drawn = random.integers(self.count, _EDGES_FITTED) if many else random.permutation(self.count)
        self.fitted = drawn[:_EDGES_FITTED]
        self.kinds = evidence.available(x is not None)
        self.coarse = torch.tensor([kind.coarse for kind in self.kinds], device=graph.device)
        self.floor = graph.weight.new_tensor([_LEAST_WEIGHT.get(kind.name, 0) for kind in self.kinds])
        # A typical edge has strength 1, as has every edge if all weigh 0. A few heavy ones must not rule.
        self.strength = (graph.weight / graph.typical_weight).add_(1).log2_().add_(~graph.weight.any())
        if self.count > _MANY_EDGES and (self.strength == 1).all():
            self.strength = self.strength.new_ones(1).expand(self.count)
        self.blind = graph.weight.new_zeros(())

    def solve(self, folds: int, rounds: int, *, keep_scorer: bool = False) -> Solution:
        """Run the rounds. The object is used up, as its tensors make way for the answer's."""
        trust, changes, many = torch.ones_like(self.strength), [], self.count > _MANY_EDGES
        readings, kept = [], _Kept(None, None)
        for number in range(rounds):
            rough = number == 0 and rounds > 1
            if number < 2:
                values = self._blank(rough)
            # Blind distrust would weaken true edges, and so prove itself right.
            before, weight = (
                trust[self.fitted],
                trust.lerp_(torch.ones_like(self.blind), self.blind).mul_(self.strength),
            )
            this = Round(self.links, weight, self.decoys, self.rank, self.smoothness, number, rough)
            kept = _Kept([] if keep_scorer else None, Axes() if many else None)
            parts = folds if not rough else 1 if many else min(folds, _ROUGH_FOLDS)
            wanted = not rough and (keep_scorer or many)
            # Each round has new folds, so the mean over the full rounds is steadier than any one.
            filled = {k.name: values[k.name] for k in self.kinds if k.coarse or not rough}
            this.measure(filled, 1 / max(1, number), parts, self.runtime, kept.add if wanted else None)
            if kept.measures:
                readings.append(Reading.of(this.whole, kept.measures))
            del this, weight, trust, filled
            combination = self._weigh(values, number == 0, rough)
            trust = self._trust(combination, values)
            changes.append((trust[self.fitted] - before).abs_().mean())
            if number and many and changes[-1] < _SETTLED:
                break

        history = {"iteration": [n + 1.0 for n in range(number + 1)], "change": torch.stack(changes).tolist()}
        weights, decoy_score, objection = self._conclude(combination, values)
        whole, random = (
            self.links.adjacency(trust.mul_(self.strength)),
            self.runtime.random("final", trust.device),
        )
        del self.strength, trust
        axes = kept.axes or Axes.of(self.links, whole, self.rank, self.smoothness, random)
        links = self.links if keep_scorer else None
        # The lists of edges make way for the embedding.
        self.links = replace(self.links, edges=self.decoys[:, :0], edge=self.decoy[:0])
        embedding = embed(self.links, whole, axes)
        del self.links, whole
        if links is not None:
            bounds = torch.stack([torch.stack(row.aminmax()) for row in values.values()]).to(self.floor)
        for name in values:
            values[name] = self.numbering.by_edge(values[name][: self.count])
        reasons = {kind.name: kind.reason for kind in self.kinds}
        score, parts_of_score = weights.explain(values, list(reasons.values()))
        solution = Solution(
            score,
            convergence=Convergence(iterations=number + 1, history=history),
            reasons=parts_of_score,
            embedding=embedding,
            trial=Trial(score, decoy_score, objection),
            evidence={name: row.half() for name, row in values.items()},
        )
        if links is None:
            return solution
        scorer = PairScorer.of(links, self.numbering, tuple(readings), weights, bounds, reasons, solution)
        return replace(solution, scorer=scorer)

    def _blank(self, rough: bool) -> dict[str, Tensor]:
        """Room for the evidence, which costs nothing until it is written. A rough round leaves some at 0."""
        like = self.floor.half() if self.count > _HALF_PRECISION_EDGES else self.floor
        size, zero = self.count + self.decoys.shape[1], like.new_zeros(1)
        return {
            k.name: zero.expand(size) if rough and not k.coarse else new_buffer(like, size)
            for k in self.kinds
        }

    def _table(self, values: dict[str, Tensor], places: Tensor) -> Tensor:
        """(pairs, kinds) the evidence at `places`."""
        return torch.stack([row.index_select(0, places) for row in values.values()]).to(self.floor.dtype).T

    def _weigh(self, values: dict[str, Tensor], first: bool, rough: bool) -> Combination:
        """The weights of the evidence against random decoys."""
        edges, decoys, mixture = (
            self._table(values, self.fitted),
            self._table(values, self.decoy),
            self.mixture,
        )
        if not len(decoys):
            # A complete graph has no decoys to learn from, and no structure either.
            return Combination(edges.mean(0), self.floor, self.floor.new_zeros(()))
        if first:
            self.blind = blindness(edges, decoys, mixture.uniform_weight, self.coarse, self.floor)
        for _ in range(2 if first else 1):
            if rough:
                (combination,) = fit(edges, decoys, mixture.weight, self.coarse[None], self.floor)
            else:
                combination = combine(edges, decoys, mixture.weight, self.coarse, self.floor, self.blind)
            edge_score, decoy_score = combination.score(edges), combination.score(decoys)
            mixture.learn(self.links.edges[:, self.fitted], edge_score, decoy_score, self.blind)
        return combination

    def _trust(self, combination: Combination, values: dict[str, Tensor]) -> Tensor:
        """(E,) from 0 to 1: how much of its weight each edge keeps in the next round."""
        against = combination.part({k: row[: self.count] for k, row in enumerate(values.values())})
        attack, noise = _HALF_TRUST
        half = attack + (noise - attack) * self.mixture.shares[0].to(against.dtype)
        return against.neg_().add_(half - combination.baseline).sigmoid_()

    def _conclude(self, combination: Combination, values: dict[str, Tensor]) -> tuple[Weights, Tensor, str]:
        """The final weights, the scores of the trial's decoys, and the trial's objection."""
        edges, decoys, near = (self._table(values, places) for places in (self.fitted, self.decoy, self.near))
        mixture, reasons = self.mixture, [kind.reason for kind in self.kinds]
        if not len(decoys):
            return Weights(combination), decoys[:, 0], ""
        edge_score, decoy_score = combination.score(edges), combination.score(decoys)

        def tells(used: list[bool]) -> bool:
            slope = combination.slope * self.floor.new_tensor(used)
            return bool(ground.has_structure(-edges @ slope, -decoys @ slope, mixture.busy_weight))

        if not tells([reason != "degrees" for reason in reasons]):
            return Weights(combination), mixture.resample(decoy_score), ground.ONLY_DEGREES
        degrees = (
            mixture.sparser_end(self.links.edges[:, self.fitted]) - 1,
            mixture.sparser_end(mixture.pairs),
        )
        needed = ground.are_needed(edge_score, degrees[0], decoy_score, degrees[1], mixture.uniform_weight)
        # Features can speak against an edge, however much its node needs one.
        objection = ground.NEEDED_EDGES if needed and not tells([r == "features" for r in reasons]) else ""
        weights = with_near_decoys(
            combination, edges, near, anomalous_share(edge_score, decoy_score, mixture.weight)
        )
        if weights.near is not None:
            decoy_score = weights.explain(dict(zip(values, decoys.T, strict=True)), reasons)[0]
        return weights, mixture.resample(decoy_score), objection


@dataclass
class _Kept:
    """What is kept of a round's measures: all of them for the scorer, or the embedding's axes, or both."""

    measures: list[Measure] | None
    axes: Axes | None

    def add(self, measure: Measure) -> None:
        if self.measures is not None:
            self.measures.append(measure)
        if self.axes is not None:
            self.axes.borrow(measure)
