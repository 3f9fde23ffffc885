"""Algorithm 1 on a graph that no one process holds."""

from dataclasses import replace

import torch
import torch.distributed as dist
from torch import Tensor

from torch_anomedge.errors import InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.devices import full_precision
from torch_anomedge.runtime.team import Group
from torch_anomedge.solvers.als.batch import Member, solve_members
from torch_anomedge.solvers.als.shard import Shard
from torch_anomedge.solvers.als.solver import ALS
from torch_anomedge.solvers.base import Job, report_trouble
from torch_anomedge.solvers.solution import Solution


@full_precision()
def solve_rows(
    solver: ALS, part: Graph, rows: range, x: Tensor | None, *, group: "Group | None", seed: int = 0
) -> Solution:
    """Solve together with the other processes of `group`, each of which makes this call with other rows.

    Args:
        solver: With `sparsity`, `shrinkage`, `smoothness` and `rank` set, the same in every process.
        part: A graph on all N nodes, with the edges that have an end in `rows`. Its features are not read.
        rows: This process's nodes. In order of rank, the processes' ranges make up 0 to N.
        x: The features of those nodes, used as they are, or None.
        group: The `torch.distributed` processes, or None for one alone.
        seed: The same in every process.

    Returns:
        The solution, with a score for each edge of `part`.
    """
    if solver.hops:
        raise InputError("solve_rows cannot diffuse the features, since it sees only some rows. Set hops=0.")
    solver = solver.undiffused()
    if unset := [name for name, value in solver.settings().items() if value is None]:
        raise InputError(f"Set {', '.join(unset)}: no process sees enough of the graph to choose for all.")
    x = part.weight.new_zeros(len(rows), 0) if x is None else x.to_dense().to(part.weight)
    _check_parts(rows, part.num_nodes, x, group)
    solver = replace(solver, rank=solver.rank_on(part), step=solver.step_on(part))
    shard = Shard(rows.start, rows.stop, part.num_nodes, group)
    solutions = solve_members([Member(solver.settings(), part, x, seed)], shard, Runtime(seed))
    report_trouble([Job(solver, part)], solutions)
    return solutions[0]


def _check_parts(rows: range, size: int, x: Tensor, group: "Group | None") -> None:
    """Every process checks all the parts, so that all raise together and none is left waiting."""
    usable = x.ndim == 2 and len(x) == len(rows) and bool(torch.isfinite(x).all())
    parts = [(rows, size, x.shape[1] if usable else None)]
    if group is not None:
        parts *= dist.get_world_size(group)
        dist.all_gather_object(parts, parts[0], group=group)
    ranges, sizes, widths = zip(*parts, strict=True)
    ends = [0, *(own.stop for own in ranges)]
    tiled = all(own and (own.start, own.step) == (end, 1) for own, end in zip(ranges, ends, strict=False))
    if not tiled or set(sizes) != {ends[-1]}:
        raise InputError(
            f"The processes have the rows {list(ranges)}, of graphs with {list(sizes)} nodes. Give each part "
            "the full node count, and each process, in order of rank, the next range of at least one row."
        )
    if None in widths or len(set(widths)) > 1:
        raise InputError("In each process, x must have a finite row for each of rows, all of one width.")
