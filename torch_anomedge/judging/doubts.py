"""The reasons not to trust a result, as values that a program can test."""

from dataclasses import dataclass
from typing import Literal

DoubtKind = Literal[
    "unconverged", "no_decoys", "few_edges", "tree_like", "weak_separation", "no_ground", "drift", "other"
]

# Results of format version 1 may hold only the text of each warning. These are the words that they used.
_SAVED_WORDS: dict[str, DoubtKind] = {
    "did not converge": "unconverged",
    "no room for decoys": "no_decoys",
    "too few for the share": "few_edges",
    "hardly any cycles": "tree_like",
    "differ little from random": "weak_separation",
}


@dataclass(frozen=True)
class Doubt:
    """One reason not to trust a result.

    Attributes:
        kind: "unconverged" doubts the solve. "no_decoys", "few_edges", "tree_like" and "weak_separation"
            doubt the probabilities. "no_ground" says that no share of bad rows could be counted, and "drift"
            that new rows are unlike those that a model was fitted to. Later releases may add kinds.
        message: The same in words, with the remedy.
    """

    kind: DoubtKind
    message: str

    @classmethod
    def from_warning(cls, message: str) -> "Doubt":
        """The doubt behind a warning that was kept as text alone."""
        return cls(next((kind for words, kind in _SAVED_WORDS.items() if words in message), "other"), message)
