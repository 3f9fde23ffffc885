"""The checks' building blocks, each against plain Python, NumPy or SciPy."""

import math
import random
from collections import Counter

import numpy as np
import pytest
import torch
from scipy import optimize, special, stats

from torch_anomedge.checks.association import Association
from torch_anomedge.checks.counting import Groups, normal_scores
from torch_anomedge.checks.events import Events
from torch_anomedge.checks.evidence import deflated
from torch_anomedge.checks.logistic import fit_logistic
from torch_anomedge.checks.timeline import Timeline, windows
from torch_anomedge.checks.usual import others_alike, usual_number
from torch_anomedge.graph.rows import Column, Rows


@pytest.fixture
def draw():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("shape", "span"), [((300,), 40), ((2, 30_000), 70_000), ((60_000,), 2**50)])
def test_groups_are_numpy_s_whether_the_keys_are_dense_or_not(draw, shape, span):
    keys = draw.integers(-7, span, shape)
    groups = Groups.by(torch.tensor(keys))
    distinct, inverse, size = np.unique(keys, return_inverse=True, return_counts=True)
    assert np.array_equal(groups.keys, distinct)
    assert np.array_equal(groups.of, inverse.reshape(shape))
    assert np.array_equal(groups.size, size)


def test_normal_scores_share_ties(draw):
    values = draw.integers(0, 9, 200)
    expected = stats.norm.ppf((stats.rankdata(values) - 0.5) / 200)
    assert np.allclose(normal_scores(torch.tensor(values)), expected, atol=1e-6)


def test_a_timeline_counts_a_group_s_events_in_a_window(draw):
    group, time = draw.integers(0, 5, 200), draw.integers(0, 100, 200)
    moments, tick = torch.tensor(time).unique(return_inverse=True)
    line, (first, beyond) = (
        Timeline(torch.tensor(group), tick, len(moments) + 1),
        windows(moments, 7, moments),
    )
    counts = line.place(line.group, beyond[line.tick]) - line.place(line.group, first[line.tick])
    expected = ((group == group[:, None]) & (abs(time - time[:, None]) <= 7)).sum(1)
    assert line.unsorted(counts).tolist() == expected.tolist()


@pytest.mark.parametrize("nodes", [4, 2**31 - 1])
@pytest.mark.parametrize("times", [(5.0, 6.0, 9.0), (0.5, -2.0, 3.0, math.nan)])
def test_events_are_the_distinct_rows(nodes, times):
    pick = random.Random(0).choice
    ends = range(nodes - 3, nodes)
    table = [(pick(ends), pick(ends), pick(times), pick((-1, 0, 1))) for _ in range(150)]
    source, target, time, kind = zip(*table, strict=True)
    index, kinds = torch.tensor([source, target]), Column("type", torch.tensor(kind), ("a", "b"))
    events = Events.of(Rows(index, nodes, time=torch.tensor(time, dtype=torch.float64), edge_type=kinds))
    repeats, crowds = Counter(table), Counter(row[:3] for row in table)
    assert [table[row] for row in events.row[events.of_row]] == table
    assert events.repeats[events.of_row].tolist() == [repeats[row] for row in table]
    assert events.crowd[events.of_row].tolist() == [crowds[row[:3]] for row in table]
    assert events.pair.keys[events.pair.of].equal(events.ends[0] * nodes + events.ends[1])
    assert events.moments.tolist() == sorted(time for time in times if not math.isnan(time))


@pytest.mark.parametrize("hours", [24, 20])
def test_near_hours_wrap_round_midnight_and_stay_in_their_group(draw, hours):
    group, hour = draw.integers(0, 4, 150), draw.integers(0, hours, 150)
    count = int(hour.max()) + 2
    found = others_alike(Groups.by(torch.tensor(group * count + hour + 1)), torch.ones(150), count, 24)
    apart = abs(hour - hour[:, None])
    assert (
        found.tolist()
        == (((group == group[:, None]) & (np.minimum(apart, 24 - apart) <= 2)).sum(1) - 1).tolist()
    )


def test_the_logistic_fit_is_scipy_s_bounded_optimum(draw):
    design = draw.normal(size=(400, 3)) + np.array([0.8, -0.5, -0.4])
    expected = optimize.minimize(
        lambda w: -special.log_expit(design @ w).sum() + w @ w,
        np.zeros(3),
        bounds=[(0, None), (0, None), (None, None)],
    ).x
    found = fit_logistic(torch.tensor(design), torch.zeros(400), torch.tensor([False, False, True]), ridge=2)
    assert expected[1] == 0 > expected[2]
    assert np.allclose(found, expected, atol=1e-3)


def test_association_predicts_an_item_from_the_other_nodes_alone(draw):
    holds = draw.random((30, 6)) < 0.4
    held = Association(*torch.tensor(holds).nonzero().T, 30, torch.arange(6), width=6)
    node, item = torch.cartesian_prod(torch.arange(30), torch.arange(6)).T
    for n, i, found in zip(node.tolist(), item.tolist(), held.predict(node, item)[0], strict=True):
        rest = np.delete(holds, n, axis=0)
        counts = {
            k: ((rest[:, k] & rest[:, i]).sum(), rest[:, k].sum()) for k in range(6) if k != i and holds[n, k]
        }
        trust = sum(size / (size + 2) for _, size in counts.values())
        expected = sum(both / (size + 2) for both, size in counts.values()) / max(trust, 1e-6)
        assert found == pytest.approx(expected, abs=1e-5)
        assert all(held.overlap(n, i, other) == pair for other, pair in counts.items())


def test_deflation_keeps_the_order_and_tames_only_a_heavy_tail(draw):
    events = Events.of(Rows(torch.arange(20_000).repeat(2, 1), 20_000))
    honest = torch.tensor(draw.exponential(size=20_000)).float().sort().values
    assert torch.allclose(deflated(honest, events), honest, rtol=0.1)
    tamed = deflated(10 * honest, events)
    assert torch.allclose(tamed, honest, rtol=0.1)
    assert (tamed.diff() >= 0).all()


@pytest.mark.parametrize("fixed", [0, 0.7])
def test_an_outlier_stands_out_and_does_not_drag_its_group_along(draw, fixed):
    group = np.arange(900) // 3
    values = draw.normal(size=300)[group] + 0.1 * draw.normal(size=900) * (group >= 300 * fixed)
    values[::100] += 4
    found = usual_number(torch.tensor(values), [Groups.by(torch.tensor(group))]).surprise
    assert sorted(found.topk(9).indices.tolist()) == list(range(0, 900, 100))
    assert found[::100].min() > 2 * found.topk(10).values[-1]
