"""Which cases to ask about, and how to tell afterwards which of them were drawn at random."""

from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.special import xlogy

#: How a case was drawn at random: from all that have no verdict, or from the flagged ones among them.
RANDOM, FLAGGED = "random", "flagged"
# The turns of each ten proposals. The others go to the likeliest cases.
_TURNS = ("", "", "", RANDOM, "", "", FLAGGED, "", RANDOM, "")
# The log of the likelihood ratio at which verdicts are taken to follow the random order by design.
_CONVINCING = 3.0


@dataclass(frozen=True, eq=False)
class Proposer:
    """Proposes among the cases where the mask `open` is true, after `judged` verdicts.

    Random cases are taken from the front of two fixed `orders`, so the same state always proposes the same.
    """

    score: Tensor
    flagged: Tensor
    open: Tensor
    orders: tuple[Tensor, Tensor]
    judged: int

    def propose(self, count: int) -> dict[int, str]:
        """At most `count` cases, in the order to ask them, with how each was drawn."""
        left = self.open.clone()
        turns = [_TURNS[(self.judged + place) % len(_TURNS)] for place in range(min(count, int(left.sum())))]
        # The draws come first: what is left after the likeliest are gone is no fair sample.
        random = _take(self.orders[0], left, left, turns.count(RANDOM))
        flagged = _take(self.orders[1], left & self.flagged, left, turns.count(FLAGGED))
        wanted = len(turns) - len(random) - len(flagged)
        queues = {RANDOM: random[::-1], FLAGGED: flagged[::-1], "": self._likeliest(left, wanted)[::-1]}
        hows = (turn if queues[turn] else "" for turn in turns)
        return {queues[how].pop(): how for how in hows}

    def recognise(self, answered: Tensor) -> dict[int, str]:
        """How the open cases in the mask `answered` were drawn, if they were proposed.

        The caller may have limited the proposals, or answered only some. The random ones still stand far
        nearer to the front of their order than chance would put them.
        """
        count = int(answered.sum())
        if not count:
            return {}
        proposed = self.propose(count)
        if answered[list(proposed)].all():
            return proposed
        queue = self.orders[0][self.open[self.orders[0]]]
        places = answered[queue].nonzero()[:, 0]
        early = torch.arange(1, count + 1, device=places.device).double()
        expected, late = (places + 1).double() * count / len(queue), count - early
        ratio = xlogy(early, early / expected) + xlogy(late, late / (count - expected).clamp(min=1e-9))
        best, last = torch.where(early > expected, ratio, 0).max(0)
        if best < _CONVINCING:
            return {}
        random = queue[places[: int(last) + 1]].tolist()
        limited = replace(self, open=answered).propose(count)
        agrees = random == [case for case, how in limited.items() if how == RANDOM]
        return limited if agrees else dict.fromkeys(random, RANDOM)

    def _likeliest(self, left: Tensor, count: int) -> list[int]:
        if not count:
            return []
        score = self.score.masked_fill(~left, -torch.inf)
        # Ties fall in a random order, since that of the input may follow the truth.
        near = self.orders[1][(left & (score >= score.topk(count).values[-1]))[self.orders[1]]]
        return near[score[near].argsort(descending=True, stable=True)[:count]].tolist()


def _take(order: Tensor, allowed: Tensor, left: Tensor, count: int) -> list[int]:
    """The first `count` of `order` that are `allowed`. They are struck from `left`."""
    taken = order[allowed[order]][:count] if count else order[:0]
    left[taken] = False
    return taken.tolist()
