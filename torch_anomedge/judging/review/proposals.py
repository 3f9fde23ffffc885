"""Which cases to ask about, and how to tell afterwards which of them were drawn at random."""

from dataclasses import dataclass

import torch
from torch import Tensor

#: How a case was drawn at random: from all that have no verdict, or from the flagged ones among them.
RANDOM, FLAGGED = "random", "flagged"
# The turns of each ten proposals. The others go to the likeliest cases.
_TURNS = ("", "", "", RANDOM, "", "", FLAGGED, "", RANDOM, "")
# Verdicts are taken to follow the random order by design if chance would do as well less often than this.
_BY_CHANCE = 0.001


@dataclass(frozen=True, eq=False)
class Proposer:
    """Proposes among the cases where the mask `open` is true.

    Random cases are taken from the two ends of one fixed `order`, so the same state always proposes the same.

    Attributes:
        judged: The cases that have a verdict.
        twin: A key for each case that copies of one row share; None if there are no copies.
    """

    score: Tensor
    flagged: Tensor
    open: Tensor
    order: Tensor
    judged: Tensor
    twin: Tensor | None = None

    def propose(self, count: int) -> dict[int, str]:
        """At most `count` cases, in the order to ask them, with how each was drawn."""
        left = self.open.clone()
        turns = self._turns(min(count, int(left.sum())))
        queues = {}
        # The draws come first: what is left after the likeliest are gone is no fair sample.
        for how in (RANDOM, FLAGGED):
            taken = self._queue(how, left)[: turns.count(how)]
            left[taken], queues[how] = False, taken.tolist()[::-1]
        queues[""] = self._likeliest(left, len(turns) - sum(map(len, queues.values())))[::-1]
        hows = (turn if queues[turn] else "" for turn in turns)
        return {queues[how].pop(): how for how in hows}

    def recognise(self, answered: Tensor) -> dict[int, str]:
        """Which of the open cases in the mask `answered` were drawn at random, and how.

        Those that were stand at the front of their queue. If the caller limited the proposals, or answered
        only some, they still stand far nearer to it than chance would put them.
        """
        turns, left = self._turns(int(answered.sum())), self.open.clone()
        found = {}
        for how in (RANDOM, FLAGGED):
            queue = self._queue(how, left)
            places = answered[queue].nonzero()[:, 0]
            expected = (places + 1).double() * len(places) / max(1, len(queue))
            count = torch.arange(1, len(places) + 1, device=places.device)
            early = (places < count) | (torch.special.gammainc(count.double(), expected) < _BY_CHANCE)
            drawn = (
                int((count * early)[: max(turns.count(how), _TURNS.count(how))].max()) if len(places) else 0
            )
            taken = queue[places[:drawn]]
            left[taken] = False
            found |= dict.fromkeys(taken.tolist(), how)
        return found

    def _turns(self, count: int) -> list[str]:
        return [_TURNS[(len(self.judged) + place) % len(_TURNS)] for place in range(count)]

    def _queue(self, how: str, left: Tensor) -> Tensor:
        order, allowed = (self.order, left) if how == RANDOM else (self.order.flip(0), left & self.flagged)
        return order.masked_select(allowed.index_select(0, order))

    def _likeliest(self, left: Tensor, count: int) -> list[int]:
        """The highest scores. A copy of a row that was asked about would teach nothing, so it comes last."""
        if not count:
            return []
        # Ties fall in a random order, since that of the input may follow the truth. It is not that of the
        # draws, which could then not be told from these.
        queue = self._queue(RANDOM, left)
        queue = queue.roll(len(queue) // 2)
        score, pool = self.score[queue], count
        while True:
            near = score >= score.topk(min(pool, len(queue))).values[-1]
            best = queue[near][score[near].argsort(descending=True, stable=True)]
            if self.twin is None:
                return best[:count].tolist()
            keys, key = self.twin[torch.cat([self.judged, best])].unique(return_inverse=True)
            place = torch.arange(len(key), device=key.device)
            first = torch.full_like(keys, len(key)).scatter_reduce_(0, key, place, "amin")
            new = (first[key] == place)[len(self.judged) :]
            if new.sum() >= count or len(best) == len(queue):
                return torch.cat([best[new], best[~new]])[:count].tolist()
            pool = 8 * len(best)
