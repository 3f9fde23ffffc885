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

    # From evidence to a probability; `checks/mixture.py` has the formula.

    #: No label-free probability is higher, since no model of the rows is that right.
    surest: float = 0.99
    #: The odds of a false link at a typical rank where none can be counted. They keep the link check's order.
    floor: float = 0.001
    #: The share of the rows that are taken to be false beforehand, so that they do not teach what is normal.
    wrong_share: float = 0.05
    #: The penalty, for each example, on the squared weights that tell rows from decoys. The signs overlap.
    ridge: float = 0.02
    #: The share of its fitted weight that the link check keeps there. New rows meet nodes that it hardly
    #: knows.
    link_weight: float = 0.5
    #: A surprise under this fades, since one ordinary row in a hundred has it.
    allowance: float = 4.5
    #: The summed surprise at which an extreme row is as likely wrong as not.
    even: float = 8.5
    #: How fast its log-odds grow with the surprise: at half the rate, as faults are surprising too.
    slope: float = 0.5
    #: The shares of the rows whose surprise shows how heavy its tail is. What is commoner is no fault.
    tails: tuple[float, float] = 0.1, 0.02

    # What a graph must show before a measure counts.

    #: Fewer events than this cannot show what is usual.
    fewest_events: int = 8
    #: So many standard errors are no chance.
    clear: float = 4.0
    #: A smaller difference, in standard deviations, is of no use however many rows show it.
    least_effect: float = 0.1
    #: This share of the rows are strays, which must not set the period or a rate.
    rare: float = 0.01
    #: Few rows count against a node only where at least this share of the nodes have one.
    one_offs: float = 0.3
    #: How many rows the graph's rate is worth in that of a node or of a fact.
    prior_rows: float = 2.0

    # Time.

    #: Each window is this many times narrower than the last. Closer scales would see the same bursts.
    scale_step: int = 6
    #: One source's rows in this share of the period are at most this share of the usual rows.
    spell: float = 0.004
    #: Real counts have tails like a power law's: n times the expected is at most this · log n surprising.
    burst_power: float = 5.0

    # Types.

    #: A node is described by at most so many of its slots and of its facts, which keeps the work linear.
    slots_of_node: int = 16
    facts_of_node: int = 6
    #: No fact is less likely than this, since a node's few others cannot show it.
    least_chance: float = 0.003

    # Rivals and confidences.

    #: Log-odds gained per standard deviation, among rival matches and across the valley between populations.
    rival_slope: float = 4.0
    #: A list is one to one if this share of its nodes are their best match's best. Chance gave up to 0.77.
    paired_off: float = 0.77
    #: The mean number of rivals in an overfilled slot. A node with four times as many is a hub.
    rivals: int = 6
    #: The share of the nodes that have a second value by a slip, even where the counts show none.
    slips: float = 0.003
    #: The steps of a walk along confident links: enough to cross a cluster, too few to leave it.
    walk_steps: int = 4

    # Amounts.

    #: A value so many standard deviations out does not count towards what is usual for the others.
    outlying: float = 4.0
    #: A row is like a judged one if its numbers are within this factor of that one's.
    like_factor: float = 3.0
    #: How many rows the wider group's spread is worth in a narrower one's.
    spread_strength: float = 8.0
    #: No error is taken for smaller than this share of the column's spread, or a fixed fee could not change.
    least_spread: float = 0.02
    #: The least and the most degrees of freedom of the errors. Even normal ones have a stray now and then.
    freedom: tuple[float, float] = 3.0, 24.0


CONSTANTS = Constants()
