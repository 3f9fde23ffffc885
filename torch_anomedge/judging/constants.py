"""The tuned constants on the way from evidence to a probability, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    """Numbers that were chosen by trial. Sizes of grids and blocks, which change no result, are not here."""

    #: With fewer edges than this, a share of a few percent is a handful of edges, and cannot be estimated.
    least_edges: int = 100
    #: From this separation of edges and decoys the share counts in full. At 0.5, chance, every edge looks
    #: like a decoy, which is no reason to flag any.
    full_power: float = 0.72
    #: Under this separation, a share above `plausible_share` may be true edges that look random.
    clear_separation: float = 0.87
    #: With two large communities half the decoys pass for edges, yet few edges pass for the other half.
    plausible_share: float = 0.08
    #: Nominal edges thin out towards the decoys' scores, but some remain. Their density in the decoys' upper
    #: half is taken to be this share of that just below it.
    nominal_tail: float = 0.18
    #: The densities of scores are smoothed over this many standard deviations, lest the seed move the cut.
    bandwidth: float = 0.25
    #: Misfits beyond a gap in the scores are at most this share of the edges. More are a kind of their own.
    misfit_share: float = 0.01
    #: A gap is this many times the spread of the scores below it, which chance seldom leaves.
    gap_width: float = 1.5


CONSTANTS = Constants()
