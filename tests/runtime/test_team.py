"""Several processes on the loopback interface, beside one."""

import os
import time

import pytest
import torch
import torch.distributed as dist
from support.process_groups import in_group, needs_linux
from torch.testing import assert_close

from torch_anomedge import detect
from torch_anomedge.datasets import sbm
from torch_anomedge.errors import AnomedgeError, InputError
from torch_anomedge.judging.likelihood import Distances
from torch_anomedge.runtime.team import Team, assist, set_aside
from torch_anomedge.solvers import ADMM, ALS, Auto
from torch_anomedge.solvers.als.problem import Problem
from torch_anomedge.solvers.auto.folds import Round

pytestmark = [needs_linux, pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")]
DATA = sbm(2, 2, anomalies=3)
SOLVERS = ALS(rank=8, step="linear"), ALS(sparsity=1.0, shrinkage=2.0, smoothness=0.5, rank=4), ADMM(), Auto()


def outcome(solver, group):
    if group is not None and dist.get_rank(group):
        return assist(group)
    result = detect(DATA, solver, dtype=torch.float64, group=group)
    numbers = {name: value for name, value in result.parameters.items() if not isinstance(value, str)}
    return result.probability, result.score, result.reasons, numbers


@pytest.mark.parametrize("count", [2, 3])
def test_results_equal_those_of_one_process(tmp_path, monkeypatch, count):
    monkeypatch.setattr("torch_anomedge.runtime.team._MESSAGE_BYTES", 5000)
    first, *others = in_group(lambda group: [outcome(solver, group) for solver in SOLVERS], tmp_path, count)
    for (probability, *exact), solver in zip(first, SOLVERS, strict=True):
        alone, *expected = outcome(solver, None)
        assert_close(exact, expected)
        # Probabilities follow the ranks of the scores, and rounding decides those of tied edges.
        assert_close(probability, alone, atol=1e-3, rtol=0)
    assert others == [[None] * len(SOLVERS)] * (count - 1)


def test_the_settings_tried_and_the_folds_are_dealt_out(tmp_path):
    def work(group):
        tried, folds, fit, site = set(), [], Distances.fit, Round._site

        def watch(jobs, runtime):
            tried.update(j.solver.hops for j in jobs if 2 * j.graph.num_edges > DATA.num_edges)
            return fit(jobs, runtime)

        Distances.fit = staticmethod(watch)
        Round._site = lambda self, held, whole: folds.extend(held) or site(self, held, whole)
        outcome(ADMM(), group), outcome(Auto(folds=5, rounds=2), group)
        return tried, len(folds)

    (first, first_folds), (second, second_folds) = in_group(work, tmp_path)
    assert (len(first), len(second), len(first | second)) == (2, 1, 3)
    # The first round has four folds, and the second five.
    assert (first_folds, second_folds) == (2 + 3, 2 + 2)


def test_bad_input_dismisses_the_others_and_leaves_the_group_usable(tmp_path):
    def work(group):
        if dist.get_rank(group):
            with pytest.raises(InputError, match="The others call"):
                detect(DATA, group=group)
            assist(group)
        else:
            with pytest.raises(InputError, match="Unknown solver"):
                detect(DATA, "alz", group=group)
        return [outcome(SOLVERS[1], group)]

    assert_close(in_group(work, tmp_path), [[outcome(SOLVERS[1], None)], [None]])


def test_the_others_wait_longer_than_the_timeout_of_the_group(tmp_path):
    def work(group):
        if dist.get_rank(group):
            return [assist(group)]
        with Team(group) as team:
            time.sleep(3)
            team.deal([dist.get_rank])
            return team.collect(torch.device("cpu"))

    assert in_group(work, tmp_path, seconds=2) == [[1], [None]]


@pytest.mark.parametrize("victim", [0, 1])
def test_a_process_that_dies_in_a_solve_makes_the_other_raise(tmp_path, victim):
    def work(group):
        if dist.get_rank(group) == victim:
            Problem.measure = lambda *_: os._exit(9)
        with pytest.raises(RuntimeError, match=r"(?i)connection|peer"):
            outcome(SOLVERS[1], group)
        return "raised"

    assert in_group(work, tmp_path) == [None if rank == victim else "raised" for rank in range(2)]


def test_what_is_set_aside_comes_back_after_an_error():
    shared = torch.arange(4)
    first, second = {"edges": shared, "nodes": 3}, {"pair": ("pattern", shared)}
    during = []

    def fail():
        with set_aside([first, second, first]):
            during.append(first | second)
            raise KeyError

    with pytest.raises(KeyError):
        fail()
    assert during == [{"nodes": 3}]
    assert first["edges"].tolist() == [0, 1, 2, 3]
    assert second["pair"][1] is first["edges"]


def test_a_full_disk_loses_nothing(monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    holder = {"edges": torch.arange(4)}
    monkeypatch.setattr(torch, "save", fail)
    with pytest.raises(AnomedgeError, match="Set TMPDIR"), set_aside([holder]):
        pass
    assert "edges" in holder
