"""The penalties that Algorithm 2 takes when they are left unset.

λ is a small share of an edge's weight, so the fit is nearly ℓ1: an edge stays whole or goes whole. To drop it
costs 4λ a unit of weight: λ at each of its two entries, and λ at each end's degree. A μ just over λ
cancels the degrees' part, so that no light edge is added to make up a lost degree. An edge then goes when its
pull, α · feature_weight · ‖xᵢ − xⱼ‖², passes 4λ − 2μ. The feature weight puts that at the distance past which
an edge is more likely anomalous than not, and decoys show where that is.
"""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import torch
from torch import Tensor

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.objectives.recovery import RecoveryPenalties
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.solvers.admm.candidates import PAIRS
from torch_anomedge.solvers.admm.signals import Signals
from torch_anomedge.solvers.plantings import plant_copies

#: The penalties of equation 8, by the names of `ADMM`'s fields. The first five weigh its terms.
PENALTIES = tuple(field.name for field in fields(RecoveryPenalties))

# λ and α, for weights of 1. The logdet protects bridges, which anomalous edges often are, so α is small.
_SPARSITY = 0.1
_LIKELIHOOD = 0.001
# μ over λ. At 1 exactly, an edge between two like nodes that have each lost one could be added for nothing.
_SHRINKAGE = 1.1
_COUPLING = 100.0
_CONTRAST = 0.5
_MOST_DECOYS = 4000
# The separation (the chance that a decoy is further than an edge) at which the share is believed in full.
_FULL_SEPARATION = 0.75


def as_written(given: Mapping[str, Any]) -> bool:
    """Whether the settings `given` pose the paper's own problem: each term weighed, and X as it is."""
    weighed = all(given.get(name) is not None for name in PENALTIES[:5])
    return weighed and not given.get("hops") and not given.get("contrast")


def usual_contrast(hops: int) -> float:
    """On diffused features it would hide an attack, whose edges make their ends look open to anyone."""
    return 0.0 if hops else _CONTRAST


def propose(graph: Graph, given: Mapping[str, Any], cut: float | None = None) -> dict[str, Any]:
    """The settings `given`, which include `hops` and `step`, with each that is None filled in.

    `cut` is the squared distance past which an edge is to go, if the caller has chosen it.
    """
    given = {name: value for name, value in given.items() if value is not None}
    if as_written(given):
        return {
            "min_trace": 0.0,
            "contrast": 0.0,
            "pairs": PAIRS if given["step"] == "linear" else 0,
            "draws": 0.0,
            "feature_weight": float(graph.features.shape[1] > 0),
            **given,
        }
    unit = light_weight(graph)
    # m would force the dropped weight back in as a haze.
    chosen = dict.fromkeys(PENALTIES, 0.0) | {
        "sparsity": _SPARSITY * unit,
        "shrinkage": _SHRINKAGE * min(_SPARSITY * unit, given.get("sparsity", math.inf)),
        "likelihood": _LIKELIHOOD * unit**2,
        # A loose Θ takes the pull on itself, the more so the larger the communities are.
        "coupling": max(_COUPLING, graph.num_nodes**2 / 40) if given["step"] == "exact" else _COUPLING,
        "contrast": usual_contrast(given["hops"]),
        "pairs": 0,
        "draws": 0.0,
        **given,
    }
    if "feature_weight" not in chosen:
        charge = 2 * min(2 * unit, chosen["sparsity"]) + 2 * chosen["sparsity"]
        fixed = 2 * chosen["shrinkage"] + 4 * chosen["likelihood"] * chosen["precision_sparsity"]
        charge = max(charge - fixed, charge / 4)
        chosen["feature_weight"] = charge / chosen["likelihood"] / (cut or cut_distance(graph, chosen))
    return chosen


def light_weight(graph: Graph) -> float:
    """The lowest decile of the weights above zero, but at least a tenth of their median."""
    weight = graph.weight[:: 1 + graph.num_edges // 100_000]
    weight = weight[weight > 0].sort().values
    return float(weight[len(weight) // 10].maximum(weight[len(weight) // 2] / 10)) if len(weight) else 1.0


@full_precision()
def cut_distance(graph: Graph, settings: Mapping[str, Any]) -> float:
    """The squared distance between the ends' signals past which an edge should go."""
    if not graph.num_edges:
        return 1.0
    graphs, decoy = plant_copies(graph, Runtime().random("cut", graph.device), _MOST_DECOYS)
    distance = torch.cat([Signals.of(planted, settings).distance for planted in graphs])
    return float(best_cut(distance[~decoy], distance[decoy])) or 1.0


def best_cut(edges: Tensor, decoys: Tensor) -> Tensor:
    """The cut that is expected to remove the most anomalous edges, less the nominal ones that it removes.

    The anomalous edges are taken to be as far as decoys are. Few nominal ones are among the further half of
    the decoys, so the edges found there give their share.
    """
    beyond = 1.25 * edges.max()
    if not len(decoys):
        return beyond
    decoys = decoys.sort().values
    # An even sample is enough to place the cut, and spares a sort of all the edges.
    edges = edges[:: 1 + len(edges) // 200_000].sort().values
    separation = 1 - _share_over(edges, decoys).mean()
    belief = ((separation - 0.5) / (_FULL_SEPARATION - 0.5)).clamp(0, 1)
    middle = decoys[len(decoys) // 2 :][:1]
    share = belief * (_share_over(edges, middle) / _share_over(decoys, middle)).clamp(max=0.5)
    cuts = (edges[1:] + edges[:-1]) / 2
    gain = 2 * share * _share_over(decoys, cuts) - _share_over(edges, cuts)
    cuts, gain = torch.cat([beyond[None], cuts]), torch.cat([gain.new_zeros(1), gain])
    return cuts[gain.argmax()]


def _share_over(ordered: Tensor, values: Tensor) -> Tensor:
    """The share of `ordered` above each value; a tie counts half."""
    below, upto = (torch.searchsorted(ordered, values, right=side) for side in (False, True))
    return 1 - (below + upto).double() / (2 * len(ordered))
