"""One round of cross-fitting: each fold of edges and decoys is judged by a model that has not seen it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.operators.buffers import batch_size, row_blocks, take_rows
from torch_anomedge.operators.sparse import Pattern
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers.auto.adjacency import Adjacency, Links, node_hash
from torch_anomedge.solvers.auto.evidence import Measure, direct_measures, learnt_measures
from torch_anomedge.solvers.auto.low_rank import Spectra
from torch_anomedge.solvers.auto.pairs import LateRows, Measured, Pairs, Site, rarity

#: Is shown measures, to keep those that it wants. It is sent to other processes, but used only in the first.
Keep = Callable[[Measure], None]
_KEPT_BLOCKS = 16


class WholeSite(Site):
    """Edges and decoys on all of the fitted graph, or on several copies of it.

    Args:
        lists: For each list of pairs: the (2, P) ends in ascending order, their weights, and their places, or
            the first one's if the others follow it.
    """

    def __init__(
        self, links: Links, whole: Adjacency, lists: Sequence[tuple[Tensor, Tensor, Tensor | int]]
    ) -> None:
        self._links, self._whole, self._lists = links, whole, lists
        self.degree, self.slack, self.fitted_nodes = whole.degree, whole.slack[0, 0, 0], whole.nodes
        # The blocks of a large graph are made anew at each use, which spares a copy of its pairs.
        self._few = (
            list(self._cut()) if sum(len(self._parts(own[1])) for own in lists) <= _KEPT_BLOCKS else None
        )

    def blocks(self) -> Iterator[Pairs]:
        return self._cut() if self._few is None else iter(self._few)

    def x(self, rows: slice) -> Tensor:
        return self._links.x(rows)

    def own(self, table: Tensor, late: LateRows | None = None) -> Tensor:
        return table

    def around(self, table: Tensor, late: LateRows | None = None) -> Tensor:
        return self._whole @ table

    def signatures(self) -> Tensor:
        around = self._links.signature
        return torch.stack([around, around + node_hash(torch.arange(len(around), device=around.device))])

    def neighbours(self) -> tuple[Pattern, Tensor]:
        pattern = self._whole.pattern
        return pattern, take_rows(rarity(self.degree.flatten()), pattern.columns).mul_(self._whole.values)

    @staticmethod
    def _parts(weight: Tensor) -> list[slice]:
        return row_blocks(len(weight), 4, weight) if len(weight) else []

    def _cut(self) -> Iterator[Pairs]:
        for ends, weight, places in self._lists:
            for part in (parts := self._parts(weight)):
                own = (
                    slice(places + part.start, places + part.stop)
                    if isinstance(places, int)
                    else places[part]
                )
                yield Pairs(
                    ends[:, part], weight[part], own, self._whole.pattern.width, whole=len(parts) == 1
                )


@dataclass(frozen=True, eq=False)
class Round:
    """All that a process needs to judge any fold.

    Attributes:
        weight: (E,) the edges' weights in this round.
        decoys: (2, D) distinct pairs, in ascending order.
        number: From 0.
        rough: Whether only the coarse evidence is wanted.
    """

    links: Links
    weight: Tensor
    decoys: Tensor
    rank: int
    smoothness: float
    number: int
    rough: bool

    def measure(
        self, values: dict[str, Tensor], share: float, folds: int, runtime: Runtime, keep: Keep | None = None
    ) -> None:
        """Move `values`, the (E + D,) evidence by name, that `share` of the way to this round's.

        With one fold, nothing is held out. `keep` is shown each measure, of the first fold where there are
        several: those suit any pair that is not an edge.
        """
        whole, edges = self.whole, len(self.weight)
        if folds > 1 and runtime.team is None:
            # Each piece is filed as it is made, so that a large graph's evidence is never held twice.
            _file(values, self._judge(self._folds(folds, runtime), range(folds), runtime, keep), share)
        elif folds > 1:
            work = partial(self._judge_all, self._folds(folds, runtime), keep)
            _file(values, chain(*runtime.spread(work, range(folds), self.weight.device)), share)
        lists = (self.links.edges, self.weight, 0), (self.decoys, self._no_weight(self.decoys), edges)
        site = WholeSite(self.links, whole, lists)
        if folds == 1:
            _file(values, _measured(self._learnt(whole, whole, runtime), site, keep), share)
        _file(values, _measured(direct_measures(self.links, whole, rough=self.rough), site, keep), share)

    @cached_property
    def whole(self) -> Adjacency:
        return self.links.adjacency(self.weight)

    def _no_weight(self, pairs: Tensor) -> Tensor:
        return self.weight.new_zeros(pairs.shape[1])

    def _folds(self, folds: int, runtime: Runtime) -> Tensor:
        """(E + D,) the fold of each pair. Every fold has an edge."""
        random, edges = runtime.random(f"folds {self.number}", self.weight.device), len(self.weight)
        fold = random.integers(folds, edges + self.decoys.shape[1])
        fold[: edges // folds * folds : edges // folds] = random.permutation(folds)
        return fold.to(torch.uint8 if folds < 256 else fold.dtype)

    def _judge_all(
        self, fold: Tensor, keep: Keep | None, share: Sequence[int], runtime: Runtime
    ) -> list[list[tuple[Tensor | slice, dict[str, Tensor]]]]:
        found = list(self._judge(fold, share, runtime, keep))
        return [found if place == 0 else [] for place in range(len(share))]

    def _judge(self, fold: Tensor, share: Sequence[int], runtime: Runtime, keep: Keep | None) -> Measured:
        """The learnt evidence for the folds of `share`, as many at a time as suits the device."""
        links = self.links
        width = max(self.rank, 0 if links.features is None else links.features.shape[1])
        size = batch_size(links.pattern.width * width + len(links.edge), self.weight)
        for start in runtime.track(range(0, len(share), size), f"auto, round {self.number + 1}"):
            batch = share[start : start + size]
            held = torch.stack([fold == k for k in batch])
            whole = self.whole.tiled(len(batch))
            seen = (~held[:, : len(self.weight)]).index_select(1, links.edge).flatten()
            measures = self._learnt(whole, whole.select(seen), runtime)
            del seen
            yield from _measured(measures, self._site(held, whole), keep if batch[0] == 0 else None)

    def _learnt(self, whole: Adjacency, seen: Adjacency, runtime: Runtime) -> Iterator[Measure]:
        random = runtime.random(f"model {self.number}", self.weight.device)
        spectra = Spectra(self.links, seen, self.smoothness, random)
        return learnt_measures(self.links, whole, spectra, self.rank, rough=self.rough)

    def _site(self, held: Tensor, whole: Adjacency) -> Site:
        """The pairs that the (B, E + D) mask `held` gives to each copy."""
        lists, edges = [], len(self.weight)
        for pairs, mask, first in (
            (self.links.edges, held[:, :edges], 0),
            (self.decoys, held[:, edges:], edges),
        ):
            copy, own = mask.nonzero().T.to(pairs.dtype)
            ends = torch.stack([end.index_select(0, own) for end in pairs]).add_(copy, alpha=whole.nodes)
            lists.append((ends, self._no_weight(ends) if first else take_rows(self.weight, own), own + first))
        return WholeSite(self.links, whole, lists)


def _measured(measures: Iterator[Measure], site: Site, keep: Keep | None) -> Measured:
    for measure in measures:
        yield from measure.evidence(site)
        if keep is not None:
            keep(measure if len(site.degree) == 1 else _first_copy(measure))
        del measure


def _first_copy(state: Any) -> Any:
    """A learnt measure, or a part of one, for the first copy of the graph alone."""
    if isinstance(state, Tensor):
        return state[:1].clone()
    if isinstance(state, dict):
        return {name: _first_copy(part) for name, part in state.items()}
    if isinstance(state, tuple):
        return tuple(map(_first_copy, state))
    if is_dataclass(state) and not isinstance(state, type):
        return replace(
            state, **{field.name: _first_copy(getattr(state, field.name)) for field in fields(state)}
        )
    return state


def _file(
    values: dict[str, Tensor], found: Iterable[tuple[Tensor | slice, dict[str, Tensor]]], share: float
) -> None:
    for places, pieces in found:
        index = places if isinstance(places, slice) else places.long()
        for name in pieces.keys() & values.keys():
            row = values[name]
            piece = pieces[name].to(row.dtype)
            if isinstance(index, slice):
                row[index] = piece if share == 1 else row[index].lerp(piece, share)
            else:
                row.scatter_(
                    0, index, piece if share == 1 else row.index_select(0, index).lerp_(piece, share)
                )
