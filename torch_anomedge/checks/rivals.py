"""Slots that a graph fills once: a record's match, a relation's one value, the answer to a question.

A *claim* is a slot together with a choice for it. The other claims on the slot are its *rivals*. At most one
of them is right, so a claim of strength s, as log-odds, is wrong with odds (1 + Σ exp(rival's s)) / exp(s).
`matches.py`, `voters.py` and `crowding.py` each test the graph for one kind of slot, and give the strengths.
"""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import softplus

from torch_anomedge.checks.counting import find, totals
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import Evidence
from torch_anomedge.judging.constants import CONSTANTS

_CHOICE_BITS = 31


def claim_keys(slot: Tensor, choice: Tensor) -> Tensor:
    """A key for each claim, in order of slot and then of choice."""
    return (slot << _CHOICE_BITS) | choice


def claim_parts(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The slot and the choice of each claim."""
    return keys >> _CHOICE_BITS, keys & ((1 << _CHOICE_BITS) - 1)


@dataclass(frozen=True, eq=False)
class Claims:
    """C claims on S slots. Each tensor but `keys` has a last entry, for a claim or a slot that is not there.

    Attributes:
        keys: (C,) ascending.
        strength: (C + 1,) theirs.
        leaders: (2, S + 1) the places of each slot's strongest claim and of the next; C where there is none.
        trailing: (S + 1,) log Σ exp(strength) of all but the strongest. It is kept apart from that one, which
            may be larger by more than a float can subtract.

    >>> keys = claim_keys(torch.tensor([0, 0, 0]), torch.tensor([4, 5, 6]))
    >>> Claims.of(keys, torch.tensor([1.0, 2.0, 4.0]).log()).rivals(keys).exp().round().tolist()
    [6.0, 5.0, 3.0]
    """

    keys: Tensor
    strength: Tensor
    leaders: Tensor
    trailing: Tensor

    @classmethod
    def of(cls, keys: Tensor, strength: Tensor) -> "Claims":
        """From keys that are distinct and ascending."""
        slot, _ = claim_parts(keys)
        count = int(slot[-1]) + 2 if len(slot) else 1
        strength = torch.cat([strength, strength.new_full((1,), -torch.inf)])
        first = _strongest(slot, strength[:-1], count)
        rest = strength.index_fill(0, first, -torch.inf)[:-1]
        second = _strongest(slot, rest, count)
        scale = strength[second].nan_to_num(neginf=0)
        trailing = totals(slot, (rest - scale[slot]).exp(), count).log() + scale
        return cls(keys, strength, torch.stack([first, second]), trailing)

    def strength_of(self, keys: Tensor) -> Tensor:
        """That of any claims; −∞ for one that is not there."""
        return self.strength[find(self.keys, keys)]

    def rivals(self, keys: Tensor) -> Tensor:
        """log Σ exp(strength) of the rivals of any claims; −∞ for one with none."""
        return self._rivals(self._slot(keys), find(self.keys, keys))

    def own_rivals(self) -> Tensor:
        """(C,) `rivals` of the claims themselves, with no search."""
        return self._rivals(self._slot(self.keys), torch.arange(len(self.keys), device=self.keys.device))

    def _rivals(self, slot: Tensor, place: Tensor) -> Tensor:
        leader, trailing = self.leaders[0][slot], self.trailing[slot]
        top = self.strength[leader]
        others = ((trailing - top).exp() - (self.strength[place] - top).exp()).clamp(min=0).log1p() + top
        return torch.where(place == leader, trailing, others)

    def best_rival(self, keys: Tensor) -> Tensor:
        """The place of each claim's strongest rival; C if it has none."""
        first, second = self.leaders[:, self._slot(keys)]
        return torch.where(find(self.keys, keys) == first, second, first)

    def choices(self, places: Tensor) -> Tensor:
        """What the claims at `places` choose; −1 for place C."""
        _, choice = claim_parts(self.keys[places.clamp(max=len(self.keys) - 1)])
        return choice.where(places < len(self.keys), -1)

    def _slot(self, keys: Tensor) -> Tensor:
        return claim_parts(keys)[0].clamp(max=len(self.trailing) - 1)


def mostly_distinct(distinct: int, count: int) -> bool:
    """Whether `count` items, of which so many are distinct, are listed about once each."""
    return distinct >= (1 - 2 * CONSTANTS.least_effect) * count


def two_sides(events: Events) -> list[Tensor]:
    """The masks of the sources and of the targets, if they are two sets of nodes; else none."""
    source, target = (end.bincount(minlength=events.rows.num_nodes) > 0 for end in events.ends)
    return [source, target] if (source & target).sum() <= CONSTANTS.rare * (source | target).sum() else []


def wrong_with(name: str, log_odds: Tensor, *, covers_links: bool = False) -> Evidence:
    """The evidence of a fault whose `log_odds` are known. Large odds grow slowly, and so stay finite."""
    # Rivals and votes are not as independent as their model says, so no count of them makes a certainty.
    odds = log_odds.clamp(max=CONSTANTS.clear).exp() * (1 + (log_odds - CONSTANTS.clear).clamp(min=0))
    return Evidence(
        name, softplus(odds.log() + CONSTANTS.clear), extreme=False, odds=odds, covers_links=covers_links
    )


def _strongest(slot: Tensor, strength: Tensor, count: int) -> Tensor:
    top = strength.new_full((count,), -torch.inf).scatter_reduce_(0, slot, strength, "amax")
    places = torch.arange(len(slot), device=slot.device)
    places = places.where((strength == top[slot]) & (strength > -torch.inf), len(slot))
    return slot.new_full((count,), len(slot)).scatter_reduce_(0, slot, places, "amin")
