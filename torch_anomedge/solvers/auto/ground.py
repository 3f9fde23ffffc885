"""Whether the edges that look like decoys can be counted as wrong.

The count assumes that wrong edges were added to a graph whose true edges do not look random. The graph itself
can show that this is not so.
"""

import torch
from torch import Tensor

from torch_anomedge.solvers.auto.combination import weighted_quantile

# Beyond their ends' degrees, edges must be told from decoys with this chance. Graphs with no structure reach
# 0.5 to 0.6, and a heavy attack on two communities leaves 0.7.
_LEAST_STRUCTURE = 0.66
# The excess share of suspect edges at sparse ends that shows them to be needed. Attacks reach 0.2.
_NEEDED = 0.4

ONLY_DEGREES = (
    "Nothing but their ends' degrees tells the edges from random pairs, so true edges look random too."
)
NEEDED_EDGES = (
    "The edges that look random are ones that their nodes need to reach their usual degree, as in a graph "
    "that grew or was rewired at random."
)


def has_structure(edge_score: Tensor, decoy_score: Tensor, decoy_weight: Tensor) -> Tensor:
    """Whether scores that owe nothing to degrees tell edges from decoys with ends as busy as theirs."""
    ordered = edge_score.sort().values
    below, upto = (torch.searchsorted(ordered, decoy_score, right=side) for side in (False, True))
    return decoy_weight @ (below + upto).to(decoy_weight) >= _LEAST_STRUCTURE * 2 * len(ordered)


def are_needed(
    edge_score: Tensor, edge_degree: Tensor, decoy_score: Tensor, decoy_degree: Tensor, decoy_weight: Tensor
) -> Tensor:
    """Whether the suspect edges have far sparser ends than the decoys that score alike.

    An edge that was added to a graph finds its ends as a decoy does. One that takes the place of another
    leaves an end a link short without it. The degrees are those of each pair's sparser end, without the pair.
    """
    bar = weighted_quantile(decoy_score, decoy_weight, 0.5)
    masses = (edge_score > bar).to(decoy_weight), (decoy_score > bar) * decoy_weight
    signed = torch.cat(
        [masses[0] / masses[0].sum().clamp(min=1), -masses[1] / masses[1].sum().clamp(min=1e-12)]
    )
    degree, order = torch.cat([edge_degree, decoy_degree]).sort()
    # The one-sided statistic of Kolmogorov and Smirnov, less half of what chance allows.
    excess = (signed[order].cumsum(0)[:-1] * (degree.diff() > 0)).max()
    return excess > _NEEDED + masses[0].sum().rsqrt() / 2
