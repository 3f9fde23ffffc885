"""Decoys for the fault of a false link: fitted events with other ends."""

import torch
from torch import Tensor

from torch_anomedge.checks.counting import Groups, running_total
from torch_anomedge.checks.events import Events
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Random

# Enough to fit a dozen weights and to trace a curve.
_FEWEST, _MOST = 3_000, 20_000


def rewire(events: Events, graph: Graph, random: Random) -> tuple[Tensor, Tensor, Tensor]:
    """The event that each decoy is made from, its (2, D) ends, which `graph` does not link, and its relation.

    One end or both are replaced by any node of the same kind and side. Half of the decoys with two new ends
    get any relation too.
    """
    count, rows = min(max(len(events), _FEWEST), _MOST), events.rows
    like = events.usual[random.integers(len(events.usual), count)]
    keys = like.new_zeros(rows.num_nodes) if rows.node_type is None else 3 * rows.node_type.values
    kinds = Groups.by(keys if graph.sides is None else keys + graph.sides.long())
    ends = events.ends[:, like]
    kind = kinds.of[ends]
    drawn = running_total(kinds.size)[kind] + random.integers(1 << 40, 2, count) % kinds.size[kind]
    kept = random.integers(5, count) == torch.arange(2, device=ends.device)[:, None]
    ends = torch.where(kept, ends, kinds.of.argsort(stable=True)[drawn])
    relations = events.relation[events.usual].unique()
    retyped = ~kept.any(0) & (random.integers(2, count) > 0)
    relation = torch.where(retyped, relations[random.integers(len(relations), count)], events.relation[like])
    new = (ends[0] != ends[1]) & ~graph.contains(ends)
    return like[new], ends[:, new], relation[new]


def as_events(events: Events, like: Tensor, ends: Tensor, relation: Tensor, link: Tensor) -> Events:
    """What `rewire` made, with the `link` score of each, for measures to judge."""
    once = torch.ones_like(link, dtype=torch.float32)
    given = events.row[like], ends, relation, events.tick[like], once, once, link.float()
    return Events.placed(events.index, events.rows, *given)
