"""Which cases to ask about, and how to tell afterwards which of them were drawn at random."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

#: How a case was drawn at random: from all that have no verdict, or from the flagged ones among them.
RANDOM, FLAGGED = "random", "flagged"
# Where the likeliest cases are all but sure, only one near even odds shows where the bad ones end.
_BORDERLINE = "borderline"
# The turns of each ten proposals. The others go to the likeliest cases.
_TURNS = ("", "", "", RANDOM, "", "", FLAGGED, "", RANDOM, _BORDERLINE)
# Verdicts are taken to follow the random order by design if chance would do as well less often than this.
_BY_CHANCE = 0.001
# A type may have this many verdicts beyond its share of the `_POOL` likeliest cases.
_SPARE, _POOL = 8, 1000
# Cases below this probability are spread over the nodes.
_DOUBTFUL = 2 / 3


@dataclass(frozen=True, eq=False)
class Proposer:
    """Proposes among the cases where the mask `open` is true.

    Random cases are taken from the two ends of one fixed `order`, so the same state always proposes the same.

    Attributes:
        judged: The cases that have a verdict.
        ends: (2, n) the nodes of each case.
        twin: A key for each case that copies of one row share; None if there are no copies.
        kind: Each case's type, from −1; None if there are no types.
    """

    score: Tensor
    probability: Tensor
    flagged: Tensor
    open: Tensor
    order: Tensor
    judged: Tensor
    ends: Tensor
    twin: Tensor | None = None
    kind: Tensor | None = None

    def propose(self, count: int) -> dict[int, str]:
        """At most `count` cases, in the order to ask them, with how each was drawn.

        They are chosen in rounds of ten, each from what the earlier ones left. So the start of a long list is
        the short list, and a reader may stop anywhere.
        """
        left = self.open.clone()
        turns = self._turns(min(count, int(left.sum())))
        if not turns:
            return {}
        shuffled = self.order.masked_select(left.index_select(0, self.order))
        # With none above even odds, the nearest is the likeliest.
        (likely,) = (left & (self.probability > 0.5)).nonzero(as_tuple=True)
        nearest = self.probability[likely].sort(stable=True).indices
        queues = {
            RANDOM: shuffled,
            FLAGGED: shuffled.masked_select(self.flagged.index_select(0, shuffled)).flip(0),
            _BORDERLINE: likely[nearest],
        }
        queues = {how: queue[: len(turns)] for how, queue in queues.items()}
        best, proposed = self._best(shuffled, len(turns)), dict[int, str]()
        # The rounds of a very long list grow, so that there are few.
        while own := turns[len(proposed) :][: len(_TURNS) * max(1, len(proposed) // 50)]:
            taken = {}
            # The draws come first: what is left after the likeliest are gone is no fair sample.
            for how, queue in queues.items():
                chosen = queue[left[queue]][: own.count(how)]
                left[chosen], taken[how] = False, chosen.tolist()
            asked = replace(self, judged=torch.cat([self.judged, self.judged.new_tensor(list(proposed))]))
            chosen = asked._likeliest(best[left[best]], len(own) - sum(map(len, taken.values())))
            left[chosen], taken[""] = False, chosen.tolist()
            hows = (turn if taken[turn] else "" for turn in own)
            proposed |= {taken[how].pop(0): how.removeprefix(_BORDERLINE) for how in hows}
        return proposed

    def recognise(self, answered: Tensor) -> dict[int, str]:
        """Which of the open cases in the mask `answered` were drawn at random, and how.

        Those that were stand at the front of their queue. If the caller limited the proposals, or answered
        only some, they still stand far nearer to it than chance would put them.
        """
        turns = self._turns(int(answered.sum()))
        # The later rounds of one long proposal drew from what the earlier had left.
        if len(turns) > len(_TURNS) and answered[list(proposed := self.propose(len(turns)))].all():
            return {case: how for case, how in proposed.items() if how}
        # All three masks go into the random order in one pass.
        state = (self.open.byte() + 2 * self.flagged.byte() + 4 * answered.byte()).index_select(0, self.order)
        is_answered = state >= 4
        random = _front(state & 1, is_answered, max(turns.count(RANDOM), _TURNS.count(RANDOM)))
        waiting = ((state & 3) == 3).index_fill_(0, random, False).flip(0)
        flagged = _front(waiting, is_answered.flip(0), max(turns.count(FLAGGED), _TURNS.count(FLAGGED)))
        found = dict.fromkeys(self.order[random].tolist(), RANDOM)
        return found | dict.fromkeys(self.order[-1 - flagged].tolist(), FLAGGED)

    def _turns(self, count: int) -> list[str]:
        return [_TURNS[(len(self.judged) + place) % len(_TURNS)] for place in range(count)]

    def _best(self, shuffled: Tensor, count: int) -> Tensor:
        """The highest scores among the `shuffled` cases: enough for `count` that are no copies."""
        # Ties fall in a random order, since that of the input may follow the truth. It is not that of the
        # draws, which could then not be told from these.
        queue = shuffled.roll(len(shuffled) // 2)
        score, pool = self.score.index_select(0, queue), max(count, _POOL)
        while True:
            (near,) = (score >= score.topk(min(pool, len(queue)), sorted=False).values.min()).nonzero(
                as_tuple=True
            )
            best = queue[near[score[near].argsort(descending=True, stable=True)]]
            if self._is_new(best).sum() >= count or len(best) == len(queue):
                return best
            pool = 8 * len(best)

    def _likeliest(self, best: Tensor, count: int) -> Tensor:
        """The first of `best`, but that copies of a row and an excess of one type or node come last."""
        new = self._is_new(best)
        return torch.cat([self._varied(best[new], count), best[~new]])[:count]

    def _is_new(self, cases: Tensor) -> Tensor:
        return torch.ones_like(cases).bool() if self.twin is None else self._before(self.twin, cases) == 0

    def _varied(self, best: Tensor, count: int) -> Tensor:
        """Verdicts that all fall on one type or one node teach nothing of the others.

        So each type has a quota, and a node has one case unless its others are fairly sure too.
        """
        shared = _earlier(self.ends[:, best].T.flatten()).view(-1, 2).amax(1) > 0
        delay = (shared & (self.probability[best] < _DOUBTFUL)).int()
        if self.kind is not None and len(best):
            kind = self.kind[best] + 1
            share = kind[:_POOL].bincount(minlength=int(kind.max()) + 1) / len(kind[:_POOL])
            delay += 2 * (self._before(self.kind, best) >= _SPARE + (len(self.judged) + count) * share[kind])
        return best[delay.argsort(stable=True)]

    def _before(self, keys: Tensor, cases: Tensor) -> Tensor:
        """For each of `cases`, how many with its key were judged or stand before it."""
        return _earlier(keys[torch.cat([self.judged, cases])])[len(self.judged) :]


def _earlier(keys: Tensor) -> Tensor:
    """How often each key has occurred before."""
    ordered, order = keys.sort(stable=True)
    earlier = torch.arange(len(order), device=order.device) - torch.searchsorted(ordered, ordered)
    return torch.empty_like(order).scatter_(0, order, earlier)


def _front(waiting: Tensor, answered: Tensor, most: int) -> Tensor:
    """The places of at most `most` answered cases that lead the queue of the `waiting` ones, or nearly do."""
    places = answered.nonzero()[:, 0]
    places = places[waiting[places].bool()]
    if not len(places):
        return places
    before = waiting.cumsum(0, dtype=torch.int32)
    reach, count = before[places[:most]].double(), torch.ones_like(places[:most]).cumsum(0)
    chance = torch.special.gammainc(count.double(), reach * len(places) / before[-1])
    return places[: int((count * ((reach == count) | (chance < _BY_CHANCE))).max())]
