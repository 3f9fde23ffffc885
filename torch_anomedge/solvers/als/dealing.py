"""Deal a batch out by rows, so that each process holds only its own edges, and join the answers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import torch

from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.team import Group, Team, set_aside
from torch_anomedge.solvers.als.batch import Member, solve_members
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.solution import Solution


def solve_dealt(members: Sequence[Member], team: Team, runtime: Runtime) -> list[Solution]:
    """`solve_members` on whole graphs, which wait on disk while every process solves its own rows."""
    graph = members[0].graph
    first, *others = split_rows(graph, team.size, by_edges=members[0].settings["step"] == "linear")
    team.deal(partial(_assist, _cut(members, shard), shard) for shard in others)
    own = _cut(members, first)
    whole = [*team.idle, *(vars(member) for member in members), *(vars(m.graph) for m in members)]
    with set_aside(whole):
        solutions = solve_members(own, replace(first, group=team.group), runtime)
    return [_join(*parts) for parts in zip(solutions, *team.collect(graph.device), strict=True)]


def split_rows(graph: Graph, parts: int, *, by_edges: bool) -> list[Shard]:
    """Shards that are equal in rows, or in entries of the Laplacian if `by_edges`. None is empty."""
    n = graph.num_nodes
    load = graph.edges.flatten().bincount(minlength=n) * by_edges + 1
    before = load.cumsum(0) - load
    cuts = torch.searchsorted(before, torch.arange(parts + 1, device=load.device) * load.sum() // parts)
    bounds = [0]
    for place, cut in enumerate(cuts.tolist()[1:], 1):
        bounds.append(min(max(cut, bounds[-1] + 1), n - parts + place))
    return [Shard(begin, end, n) for begin, end in pairwise(bounds)]


def _cut(members: Sequence[Member], shard: Shard) -> list[Member]:
    """The members with only the edges that touch the shard's rows, and only those rows of X."""
    parts = {}
    for graph, x in {member.graph: member.x for member in members}.items():
        own = ((graph.edges >= shard.begin) & (graph.edges < shard.end)).any(0)
        # A view of the rows would take all of X with it.
        parts[graph] = Graph(graph.edges[:, own], graph.weight[own], graph.num_nodes), x[shard.rows].clone()
    return [replace(member, graph=parts[member.graph][0], x=parts[member.graph][1]) for member in members]


def _assist(members: Sequence[Member], shard: Shard, group: Group) -> list[Solution]:
    """The answers for the edges whose lower end is in the shard. Edges are sorted, so these come last."""
    answers = []
    solutions = solve_members(members, replace(shard, group=group), Runtime())
    for member, solution in zip(members, solutions, strict=True):
        own = member.graph.edges[0] >= shard.begin
        reasons = {name: part[own] for name, part in solution.reasons.items()}
        assert solution.candidates is not None
        answers.append(Solution(solution.score[own], reasons=reasons, candidates=solution.candidates[own]))
    return answers


def _join(*parts: Solution) -> Solution:
    """The first process's solution, with the edges of the others after its own."""
    return replace(
        parts[0],
        score=torch.cat([part.score for part in parts]),
        reasons={name: torch.cat([part.reasons[name] for part in parts]) for name in parts[0].reasons},
        candidates=torch.cat([part.candidates for part in parts if part.candidates is not None]),
    )
