"""Which cases to ask about, and how to tell afterwards which of them were drawn at random."""

from dataclasses import dataclass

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
        """At most `count` cases, in the order to ask them, with how each was drawn."""
        left = self.open.clone()
        turns = self._turns(min(count, int(left.sum())))
        queues = {}
        # The draws come first: what is left after the likeliest are gone is no fair sample.
        for how in (RANDOM, FLAGGED):
            taken = self._queue(how, left)[: turns.count(how)]
            left[taken], queues[how] = False, taken.tolist()[::-1]
        # With none above even odds, the nearest is the likeliest.
        wanted = min(turns.count(_BORDERLINE), int((left & (self.probability > 0.5)).sum()))
        taken = (self.probability - 0.5).abs_().masked_fill_(~left, 1).topk(wanted, largest=False).indices
        left[taken], queues[_BORDERLINE] = False, taken.tolist()
        queues[""] = self._likeliest(left, len(turns) - sum(map(len, queues.values())))[::-1]
        hows = (turn if queues[turn] else "" for turn in turns)
        return {queues[how].pop(): how.removeprefix(_BORDERLINE) for how in hows}

    def recognise(self, answered: Tensor) -> dict[int, str]:
        """Which of the open cases in the mask `answered` were drawn at random, and how.

        Those that were stand at the front of their queue. If the caller limited the proposals, or answered
        only some, they still stand far nearer to it than chance would put them.
        """
        turns = self._turns(int(answered.sum()))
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

    def _queue(self, how: str, left: Tensor) -> Tensor:
        order, allowed = (self.order, left) if how == RANDOM else (self.order.flip(0), left & self.flagged)
        return order.masked_select(allowed.index_select(0, order))

    def _likeliest(self, left: Tensor, count: int) -> list[int]:
        """The highest scores, but that copies of a row and an excess of one type or node come last."""
        if not count:
            return []
        # Ties fall in a random order, since that of the input may follow the truth. It is not that of the
        # draws, which could then not be told from these.
        queue = self._queue(RANDOM, left)
        queue = queue.roll(len(queue) // 2)
        score, pool = self.score[queue], max(count, _POOL)
        while True:
            near = score >= score.topk(min(pool, len(queue))).values[-1]
            best = queue[near][score[near].argsort(descending=True, stable=True)]
            new = (
                torch.ones_like(best, dtype=torch.bool)
                if self.twin is None
                else self._before(self.twin, best) == 0
            )
            if new.sum() >= count or len(best) == len(queue):
                return torch.cat([self._varied(best[new], count), best[~new]])[:count].tolist()
            pool = 8 * len(best)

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
