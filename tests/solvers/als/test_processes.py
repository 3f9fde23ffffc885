"""Algorithm 1 by rows in two processes, beside one."""

import pytest
import torch
import torch.distributed as dist
from support.decomposition_cases import random_graph
from support.process_groups import in_group, needs_linux

from torch_anomedge.errors import AnomedgeError, InputError
from torch_anomedge.graph.undirected import Graph
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.runtime.team import Team, assist
from torch_anomedge.solvers import ALS, Job, solve_batch, solve_rows
from torch_anomedge.solvers.als.dealing import split_rows

GRAPH = random_graph(30, density=0.2)
SETTINGS = {"sparsity": 1.0, "shrinkage": 1.0, "smoothness": 0.8, "rank": 4}
ROWS = [range(11), range(11, 30)]


def touching(rows):
    return ((GRAPH.edges >= rows.start) & (GRAPH.edges < rows.stop)).any(0)


def complaint(work):
    with pytest.raises(AnomedgeError) as caught:
        work()
    return str(caught.value)


def batches_and_warm_starts(runtime):
    found = {}
    for step in ("exact", "linear"):
        jobs = [Job(ALS(**SETTINGS | {"shrinkage": mu}, step=step), GRAPH) for mu in (0.5, 1.0, 4.0)]
        solutions = solve_batch(jobs, runtime)
        found[step] = [(s.score, s.reasons, s.candidates, s.convergence.history) for s in solutions]
        found[f"warm {step}"] = jobs[0].solver.solve(GRAPH, runtime, start=solutions[1]).score
    return found, complaint(lambda: ALS(**SETTINGS | {"smoothness": 4.0}).solve(GRAPH, runtime))


@needs_linux
def test_results_and_divergence_equal_those_of_one_process(tmp_path):
    def work(group):
        if dist.get_rank(group):
            return assist(group)
        with Team(group) as team:
            return batches_and_warm_starts(Runtime(team=team))

    (found, message), _ = in_group(work, tmp_path)
    expected, divergence = batches_and_warm_starts(Runtime())
    torch.testing.assert_close(found, expected, atol=1e-8, rtol=1e-8)
    assert message == divergence


def test_shards_are_about_equal_in_entries_and_never_empty():
    first, second = (len(shard.laplacian(GRAPH).values) for shard in split_rows(GRAPH, 2, by_edges=True))
    assert first + second == 2 * GRAPH.num_edges + GRAPH.num_nodes
    assert abs(first - second) < 0.15 * (first + second)
    assert [shard.shape[0] for shard in split_rows(GRAPH, 30, by_edges=True)] == [1] * 30


@needs_linux
def test_processes_that_are_given_only_their_own_edges_get_the_scores_of_the_whole(tmp_path):
    def work(group):
        rank, solver = dist.get_rank(group), ALS(**SETTINGS)
        rows = ROWS[rank]
        part, x = Graph(GRAPH.edges[:, touching(rows)], GRAPH.weight[touching(rows)], 30), GRAPH.x[rows]
        solution = solve_rows(solver, part, rows, x, group=group)
        gap = complaint(lambda: solve_rows(solver, part, rows[1:], x[1:], group=group))
        narrow = complaint(lambda: solve_rows(solver, part, rows, x[:, rank:], group=group))
        return (solution.score, solution.reasons["features"]), gap, narrow

    whole = ALS(**SETTINGS).solve(GRAPH)
    for rows, (found, gap, narrow) in zip(ROWS, in_group(work, tmp_path), strict=True):
        own = touching(rows)
        assert not own.all()
        torch.testing.assert_close(found, (whole.score[own], whole.reasons["features"][own]))
        assert "the next range" in gap
        assert "of one width" in narrow


def test_rows_need_complete_settings():
    with pytest.raises(InputError, match="Set shrinkage, smoothness, rank"):
        solve_rows(ALS(sparsity=1.0), GRAPH, range(30), None, group=None)
