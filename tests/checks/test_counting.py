"""The checks' building blocks, each against plain Python, NumPy or SciPy."""

import math
import random
from collections import Counter

import numpy as np
import pytest
import torch
from scipy import stats

from torch_anomedge.checks.amounts import Amount
from torch_anomedge.checks.association import Association
from torch_anomedge.checks.counting import Groups, Ranks, Table
from torch_anomedge.checks.events import TICKS, Events
from torch_anomedge.checks.evidence import Tail
from torch_anomedge.checks.timeline import Timeline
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


@pytest.mark.parametrize("span", [40, 2**50])
def test_a_table_counts_as_a_counter_does(draw, span):
    keys, asked = draw.integers(0, span, 300), draw.integers(0, 2 * span, 50)
    asked = np.concatenate([asked, keys[:50]])
    assert Table.count(torch.tensor(keys))[torch.tensor(asked)].tolist() == [Counter(keys)[k] for k in asked]


def test_normal_scores_share_ties(draw):
    values = draw.integers(0, 9, 200)
    expected = stats.norm.ppf(stats.rankdata(values) / 201)
    assert np.allclose(Ranks.of(torch.tensor(values)).normal(torch.tensor(values)), expected, atol=1e-5)


def test_a_timeline_counts_a_group_s_events_in_a_window(draw):
    group, time = draw.integers(0, 5, 200), draw.integers(10, 100, 200)
    keys = torch.tensor(group * TICKS + time)
    expected = ((group == group[:, None]) & (abs(time - time[:, None]) <= 7)).sum(1)
    assert Timeline.of(keys.sort().values).near(keys, 7).tolist() == expected.tolist()


@pytest.mark.parametrize("nodes", [4, 2**31 - 1])
@pytest.mark.parametrize("times", [(5.0, 6.0, 9.0), (0.5, -2.0, 3.0, math.nan)])
def test_events_are_the_distinct_rows(nodes, times):
    pick = random.Random(0).choice
    ends = range(nodes - 3, nodes)
    table = [(pick(ends), pick(ends), pick(times), pick((-1, 0, 1))) for _ in range(150)]
    source, target, time, kind = zip(*table, strict=True)
    index, kinds = torch.tensor([source, target]), Column("type", torch.tensor(kind), ("a", "b"))
    rows = Rows(index, nodes, time=torch.tensor(time, dtype=torch.float64), edge_type=kinds)
    events, of_row = Events.of(rows, torch.zeros(150))
    repeats = Counter(table)
    assert [table[row] for row in events.row[of_row]] == table
    assert events.repeats[of_row].tolist() == [repeats[row] for row in table]
    pairs = {(row[:2], row[3], pair) for row, pair in zip(table, events.pair[of_row].tolist(), strict=True)}
    assert len(pairs) == len({pair[:2] for pair in pairs}) == len(events.index.pairs)
    again, of_again = Events.of(rows, torch.zeros(150), events.index)
    assert again.pair[of_again].equal(events.pair[of_row])


def test_association_predicts_an_item_from_the_other_nodes_alone(draw):
    holds = draw.random((30, 6)) < 0.4
    held = Association.fit(*torch.tensor(holds).nonzero().T, torch.arange(6), width=6)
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
    honest = torch.tensor(draw.exponential(size=20_000)).float().sort().values
    assert torch.allclose(Tail.of(honest)(honest), honest, rtol=0.1)
    tamed = Tail.of(10 * honest)(10 * honest)
    assert torch.allclose(tamed, honest, rtol=0.1)
    assert (tamed.diff() >= 0).all()


@pytest.mark.parametrize("fixed", [0, 0.7])
def test_an_outlier_stands_out_and_does_not_drag_its_group_along(draw, fixed):
    group = np.arange(900) // 3
    values = draw.normal(size=300)[group] + 0.1 * draw.normal(size=900) * (group >= 300 * fixed)
    values[::100] += 4
    index = torch.tensor(np.stack([group, group + 300]))
    events, of_row = Events.of(
        Rows(index, 600, values=(Column("size", torch.tensor(values)),)), torch.zeros(900)
    )
    found = Amount.fit(0, events).judge(events)[0].surprise[of_row]
    assert sorted(found.topk(9).indices.tolist()) == list(range(0, 900, 100))
    assert found[::100].min() > 2 * found.topk(10).values[-1]
