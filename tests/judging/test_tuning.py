from dataclasses import dataclass, replace

import pytest
import torch

from torch_anomedge import as_graph, detect
from torch_anomedge.datasets import sbm
from torch_anomedge.judging.tuning import choose, try_decoys
from torch_anomedge.runtime.context import Runtime
from torch_anomedge.solvers import ALS, Convergence, Solution, Solver, base

GRAPH = as_graph(sbm(4, 4, nodes=200, degree=10, feature_kind="centres", noise=0.2))


@dataclass(frozen=True, kw_only=True)
class Distance(Solver):
    """Scores by `sign` times the distance of the features. With a sign above 1 it diverges."""

    name = "distance"
    signs = (-1, 2, 0, 0, 0.5, 1)
    seen = []  # noqa: RUF012

    sign: float | None = None

    def candidates(self, graph):
        return [replace(self, sign=sign if self.sign is None else self.sign) for sign in self.signs]

    def memory(self, graph):
        return graph.num_nodes

    @classmethod
    def fit(cls, jobs, runtime):
        cls.seen.extend(jobs)
        return [
            Solution(
                job.solver.sign * job.graph.x[job.graph.edges].diff(dim=0)[0].norm(dim=1),
                convergence=Convergence("diverged" if job.solver.sign > 1 else "converged"),
            )
            for job in jobs
        ]


@pytest.fixture(autouse=True)
def seen():
    Distance.seen.clear()
    return Distance.seen


def test_the_first_of_the_best_candidates_wins_and_a_diverging_one_cannot(seen):
    choice = choose(Distance(), GRAPH, Runtime())
    assert choice.solver.sign == 0.5
    assert choice.trial.decoy_score.median() > 2 * choice.trial.edge_score.median()
    signs = [job.solver.sign for job in seen]
    assert signs.count(0) == signs.count(1)


def test_nothing_is_solved_where_there_is_nothing_to_choose(seen):
    assert choose(Distance(sign=-1), GRAPH, Runtime()).solver.sign == -1
    assert not seen


def test_a_large_graph_is_judged_on_a_sample_but_tried_whole_and_warm(seen, monkeypatch):
    monkeypatch.setattr(Distance, "sample_nodes", 100)
    choice = choose(Distance(), GRAPH, Runtime())
    assert (choice.solver.sign, choice.trial) == (0.5, None)
    assert max(job.graph.num_nodes for job in seen) <= 100
    solution = choice.solver.solve(GRAPH)
    trial = try_decoys(choice.solver, GRAPH, solution, Runtime())
    assert torch.equal(trial.edge_score[: GRAPH.num_edges], solution.score)
    assert seen[-1].start is solution


def test_a_trial_that_no_longer_fits_in_memory_is_made_on_a_sample(seen, monkeypatch):
    monkeypatch.setattr(Distance, "sample_nodes", 50)
    solution = Distance(sign=1).solve(GRAPH)
    monkeypatch.setattr(base, "free_memory", lambda device: 199)
    assert len(try_decoys(Distance(sign=1), GRAPH, solution, Runtime()).decoy_score)
    assert seen[-1].graph.num_nodes <= 50


def test_the_estimated_share_is_right_on_a_graph_that_is_sampled(monkeypatch):
    monkeypatch.setattr(ALS, "sample_nodes", 100)
    data = sbm(8, 8, nodes=600, q=0, degree=16, anomalies=0.1, feature_kind="centres", noise=0.3)
    assert detect(data, ALS(rank=8)).share == pytest.approx(1 / 11, abs=0.03)


@dataclass(frozen=True, kw_only=True)
class Blurred(Solver):
    """The distance of the features, with noise. Candidates differ in its size, and in its draw."""

    name = "blurred"

    noises: tuple[float, ...]
    place: int | None = None

    def candidates(self, graph):
        return [replace(self, place=place) for place in range(len(self.noises))]

    @classmethod
    def fit(cls, jobs, runtime):
        solutions = []
        for job in jobs:
            graph, place = job.graph, job.solver.place
            noise = runtime.random(f"{place} {graph.keys.sum()}", "cpu").normal(graph.num_edges)
            distance = graph.x[graph.edges].diff(dim=0)[0].norm(dim=1)
            solutions.append(Solution(distance + job.solver.noises[place] * noise))
        return solutions


@pytest.mark.parametrize(("noises", "winner"), [((0.1, 0.1), 0), ((1.0, 0.1), 1)])
def test_a_later_candidate_must_win_by_more_than_the_luck_of_the_decoys(noises, winner):
    places = [choose(Blurred(noises=noises), GRAPH, Runtime(seed)).solver.place for seed in range(30)]
    assert places.count(winner) >= 27
