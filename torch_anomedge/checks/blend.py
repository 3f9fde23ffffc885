"""The constants that weigh the checks against one another."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Blend:
    """One set serves every graph. `benchmarks/real.py` tries others, leaving out one graph at a time.

    Attributes:
        even: The summed surprise at which a fault is as likely as not.
        slope: How fast its log-odds grow with the surprise.
        lean: How much they grow for each standard deviation of the link check's score, if that is trusted.
        tie_break: Probabilities of a false link come in steps, which this much of its score puts in order.
        ridge: The penalty, for each example, on the squared weights that tell events from decoys.
        link: The share of its fitted weight that the link check keeps there. The fit takes it for
            independent of the other evidence, which it is not.
    """

    even: float = 8.5
    slope: float = 0.5
    lean: float = 0.4
    tie_break: float = 0.003
    ridge: float = 0.02
    link: float = 0.6
