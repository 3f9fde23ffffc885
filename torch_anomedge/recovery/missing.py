"""`missing_pairs`: a ranked list of the pairs that are likeliest to be missing edges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.canonical import as_graph
from torch_anomedge.graph.conversion import as_data
from torch_anomedge.recovery.absent import MISSING_SHARE, likely_pairs, scorer_of
from torch_anomedge.recovery.edits import columns_of, edges_kept, gained_edges
from torch_anomedge.result import Result
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import full_precision


class MissingPair(NamedTuple):
    """One row of `MissingPairs`. The ends are the caller's node names, or else node numbers."""

    source: object
    target: object
    probability: float


@dataclass(frozen=True, eq=False)
class MissingPairs:
    """Pairs of nodes that are not edges, likeliest first. Iterate over it for rows with the nodes' names.

    Attributes:
        edge_index: (2, P) node numbers, each pair once as (low, high).
        probability: (P,) the chance that the pair is a missing edge.
        node_names: The caller's names of the nodes, if they have any.
    """

    edge_index: Tensor
    probability: Tensor
    node_names: Sequence[object] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.probability)

    def __iter__(self) -> Iterator[MissingPair]:
        ends, names = self.edge_index.tolist(), self.node_names
        if names is not None:
            ends = [[names[node] for node in end] for end in ends]
        return map(MissingPair, *ends, self.probability.tolist())


@torch.no_grad()
@full_precision()
def missing_pairs(
    data: Any,
    count: int = 100,
    seed: int = 0,
    *,
    x: Any = None,
    result: Result | None = None,
    missing_share: float = MISSING_SHARE,
    above: float = 0.0,
) -> MissingPairs:
    """The pairs of nodes that are likeliest to be missing edges, with the probability of each.

    Each edge is measured as if it were missing. How many edges look as a pair does, against how many absent
    pairs, gives its probability. Only pairs within three steps of each other are proposed, so there may be
    fewer than `count`. Directions, times and types are not read. `recover` adds the pairs over one half.

    Args:
        data: A graph, as for `detect`.
        count: The most pairs to return.
        seed: Fixes every random draw.
        x: Features, as for `detect`. With `result`, those that the solver saw are used.
        result: What `detect` returned for `data`, or a model's `result`, which spares a solve. Its flagged
            edges then propose no pair. Where `admm` has judged pairs by signals, its pairs are given.
        missing_share: The share of the true edges that you believe to be missing. The probabilities grow
            with it. A smaller share is used if the graph shows that so many cannot be missing.
        above: Return only pairs with a probability over this. The search ends early if there can be none.

    >>> import networkx
    >>> graph = networkx.ring_of_cliques(8, 6)
    >>> graph.remove_edge(2, 4)
    >>> [(pair.source, pair.target, pair.probability > 0.5) for pair in missing_pairs(graph, 1)]
    [(2, 4, True)]
    """
    for name, value in (("count", count), ("seed", seed)):
        if not isinstance(value, Integral) or (name == "count" and value < 0):
            raise InputError(f"{name} is {value!r}. Give a whole number, 0 or more.")
    if not (isinstance(missing_share, Real) and 0 < float(missing_share) < 1):
        raise InputError(f"missing_share is {missing_share!r}. Give a fraction between 0 and 1, such as 0.1.")
    if not (isinstance(above, Real) and 0 <= float(above) < 1):
        raise InputError(f"above is {above!r}. Give a probability from 0 to under 1, such as 0.01.")
    given, runtime = as_data(data, x), Runtime(int(seed))
    search = partial(likely_pairs, share=float(missing_share), above=float(above), count=int(count))
    if result is None:
        graph = as_graph(given)
        keep = torch.ones_like(graph.weight, dtype=torch.bool)
        pairs, probability = search(
            graph, keep, runtime, scorer=scorer_of(graph, runtime) if len(keep) else None
        )
    else:
        columns_of(given, result)
        graph = result.graph
        if result.solution.gained is None:
            keep = edges_kept(graph, ~result.flagged.to(graph.device))
            pairs, probability = search(graph, keep, runtime, scorer=result.solution.scorer)
        else:
            gained = gained_edges(result, 0)
            assert gained.probability is not None
            probability, order = gained.probability.sort(descending=True, stable=True)
            order = order[probability > float(above)][:count]
            pairs, probability = gained.pairs[:, order], probability[: len(order)]
    home = getattr(given.edge_index, "device", "cpu")
    return MissingPairs(pairs.to(home), probability.to(home), graph.node_names)
